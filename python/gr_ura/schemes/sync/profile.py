"""The synchronous ODMA schemes: a pilot and a polar codeword, each on its index's own pattern."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gr_ura.arrays import Array, Bits, Floats, Indices, Samples
from gr_ura.codes.polar import PolarCode
from gr_ura.errors import UraError
from gr_ura.profile import generator
from gr_ura.profile.codebook import Codebook
from gr_ura.profile.generator import Purpose
from gr_ura.profile.polar_coded import PolarCodedProfile

_MAX_PILOT_ENTRIES = 100_000_000  # a receiver holds every pilot, at 8 bytes an entry
_MAX_DATA_SPAN = 20_000  # A receiver holds a row of this length for each packet of a frame.
_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2}


@dataclass(frozen=True, kw_only=True)
class SyncProfile(PolarCodedProfile):
    """The defaults are the `fading-sync` preset."""

    index_bits: int = 13
    pilot: str = "gaussian"
    pilot_length: int = 3000  # n_p
    pilot_span: int = 3000  # n'_p: the pilot's symbols lie among this many at the frame's head
    pilot_share: float = 0.15  # of the packet's energy
    modulation: str = "bpsk"

    scheme = "sync"
    capabilities = frozenset({"antennas", "polar_code", "odma_pattern"})
    synchronous = True
    _integers: ClassVar = {"pilot_length": (16, 20_000), "pilot_span": (16, 20_000)}
    _numbers: ClassVar = {"pilot_share": (0.01, 0.99)}
    _choices: ClassVar = {"pilot": ("gaussian", "dft"), "modulation": tuple(_BITS_PER_SYMBOL)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pilot_length > self.pilot_span:
            raise UraError(
                f"pilot_length = {self.pilot_length} does not fit pilot_span = {self.pilot_span}"
            )
        if not self.data_length <= self.data_span <= _MAX_DATA_SPAN:
            raise UraError(
                f"packet_length = {self.packet_length} must exceed pilot_span = {self.pilot_span} "
                f"by {self.data_length} (the data symbols) to {_MAX_DATA_SPAN:,}"
            )
        if self.pilot == "dft" and self.pilot_length > self.index_count:
            raise UraError(
                f"pilot_length = {self.pilot_length} is more than the {self.index_count} rows of "
                f"the DFT that index_bits = {self.index_bits} gives"
            )
        if self.index_count * self.pilot_span > _MAX_PILOT_ENTRIES:
            raise UraError(
                f"{self.index_count:,} pilots that span {self.pilot_span:,} symbols exceed the "
                f"limit of {_MAX_PILOT_ENTRIES:,} entries; lower index_bits or pilot_span"
            )

    @property
    def bits_per_symbol(self) -> int:
        return _BITS_PER_SYMBOL[self.modulation]

    @property
    def data_length(self) -> int:
        """n_d, in symbols."""
        return self.code_length // self.bits_per_symbol

    @property
    def data_span(self) -> int:
        return self.packet_length - self.pilot_span

    def make_codebook(self) -> "SyncCodebook":
        return SyncCodebook(self)


class SyncCodebook(Codebook):
    """The synchronous schemes' codebook. It is large, so rows are drawn on demand and not kept."""

    code: PolarCode
    profile: SyncProfile

    def __init__(self, profile: SyncProfile) -> None:
        super().__init__(profile)
        self.code = profile.make_code()
        self.pilot_energy = profile.pilot_share * profile.packet_length
        self.data_energy = profile.packet_length - self.pilot_energy
        self.bit_amplitude: float = (self.data_energy / profile.code_length) ** 0.5
        if profile.pilot == "dft":
            size = profile.index_count
            self._dft_rows = self.choose_positions(
                Purpose.SHARED, np.zeros(1, int), profile.pilot_length, size
            )
            roots = np.exp(-2j * np.pi * np.arange(size) / size)
            self._roots = (roots * (self.pilot_energy / profile.pilot_length) ** 0.5).astype("c8")

    def pilots(self, indices: Indices) -> Samples:
        """Return columns of the extended codebook A', as (indices, pilot_span), zero where idle."""
        length, span = self.profile.pilot_length, self.profile.pilot_span
        values = self._pilot_values(np.asarray(indices))
        if length == span:
            return values
        return scatter(
            values, self.choose_positions(Purpose.PILOT_PATTERN, indices, length, span), span
        )

    def patterns(self, indices: Indices) -> Indices:
        """Return each data symbol's place after `pilot_span`, as int32 (indices, data_length)."""
        profile = self.profile
        return self.choose_positions(
            Purpose.PATTERN, indices, profile.data_length, profile.data_span
        )

    def data_symbols(self, signs: Array) -> Samples:
        """Turn signs or their means (..., code_length) into symbols (..., data_length)."""
        rails = np.multiply(signs, self.bit_amplitude, dtype=np.float32, order="C")
        return rails.view("c8") if self.profile.bits_per_symbol == 2 else rails.astype("c8")

    def rails(self, symbols: Samples) -> Floats:
        """Return the real value that carries each bit, as (..., code_length)."""
        return symbols.view(np.float32) if self.profile.bits_per_symbol == 2 else symbols.real

    def place_data(self, index: int, code_bits: Bits) -> Samples:
        symbols = np.zeros(self.profile.packet_length, np.complex64)
        positions = self.profile.pilot_span + self.patterns(np.array([index]))[0]
        symbols[positions] = self.data_symbols(np.where(code_bits, -1, 1))
        return symbols

    def add_pilot(self, index: int, symbols: Samples) -> Samples:
        pilot = self.pilots(np.array([index]))[0]
        return np.concatenate([pilot, symbols[len(pilot) :]])

    def _pilot_values(self, indices: Indices) -> Samples:
        if self.profile.pilot == "dft":
            turns = indices.astype(np.int64)[:, None] * self._dft_rows
            return self._roots[turns & self.profile.index_count - 1]
        words = self.draw(Purpose.PILOT, indices, self.profile.pilot_length)
        values = generator.complex_gaussian(words)
        values *= self.pilot_energy**0.5 / np.linalg.norm(values, axis=1, keepdims=True)
        return values.astype(np.complex64)


def scatter(values: Samples, positions: Indices, span: int) -> Samples:
    """Put values (rows, count) at their positions in rows of zeros, and return (rows, span)."""
    rows = np.zeros((len(values), span), values.dtype)
    rows.ravel()[positions + span * np.arange(len(rows))[:, None]] = values
    return rows
