"""The asynchronous Gaussian scheme: a polar codeword in BPSK on an ODMA pattern, and no pilot."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gr_ura.arrays import Bits, Floats, Indices, Samples
from gr_ura.codes.polar import PolarCode
from gr_ura.errors import UraError
from gr_ura.profile.codebook import Codebook
from gr_ura.profile.generator import Purpose
from gr_ura.profile.polar_coded import PolarCodedProfile

_MAX_CODEBOOK_ENTRIES = 2**22
_LEAST_SPARSITY = 4  # a denser pattern has too much in common with its own shifts


@dataclass(frozen=True, kw_only=True)
class GaussianProfile(PolarCodedProfile):
    """The indices form equal groups, whose powers rise in geometric steps."""

    power_groups: int = 4
    power_ratio: float = 2.0  # of the strongest group to the weakest
    preamble_length: int = 0  # n_p; all packets have the same preamble, at their own power
    preamble_share: float = 0.0  # of the packet's energy

    scheme = "gaussian"
    capabilities = frozenset({"polar_code", "odma_pattern", "pattern_detection"})
    real_valued = True
    _integers: ClassVar = {
        "index_bits": (0, 8),
        "power_groups": (1, 256),
        "preamble_length": (0, 100_000),
    }
    _numbers: ClassVar = {"power_ratio": (1, 1000), "preamble_share": (0, 0.9)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.index_count % self.power_groups:
            raise UraError(
                f"power_groups = {self.power_groups} does not divide the {self.index_count} "
                f"patterns of index_bits = {self.index_bits} equally"
            )
        if bool(self.preamble_length) != bool(self.preamble_share):
            raise UraError("a preamble needs both preamble_length and preamble_share above zero")
        least = self.preamble_length + _LEAST_SPARSITY * self.code_length
        if self.packet_length < least:
            raise UraError(
                f"packet_length = {self.packet_length} is too short to tell patterns apart: "
                f"code_length = {self.code_length} and preamble_length = {self.preamble_length} "
                f"need at least {least}"
            )
        if self.index_count * self.packet_length > _MAX_CODEBOOK_ENTRIES:
            raise UraError(
                f"{self.index_count} patterns over {self.packet_length:,} symbols exceed the "
                f"limit of {_MAX_CODEBOOK_ENTRIES:,}; lower index_bits or packet_length"
            )

    def make_codebook(self) -> "GaussianCodebook":
        return GaussianCodebook(self)


class GaussianCodebook(Codebook):
    """The tables of the scheme. A packet's mean energy over the indices is its length.

    patterns    int32 (indices, code_length): where in the packet each code bit goes
    amplitudes  float32 (indices,): of a data symbol
    preamble    float32 (preamble_length,), in units of the amplitude
    """

    code: PolarCode

    def __init__(self, profile: GaussianProfile) -> None:
        super().__init__(profile)
        indices, length = np.arange(profile.index_count), profile.packet_length
        patterns = self.choose_positions(
            Purpose.PATTERN,
            indices,
            profile.code_length,
            length - profile.preamble_length,
        )
        groups = indices * profile.power_groups // profile.index_count
        powers = profile.power_ratio ** (groups / max(1, profile.power_groups - 1))
        bits = self.draw(Purpose.SHARED, indices[:1], profile.preamble_length)[0] >> np.uint64(63)
        data_power = (1 - profile.preamble_share) * length / profile.code_length
        preamble_power = profile.preamble_share * length / max(1, profile.preamble_length)
        size = (preamble_power / data_power) ** 0.5

        self.code = profile.make_code()
        self.patterns: Indices = (patterns + profile.preamble_length).astype(np.int32)
        self._powers: Floats = powers / powers.mean()
        self.amplitudes: Floats = np.sqrt(self._powers * data_power).astype(np.float32)
        self.preamble: Floats = np.where(bits, -size, size).astype(np.float32)

    def relative_powers(self, indices: Indices) -> Floats:
        return self._powers[indices]

    def place_data(self, index: int, code_bits: Bits) -> Samples:
        symbols = np.zeros(self.profile.packet_length, np.complex64)
        amplitude = self.amplitudes[index]
        symbols[self.patterns[index]] = np.where(code_bits, -amplitude, amplitude)
        return symbols

    def add_pilot(self, index: int, symbols: Samples) -> Samples:
        preamble = self.amplitudes[index] * self.preamble
        return np.concatenate([preamble, symbols[len(preamble) :]])
