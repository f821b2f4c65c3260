"""Keeping the loudest stretch of a stream, which is all that `push` does for diagnosis."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples
from gr_ura.frontend.hops import usable
from gr_ura.receive.results import Detection, Packet

_KEPT_EVENTS = 2048  # The highest load has fewer packets or tags in three durations.
_KEPT_POWERS = 256  # Fewer blocks than this lie between two diagnoses.
_NEARBY = 3  # This many blocks from its peak, an alarm's power has fallen.


@dataclass
class Excerpt:
    """The loudest block and those beside it, so that every packet that touches it is whole."""

    blocks: list[Samples]  # each (antennas, samples)
    first: int  # the position of the first sample
    before: int  # samples that come before the loudest block
    number: int  # of the loudest block, in its stream
    power: float  # of that block
    packets: list[Packet]  # delivered around that time
    tags: list[Detection]  # offered around that time
    nearby_powers: list[float] = field(default_factory=list)  # `_NEARBY` blocks before and after
    usual_power: float = 0.0  # the lower quartile of the stream's latest blocks

    def samples(self) -> Samples:
        """Return the blocks as (antennas, samples), with zeros for absent or unusable samples."""
        samples = np.hstack(self.blocks)
        samples[~usable(samples)] = 0
        return samples


class Recorder:
    """Cuts a stream into blocks, so that the excerpt does not depend on the caller's chunks.

    A packet is delivered or given up within `lag` samples. With `is_framed`, a block is a frame,
    and the excerpt is that frame alone.
    """

    def __init__(self, length: int, lag: int = 0, is_framed: bool = False) -> None:
        self._length, self._is_framed = length, is_framed
        self._settling = 0 if is_framed else max(_NEARBY, 1 + math.ceil(lag / length))
        self.position = self._held = self._number = 0
        self._block = np.zeros((0, 0), np.complex64)
        self._previous: list[Samples] = []
        self._powers: deque[float] = deque(maxlen=_KEPT_POWERS)
        self._packets: deque[Packet] = deque(maxlen=_KEPT_EVENTS)
        self._tags: deque[Detection] = deque(maxlen=_KEPT_EVENTS)
        self.loudest: Excerpt | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the receiver has finished with the loudest block."""
        return self.loudest is not None and self._number > self.loudest.number + self._settling

    def begin(self, position: int) -> None:
        self.position, self._number = position, position // self._length

    def add(self, samples: Samples) -> None:
        while count := min(self._length - self._held, samples.shape[1]):
            if not self._held:
                self._block = np.empty((len(samples), self._length), np.complex64)
            self._block[:, self._held : self._held + count] = samples[:, :count]
            samples = samples[:, count:]
            self._held += count
            self.position += count
            if self._held == self._length:
                self._complete(self._block)

    def add_packets(self, packets: list[Packet]) -> None:
        self._packets += packets
        if self.loudest and not self.is_settled:
            self.loudest.packets += packets

    def add_tag(self, tag: Detection) -> None:
        self._tags.append(tag)
        if self.loudest and not self.is_settled and len(self.loudest.tags) < 2 * _KEPT_EVENTS:
            self.loudest.tags.append(tag)

    def pass_over(self, count: int) -> None:
        """Skip samples that belong to no frame, and drop any partial frame."""
        self.position, self._held = self.position + count, 0

    def take(self) -> Excerpt | None:
        """Return the loudest stretch since the last call."""
        excerpt, self.loudest = self.loudest, None
        if excerpt:
            excerpt.usual_power = sorted(self._powers)[len(self._powers) // 4]
        return excerpt

    def end(self) -> Excerpt | None:
        """End the stream, and return what `take` would."""
        if self._held and not self._is_framed:
            self._complete(self._block[:, : self._held])
        excerpt = self.take()
        self._held, self._previous = 0, []
        self._powers.clear()
        return excerpt

    def _complete(self, block: Samples) -> None:
        energy = _kernels.moments(block[0])[1]
        if not math.isfinite(energy):
            energy = _kernels.moments(block[0][usable(block[0])])[1]
        power, loudest = energy / block.shape[1], self.loudest
        # A stream's last block may be too short to say much, so blocks compete by their energy.
        if loudest is None or energy / self._length > loudest.power:
            blocks = [*self._previous, block]
            before = self._length * len(self._previous)
            place = self.position - block.shape[1] - before, before, self._number
            events = list(self._packets), list(self._tags)
            self.loudest = Excerpt(blocks, *place, energy / self._length, *events)
            if len(self._powers) >= _NEARBY:
                self.loudest.nearby_powers.append(self._powers[-_NEARBY])
        elif self._number == loudest.number + 1 and not self._is_framed:
            loudest.blocks.append(block)
        elif self._number == loudest.number + _NEARBY:
            loudest.nearby_powers.append(power)
        self._powers.append(power)
        self._previous = [] if self._is_framed else [block]
        self._held, self._number = 0, self._number + 1


def loudest_span(samples: Samples, length: int) -> slice:
    """Find the `length` consecutive samples of (samples,) with the most energy, or take all."""
    energies = np.append(0, np.cumsum(abs(samples) ** 2, dtype=float))
    length = min(length, len(samples))
    first = int(np.argmax(energies[length:] - energies[: len(energies) - length]))
    return slice(first, first + length)
