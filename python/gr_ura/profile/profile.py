"""The profile and its validation."""

import dataclasses
import hashlib
from dataclasses import dataclass, field
from typing import Any

from gr_ura.codes import crc, polar
from gr_ura.errors import UraError, require_choice, require_integer, require_number, unknown_name

MAX_CODEBOOK_ENTRIES = 2**22
MAX_SAMPLES_PER_SYMBOL = 1000
PULSE_HALF_SPAN = 8  # symbols on each side of a pulse's centre

_INTEGER_LIMITS = {
    "message_bits": (8, 1000),
    "packet_length": (64, 200_000),
    "index_bits": (0, 8),
    "code_length": (polar.LENGTHS[0], polar.LENGTHS[-1]),
    "crc_bits": (min(crc.POLYNOMIALS), max(crc.POLYNOMIALS)),
    "pilot_length": (16, 100_000),
    "seed": (0, 2**32 - 1),
}
_NUMBER_LIMITS = {"pilot_share": (0.01, 0.99), "symbol_rate": (1, 1e8), "rolloff": (0.1, 0.5)}
_CHOICES: dict[str, tuple[object, ...]] = {
    "length_byte": (False, True),
    "code_length": polar.LENGTHS,
    "crc_bits": tuple(crc.POLYNOMIALS),
    "pilot": ("gaussian", "qpsk"),
    "pulse": ("none", "rrc"),
}


@dataclass(frozen=True, kw_only=True)
class Profile:
    """An air interface. Immutable and validated when made; docs/air-interface.md defines it.

    The defaults are the `fading` preset. They never change, because profile files and
    fingerprints leave default values out.
    """

    name: str = field(default="custom", compare=False)
    message_bits: int = 100  # B
    length_byte: bool = False  # also send the payload's length, so that it returns unpadded
    packet_length: int = 10_000  # n, in symbols
    index_bits: int = 4  # B_p: these choose the pilot and the pattern
    code_length: int = 512  # n_c
    crc_bits: int = 16  # r
    pilot: str = "gaussian"
    pilot_length: int = 3000  # n_p
    pilot_share: float = 0.15  # of the packet's energy
    pulse: str = "none"  # "none" is one sample per symbol
    symbol_rate: float = 125_000.0  # in baud
    rolloff: float = 0.25
    seed: int = 1  # of the codebooks

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise UraError(f"name must be text, not {self.name!r}")
        for key, (least, most) in _INTEGER_LIMITS.items():
            object.__setattr__(self, key, require_integer(key, getattr(self, key), least, most))
        for key, (low, high) in _NUMBER_LIMITS.items():
            object.__setattr__(self, key, require_number(key, getattr(self, key), low, high))
        for key, choices in _CHOICES.items():
            require_choice(key, getattr(self, key), choices)
        self._check_that_parts_fit()

    def _check_that_parts_fit(self) -> None:
        if self.length_byte and self.message_bits % 8:
            raise UraError(f"length_byte needs whole bytes, not {self.message_bits} message_bits")
        if self.body_bits < 1:
            raise UraError(f"index_bits = {self.index_bits} leaves no message bits for the code")
        if self.body_bits + self.crc_bits > self.code_length:
            raise UraError(
                f"{self.body_bits} coded message bits and {self.crc_bits} CRC bits do not fit "
                f"code_length = {self.code_length}"
            )
        if self.pilot_length + self.code_length > self.packet_length:
            raise UraError(
                f"pilot_length = {self.pilot_length} and code_length = {self.code_length} do not "
                f"fit packet_length = {self.packet_length}"
            )
        if self.index_count * self.packet_length > MAX_CODEBOOK_ENTRIES:
            raise UraError(
                f"{self.index_count} pilots of packets of {self.packet_length:,} symbols exceed "
                f"the limit of {MAX_CODEBOOK_ENTRIES:,}; lower index_bits or packet_length"
            )

    def replace(self, **changes: Any) -> "Profile":
        """A copy with some fields changed."""
        known = [entry.name for entry in dataclasses.fields(self)]
        for key in changes:
            if key not in known:
                raise unknown_name("profile key", key, known)
        return dataclasses.replace(self, **changes)

    @property
    def fingerprint(self) -> str:
        """Eight hex digits, equal at two ends exactly when all fields but the name are."""
        changed = sorted(
            f"{entry.name}={getattr(self, entry.name)!r}"
            for entry in dataclasses.fields(self)
            if entry.compare and getattr(self, entry.name) != entry.default
        )
        return hashlib.sha256(";".join(changed).encode()).hexdigest()[:8]

    def __str__(self) -> str:
        return f"{self.name} ({self.fingerprint})"

    @property
    def payload_bytes(self) -> int:
        return -(-self.message_bits // 8)

    @property
    def index_count(self) -> int:
        return 1 << self.index_bits

    @property
    def body_bits(self) -> int:
        """The bits that the code carries, without its CRC."""
        return self.message_bits + 8 * self.length_byte - self.index_bits

    @property
    def has_pulse(self) -> bool:
        return self.pulse != "none"

    @property
    def lead_symbols(self) -> int:
        """How long the waveform runs before the first symbol's centre, and after the packet."""
        return PULSE_HALF_SPAN if self.has_pulse else 0

    def sample_rate(self, samp_rate: float | None = None) -> float:
        """The checked sample rate. By default two samples a symbol with a pulse, else one."""
        if samp_rate is None:
            return self.symbol_rate * (2 if self.has_pulse else 1)
        samp_rate = require_number("the sample rate", samp_rate, 1, 1e11)
        low, high = 2 * self.symbol_rate, MAX_SAMPLES_PER_SYMBOL * self.symbol_rate
        if self.has_pulse and not low <= samp_rate <= high:
            raise UraError(
                f"the sample rate must be from {low:,.0f} to {high:,.0f} S/s for "
                f"{self.symbol_rate:,.0f} Bd, not {samp_rate:,.0f}"
            )
        return samp_rate

    def samples_per_symbol(self, samp_rate: float | None = None) -> float:
        """Without a pulse this is 1 at any sample rate, which then only labels times."""
        rate = self.sample_rate(samp_rate)
        return rate / self.symbol_rate if self.has_pulse else 1.0

    def duration_samples(self, samp_rate: float | None = None) -> int:
        """One packet duration, the unit of load, in samples."""
        return round(self.packet_length * self.samples_per_symbol(samp_rate))

    def waveform_samples(self, samp_rate: float | None = None) -> int:
        """A whole packet in samples, with the pulse's lead and tail."""
        symbols = self.packet_length + 2 * self.lead_symbols
        return round(symbols * self.samples_per_symbol(samp_rate))
