"""The GMSK scheme: a pilot that names the packet's size, then an interleaved polar codeword.

The phase of GMSK moves by a quarter turn for each bit, so it passes through the symbols of
pi/2-BPSK. The codebook gives those symbols, and the chip is sent the sign of each turn.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gr_ura.arrays import Array, Bits, Floats, Indices, Samples
from gr_ura.codes.polar import PolarCode
from gr_ura.errors import UraError
from gr_ura.profile.codebook import Codebook
from gr_ura.profile.generator import Purpose
from gr_ura.profile.polar_coded import PolarCodedProfile
from gr_ura.profile.profile import Size

COMMON_PILOT = 64  # symbols that all sizes share, so that one search finds them all
_SIZES = ((4, 256), (13, 512), (32, 1024), (48, 1024))  # the longest payload, and the code's length
_FIXED = ("message_bits", "length_byte", "index_bits", "code_length")
_PILOT_LENGTHS = range(80, 161, 16)  # include/ura/gmsk.h has room for these.
_BANDWIDTH = 1.25  # in symbol rates: this holds 99.8% of the power


@dataclass(frozen=True, kw_only=True)
class GmskProfile(PolarCodedProfile):
    """The defaults are the `radio-gmsk` preset.

    The lengths are those of the packet that carries 13 bytes, which is the unit of load and of
    Eb/N0. The other sizes have the same pilot, and known symbols in proportion to their code.
    """

    message_bits: int = 104
    packet_length: int = 640
    index_bits: int = 2  # the index is the size
    # All four families of chips can make this rate at a modulation index of 0.5.
    symbol_rate: float = 63_476.5625
    crc_bits: int = 24
    known_symbols: int = 16  # spread among the data, to anchor a moving phase

    scheme = "gmsk"
    capabilities = frozenset({"antennas", "polar_code", "odma_pattern", "pilot_detection", "fsk"})
    # Two samples a symbol would cut the sidelobes of a packet that is off the centre.
    oversampling = 4
    max_offset = 0.7
    _choices: ClassVar = {"known_symbols": (16, 32, 64)}

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in _FIXED:
            if getattr(self, key) != getattr(GmskProfile, key):
                raise UraError(f"{key} cannot be changed: each payload chooses its packet's size")
        if self.pilot_length not in _PILOT_LENGTHS:
            rest = self.packet_length - self.pilot_length
            raise UraError(
                f"packet_length must be one of {', '.join(str(n + rest) for n in _PILOT_LENGTHS)} "
                f"with {self.known_symbols} known_symbols, not {self.packet_length}"
            )

    @property
    def pilot_length(self) -> int:
        return self.packet_length - self.code_length - self.known_symbols

    @cached_property
    def sizes(self) -> tuple[Size, ...]:
        """A body has one bit more than its longest payload, which marks the payload's end."""
        return tuple(
            Size(
                most,
                8 * most + 1,
                bits,
                self.pilot_length + bits + bits * self.known_symbols // self.code_length,
            )
            for most, bits in _SIZES
        )

    @property
    def payload_bytes(self) -> int:
        return _SIZES[-1][0]

    @property
    def body_bits(self) -> int:
        return self.message_bits + 1

    @property
    def has_pulse(self) -> bool:
        return True

    @property
    def lead_symbols(self) -> int:
        return 4  # room for an amplifier's ramp of 40 microseconds

    def bandwidth_hz(self, samp_rate: float | None = None) -> float:
        return _BANDWIDTH * self.symbol_rate

    def make_codebook(self) -> "GmskCodebook":
        return GmskCodebook(self)


class GmskCodebook(Codebook):
    """Each list has an entry for each size.

    codes     the polar codes
    pilots    complex64 (pilot_length,)
    places    int32: where in the packet each code bit goes, and then each known symbol
    symbols   complex64, the same shape: what is sent there for a bit of 0, or as known
    """

    profile: GmskProfile

    def __init__(self, profile: GmskProfile) -> None:
        super().__init__(profile)
        self.codes = [
            PolarCode(size.code_length, size.body_bits, profile.crc_bits) for size in profile.sizes
        ]
        self.code = self.codes[profile.index_for(profile.message_bits // 8)]
        self.pilots: list[Samples] = []
        self.places: list[Indices] = []
        self.symbols: list[Samples] = []
        self._scramblers = np.zeros((len(self.codes), self.codes[-1].length), np.uint8)
        pilot_bits = self._bits(Purpose.PILOT, 0, profile.pilot_length)
        self.pilot_signs: Floats = 1 - 2 * pilot_bits.astype(np.float32)
        pilot, group = profile.pilot_length, profile.code_length // profile.known_symbols + 1
        for index, size in enumerate(profile.sizes):
            times = np.arange(size.packet_length)
            is_known = (times[pilot:] - pilot) % group == group - 1
            pattern = times[pilot:][~is_known][np.argsort(_interleaver(size.code_length))]
            places = np.concatenate([pattern, times[pilot:][is_known]])
            bits = self._bits(Purpose.SCRAMBLER, index, len(times))
            self._scramblers[index, : len(pattern)], bits[pattern] = bits[pattern], 0
            bits[:pilot] = self.pilot_signs < 0
            walsh = index & times[COMMON_PILOT:pilot]
            bits[COMMON_PILOT:pilot] ^= (walsh ^ walsh >> 1) & 1
            symbols = np.array([1j, -1, -1j, 1], np.complex64)[(times + 2 * bits) % 4]
            self.pilots.append(symbols[:pilot])
            self.places.append(places.astype(np.int32))
            self.symbols.append(symbols[places])

    def scramblers(self, indices: Indices) -> Bits:
        return self._scramblers[indices]

    def encode(self, indices: Indices, bodies: Bits) -> Bits:
        words = np.zeros((len(indices), self._scramblers.shape[1]), np.uint8)
        for index in set(indices.tolist()):
            code, rows = self.codes[index], indices == index
            words[rows, : code.length] = code.encode(bodies[rows, : code.data_bits])
        return words

    def place_data(self, index: int, code_bits: Bits) -> Samples:
        size, places = self.profile.sizes[index], self.places[index]
        symbols = np.zeros(size.packet_length, np.complex64)
        symbols[places] = self.symbols[index]
        symbols[places[np.flatnonzero(code_bits[: size.code_length])]] *= -1
        return symbols

    def add_pilot(self, index: int, symbols: Samples) -> Samples:
        return np.concatenate([self.pilots[index], symbols[self.profile.pilot_length :]])

    def _bits(self, purpose: Purpose, index: int, count: int) -> Array:
        """Draw bits. All 64 of each word are used, as words are slow on a microcontroller."""
        words = self.draw(purpose, np.array([index]), -(-count // 64))
        return np.unpackbits(words.astype(">u8").view(np.uint8), count=count).astype(np.int64)


def _interleaver(length: int) -> Indices:
    """Return the code bit of each data symbol, as (length,).

    It needs no table on a microcontroller. Three rounds spread a collision over the code as well as
    a random order does, and two do not.
    """
    order = np.arange(length)
    for _ in range(3):
        order = order * 157 % length
        order ^= order >> 4
    return order
