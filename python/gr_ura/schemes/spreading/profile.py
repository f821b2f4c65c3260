"""The random spreading scheme: an LDPC codeword in BPSK, each bit spread by one signature."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gr_ura.arrays import Bits, Floats, Indices, Samples
from gr_ura.codes.ldpc_sizes import length_range
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import generator
from gr_ura.profile.codebook import Codebook
from gr_ura.profile.generator import Purpose
from gr_ura.profile.profile import Profile

if TYPE_CHECKING:
    from gr_ura.codes.ldpc import LdpcCode

_CHIPS = (16, 512)
_BODY_BITS = (32, 256)  # there is no CRC, and shorter words cannot be told from wrong ones
_POWER = (0.01, 100)
_MAX_POWER_LEVELS = 16
_MAX_CODEBOOK_ENTRIES = 2**21
# This is the SINR that a user is designed for, over the SINR at which its code's rate is the
# capacity. It is fitted to the paper's Table I, and is below 1 because the MMSE filter removes some
# interference.
_SINR_FACTOR = 0.62


@dataclass(frozen=True, kw_only=True)
class SpreadingProfile(Profile):
    """The defaults are the `spreading` preset. packet_length is code_length times the chips."""

    packet_length: int = 30_096
    index_bits: int = 12
    code_length: int = 264
    power_levels: tuple[float, ...] = (1.0,)  # P_1 to P_m; only their ratios matter

    scheme = "spreading"
    capabilities = frozenset({"ldpc_code", "signatures"})
    synchronous = True
    real_valued = True
    _integers: ClassVar = {"index_bits": (4, 14), "code_length": (64, 1024)}

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "power_levels", _checked_levels(self.power_levels))
        require_one_antenna(self.antennas)
        self._check_code()
        self._check_signatures()

    @property
    def chips(self) -> int:
        """The length of a signature, n_p."""
        return self.packet_length // self.code_length

    def make_code(self) -> "LdpcCode":
        from gr_ura.codes.ldpc import LdpcCode  # only now, because it imports Numba

        return LdpcCode(self.code_length, self.body_bits)

    def with_power_division(self, load: float, groups: int = 3) -> "SpreadingProfile":
        """Return this profile with the paper's power levels for `load` users.

        The groups are decoded from the strongest down. Each holds K = load / groups users, and
        each user needs the SINR a against its own group, the weaker ones and the noise:
        P_j = a ((K - 1) P_j + K (P_1 + ... + P_j-1) + noise). So the levels rise by the factor
        (1 + a) / (1 - (K - 1) a).
        """
        load = require_number("load", load, 1, 1e6)
        groups = require_integer("groups", groups, 1, _MAX_POWER_LEVELS)
        # Spreading multiplies the SINR of a chip by the number of chips.
        capacity_limit = 2 ** (2 * self.body_bits / self.code_length) - 1
        sinr = _SINR_FACTOR * capacity_limit / self.chips
        headroom = 1 - (load / groups - 1) * sinr
        ratio = (1 + sinr) / max(headroom, 1e-9)
        levels = ratio ** np.arange(groups)
        levels /= levels.mean()
        if headroom <= 0 or levels[0] < _POWER[0]:
            raise UraError(f"no power levels let {load:g} users decode in {groups} groups")
        return self.replace(power_levels=levels.round(4))

    def make_codebook(self) -> "SpreadingCodebook":
        return SpreadingCodebook(self)

    def _check_code(self) -> None:
        if not _BODY_BITS[0] <= self.body_bits <= _BODY_BITS[1]:
            raise UraError(
                f"message_bits = {self.message_bits} and index_bits = {self.index_bits} leave "
                f"{self.body_bits} bits for a code that takes {_BODY_BITS[0]} to {_BODY_BITS[1]}"
            )
        shortest, longest = length_range(self.body_bits)
        if not shortest <= self.code_length <= longest:
            raise UraError(
                f"code_length must be from {shortest:,} to {longest:,} for {self.body_bits} coded "
                f"message bits, not {self.code_length:,}"
            )

    def _check_signatures(self) -> None:
        if self.packet_length % self.code_length or not _CHIPS[0] <= self.chips <= _CHIPS[1]:
            example = self.code_length * min(max(self.chips, _CHIPS[0]), _CHIPS[1])
            raise UraError(
                f"packet_length must be code_length = {self.code_length} times {_CHIPS[0]} to "
                f"{_CHIPS[1]} chips, such as {example}, not {self.packet_length}"
            )
        if self.index_count * self.chips > _MAX_CODEBOOK_ENTRIES:
            raise UraError(
                f"{self.index_count:,} signatures of {self.chips} chips exceed the limit of "
                f"{_MAX_CODEBOOK_ENTRIES:,}; lower index_bits or packet_length"
            )


def require_one_antenna(antennas: int) -> None:
    if antennas != 1:
        raise UraError(f"the spreading scheme has one antenna, not {antennas} antennas")


def _checked_levels(levels: object) -> tuple[float, ...]:
    if isinstance(levels, np.ndarray):
        levels = levels.tolist()
    if not isinstance(levels, list | tuple) or not 1 <= len(levels) <= _MAX_POWER_LEVELS:
        raise UraError(
            f"power_levels must be a list of 1 to {_MAX_POWER_LEVELS} powers, such as [0.8, 1.2] "
            f"in a profile file, not {levels!r:.60}"
        )
    return tuple(require_number("each of power_levels", level, *_POWER) for level in levels)


class SpreadingCodebook(Codebook):
    """One row for each index.

    signatures  float32 (indices, chips), of unit norm: the columns of A
    powers      (indices,), with mean 1: index i has level i mod m
    amplitudes  (indices,): what multiplies a signature in a packet
    """

    code: "LdpcCode"

    def __init__(self, profile: SpreadingProfile) -> None:
        super().__init__(profile)
        words = self.draw(Purpose.SIGNATURE, np.arange(profile.index_count), profile.chips)
        chips = generator.complex_gaussian(words).real
        levels = np.array(profile.power_levels)
        self.code = profile.make_code()
        self.signatures: Floats = (chips / np.linalg.norm(chips, axis=1)[:, None]).astype(
            np.float32
        )
        self.powers: Floats = np.resize(levels / levels.mean(), profile.index_count)
        self.amplitudes: Floats = np.sqrt(profile.chips * self.powers)

    def relative_powers(self, indices: Indices) -> Floats:
        return self.powers[indices]

    def place_data(self, index: int, code_bits: Bits) -> Samples:
        amplitude = self.amplitudes[index]
        symbols = np.where(code_bits, -amplitude, amplitude)
        return np.outer(symbols, self.signatures[index]).ravel().astype(np.complex64)
