"""Guessing the sample type and alignment of raw bytes, from their entropy.

With the right type, samples are small against their range, so their entropy is low. With a wrong
type or alignment, random low bits land in high places, and the entropy nears 8 bits a byte.
"""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.recordings.sample_types import CF32, CS8, CS16, CU8, SampleType

USUAL_TYPES = [CF32, CS16, CS8, CU8, SampleType("f", 64), SampleType("i", 32), SampleType("u", 16)]
USUAL_TYPES += [SampleType("f", 32, big_endian=True), SampleType("i", 16, big_endian=True)]
_JUDGED_BYTES = 1 << 16
_CLEAR_BITS = 0.1  # In bits a byte. Equally good layouts differ by a tenth of this over 64 kB.
_TIE_BITS = 0.02  # Big-endian looks like misaligned little-endian and is rarer, so it loses ties.
_GAUSSIAN_BITS = 2.05  # the entropy of a Gaussian of deviation 1: log2(2 pi e) / 2


class Layout(NamedTuple):
    sample_type: SampleType
    skip: int = 0  # bytes before the first whole sample

    def to_samples(self, data: bytes, channels: int = 1) -> Samples:
        """Convert the whole samples in `data` to (channels, samples)."""
        data = data[self.skip :]
        whole = len(data) - len(data) % (channels * self.sample_type.size)
        return self.sample_type.to_samples(data[:whole], channels)

    def skip_option(self, given: int) -> int:
        """Return the --skip-bytes for this layout, which was found with `given` bytes skipped."""
        size = self.sample_type.size
        return (given + self.skip) % size if given < size else given + self.skip

    def next_value(self) -> "Layout":
        """The layout that starts one value later and takes each Q for an I.

        Both have the same entropy, so only decoding can tell them apart.
        """
        return self._replace(skip=self.skip + self.sample_type.size // 2)


def likelier_layouts(data: bytes, asked: SampleType, layouts: list[Layout]) -> list[Layout]:
    """Return the layouts with clearly lower entropy than `asked`, the lowest first."""
    data = _busiest_part(data)
    limit = _bits_per_byte(data, Layout(asked)) - _CLEAR_BITS
    costs = {each: _bits_per_byte(data, each) for each in layouts}
    likelier = (each for each in layouts if costs[each] < limit)
    return sorted(likelier, key=lambda each: costs[each] + _TIE_BITS * each.sample_type.big_endian)


def alignments(sample_type: SampleType) -> list[Layout]:
    """Return a layout for each byte at which the first whole value may begin."""
    return [Layout(sample_type, skip) for skip in range(sample_type.size // 2)]


def _busiest_part(data: bytes) -> bytes:
    """Return the part with the fewest zero bytes, because zeros look the same in every type."""
    parts = (data[first : first + _JUDGED_BYTES] for first in range(0, len(data), _JUDGED_BYTES))
    return max(parts, key=lambda part: len(part) - part.count(0), default=b"")


def _bits_per_byte(data: bytes, layout: Layout) -> float:
    """Estimate the entropy, from 0 to 8 bits a byte, by taking the values to be Gaussian."""
    kind = layout.sample_type
    with np.errstate(all="ignore"):  # bytes that are no floats give NaN
        values = layout.to_samples(data).view(np.float32).ravel().astype(float)
        if kind.is_integer:
            steps = np.full(len(values), 2.0 ** (1 - kind.bits))
        else:  # the spacing of floats grows with their size, and zero has none
            values = values[values != 0]
            steps = abs(values) * 2.0 ** -np.finfo(f"f{kind.bits // 8}").nmant
        if not (is_number := np.isfinite(values)).any():
            return 8.0
        bits = np.log2(values[is_number].std() / steps) + _GAUSSIAN_BITS
    return 8 * float(np.where(is_number, bits.clip(0, kind.bits), kind.bits).mean()) / kind.bits
