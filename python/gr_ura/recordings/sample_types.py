"""How complex samples are stored: I then Q, with the channels of one instant side by side."""

import re
from dataclasses import dataclass

import numpy as np

from gr_ura.arrays import Array, Complexes, Samples

_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")


@dataclass(frozen=True)
class SampleType:
    """The type of a stored sample. Integers are scaled so that full scale is 1."""

    kind: str  # "f", "i" or "u"
    bits: int  # of I or Q
    big_endian: bool = False

    @staticmethod
    def from_datatype(datatype: str) -> "SampleType | None":
        """Parse a SigMF datatype. Return None unless it is a complex one."""
        if not (match := _DATATYPE.fullmatch(datatype)):
            return None
        bits = int(match[1][1:])
        return SampleType(match[1][0], bits, bits > 8 and match[2] == "_be")

    @property
    def datatype(self) -> str:
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{self.bits}{order}"

    @property
    def size(self) -> int:
        """Bytes in a complex sample."""
        return self.bits // 4

    @property
    def is_integer(self) -> bool:
        return self.kind != "f"

    def __str__(self) -> str:
        return self.datatype.replace("ci", "cs").removesuffix("_le")

    def to_samples(self, data: bytes, channels: int = 1) -> Samples:
        """Convert whole stored samples to (channels, samples)."""
        if self.bits == 24:
            widened = np.zeros((len(data) // 3, 4), np.uint8)
            widened[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            return SampleType("i", 32).to_samples(widened.tobytes(), channels)
        values: Array = np.frombuffer(data, self._dtype)
        if self.is_integer:
            values = values.astype(np.float32 if self.bits < 32 else np.float64)
            values -= self._zero
            values *= 1 / self._full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            floats = values.astype(np.float32, copy=False)
        return np.require(
            floats.view(np.complex64).reshape(-1, channels).T, requirements=["C", "A", "W"]
        )

    def to_bytes(self, samples: Complexes) -> bytes:
        """Convert (samples,) or (channels, samples) to bytes. Integers clip at full scale."""
        values: Array = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
        if self.is_integer:
            limits = np.iinfo(self._dtype)
            values = np.rint(values.astype(np.float64) * self._full_scale + self._zero)
            values = values.clip(limits.min, limits.max)
        return values.astype(self._dtype, copy=False).tobytes()

    @property
    def _dtype(self) -> str:
        return f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}"

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (self.bits - 1)

    @property
    def _zero(self) -> float:
        """The stored value of 0. For unsigned types it lies midway, as in an RTL-SDR."""
        return self._full_scale - 0.5 if self.kind == "u" else 0.0


CF32, CS16, CS8, CU8 = (SampleType(*each) for each in (("f", 32), ("i", 16), ("i", 8), ("u", 8)))
