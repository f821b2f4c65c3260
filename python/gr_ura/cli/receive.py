"""Receive from a SoapySDR device until Ctrl-C: one JSON object a packet, then a summary."""

import argparse
import time
from typing import Any

from gr_ura.cli import console, device_options, options
from gr_ura.cli.summary import summarise
from gr_ura.errors import require_number
from gr_ura.profile import Profile

_POLL_S = 0.05
_SILENCE_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    device_options.add_arguments(parser, "mid-range", "250k at 1 MS/s and more, else 0")
    options.add_crystals(parser)
    options.add_receiver(parser)
    parser.add_argument("--seconds", type=float, help="end after so many seconds of samples")
    parser.add_argument(
        "--link-meter",
        type=int,
        nargs="?",
        const=0,
        metavar="N",
        help="measure the loss of numbered payloads, of which N were sent if that is known",
    )
    parser.add_argument(
        "--backlog",
        type=float,
        default=2.0,
        metavar="S",
        help="how far decoding may fall behind before samples are dropped (default: 2)",
    )


def run(args: argparse.Namespace) -> int:
    profile, settings = options.profile_from(args), options.settings_from(args)
    if "tuning_offset_hz" not in options.radio_settings(args) | dict(args.setting):
        offset = _clear_of_dc(profile, device_options.sample_rate(args, profile))
        settings = settings.replace(tuning_offset_hz=offset)
    backlog = require_number("--backlog", args.backlog, 0.01, 60)
    seconds = None if args.seconds is None else require_number("--seconds", args.seconds, 1e-3, 1e7)
    flowgraphs = device_options.flowgraphs("soapy_receive")

    with console.output_for_results_only():
        radio = device_options.open_radio(args, profile, settings.tuning_offset_hz, transmits=False)
        reception = flowgraphs.Reception(
            profile, settings, radio, backlog, seconds, args.link_meter
        )
        with console.Interrupt() as interrupt, reception, interrupt.deferred():
            options.say(
                f"receiving profile {profile} at {args.carrier_hz / 1e6:.9g} MHz on {radio}"
            )
            _follow(reception, interrupt)
            reception.finish()
        console.print_packets(reception.take_packets())

    options.say(f"profile {profile}, {settings.algorithm} receiver")
    options.say(summarise(reception.statistics(), radio.samp_rate, None))
    if reception.meter:
        options.say(f"link: {reception.meter.summary()}")
    return 1 if reception.receiver.error else 0


def _clear_of_dc(profile: Profile, rate: float) -> float:
    """A tuning offset that keeps the radio's DC spike out of the signal, if there is room."""
    return (
        2 * profile.symbol_rate
        if profile.supports("carrier") and rate >= 8 * profile.symbol_rate
        else 0.0
    )


def _follow(reception: Any, interrupt: console.Interrupt) -> None:
    """Print packets as they come, until the flowgraph ends or the user has had enough."""
    heard, silent_since = 0, time.monotonic()
    with console.progress(unit=" packets", miniters=0, bar_format="{elapsed}  {n:,}{unit}") as bar:
        while not (reception.has_ended(_POLL_S) or interrupt.requested or reception.receiver.error):
            console.print_packets(packets := reception.take_packets())
            bar.update(len(packets))
            if (arrived := reception.samples_arrived()) != heard:
                heard, silent_since = arrived, time.monotonic()
            elif time.monotonic() - silent_since > _SILENCE_S:
                console.warn(f"the device has given no samples for {_SILENCE_S:g} s")
                silent_since = float("inf")
