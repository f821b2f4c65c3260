"""An open recording of any format: what is known about it, and its samples in chunks."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.errors import UraError
from gr_ura.recordings.byte_source import BLOCK_BYTES, ByteSource
from gr_ura.recordings.contents import GLANCE_BYTES
from gr_ura.recordings.sample_types import SampleType

_CARRIERS_HZ = (1e6, 1e11)  # A lower frequency in a recording means baseband or an IF.


class Segment(NamedTuple):
    """A run of samples."""

    size: int | None = None  # in bytes; None runs to the end
    header: int = 0  # bytes before it that are not samples
    lost: int = 0  # samples that were dropped before it
    frequency: float | None = None  # None, here or as the rate, means that it has not changed.
    samp_rate: float | None = None


@dataclass
class Chunk:
    """Whole samples. They are converted only when used, so a reader can feed many cores."""

    data: bytes  # the samples as they are stored
    sample_type: SampleType
    channels: int
    scale: float
    lost: int  # samples that were dropped just before these
    frequency: float | None  # of the centre
    samp_rate: float | None
    offset: int  # of the bytes in the recording's source

    @property
    def count(self) -> int:
        return len(self.data) // (self.sample_type.size * self.channels)

    @cached_property
    def samples(self) -> Samples:
        """(channels, count)"""
        samples = self.sample_type.to_samples(self.data, self.channels)
        return samples if self.scale == 1 else samples * np.float32(self.scale)


def swap_iq(samples: Samples) -> Samples:
    rails = np.ascontiguousarray(samples).view(np.float32).reshape(*samples.shape, 2)
    return rails[..., ::-1].copy().view(np.complex64)[..., 0]


def radio_hz(frequency: float | None) -> float | None:
    """Return the centre frequency, or None if no radio could be tuned to it."""
    low, high = _CARRIERS_HZ
    return frequency if low <= (frequency or 0) <= high else None


@dataclass
class Recording:
    name: str
    source: ByteSource
    sample_type: SampleType
    channels: int = 1
    samp_rate: float | None = None
    # The centre in hertz. This and the rate are the first capture's.
    frequency: float | None = None
    segments: Iterable[Segment] = (Segment(),)
    sha512: str | None = None
    data_path: Path | None = None  # None for a stream or an archive
    meta_path: Path | None = None
    metadata: dict[str, Any] | None = None  # SigMF's, as it was saved
    first_index: int = 0  # what SigMF's annotations call the first sample
    notices: list[str] = field(default_factory=list)  # complete when `chunks` has ended
    samples_read: int = 0
    is_finished: bool = False
    scale: float = 1.0  # This scales samples that do not fill their type to a full scale of 1.
    fits_sigmf: bool = True  # SigMF metadata could point at this file as it is
    learnt_from: dict[str, str] = field(default_factory=dict)  # for "samp_rate" and "frequency"
    head: bytes = b""  # the first bytes, once `chunks` has begun
    is_raw: bool = False  # nothing but its name or --format says how its samples are stored
    centres: list[float] = field(default_factory=list)  # all frequencies, if they are listed ahead
    # Given a number of bytes, this returns how many of them are samples. 0 ends the segment. By
    # default all are.
    sample_bytes_ahead: Callable[[int], int] = int

    @property
    def header(self) -> dict[str, Any]:
        """SigMF's global fields, if there are any."""
        return self.metadata["global"] if self.metadata else {}

    def learn(self, origin: str, samp_rate: float | None, frequency: float | None) -> None:
        """Set the rate and frequency, if they are not known yet, from an origin like "its name"."""
        for key, value in (("samp_rate", samp_rate), ("frequency", frequency)):
            if value and getattr(self, key) is None:
                setattr(self, key, value)
                self.learnt_from[key] = origin

    def chunks(self) -> Iterator[Chunk]:
        """Yield all whole samples. Call it once. Partial damage is reported in `notices`."""
        digest = hashlib.sha512()
        self.source.on_bytes = digest.update if self.sha512 else None
        damage, lost, frequency, rate = None, 0, self.frequency, self.samp_rate
        self.head = self.source.peek(GLANCE_BYTES)
        for segment in self.segments:
            lost += segment.lost
            frequency = frequency if segment.frequency is None else segment.frequency
            rate = segment.samp_rate or rate
            has_header = self.source.skip(segment.header)
            opening = offset = self.source.position
            for data in self._read(segment.size):
                self.samples_read += len(data) // self.frame_bytes
                yield self.chunk(data, lost, frequency, rate, offset)
                lost, offset = 0, offset + len(data)
            damage = damage or self._damage(segment, has_header, self.source.position - opening)
            if damage and not self.source.peek(1):
                break
        if self.sha512 and not damage:
            self.source.skip(sys.maxsize)
            if digest.hexdigest() != self.sha512:
                damage = "does not match its core:sha512, so it is truncated or was changed"
        if self.source.error:
            damage = f"is damaged or truncated ({self.source.error})"
        self.is_finished = True
        if not self.samples_read:
            raise UraError(f"{self.name} {damage or 'is empty'}; it holds no samples")
        if damage:
            self.notices.append(f"{self.name} {damage}; {self.samples_read:,} samples were read")

    def chunk(
        self, data: bytes, lost: int, frequency: float | None, rate: float | None, offset: int
    ) -> Chunk:
        """Bytes that are stored as this recording's are now."""
        return Chunk(
            data, self.sample_type, self.channels, self.scale, lost, frequency, rate, offset
        )

    @property
    def frame_bytes(self) -> int:
        return self.sample_type.size * self.channels

    def _read(self, size: int | None) -> Iterator[bytes]:
        remaining, held = sys.maxsize if size is None else size, b""
        while data := self.source.read_some(self.sample_bytes_ahead(min(remaining, BLOCK_BYTES))):
            remaining -= len(data)
            held += data
            if whole := len(held) - len(held) % self.frame_bytes:
                yield held[:whole]
                held = held[whole:]

    def _damage(self, segment: Segment, has_header: bool, size: int) -> str | None:
        if not has_header:
            return "is truncated: it ends inside a header"
        if segment.size is not None and size < segment.size:
            return f"is truncated: it ends at least {segment.size - size:,} bytes early"
        if stray := size % self.frame_bytes:
            return f"is truncated: its last sample has {stray} of {self.frame_bytes} bytes"
        return None
