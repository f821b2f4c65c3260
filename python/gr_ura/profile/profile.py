"""What the profiles of all schemes have in common."""

import dataclasses
import hashlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from gr_ura.checked import Checked
from gr_ura.errors import UraError, require_number

if TYPE_CHECKING:
    from gr_ura.profile.codebook import Codebook

MAX_ANTENNAS = 64
MAX_SAMPLES_PER_SYMBOL = 1000
PULSE_HALF_SPAN = 8  # symbols on each side of a pulse's centre
MAX_OFFSET = 0.4  # A matched filter that is off by this share of the symbol rate loses 3.6 dB.
_NOT_ON_THE_AIR = ("name", "antennas")

Capability = Literal[
    "carrier",  # a band-limited waveform for real oscillators, at any sample rate
    "fsk",  # a chip can send it, from bytes
    "antennas",  # its receivers combine several
    "polar_code",
    "ldpc_code",
    "odma_pattern",  # code bits go on an on-off pattern
    "signatures",  # code bits are spread
    "pilot_detection",  # starts are found from a pilot, which also gives the gain
    "pattern_detection",  # starts are found from the energy on a pattern
]


class Size(NamedTuple):
    """The lengths of one kind of packet."""

    payload_bytes: int  # at most
    body_bits: int
    code_length: int
    packet_length: int


@dataclass(frozen=True, kw_only=True)
class Profile(Checked):
    """An air interface. Immutable and validated when made; docs/air-interface.md defines it.

    `load_profile` makes one. Each scheme has a subclass that adds its own fields. Default values
    never change, because profile files and fingerprints leave them out.
    """

    name: str = field(default="custom", compare=False)
    message_bits: int = 100  # B
    length_byte: bool = False  # also send the payload's length, so that it returns unpadded
    packet_length: int = 10_000  # n, in symbols
    index_bits: int = 4  # B_p: these choose the pilot, pattern or signature
    code_length: int = 512  # n_c
    symbol_rate: float = 125_000.0  # in baud
    seed: int = 1  # of the codebooks
    antennas: int = 1  # what simulations and blocks assume; a transmitter need not agree

    scheme: ClassVar[str]  # its name in the table of schemes
    capabilities: ClassVar[frozenset[Capability]] = frozenset()
    synchronous: ClassVar[bool] = False  # all packets of a frame start together
    real_valued: ClassVar[bool] = False  # on the in-phase rail of an unfaded channel
    oversampling: ClassVar[int] = 2  # with a pulse: the samples a symbol at which receivers work
    # The devices' offsets may spread this many symbol rates each way.
    max_offset: ClassVar[float] = MAX_OFFSET

    _kind = "profile key"
    _integers: ClassVar = {
        "message_bits": (8, 1000),
        "packet_length": (64, 200_000),
        "index_bits": (0, 16),
        "code_length": (32, 4096),
        "seed": (0, 2**32 - 1),
        "antennas": (1, MAX_ANTENNAS),
    }
    _numbers: ClassVar = {"symbol_rate": (1, 1e8)}

    def __post_init__(self) -> None:
        if type(self) is Profile:
            raise UraError("make a profile with load_profile(), which takes changes by keyword")
        super().__post_init__()
        if not isinstance(self.name, str):
            raise UraError(f"name must be text, not {self.name!r}")
        if self.length_byte and self.message_bits % 8:
            raise UraError(f"length_byte needs whole bytes, not {self.message_bits} message_bits")
        if self.body_bits < 1:
            raise UraError(f"index_bits = {self.index_bits} leaves no message bits for the code")

    def make_codebook(self) -> "Codebook":
        """Build the codebook. Callers use `codebook(profile)`, which caches the result."""
        raise NotImplementedError

    def supports(self, capability: Capability) -> bool:
        """Whether the scheme has a capability. Other code asks this, never the scheme's name."""
        return self.has_pulse if capability == "carrier" else capability in self.capabilities

    @property
    def subclass_name(self) -> str:
        """The class's name if it is a user's subclass under its base's scheme, and else empty."""
        kind = type(self)
        is_registered = kind.__module__.startswith("gr_ura.") or "scheme" in vars(kind)
        return "" if is_registered else kind.__name__

    @property
    def fingerprint(self) -> str:
        """Eight hex digits, equal at two ends exactly when their waveforms are."""
        changed = sorted(
            f"{entry.name}={getattr(self, entry.name)!r}"
            for entry in dataclasses.fields(self)
            if entry.name not in _NOT_ON_THE_AIR and getattr(self, entry.name) != entry.default
        )
        return hashlib.sha256(
            ";".join([self.scheme + self.subclass_name, *changed]).encode()
        ).hexdigest()[:8]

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
    def sizes(self) -> tuple[Size, ...]:
        """The packet sizes, shortest first. If there are several, the index names the size."""
        return (Size(self.payload_bytes, self.body_bits, self.code_length, self.packet_length),)

    def size(self, index: int) -> Size:
        return self.sizes[index if len(self.sizes) > 1 else 0]

    def index_for(self, payload_bytes: int) -> int:
        """Return the index of the shortest size that carries this many bytes."""
        return sum(size.payload_bytes < payload_bytes for size in self.sizes[:-1])

    def size_for(self, payload_bytes: int) -> Size:
        return self.sizes[self.index_for(payload_bytes)]

    @property
    def pulse_rolloff(self) -> float | None:
        """The roll-off of the root-raised-cosine pulse, or None without one."""
        return None

    @property
    def has_pulse(self) -> bool:
        """Whether packets are band-limited waveforms. Otherwise each symbol is one sample."""
        return self.pulse_rolloff is not None

    @property
    def lead_symbols(self) -> int:
        """How long the waveform runs before the first symbol's centre, and after the packet."""
        return PULSE_HALF_SPAN if self.has_pulse else 0

    def sample_rate(self, samp_rate: float | None = None) -> float:
        """Check a sample rate and return it. None stands for the rate at which receivers work."""
        if samp_rate is None:
            return self.symbol_rate * (self.oversampling if self.has_pulse else 1)
        samp_rate = require_number("the sample rate", samp_rate, 1, 1e11)
        low, high = 2 * self.symbol_rate, MAX_SAMPLES_PER_SYMBOL * self.symbol_rate
        if self.has_pulse and not low <= samp_rate <= high:
            raise UraError(
                f"the sample rate must be from {low:,.0f} to {high:,.0f} S/s for "
                f"{self.symbol_rate:,.0f} Bd, not {samp_rate:,.0f}"
            )
        return samp_rate

    def processing_rate(self, samp_rate: float | None = None) -> float:
        """The rate at which a receiver works, and gives its residual."""
        return self.sample_rate(None if self.has_pulse else samp_rate)

    def bandwidth_hz(self, samp_rate: float | None = None) -> float:
        """Return the width that a packet occupies. Without a pulse, that is the sample rate."""
        if self.pulse_rolloff is None:
            return self.sample_rate(samp_rate)
        return self.symbol_rate * (1 + self.pulse_rolloff)

    def samples_per_symbol(self, samp_rate: float | None = None) -> float:
        """Without a pulse this is 1 at any sample rate, which then only labels times."""
        rate = self.sample_rate(samp_rate)
        return rate / self.symbol_rate if self.has_pulse else 1.0

    def duration_samples(self, samp_rate: float | None = None, size: Size | None = None) -> int:
        """Return a packet's duration in samples, by default that in which load is counted."""
        return round((size or self).packet_length * self.samples_per_symbol(samp_rate))

    def waveform_samples(self, samp_rate: float | None = None, size: Size | None = None) -> int:
        """Return a packet's samples with the pulse's lead and tail, by default the longest's."""
        symbols = (size or self.sizes[-1]).packet_length + 2 * self.lead_symbols
        return round(symbols * self.samples_per_symbol(samp_rate))
