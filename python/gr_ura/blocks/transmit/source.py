"""What the blocks that make a stream of packets share: its level, its clipping and its tags."""

import numpy as np
import pmt

from gr_ura.arrays import Samples
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import FRAME_TAG, LEVEL_TAG, Message, symbol
from gr_ura.errors import require_number
from gr_ura.profile import Profile
from gr_ura.profile.profile import PULSE_HALF_SPAN
from gr_ura.transmit.packet import modulate, packet_symbols
from gr_ura.transmit.pulse import root_raised_cosine

_PROBED_INDICES = 256


def highest_amplitude(profile: Profile) -> float:
    """Return the peak amplitude of a packet of mean power 1, with the worst run of symbols."""
    indices = np.unique(np.linspace(0, profile.index_count - 1, _PROBED_INDICES).astype(int))
    bits = np.zeros(profile.sizes[-1].code_length, np.uint8)
    highest = max(float(abs(packet_symbols(profile, index, bits)).max()) for index in indices)
    if profile.pulse_rolloff is None:
        return highest
    times = np.arange(-PULSE_HALF_SPAN, PULSE_HALF_SPAN) + np.linspace(0, 1, 65)[:, None]
    return highest * float(abs(root_raised_cosine(times, profile.pulse_rolloff)).sum(axis=1).max())


class PacketSource(Block):
    """With a `peak`, no packet of unit gain exceeds it, and I and Q are clipped at 1."""

    def __init__(self, antennas: Antennas, samp_rate: float | None, peak: float) -> None:
        self._antennas, self._profile = antennas, antennas.profile
        self._samp_rate = self._profile.sample_rate(samp_rate)
        self._duration = self._profile.duration_samples(samp_rate)
        self._peak = require_number("peak", peak, 0, 1)
        self._level = self._peak / highest_amplitude(self._profile) if self._peak else 1.0
        modulate(self._profile, bytes(1), samp_rate)  # Compile before a radio waits for samples.
        super().__init__(outputs=antennas.signature)
        antennas.widen_buffers(self)
        self.log.counts.update(packets=0, samples=0, clipped=0)

    def set_samp_rate(self, samp_rate: float) -> None:
        """Warn that a simulated channel keeps its rate. Without a pulse the rate has no effect."""
        if self._profile.supports("carrier") and samp_rate != self._samp_rate:
            self.log.warn(f"the rate stays {self._samp_rate:,.0f} S/s until a new run", "rate")

    def _count_packet(self, start: int, length: int) -> None:
        """A packet whose waveform begins at this sample has been added to the stream."""
        self.log.counts["packets"] += 1

    def _emit(self, outputs: list[Samples], samples: Samples) -> int:
        """Scale, clip, tag and write (antennas, samples). Return the number of samples."""
        first, count = self.log.counts["samples"], samples.shape[1]
        if self._peak and count:
            samples = self._limit(samples * np.float32(self._level))
            if self.nitems_written(0) == 0:
                self._tag(0, LEVEL_TAG, pmt.from_double(self._level))
        if self._profile.synchronous:
            for offset in range(-first % self._duration, count, self._duration):
                self._tag(offset, FRAME_TAG, pmt.from_long((first + offset) // self._duration))
        self.log.counts["samples"] += count
        return self._antennas.write(outputs, samples)

    def _tag(self, offset: int, key: str, value: Message) -> None:
        """`offset` counts from the next sample to be written."""
        for port in range(self._antennas.ports):
            self.add_item_tag(port, self.nitems_written(port) + offset, symbol(key), value)

    def _limit(self, samples: Samples) -> Samples:
        rails = samples.view(np.float32)
        if abs(rails).max() > 1:
            clipped = int((abs(rails) > 1).reshape(-1, 2).any(axis=1).sum())
            self.log.count("clipped", "overlapping packets clip; lower the peak level", clipped)
            np.clip(rails, -1, 1, out=rails)
        return samples
