"""Receive from a SoapySDR device until Ctrl-C: one JSON object a packet, then a summary."""

import argparse
from collections import deque
from typing import Any

from gr_ura.cli import console, device_options, options, record_option, signals
from gr_ura.cli.receive_loop import ReceiveLoop
from gr_ura.cli.summary import summarise
from gr_ura.errors import require_integer, require_number
from gr_ura.profile import Profile
from gr_ura.radios.receive import Reception
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver
from gr_ura.simulate.link import MAX_SERIAL, LinkMeter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    device_options.add_arguments(parser, "mid-range", "250k at 1 MS/s and more, else 0")
    options.add_frequency_errors(parser)
    options.add_receiver(parser)
    parser.add_argument("--seconds", type=float, help="end after so many seconds of samples")
    parser.add_argument(
        "--link-meter",
        type=int,
        nargs="?",
        const=0,
        metavar="N",
        help="measure the loss of N numbered payloads (default: as many as they announce)",
    )
    parser.add_argument(
        "--backlog",
        type=float,
        default=2.0,
        metavar="S",
        help="how far decoding may fall behind before samples are dropped (default: 2)",
    )
    parser.add_argument(
        "--status",
        type=float,
        default=60.0,
        metavar="S",
        help="print packets, noise, effort and losses so often; 0 is never (default: 60)",
    )
    record_option.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    profile = options.profile_from(args)
    backlog = require_number("--backlog", args.backlog, 0.01, 60)
    seconds = None if args.seconds is None else require_number("--seconds", args.seconds, 1e-3, 1e7)
    status_s = args.status and require_number("--status", args.status, 0.1, 1e7)
    meter = None
    if args.link_meter is not None:
        meter = LinkMeter(profile, require_integer("--link-meter", args.link_meter, 0, MAX_SERIAL))
    place = record_option.place_from(args)
    plan = device_options.DevicePlan(
        args, profile, lambda rate: _settings(args, profile, rate).tuning_offset_hz, transmits=False
    )
    rate = plan.tuning.samp_rate
    # Making a receiver checks the settings before the device opens.
    Receiver(profile, _settings(args, profile, rate), samp_rate=rate)

    warnings: deque[str] = deque()
    with console.output_for_results_only(), console.warnings_of_blocks(warnings.append):
        radio = plan.open()
        settings = _settings(args, profile, plan.tuning.samp_rate)
        reception = Reception(profile, settings, radio.samp_rate, backlog, seconds, meter)
        loop = ReceiveLoop(reception, plan, status_s, warnings)
        with record_option.recording(place, args, reception, radio, loop.say_warnings):
            loop.run(radio, f"receiving profile {profile} at {args.carrier_hz / 1e6:.9g} MHz")
            _summarise(reception, loop.statistics(), settings, radio.samp_rate)
        signals.settle(_status(reception, loop))
        loop.close_device()
    return _status(reception, loop)


def _status(reception: Reception, loop: ReceiveLoop) -> int:
    is_cut_short = reception.recording and reception.recording.fault
    if reception.log.error or loop.has_failed or is_cut_short:
        return 1
    if isinstance(loop.output.fault, BrokenPipeError) and not reception.recording:
        return signals.READER_GONE
    return 1 if loop.statistics()["unread"] else 0


def _settings(args: argparse.Namespace, profile: Profile, rate: float) -> ReceiverSettings:
    """Return the settings. By default, tune the radio's DC spike out of the signal if possible."""
    settings = options.settings_from(args)
    is_given = "tuning_offset_hz" in options.radio_settings(args) | dict(args.setting)
    if is_given or not profile.supports("carrier") or rate < 8 * profile.symbol_rate:
        return settings
    return settings.replace(tuning_offset_hz=2 * profile.symbol_rate)


def _summarise(
    reception: Reception, totals: dict[str, Any], settings: ReceiverSettings, rate: float
) -> None:
    console.say(f"profile {reception.antennas.profile}, {settings.algorithm} receiver")
    console.say(summarise(totals, rate, None))
    if reception.meter:
        console.say(f"link: {reception.meter}")
