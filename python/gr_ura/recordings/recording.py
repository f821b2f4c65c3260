"""An open recording of any format: what is known about it, and its samples in chunks."""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.recordings.byte_source import BLOCK_BYTES, ByteSource
from gr_ura.recordings.contents import GLANCE_BYTES
from gr_ura.recordings.sample_types import SampleType

_CARRIERS_HZ = (1e6, 1e11)  # below these, a recording's frequency means baseband or an IF


class Segment(NamedTuple):
    """A run of samples."""

    size: int | None = None  # in bytes; None runs to the end
    header: int = 0  # bytes before it that are not samples
    lost: int = 0  # samples that were dropped before it


class Chunk(NamedTuple):
    samples: Array  # complex64 (channels, samples)
    lost: int  # samples that were dropped just before these


def swap_iq(samples: Array) -> Array:
    rails = np.ascontiguousarray(samples).view(np.float32).reshape(*samples.shape, 2)
    return rails[..., ::-1].copy().view(np.complex64)[..., 0]


@dataclass
class Recording:
    name: str
    source: ByteSource
    sample_type: SampleType
    channels: int = 1
    samp_rate: float | None = None
    frequency: float | None = None  # of the centre, in hertz
    segments: Iterable[Segment] = (Segment(),)
    sha512: str | None = None
    data_path: Path | None = None  # None for a stream or an archive
    meta_path: Path | None = None
    metadata: dict[str, Any] | None = None  # SigMF's, as it was saved
    first_index: int = 0  # what SigMF's annotations call the first sample
    notices: list[str] = field(default_factory=list)  # complete when `chunks` has ended
    samples_read: int = 0
    is_finished: bool = False
    scale: float = 1.0  # to a full scale of 1, for samples that do not fill their type
    fits_sigmf: bool = True  # SigMF metadata could point at this file as it is
    learnt_from: dict[str, str] = field(default_factory=dict)  # for "samp_rate" and "frequency"
    head: bytes = b""  # the first bytes, once `chunks` has begun

    @property
    def header(self) -> dict[str, Any]:
        """SigMF's global fields, if there are any."""
        return self.metadata["global"] if self.metadata else {}

    @property
    def tuned_hz(self) -> float | None:
        """The centre frequency, if it is a radio's."""
        low, high = _CARRIERS_HZ
        return self.frequency if low <= (self.frequency or 0) <= high else None

    def learn(self, origin: str, samp_rate: float | None, frequency: float | None) -> None:
        """Take what is not known yet from a source such as "its name"."""
        for key, value in (("samp_rate", samp_rate), ("frequency", frequency)):
            if value and getattr(self, key) is None:
                setattr(self, key, value)
                self.learnt_from[key] = origin

    def chunks(self) -> Iterator[Chunk]:
        """All whole samples, once. Damage that leaves some of them is told in `notices`."""
        digest = hashlib.sha512()
        self.source.on_bytes = digest.update if self.sha512 else None
        damage, lost = None, 0
        self.head = self.source.peek(GLANCE_BYTES)
        for segment in self.segments:
            lost += segment.lost
            has_header = self.source.skip(segment.header)
            opening = self.source.position
            for samples in self._read(segment.size):
                self.samples_read += samples.shape[1]
                yield Chunk(samples, lost)
                lost = 0
            damage = self._damage(segment, has_header, self.source.position - opening)
            if damage:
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

    @property
    def frame_bytes(self) -> int:
        return self.sample_type.size * self.channels

    def _read(self, size: int | None) -> Iterator[Array]:
        remaining, held = sys.maxsize if size is None else size, b""
        while data := self.source.read_some(min(remaining, BLOCK_BYTES)):
            remaining -= len(data)
            held += data
            if whole := len(held) - len(held) % self.frame_bytes:
                samples = self.sample_type.to_samples(held[:whole], self.channels)
                yield samples if self.scale == 1 else samples * np.float32(self.scale)
                held = held[whole:]

    def _damage(self, segment: Segment, has_header: bool, size: int) -> str | None:
        if not has_header:
            return "is truncated: it ends inside a header"
        if segment.size is not None and size < segment.size:
            return f"is truncated: it ends at least {segment.size - size:,} bytes early"
        if stray := size % self.frame_bytes:
            return f"is truncated: its last sample has {stray} of {self.frame_bytes} bytes"
        return None
