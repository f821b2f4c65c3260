"""Options that several commands share."""

import argparse
from typing import Any

from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile
from gr_ura.receive.settings import ALGORITHMS, ReceiverSettings
from gr_ura.text import parse_quantity

_LOWEST_CARRIER_HZ = 1e5  # as in the receiver's settings


def quantity(text: str) -> float:
    try:
        return parse_quantity(text)
    except UraError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def carrier(text: str) -> float:
    """Parse a frequency. One that is too low for any radio has probably lost its prefix."""
    if 0 < (hertz := quantity(text)) < _LOWEST_CARRIER_HZ:
        prefix = "G" if hertz < 10 else "M" if hertz < 10_000 else "k"
        raise argparse.ArgumentTypeError(
            f"{hertz:.10g} Hz is too low; did you mean {hertz:.10g}{prefix}?"
        )
    return hertz


def parse_value(text: str) -> Any:
    """Parse a switch or a number. Return anything else as text."""
    switches = {"true": True, "on": True, "false": False, "off": False}
    if text.lower() in switches:
        return switches[text.lower()]
    try:
        number = parse_quantity(text)
    except UraError:
        return text
    return int(number) if number.is_integer() else number


def assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key.strip(), parse_value(value.strip())


def add_assignments(parser: argparse.ArgumentParser, flag: str, what: str) -> None:
    parser.add_argument(
        flag,
        type=assignment,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"{what}; may be repeated",
    )


def add_profile(parser: argparse.ArgumentParser, default: str = "fading") -> None:
    parser.add_argument(
        "--profile",
        default=default,
        metavar="P",
        help=f"a preset or a TOML file (default: {default})",
    )
    add_assignments(parser, "--set", "change a profile field, such as pilot_share=0.2")


def profile_from(args: argparse.Namespace) -> Profile:
    return load_profile(args.profile).replace(**dict(args.set))


def add_samp_rate(parser: argparse.ArgumentParser, remark: str = "") -> None:
    parser.add_argument(
        "--samp-rate",
        type=quantity,
        metavar="RATE",
        help=f"samples a second, such as 2.048M{remark}",
    )


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", metavar="F", help="cf32, cs16, cs8, cu8 or wav (default: by the file's name)"
    )


def add_output(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help=what)
    add_format(parser)


def add_tuning(parser: Any, carrier_default: str | None, offset_default: str) -> None:
    parser.add_argument(
        "--carrier",
        "--freq",
        dest="carrier_hz",
        type=carrier,
        metavar="HZ",
        required=carrier_default is None,
        help="the signal's frequency, such as 868.3M"
        + (f" (default: {carrier_default})" if carrier_default else ""),
    )
    parser.add_argument(
        "--tuning-offset",
        dest="tuning_offset_hz",
        type=quantity,
        metavar="HZ",
        help=f"the carrier's distance above the radio's centre (default: {offset_default})",
    )


def add_frequency_errors(parser: Any) -> None:
    parser.add_argument(
        "--ppm",
        type=float,
        help="the receiver's largest frequency error (default: search 100 kHz each way)",
    )
    parser.add_argument(
        "--spread-ppm",
        type=float,
        metavar="PPM",
        help="the devices' largest frequency error, up to 25; on the radio presets only the "
        "paper receiver needs it (default: 2)",
    )


def radio_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the radio's settings that were given on the command line."""
    keys = ("carrier_hz", "tuning_offset_hz", "ppm", "spread_ppm")
    return {key: value for key in keys if (value := getattr(args, key, None)) is not None}


def add_receiver(
    parser: argparse.ArgumentParser,
    threads: int | None = 1,
    threads_help: str = "threads in the receiver (default: 1)",
) -> None:
    parser.add_argument(
        "--receiver", choices=ALGORITHMS, default="default", help="ours, or the one as published"
    )
    parser.add_argument("--threads", type=int, default=threads, help=threads_help)
    add_assignments(parser, "--setting", "change a receiver setting, such as list_size=32")


def settings_from(args: argparse.Namespace) -> ReceiverSettings:
    threads = 1 if args.threads is None else args.threads
    settings = ReceiverSettings(algorithm=args.receiver, threads=threads)
    return settings.replace(**radio_settings(args) | dict(args.setting))
