"""What `transmit` and `receive` share: naming, tuning and opening a SoapySDR device."""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from gr_ura.cli import console, options, signals
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.radios.device import Device, Radio, Tuning
from gr_ura.radios.drivers import Span, has_rate, next_above, require_rate
from gr_ura.radios.flowgraph import RadioFlowgraph
from gr_ura.radios.offsets import least_transmit_offset, searched_hz, transmit_offset

_USUAL_RATE = 2e6  # An RTL-SDR, a HackRF, a Pluto and a USRP all take this rate.
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0


def add_arguments(parser: argparse.ArgumentParser, gain_default: str, offset_default: str) -> None:
    parser.add_argument(
        "--device",
        required=True,
        metavar="D",
        help="a SoapySDR driver such as hackrf, or arguments such as driver=uhd,serial=1234",
    )
    options.add_tuning(parser, None, offset_default)
    options.add_samp_rate(parser, " (default: 2M, or the device's next above)")
    parser.add_argument(
        "--gain",
        type=_gain,
        action="append",
        default=[],
        metavar="[STAGE=]DB",
        help=f"overall, or of one stage; may be repeated (default: {gain_default})",
    )
    parser.add_argument("--antenna", metavar="NAME", help="the device's port, such as TX/RX")
    parser.add_argument(
        "--bandwidth", type=options.quantity, metavar="HZ", help="of the device's analogue filter"
    )
    options.add_profile(parser, "radio-short")


def close(stream: RadioFlowgraph) -> None:
    """Release the device of a flowgraph that has ended."""
    with signals.inside_driver():
        stream.release()


def give_up(cause: str) -> None:
    console.say(f"gr-ura: the device cannot be opened again by this process: {cause}")
    signals.skip_teardown()


class DevicePlan:
    """The device's options, checked as far as they can be before it is opened.

    `offset_at` gives the tuning offset for a sample rate. `tuning` is final after the first `open`.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        profile: Profile,
        offset_at: Callable[[float], float],
        transmits: bool,
        headroom_db: float = 0.0,
    ) -> None:
        self._headroom_db = headroom_db
        self._args, self._profile, self._offset_at = args, profile, offset_at
        self._device = Device(args.device, transmits, 1 if transmits else profile.antennas)
        self._has_opened = False
        self.tuning = self._tuning(self._device.driver.rates)

    def open(self) -> Radio:
        """Open and tune the device."""
        with signals.inside_driver():
            radio = Radio(self._device)
            if not self._has_opened:
                radio = self._with_clock_for_rate(radio)
            try:
                if not self._has_opened:
                    self.tuning = self._tuning(radio.rates())
                radio.tune(self.tuning)
            except UraError:
                radio.close()
                raise
        if not self._has_opened:
            console.warn(*radio.cautions, *self._cautions())
        self._has_opened = True
        return radio

    def reopen(self, pause: Callable[[float], bool]) -> Radio | None:
        """Try to open the closed device again, until `pause` returns False.

        It raises UraError if only a new process could find the device again.
        """
        seconds, cause = _FIRST_RETRY_S, ""
        while pause(seconds):
            seconds = min(2 * seconds, _LONGEST_RETRY_S)
            try:
                return self.open()
            except UraError as error:
                if not self._device.is_found_again:
                    raise UraError(f"its driver remembers the old address ({error})") from None
                if str(error) != cause:
                    console.warn(f"{error}; trying until it works")
                cause = str(error)
        return None

    def _with_clock_for_rate(self, radio: Radio) -> Radio:
        """Open the device again with another master clock, if the rate needs one and it can."""
        device, rate = self._device, self.tuning.samp_rate
        clock = device.driver.clock_for_rate(rate) if device.driver.clock_for_rate else {}
        if clock.keys() <= device.arguments.keys() or self._args.samp_rate is None:
            return radio
        if has_rate(radio.rates(), rate):
            return radio
        radio.close()
        as_given, device.arguments = device.arguments, device.arguments | clock
        with suppress(UraError):
            if has_rate((radio := Radio(device)).rates(), rate):
                return radio
            radio.close()
        device.arguments = as_given  # Its clock is fixed. The error will list its rates.
        return Radio(device)

    def _cautions(self) -> Iterator[str]:
        tuning = self.tuning
        if not self._profile.supports("carrier"):
            yield (
                f"profile {self._profile.name} is for simulation: it has no pulse shaping and "
                "fails at a carrier offset of a few hertz; between real radios use radio-short"
            )
        elif self._device.transmits:
            yield from self._image_caution()
        needed = 2 * abs(tuning.offset_hz) + self._profile.bandwidth_hz(tuning.samp_rate)
        if tuning.bandwidth_hz is not None and tuning.bandwidth_hz < needed:
            yield f"--bandwidth may cut the signal, which needs {needed / 1e3:.10g}k as it is tuned"

    def _image_caution(self) -> Iterator[str]:
        profile, tuning = self._profile, self.tuning
        if abs(tuning.offset_hz) < least_transmit_offset(profile, tuning.carrier_hz):
            offset = transmit_offset(profile, tuning.carrier_hz, math.inf)
            yield (
                "the radio's image lies where a receiver searches, which may then repeat packets; "
                f"it is clear with --tuning-offset {offset / 1e3:g}k, which needs a sample rate "
                f"and a bandwidth of {(2 * offset + profile.bandwidth_hz()) / 1e3:g}k or more"
            )

    def _tuning(self, rates: Sequence[Span]) -> Tuning:
        args, rate = self._args, self._sample_rate(rates)
        offset = self._offset_at(rate)
        if abs(offset) > (room := (rate - self._profile.bandwidth_hz(rate)) / 2):
            raise UraError(f"at {rate:,.0f} S/s the tuning offset can be at most {room:,.0f} Hz")
        # Without a pulse a packet fills the sampled band, and the device's own filter is kept.
        edge = abs(offset) + searched_hz(args.carrier_hz) + self._profile.bandwidth_hz(rate) / 2
        return Tuning(
            samp_rate=rate,
            carrier_hz=args.carrier_hz,
            offset_hz=offset,
            gains=args.gain,
            headroom_db=self._headroom_db,
            antenna=args.antenna,
            bandwidth_hz=args.bandwidth,
            least_bandwidth_hz=min(rate, 2 * edge) if self._profile.supports("carrier") else 0.0,
        )

    def _sample_rate(self, rates: Sequence[Span]) -> float:
        profile, rate = self._profile, self._args.samp_rate
        if rate is None:
            rate = next_above(rates, self._default_rate())
        elif profile.supports("carrier") and 0 < rate < min(1000, 2 * profile.symbol_rate):
            meant = f"{rate:.10g}{'M' if rate < 100 else 'k'}"
            raise UraError(f"--samp-rate {rate:.10g} S/s is too low; did you mean {meant}?")
        return require_rate(self._device.name, rates, profile.sample_rate(rate))

    def _default_rate(self) -> float:
        profile = self._profile
        if not profile.supports("carrier"):
            return profile.sample_rate()
        if self._device.transmits:  # Leave room to tune the IQ image out of band.
            return min(max(_USUAL_RATE, 4 * profile.symbol_rate), 500 * profile.symbol_rate)
        fits = 2 <= _USUAL_RATE / profile.symbol_rate <= 1000
        return _USUAL_RATE if fits else profile.sample_rate()


def _gain(text: str) -> tuple[str, float]:
    stage, _, value = text.rpartition("=")
    return stage.strip(), options.quantity(value.lower().removesuffix("db"))
