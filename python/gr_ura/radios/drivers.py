"""What is known of particular SoapySDR drivers, from their source."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gr_ura.errors import UraError

Span = tuple[float, float]
Gains = list[tuple[str, float]]  # in dB, by stage; "" is the overall gain


@dataclass(frozen=True, kw_only=True)
class Driver:
    transmits: bool = True
    channels: float = math.inf
    rates: Sequence[Span] = ()  # only where every model has the same
    # Where the driver's own way of sharing out an overall receive gain does harm.
    split_gain: Callable[[float], Gains] | None = None
    gains_are_reductions: bool = False  # the stages, and so the driver's sum of them
    highest_default_gain: float = math.inf
    cautions: tuple[tuple[str, str], ...] = ()  # for a receive stage that is set above zero
    several_channels_need_uhd: bool = False


def _split_hackrf_gain(gain: float) -> Gains:
    """SoapyHackRF switches the RF amplifier on from 52 dB, though 102 can be had without it."""
    amplifier = 14 if gain > 102 else 0
    lna = min(40, 8 * round((gain - amplifier) / 16))  # in steps of 8 dB, and the VGA's of 2
    return [("AMP", amplifier), ("LNA", lna), ("VGA", 2 * ((gain - amplifier - lna) // 2))]


DRIVERS = {
    "airspy": Driver(transmits=False, channels=1),
    "hackrf": Driver(
        channels=1,
        rates=[(whole * 1e6, whole * 1e6) for whole in range(1, 21)],
        split_gain=_split_hackrf_gain,
        highest_default_gain=50,
        cautions=(("AMP", "the RF amplifier is on: an input above -5 dBm can destroy it"),),
    ),
    "rtlsdr": Driver(transmits=False, channels=1, rates=[(225_001, 300e3), (900_001, 3.2e6)]),
    "sdrplay": Driver(
        transmits=False,
        gains_are_reductions=True,
        cautions=tuple(
            (stage, f"{stage} is a gain reduction: higher is weaker") for stage in ("IFGR", "RFGR")
        ),
    ),
    # SoapyUHD starts its stream at once, and UHD refuses that for more than one channel.
    "uhd": Driver(several_channels_need_uhd=True),
}


def nearest_rate(rates: Sequence[Span], wanted: float) -> float:
    """The lowest that is at least the wanted one, or else the highest."""
    enough = [max(low, wanted) for low, high in rates if high >= wanted]
    return min(enough, default=max((high for _, high in rates), default=wanted))


def require_rate(device: str, rates: Sequence[Span], wanted: float) -> None:
    if (rate := nearest_rate(rates, wanted)) != wanted:
        spans = [
            f"{low / 1e6:.7g}" + (f" to {high / 1e6:.7g}" if high > low else "")
            for low, high in sorted(set(rates))
        ]
        raise UraError(
            f"{device} takes {', '.join(spans)} MS/s, not {wanted / 1e6:.7g}; "
            f"try --samp-rate {rate / 1e6:.10g}M"
        )
