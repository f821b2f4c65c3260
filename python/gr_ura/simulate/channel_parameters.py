"""The statistics of a channel. Companion loads this, so it imports neither Numba nor SciPy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from gr_ura.checked import Checked
from gr_ura.errors import UraError, require_choice, require_number
from gr_ura.profile import Profile
from gr_ura.text import parse_quantity

FADING_MODELS = ("rayleigh", "none", "rician")
# Delays in microseconds and powers in decibels. `pedestrian`, `vehicular` and `urban` are EPA, EVA
# and ETU of 3GPP TS 36.104, Annex B.2. `hilly` has only the long echoes of hilly terrain.
MULTIPATH = {
    "none": ((0.0,), (0.0,)),
    "pedestrian": ((0, 0.03, 0.07, 0.09, 0.11, 0.19, 0.41), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "vehicular": (
        (0, 0.03, 0.15, 0.31, 0.37, 0.71, 1.09, 1.73, 2.51),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "urban": ((0, 0.05, 0.12, 0.2, 0.23, 0.5, 1.6, 2.3, 5), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    "hilly": ((0, 15, 17.2), (0, -11.5, -21)),
}
# These act on the noise as well, so a block that adds no noise cannot have them.
RECEIVER_FAULTS = ("dc_db", "receiver_image_db", "adc_bits")
_CARRIER_FIELDS = ("offset_spread_hz", "common_offset_hz", "drift_hz_s", "carrier_hz")
_COMPLEX_FIELDS = (
    *("fading", "rician_k_db", "doppler_hz", "multipath", "path_delays_us", "path_powers_db"),
    *("drift_spread_hz_s", "linewidth_hz", "jitter_deg", "phase_trace", "pull_hz", "pull_ms"),
    *("pull_spread_hz", "image_db"),
)
_CHIP_FIELDS = ("index_spread", "bt_spread", "rate_spread_ppm", "preamble_bits", "ramp_us")
_MAX_PATHS = 32
# A packet may span this many Doppler cycles. The cost of its fading grows with their square.
_MAX_DOPPLER_CYCLES = 100
# These limit the sample rate, because each burst is held whole in memory.
_INTERFERER_RATES = (1e4, 1e8)


class _Unchosen(str):
    """A default value, which can be told from the same text given by the user."""


@dataclass(frozen=True, kw_only=True)
class ChannelParameters(Checked):
    """The statistics of the devices' links, and of the band. docs/channels.md defines each field.

    Each packet has a link of its own, and each antenna fades by itself. For a real-valued profile
    only the powers, the compression, the interference and the receiver's faults apply.
    """

    fading: str = _Unchosen("rayleigh")  # "none" is unit gain with a random phase
    rician_k_db: float = 6.0  # the first path's direct power over its scattered power
    doppler_hz: float = 0.0  # the maximum, with Clarke's spectrum
    multipath: str = "none"
    path_delays_us: tuple[float, ...] = ()  # these two take the place of `multipath`
    path_powers_db: tuple[float, ...] = ()

    power_spread_db: float = 0.0  # powers are uniform in decibels over this range, with mean 1
    near_far_db: float = 0.0  # the same, from 1 upwards
    path_loss_exponent: float = 0.0  # devices are uniform in a ring, with power 1 at its edge
    distance_ratio: float = 10.0  # the ring's outer radius over its inner one
    shadowing_db: float = 0.0  # the standard deviation, with median 1

    # These four need a pulse.
    offset_spread_hz: float = 1750.0  # each carrier is uniform within this of the common offset
    common_offset_hz: float = 0.0  # the receiver's own error, the same for all devices
    drift_hz_s: float = 0.0  # each carrier drifts this fast, up or down
    # One oscillator drives both carrier and clock, so their errors in ppm match.
    carrier_hz: float = 868e6

    drift_spread_hz_s: float = 0.0  # a further drift, uniform within this
    linewidth_hz: float = 0.0  # of a random walk of phase
    jitter_deg: float = 0.0  # a synthesiser's phase noise, RMS, within 10 kHz of the carrier
    phase_trace: str = "none"  # or "measured": the phase of real transmitters
    pull_hz: float = 0.0  # the carrier starts this far off, up or down, and settles
    pull_ms: float = 5.0  # with this time constant
    pull_spread_hz: float = 0.0  # a further pull, uniform within this
    compression_db: float = 0.0  # the amplifier's loss of gain at the strongest symbol
    image_db: float | None = None  # the transmitter's image lies this far down

    # These five are of FSK chips. Each chip's values are uniform within them.
    index_spread: float = 0.0  # either side of a modulation index of 0.5
    bt_spread: float = 0.0  # either side of a BT of 0.5
    rate_spread_ppm: float = 0.0  # the symbol rate's error, on top of the frequency error
    preamble_bits: int = 0  # alternating bits ahead of the packet, from none to these
    ramp_us: float = 0.0  # the amplifier's rise and fall, from none to this

    burst_share: float = 0.0  # the share of the time that an interferer's burst is on the air
    burst_kind: str = "both"
    burst_db: float = 20.0  # above the noise in the signal's bandwidth
    steady_db: float | None = None  # likewise, of a narrowband interferer that never stops
    steady_kind: str = "fsk"
    steady_offset_hz: float | None = None  # None is anywhere within 40 kHz
    impulse_share: float = 0.0  # of the samples
    impulse_db: float = 40.0  # above a sample's noise

    dc_db: float | None = None  # above a sample's noise
    receiver_image_db: float | None = None  # the image of the receiver's IQ imbalance
    adc_bits: int | None = None

    _kind = "channel key"
    _choices: ClassVar = {
        "multipath": tuple(MULTIPATH),
        "phase_trace": ("none", "measured"),
        "burst_kind": ("both", "chirp", "fsk"),
        "steady_kind": ("fsk", "tone"),
    }
    _integers: ClassVar = {"adc_bits": (2, 24), "preamble_bits": (0, 256)}
    _numbers: ClassVar = {
        "rician_k_db": (-30, 60),
        "doppler_hz": (0, 1e6),
        "power_spread_db": (0, 100),
        "near_far_db": (0, 100),
        "path_loss_exponent": (0, 6),
        "distance_ratio": (1, 1000),
        "shadowing_db": (0, 20),
        "carrier_hz": (1e3, 1e12),
        "drift_hz_s": (0, 1e5),
        "drift_spread_hz_s": (0, 1e5),
        "linewidth_hz": (0, 1e5),
        "jitter_deg": (0, 180),
        "pull_hz": (0, 1e5),
        "pull_ms": (0.01, 1e4),
        "pull_spread_hz": (0, 1e5),
        "index_spread": (0, 0.25),
        "bt_spread": (0, 0.2),
        "rate_spread_ppm": (0, 1e4),
        "ramp_us": (0, 4000),
        "compression_db": (0, 20),
        "image_db": (0, 200),
        "burst_share": (0, 1),
        "burst_db": (-40, 100),
        "steady_db": (-40, 100),
        "steady_offset_hz": (-1e8, 1e8),
        "impulse_share": (0, 1),
        "impulse_db": (-40, 100),
        "dc_db": (-40, 100),
        "receiver_image_db": (0, 200),
    }

    def __post_init__(self) -> None:
        for key in ("image_db", "steady_db", "steady_offset_hz", *RECEIVER_FAULTS):
            if getattr(self, key) is False or getattr(self, key) == "none":  # KEY=off, KEY=none
                object.__setattr__(self, key, None)
        super().__post_init__()
        require_choice("fading", str(self.fading), FADING_MODELS)
        most = 1e-3 * self.carrier_hz
        require_number("offset_spread_hz", self.offset_spread_hz, 0, most)
        require_number("common_offset_hz", self.common_offset_hz, -most, most)
        for key, low, high in (("path_delays_us", 0, 1e6), ("path_powers_db", -100, 100)):
            listed = tuple(require_number(key, v, low, high) for v in _listed(getattr(self, key)))
            object.__setattr__(self, key, listed)
        if not len(self.path_delays_us) == len(self.path_powers_db) <= _MAX_PATHS:
            raise UraError(
                f"path_delays_us and path_powers_db need one value for each of at most {_MAX_PATHS}"
                f" paths, not {len(self.path_delays_us)} and {len(self.path_powers_db)}"
            )

    def check(self, profile: Profile, samp_rate: float | None = None) -> None:
        """Refuse what cannot be simulated for this profile."""
        rate = profile.sample_rate(samp_rate)
        packet_s = profile.duration_samples(rate) / rate
        if self.doppler_hz * packet_s > _MAX_DOPPLER_CYCLES:
            raise UraError(
                f"doppler_hz must be at most {_MAX_DOPPLER_CYCLES / packet_s:,.6g} for packets of "
                f"{packet_s:.3g} s, not {self.doppler_hz:g}"
            )
        if (longest := max(self.paths[0])) > 1e6 * packet_s:
            raise UraError(
                f"path_delays_us must be within a packet's {1e6 * packet_s:,.6g}, not {longest:g}"
            )
        low, high = _INTERFERER_RATES
        if (self.burst_share or self.steady_db is not None) and not low <= rate <= high:
            raise UraError(f"neighbours need {low:,.0f} to {high:,.0f} S/s, not {rate:,.0f}")
        if abs(self.steady_offset_hz or 0) > rate / 2:
            raise UraError(f"steady_offset_hz must be within {rate / 2:,.0f} at {rate:,.0f} S/s")

    def unused_fields(self, profile: Profile) -> tuple[str, ...]:
        """The fields that do nothing to this profile's packets."""
        unused: tuple[str, ...] = () if profile.supports("carrier") else _CARRIER_FIELDS
        unused += () if profile.supports("fsk") else _CHIP_FIELDS
        return (*unused, *(_COMPLEX_FIELDS if profile.real_valued else ()))

    @property
    def asks_for_fading(self) -> bool:
        """Whether the user chose a fading model. The default one is no such choice."""
        return self.fading != "none" and not isinstance(self.fading, _Unchosen)

    @property
    def paths(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Each path's delay in microseconds, and its power in decibels."""
        if self.path_delays_us:
            return self.path_delays_us, self.path_powers_db
        return MULTIPATH[self.multipath]


def _listed(value: Any) -> list[Any]:
    """Make a list of a sequence, a lone number, or text such as 0,15,17.2."""
    if isinstance(value, str):
        return [parse_quantity(part) for part in value.split(",") if value.strip()]
    return [*value] if isinstance(value, Iterable) else [value]
