"""What is known of particular SoapySDR drivers, from their source."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gr_ura.errors import UraError

Span = tuple[float, float]
Gains = list[tuple[str, float]]  # in dB, by stage; "" is the overall gain


# A rate that is printed with 7 digits and typed again must still mean the device's own.
_SAME_RATE = 1e-6
_MOST_RATES_NAMED = 4


@dataclass(frozen=True, kw_only=True)
class Driver:
    transmits: bool = True
    channels: float = math.inf
    rates: Sequence[Span] = ()  # This is empty unless all models have the same rates.
    # The argument that makes the device offer a rate that it does not list at first.
    clock_for_rate: Callable[[float], dict[str, str]] | None = None
    # These divide an overall gain among the stages, for drivers that divide it badly.
    split_receive_gain: Callable[[float], Gains] | None = None
    split_transmit_gain: Callable[[float], Gains] | None = None
    gains_are_reductions: bool = False  # A higher value means less gain, per stage and overall.
    highest_default_gain: float = math.inf
    cautions: tuple[tuple[str, str], ...] = ()  # Each warns if its receive stage is above 0 dB.
    several_channels_need_uhd: bool = False
    # The true tuning range, for arguments that change it without the driver saying so.
    reach_with: Callable[[Mapping[str, str]], list[Span]] | None = None
    # Each entry is an argument that the driver ignores, and what to use in its place.
    ignored_arguments: tuple[tuple[str, str], ...] = ()
    # Given the samples that the driver has taken, this says how many are surely on the air.
    surely_sent: Callable[[int], int] | None = None
    remembers_address: bool = False  # It caches the USB address, which replugging changes.


def _split_hackrf_receive_gain(gain: float) -> Gains:
    """SoapyHackRF switches the RF amplifier on from 52 dB, though 102 can be had without it."""
    amplifier = 14 if gain > 102 else 0
    lna = min(40, 8 * round((gain - amplifier) / 16))  # in steps of 8 dB, and the VGA's of 2
    return [("AMP", amplifier), ("LNA", lna), ("VGA", 2 * ((gain - amplifier - lna) // 2))]


def _split_hackrf_transmit_gain(gain: float) -> Gains:
    """SoapyHackRF switches the RF amplifier on above 23 dB, though 47 can be had without it."""
    amplifier = 14 if gain > 47 else 0
    return [("AMP", amplifier), ("VGA", math.floor(gain - amplifier))]


def _split_airspy_gain(gain: float) -> Gains:
    """SoapyAirspy fills the LNA first and leaves the VGA at 0. libairspy's tables never do."""
    steps = math.floor(gain)
    return [("LNA", (steps + 2) // 3), ("MIX", (steps + 1) // 3), ("VGA", steps // 3)]


def _hackrf_surely_sent(taken: int) -> int:
    """SoapyHackRF queues 15 whole buffers, and libhackrf has 4 more on their way."""
    return (taken // 131_072 - 15 - 4) * 131_072


def _b200_clock(rate: float) -> dict[str, str]:
    """A B200's rates divide its master clock, which with two channels is at most 30.72 MHz."""
    doublings = max(0, math.floor(math.log2(30.72e6 / rate)))
    return {"master_clock_rate": repr(rate * 2**doublings)}


def _rtlsdr_reach(arguments: Mapping[str, str]) -> list[Span]:
    """Direct sampling bypasses the tuner, and reaches up to the 28.8 MHz of the converter."""
    return [(0, 28.8e6)] if arguments.get("direct_samp") in ("1", "2") else []


DRIVERS = {
    "airspy": Driver(transmits=False, channels=1, split_receive_gain=_split_airspy_gain),
    "hackrf": Driver(
        channels=1,
        rates=[(whole * 1e6, whole * 1e6) for whole in range(1, 21)],
        split_receive_gain=_split_hackrf_receive_gain,
        split_transmit_gain=_split_hackrf_transmit_gain,
        surely_sent=_hackrf_surely_sent,
        highest_default_gain=50,
        cautions=(("AMP", "the RF amplifier is on: an input above -5 dBm can destroy it"),),
    ),
    "plutosdr": Driver(
        ignored_arguments=(("serial", "uri=, as in plutosdr,uri=ip:192.168.2.1"),),
        remembers_address=True,
    ),
    "rtlsdr": Driver(
        transmits=False,
        channels=1,
        rates=[(225_001, 300e3), (900_001, 3.2e6)],
        reach_with=_rtlsdr_reach,
    ),
    "sdrplay": Driver(
        transmits=False,
        gains_are_reductions=True,
        cautions=tuple(
            (stage, f"{stage} is a gain reduction: higher is weaker") for stage in ("IFGR", "RFGR")
        ),
    ),
    # SoapyUHD starts its stream at once, and UHD refuses that for more than one channel.
    "uhd": Driver(several_channels_need_uhd=True, clock_for_rate=_b200_clock),
}


def next_above(spans: Sequence[Span], wanted: float) -> float:
    """Return the lowest value in the spans that is at least `wanted`, or else the highest."""
    least = wanted * (1 - _SAME_RATE)
    enough = [min(max(low, wanted), high) for low, high in spans if high >= least]
    return min(enough, default=max((high for _, high in spans), default=wanted))


def has_rate(rates: Sequence[Span], wanted: float) -> bool:
    return math.isclose(next_above(rates, wanted), wanted, rel_tol=_SAME_RATE)


def require_rate(device: str, rates: Sequence[Span], wanted: float) -> float:
    """Return the device's exact value of the wanted rate, or refuse a rate that it lacks."""
    rate = next_above(rates, wanted)
    if has_rate(rates, wanted):
        return rate
    nearest = sorted(set(rates), key=lambda span: min(abs(edge - wanted) for edge in span))
    named = [
        f"{low / 1e6:.7g}" + (f" to {high / 1e6:.7g}" if high > low else "")
        for low, high in sorted(nearest[:_MOST_RATES_NAMED])
    ]
    others = " among others" * (len(nearest) > len(named))
    raise UraError(
        f"{device} takes {', '.join(named)} MS/s{others}, not {wanted / 1e6:.7g}; "
        f"try --samp-rate {rate / 1e6:.7g}M"
    )
