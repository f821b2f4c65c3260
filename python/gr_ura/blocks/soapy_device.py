"""Opening and tuning a named SoapySDR device through gr-soapy, and running a flowgraph on it."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gnuradio import gr, soapy

from gr_ura.errors import UraError, require_number, unknown_name

_LONGEST_START_S = 10.0


@dataclass(frozen=True, kw_only=True)
class Tuning:
    device: str  # a driver's name, or SoapySDR's KEY=VALUE,... with a driver among them
    samp_rate: float
    carrier_hz: float
    offset_hz: float = 0.0  # of the carrier above the radio's centre
    gains: Sequence[tuple[str, float]] = ()  # in dB, by stage; "" is the overall gain
    antenna: str | None = None
    bandwidth_hz: float | None = None

    def __post_init__(self) -> None:
        require_number("the carrier in Hz", self.carrier_hz, 1e5, 1e11)
        if self.bandwidth_hz is not None:
            require_number("the bandwidth in Hz", self.bandwidth_hz, 1, 1e11)
        self.device_arguments()

    def device_arguments(self) -> str:
        """Without a driver SoapySDR would probe for all devices, and open the first it finds."""
        parts = [part.strip() for part in self.device.split(",")]
        if "=" not in parts[0]:
            parts[0] = f"driver={parts[0]}"
        pairs = [part.partition("=") for part in parts]
        drivers = [value.strip() for key, _, value in pairs if key.strip() == "driver"]
        if len(drivers) != 1 or not drivers[0]:
            raise UraError(
                f"the device must name one driver, as in rtlsdr or driver=uhd,serial=1234, not "
                f"{self.device!r}"
            )
        return ",".join(parts)


class Radio:
    """`block` is the gr-soapy source or sink, and `samp_rate` the rate that it really took."""

    def __init__(self, tuning: Tuning, transmits: bool, channels: int = 1) -> None:
        self._tuning, self._transmits = tuning, transmits
        make = soapy.sink if transmits else soapy.source
        try:
            self.block = make(tuning.device_arguments(), "fc32", channels, "", "", [""], [""])
        except (RuntimeError, ValueError) as error:
            raise UraError(
                f"cannot open {tuning.device} to {'transmit' if transmits else 'receive'}: "
                f"{_cause(error)}; SoapySDRUtil --info lists the drivers"
            ) from None
        try:
            for channel in range(channels):
                self._tune(channel)
                self._set_gains(channel)
            self.samp_rate: float = self.block.get_sample_rate(0) or tuning.samp_rate
        except (RuntimeError, ValueError) as error:
            raise UraError(f"{tuning.device}: {_cause(error)}") from None

    def __str__(self) -> str:
        return (
            f"{self._tuning.device} tuned to {self.block.get_frequency(0) / 1e6:.9g} MHz, "
            f"{self.samp_rate:,.10g} S/s, gain {self.block.get_gain(0):g} dB"
        )

    def _tune(self, channel: int) -> None:
        block, tuning = self.block, self._tuning
        block.set_sample_rate(channel, tuning.samp_rate)
        if tuning.antenna is not None:
            block.set_antenna(channel, tuning.antenna)
        if tuning.bandwidth_hz is not None:
            block.set_bandwidth(channel, tuning.bandwidth_hz)
        centre = tuning.carrier_hz - tuning.offset_hz
        # Some drivers would quietly take the nearest frequency instead.
        spans = [(each.minimum(), each.maximum()) for each in block.get_frequency_range(channel)]
        if spans and not any(low <= centre <= high for low, high in spans):
            reach = ", ".join(f"{low / 1e6:g} to {high / 1e6:g}" for low, high in spans)
            raise UraError(f"it tunes from {reach} MHz, not to {centre / 1e6:g}")
        block.set_frequency(channel, centre)

    def _set_gains(self, channel: int) -> None:
        block = self.block
        if not self._transmits and block.has_gain_mode(channel):
            block.set_gain_mode(channel, False)  # a packet's gain must hold still
        if not self._tuning.gains:
            span = block.get_gain_range(channel)
            middle = math.floor((span.minimum() + span.maximum()) / 2)
            block.set_gain(channel, span.minimum() if self._transmits else middle)
        for name, gain in self._tuning.gains:
            if name and name not in block.list_gains(channel):
                raise unknown_name("gain stage", name, block.list_gains(channel))
            stage = [name] if name else []
            span = block.get_gain_range(channel, *stage)
            require_number(f"the {name or 'overall'} gain", gain, span.minimum(), span.maximum())
            block.set_gain(channel, *stage, gain)


class RadioFlowgraph:
    """Runs while entered, and leaves the caller's thread free for input, output and signals."""

    def __init__(self) -> None:
        self.graph: Any = gr.top_block("gr-ura")
        self._runner = threading.Thread(target=self._run, daemon=True)
        self._started, self._ended = threading.Event(), threading.Event()

    def __enter__(self) -> None:
        # If a driver fails as its stream opens, GNU Radio logs why, and `start` never returns.
        self._runner.start()
        if not self._started.wait(_LONGEST_START_S):
            raise UraError("the device's stream did not start; is another program using it?")

    def __exit__(self, *_: object) -> None:
        self.graph.stop()
        self._runner.join()

    def has_ended(self, within_s: float = 0.0) -> bool:
        return self._ended.wait(within_s)

    def _run(self) -> None:
        self.graph.start()
        self._started.set()
        self.graph.wait()
        self._ended.set()


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).removeprefix("source: ").removeprefix("sink: ").rstrip(".")
