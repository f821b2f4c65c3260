"""Opening and tuning a named SoapySDR device through gr-soapy."""

import gc
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gnuradio import soapy

from gr_ura.errors import UraError, require_number, unknown_name
from gr_ura.radios.drivers import DRIVERS, Driver, Gains, Span, next_above, require_rate
from gr_ura.radios.uhd import UhdSource

# A radio's highest power is 7 to 17 dBm. This much less is harmless on a cable or an antenna.
# Behind 40 dB of attenuators it is still some 30 dB above what a receiver needs.
_DEFAULT_BACKOFF_DB = 50


class Device:
    """A device that is not yet open. The constructor refuses what its driver is known not to do.

    `name` is a driver's name, or SoapySDR's KEY=VALUE,... with a driver among them.
    """

    def __init__(self, name: str, transmits: bool, channels: int = 1) -> None:
        self.name, self.transmits, self.channels = name, transmits, channels
        parts = [part.strip() for part in name.split(",")]
        if "=" not in parts[0]:
            parts[0] = f"driver={parts[0]}"
        pairs = [part.partition("=") for part in parts]
        drivers = [value.strip() for key, _, value in pairs if key.strip() == "driver"]
        # Without a driver SoapySDR would probe for all devices, and open the first it finds.
        if len(drivers) != 1 or not drivers[0]:
            raise UraError(
                "the device must name one driver, as in rtlsdr or driver=uhd,serial=1234, not "
                f"{name!r}"
            )
        self._driver_name = drivers[0]
        self.arguments = {key.strip(): value.strip() for key, _, value in pairs if key.strip()}
        del self.arguments["driver"]
        self.driver = DRIVERS.get(drivers[0], Driver())
        for key, instead in self.driver.ignored_arguments:
            if key in self.arguments:
                raise UraError(f"{drivers[0]} ignores {key}= and opens any device; use {instead}")
        if transmits and not self.driver.transmits:
            raise UraError(f"{drivers[0]} devices only receive")
        if channels > self.driver.channels:
            raise UraError(
                f"{drivers[0]} devices have one channel, and the profile has {channels} antennas; "
                "pass --set antennas=1"
            )

    @property
    def is_found_again(self) -> bool:
        """Whether this process can reopen it after replugging, which changes only a USB address."""
        is_networked = self.arguments.get("uri", "").startswith("ip:")
        return is_networked or not self.driver.remembers_address

    def open(self) -> tuple[Any, Any]:
        """Return the flowgraph's block, and an object with gr-soapy's methods for tuning it."""
        arguments = ",".join(f"{key}={value}" for key, value in self.arguments.items())
        try:
            if self.channels > 1 and self.driver.several_channels_need_uhd:
                source = UhdSource(arguments, self.channels)
                return source.block, source
            make = soapy.sink if self.transmits else soapy.source
            driver = f"driver={self._driver_name}"
            block = make(driver, "fc32", self.channels, arguments, "", [""], [""])
            return block, block
        except (RuntimeError, ValueError, LookupError) as error:
            raise UraError(
                f"cannot open {self.name} to {'transmit' if self.transmits else 'receive'}: "
                f"{_cause(error)}; SoapySDRUtil --info lists the drivers"
            ) from None


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings that the user wants of a radio."""

    samp_rate: float
    carrier_hz: float
    offset_hz: float = 0.0  # of the carrier above the radio's centre
    gains: Sequence[tuple[str, float]] = ()  # in dB, by stage; "" is the overall gain
    headroom_db: float = 0.0  # The samples' backoff. The default transmit gain rises by as much.
    antenna: str | None = None
    bandwidth_hz: float | None = None
    # Without a `bandwidth_hz`, a narrower filter is widened to this.
    least_bandwidth_hz: float = 0.0

    def __post_init__(self) -> None:
        require_number("the carrier in Hz", self.carrier_hz, 1e5, 1e11)
        if self.bandwidth_hz is not None:
            require_number("the bandwidth in Hz", self.bandwidth_hz, 1, 1e11)


class Radio:
    """An open device. After `tune`, its attributes say what the device really took."""

    tuning: Tuning
    samp_rate: float
    centre_hz: float
    gain_db: float
    stage_gains: dict[str, float]

    def __init__(self, device: Device) -> None:
        self.device = device
        self.cautions: list[str] = []
        self.block, self._control = device.open()
        # A device that has gone fails every call at once, and gr-soapy would log each.
        self.block.set_log_level("error")

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {gain:g}" for name, gain in self.stage_gains.items())
        channels = f"{self.device.channels} channels of " if self.device.channels > 1 else ""
        return (
            f"{channels}{self.device.name} tuned to {self.centre_hz / 1e6:.9g} MHz, "
            f"{self.samp_rate:,.10g} S/s, gain {self.gain_db:g} dB"
            + (f" ({stages})" if len(self.stage_gains) > 1 else "")
        )

    def rates(self) -> list[Span]:
        with self._named_errors():
            return [_span(each) for each in self._control.get_sample_rate_range(0)]

    def tune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        rate = require_rate(self.device.name, self.rates(), tuning.samp_rate)
        with self._named_errors():
            for channel in range(self.device.channels):
                self._control.set_sample_rate(channel, rate)
                self._tune(channel)
                self._set_gains(channel)
            self._read_back()

    def close(self) -> None:
        """gr-soapy releases a device only when its block is destroyed."""
        self.block = self._control = None
        gc.collect()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError) as error:
            raise UraError(f"{self.device.name}: {_cause(error)}") from None

    def _tune(self, channel: int) -> None:
        tuning = self.tuning
        if tuning.antenna is not None:
            self._control.set_antenna(channel, tuning.antenna)
        if tuning.bandwidth_hz is not None:
            self._control.set_bandwidth(channel, tuning.bandwidth_hz)
        elif 0 < self._control.get_bandwidth(channel) < tuning.least_bandwidth_hz:
            widths = [_span(each) for each in self._control.get_bandwidth_range(channel)]
            self._control.set_bandwidth(channel, next_above(widths, tuning.least_bandwidth_hz))
        centre = tuning.carrier_hz - tuning.offset_hz
        # Some drivers would quietly take the nearest frequency instead.
        spans = self._reach(channel)
        if spans and not any(low <= centre <= high for low, high in spans):
            reach = ", ".join(f"{low / 1e6:g} to {high / 1e6:g}" for low, high in spans)
            why = ", the carrier less --tuning-offset" if tuning.offset_hz else ""
            raise UraError(f"it tunes from {reach} MHz, not to {centre / 1e6:g}{why}")
        self._control.set_frequency(channel, centre)

    def _reach(self, channel: int) -> list[Span]:
        reach_with = self.device.driver.reach_with
        spans = reach_with(self.device.arguments) if reach_with else []
        return spans or [_span(each) for each in self._control.get_frequency_range(channel)]

    def _set_gains(self, channel: int) -> None:
        if not self.device.transmits and self._control.has_gain_mode(channel):
            self._control.set_gain_mode(channel, False)  # A packet needs a steady gain.
        # The overall gain comes first, and stages refine it.
        for name, gain in {"": self._default_gain(channel), **dict(self.tuning.gains)}.items():
            if name and name not in (stages := self._control.list_gains(channel)):
                raise unknown_name("gain stage", name, stages)
            span = _span(self._control.get_gain_range(channel, *filter(None, [name])))
            require_number(f"the {name or 'overall'} gain", gain, *span)
            for stage, value in [(name, gain)] if name else self._shared_out(gain, span):
                self._control.set_gain(channel, *filter(None, [stage]), value)
                self._caution(stage, value)

    def _shared_out(self, gain: float, span: Span) -> Gains:
        driver = self.device.driver
        split = driver.split_transmit_gain if self.device.transmits else driver.split_receive_gain
        if split:
            return split(gain)
        return [("", sum(span) - gain if driver.gains_are_reductions else gain)]

    def _default_gain(self, channel: int) -> float:
        low, high = _span(self._control.get_gain_range(channel))
        if self.device.transmits:
            return max(low, math.floor(high - _DEFAULT_BACKOFF_DB + self.tuning.headroom_db))
        return max(low, min(math.floor((low + high) / 2), self.device.driver.highest_default_gain))

    def _caution(self, stage: str, gain: float) -> None:
        caution = dict(self.device.driver.cautions).get(stage)
        if caution and gain > 0 and not self.device.transmits and caution not in self.cautions:
            self.cautions.append(caution)

    def _read_back(self) -> None:
        self.samp_rate = self._control.get_sample_rate(0) or self.tuning.samp_rate
        self.centre_hz = self._control.get_frequency(0)
        stages = self._control.list_gains(0)
        self.stage_gains = {name: self._control.get_gain(0, name) for name in stages}
        self.gain_db = self._control.get_gain(0)
        if self.device.driver.gains_are_reductions:
            self.gain_db = sum(_span(self._control.get_gain_range(0))) - self.gain_db


def _span(limits: Any) -> Span:
    return limits.minimum(), limits.maximum()


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).removeprefix("source: ").removeprefix("sink: ").rstrip(".")
