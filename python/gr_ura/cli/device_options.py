"""What `transmit` and `receive` share: naming and tuning a SoapySDR device."""

import argparse
import importlib
import sys
from typing import Any

from gr_ura.cli import console, options
from gr_ura.errors import UraError
from gr_ura.profile import Profile

_USUAL_RATE = 2e6  # the one that RTL-SDR, HackRF, Pluto and USRP all take


def add_arguments(parser: argparse.ArgumentParser, gain_default: str, offset_default: str) -> None:
    parser.add_argument(
        "--device",
        required=True,
        metavar="D",
        help="a SoapySDR driver such as hackrf, or arguments such as driver=uhd,serial=1234",
    )
    options.add_tuning(parser, None, offset_default)
    options.add_samp_rate(parser, " (default: 2M)")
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
    options.add_profile(parser, "radio")


def flowgraphs(name: str) -> Any:
    """A module of gr_ura.blocks, which cannot be imported without GNU Radio."""
    try:
        return importlib.import_module(f"gr_ura.blocks.{name}")
    except ImportError as error:
        raise UraError(f"{sys.executable} cannot import GNU Radio with gr-soapy: {error}") from None


def sample_rate(args: argparse.Namespace, profile: Profile) -> float:
    fits = profile.supports("carrier") and 2 <= _USUAL_RATE / profile.symbol_rate <= 1000
    return profile.sample_rate(_USUAL_RATE if args.samp_rate is None and fits else args.samp_rate)


def open_radio(
    args: argparse.Namespace, profile: Profile, offset_hz: float, transmits: bool
) -> Any:
    device, rate = flowgraphs("soapy_device"), sample_rate(args, profile)
    width = (
        rate if profile.pulse_rolloff is None else profile.symbol_rate * (1 + profile.pulse_rolloff)
    )
    if abs(offset_hz) > (room := (rate - width) / 2):
        raise UraError(f"at {rate:,.0f} S/s the tuning offset can be at most {room:,.0f} Hz")
    tuning = device.Tuning(
        device=args.device,
        samp_rate=rate,
        carrier_hz=args.carrier_hz,
        offset_hz=offset_hz,
        gains=args.gain,
        antenna=args.antenna,
        bandwidth_hz=args.bandwidth,
    )
    if not profile.supports("carrier"):
        console.warn(
            f"profile {profile.name} is for simulation: it has no pulse shaping and fails at a "
            "carrier offset of a few hertz; between real radios use the radio preset"
        )
    return device.Radio(tuning, transmits, 1 if transmits else profile.antennas)


def _gain(text: str) -> tuple[str, float]:
    stage, _, value = text.rpartition("=")
    return stage.strip(), options.quantity(value.lower().removesuffix("db"))
