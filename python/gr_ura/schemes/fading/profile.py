"""The asynchronous fading scheme: a pilot, then a polar codeword in BPSK on an ODMA pattern."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gr_ura.arrays import Bits, Floats, Indices, Samples
from gr_ura.codes.polar import PolarCode
from gr_ura.errors import UraError
from gr_ura.profile import generator
from gr_ura.profile.codebook import Codebook
from gr_ura.profile.generator import Purpose
from gr_ura.profile.polar_coded import PolarCodedProfile

_MAX_CODEBOOK_ENTRIES = 2**22
_MAX_KNOWN_SYMBOLS = 256  # include/ura/pulses.h has room for this many.
_PILOT_SYMBOLS = {
    "pi/2-bpsk": generator.rotated_bpsk,
    "gaussian": generator.complex_gaussian,
    "qpsk": generator.qpsk,
}


@dataclass(frozen=True, kw_only=True)
class FadingProfile(PolarCodedProfile):
    """The defaults are the `fading` preset."""

    pilot: str = "gaussian"
    pilot_length: int = 3000  # n_p
    pilot_share: float = 0.15  # of the packet's energy
    power_ratio: float = 1.0  # of the last index to the first, in geometric steps
    pulse: str = "none"  # "none" is one sample per symbol
    rolloff: float = 0.25
    known_symbols: int = 0  # scattered among the data, to anchor a moving phase
    # "pi/2-bpsk" puts adjacent symbols in quadrature, which lowers the peaks.
    modulation: str = "bpsk"

    scheme = "fading"
    capabilities = frozenset({"antennas", "polar_code", "odma_pattern", "pilot_detection"})
    _integers: ClassVar = {
        "index_bits": (0, 8),
        "pilot_length": (16, 100_000),
        "known_symbols": (0, _MAX_KNOWN_SYMBOLS),
    }
    _numbers: ClassVar = {
        "pilot_share": (0.01, 0.99),
        "power_ratio": (1, 1000),
        "rolloff": (0.1, 0.5),
    }
    _choices: ClassVar = {
        "pilot": tuple(_PILOT_SYMBOLS),
        "pulse": ("none", "rrc"),
        "modulation": ("bpsk", "pi/2-bpsk"),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pulse == "none" and (self.known_symbols or self.modulation != "bpsk"):
            raise UraError('known_symbols and modulation are for a profile with pulse = "rrc"')
        if self.pilot_length + self.code_length + self.known_symbols > self.packet_length:
            known = f", known_symbols = {self.known_symbols}" if self.known_symbols else ""
            raise UraError(
                f"pilot_length = {self.pilot_length}{known} and code_length = {self.code_length} "
                f"do not fit packet_length = {self.packet_length}"
            )
        if self.index_count * self.packet_length > _MAX_CODEBOOK_ENTRIES:
            raise UraError(
                f"{self.index_count} pilots of packets of {self.packet_length:,} symbols exceed "
                f"the limit of {_MAX_CODEBOOK_ENTRIES:,}; lower index_bits or packet_length"
            )

    @property
    def pulse_rolloff(self) -> float | None:
        return self.rolloff if self.pulse == "rrc" else None

    def make_codebook(self) -> "FadingCodebook":
        return FadingCodebook(self)


class FadingCodebook(Codebook):
    """Each table has a row for each index. All have a mean power of 1, as a gain absorbs the rest.

    pilots          complex64 (indices, pilot_length): the columns of A
    patterns        int32 (indices, code_length): where in the packet each code bit goes
    data_amplitude  the square root of P_d
    places          int32 (indices, code_length + known_symbols): the pattern, then the known ones
    symbols         complex64, the same shape: what is sent there for a bit of 0, or as known
    """

    code: PolarCode
    profile: FadingProfile

    def __init__(self, profile: FadingProfile) -> None:
        super().__init__(profile)
        indices, length = np.arange(profile.index_count), profile.packet_length
        pilot_energy = profile.pilot_share * length
        pilots = _PILOT_SYMBOLS[profile.pilot](
            self.draw(Purpose.PILOT, indices, profile.pilot_length)
        )
        pilots *= np.sqrt(pilot_energy) / np.linalg.norm(pilots, axis=1, keepdims=True)
        bits, count = profile.code_length, profile.code_length + profile.known_symbols
        places = profile.pilot_length + self.choose_positions(
            Purpose.PATTERN, indices, count, length - profile.pilot_length
        )
        self.code = profile.make_code()
        self.pilots: Samples = pilots.astype(np.complex64)
        self.places: Indices = _known_last(places, profile.known_symbols).astype(np.int32)
        self.patterns: Indices = np.ascontiguousarray(self.places[:, :bits])
        self.data_amplitude: float = ((length - pilot_energy) / count) ** 0.5
        symbols = np.full(places.shape, self.data_amplitude, np.complex64)
        symbols[:, bits:] *= generator.bpsk(self.draw(Purpose.SCRAMBLER, indices, count)[:, bits:])
        if profile.modulation == "pi/2-bpsk":
            symbols[self.places % 2 == 1] *= 1j
        self.symbols: Samples = symbols
        powers = np.geomspace(1, profile.power_ratio, len(indices))
        self._powers = powers / powers.mean()

    def relative_powers(self, indices: Indices) -> Floats:
        return self._powers[indices]

    def place_data(self, index: int, code_bits: Bits) -> Samples:
        symbols = np.zeros(self.profile.packet_length, np.complex64)
        symbols[self.places[index]] = self.symbols[index] * np.float32(self._powers[index] ** 0.5)
        symbols[self.patterns[index][code_bits != 0]] *= -1
        return symbols

    def add_pilot(self, index: int, symbols: Samples) -> Samples:
        pilot = self.pilots[index] * np.float32(self._powers[index] ** 0.5)
        return np.concatenate([pilot, symbols[len(pilot) :]])


def _known_last(places: Indices, known: int) -> Indices:
    """Move some places, evenly spread by their rank in time, to the end of each row."""
    if not known:
        return places
    chosen = np.sort(places)[:, (2 * np.arange(known) + 1) * places.shape[1] // (2 * known)]
    rest = [row[~np.isin(row, last)] for row, last in zip(places, chosen, strict=True)]
    return np.hstack([rest, chosen])
