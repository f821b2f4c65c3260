"""Options that `simulate`, `sweep` and `figure` share."""

import argparse
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gr_ura.cli import console, options
from gr_ura.errors import UraError
from gr_ura.lab.effects import NoEffectWarning
from gr_ura.lab.runner import KeptResultWarning
from gr_ura.lab.steady_state import SteadyStateWarning
from gr_ura.profile import Profile
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.parameters import load_of
from gr_ura.simulate.scenes import SCENE_EBN0_DB, SCENES, scene_channel
from gr_ura.simulate.traffic import POISSON

_MOST_VALUES = 1000


def values(text: str) -> list[Any]:
    """Values and ranges, such as 25,50 or 8:12:0.5. A range includes its end; its step is 1."""
    found: list[Any] = []
    for part in (part.strip() for part in text.split(",")):
        if not part:
            raise argparse.ArgumentTypeError(f"{text!r} has an empty value")
        found += _range(part) if ":" in part else [options.parse_value(part)]
    return found


def _range(text: str) -> list[float]:
    ends = [options.quantity(part) for part in text.split(":")]
    if len(ends) > 3 or not all(map(math.isfinite, ends)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form FIRST:LAST[:STEP]")
    first, last, step = (*ends, 1.0)[:3]
    if last < first:
        raise argparse.ArgumentTypeError(f"the range {text} is reversed: put the lower end first")
    if step <= 0:
        raise argparse.ArgumentTypeError(f"the step of the range {text} must be above zero")
    steps = (last - first) / step + 1e-9
    if steps >= _MOST_VALUES:
        raise argparse.ArgumentTypeError(f"the range {text} has over {_MOST_VALUES:,} values")
    return [
        options.parse_value(f"{round(first + k * step, 12):.12g}") for k in range(int(steps) + 1)
    ]


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scene",
        choices=SCENES,
        metavar="NAME",
        help=f"the channel, load and Eb/N0 of a deployment: {', '.join(SCENES)}",
    )
    options.add_assignments(parser, "--channel", "change the channel model, such as doppler_hz=4")
    options.add_assignments(parser, "--traffic", "add alarms, such as alarm_devices=80")


def scenario_from(
    args: argparse.Namespace, profile: Profile, load: float | None, ebn0_db: float | None
) -> Scenario:
    """Build the scenario. A --scene supplies the values that no other option sets."""
    settings, channel = options.settings_from(args), scene_channel(args.scene, **dict(args.channel))
    if args.scene:
        load = load_of(profile, SCENES[args.scene].packets_per_s) if load is None else load
        ebn0_db = SCENE_EBN0_DB if ebn0_db is None else ebn0_db
        if "carrier_hz" not in dict(args.setting) and "carrier_hz" in dict(args.channel):
            settings = settings.replace(carrier_hz=channel.carrier_hz)
    if load is None or ebn0_db is None:
        raise UraError(f"give {'--load' if load is None else '--ebn0'}, or a --scene")
    return Scenario(
        profile=profile,
        load=load,
        ebn0_db=ebn0_db,
        settings=settings,
        channel=channel,
        samp_rate=args.samp_rate,
        traffic=POISSON.replace(**dict(args.traffic)),
    )


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each warning as one line, without Python's file and line number."""
    with warnings.catch_warnings():
        for kind in (NoEffectWarning, KeptResultWarning, SteadyStateWarning):
            warnings.simplefilter("always", kind)
        warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
        yield


def _label(text: str) -> tuple[str, str]:
    key, equals, label = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=TEXT")
    return key.strip(), label


def add_running(parser: Any) -> None:
    parser.add_argument(
        "--format",
        type=names,
        default=[],
        metavar="svg,pdf,dat",
        help="write these beside the PNG; dat is a table of each curve for pgfplots",
    )
    parser.add_argument(
        "--label",
        type=_label,
        action="append",
        default=[],
        metavar="KEY=TEXT",
        help="replace the picture's title, x, y, note or a curve's label; may be repeated",
    )
    parser.add_argument(
        "--overlay",
        action="append",
        default=[],
        metavar="CSV",
        help="draw your own points too: columns x and y, or a sweep's results; may be repeated",
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--restart", action="store_true", help="discard the work of an earlier run")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def running_from(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "formats": list(dict.fromkeys(["png", *args.format])),
        "overlay": args.overlay,
        "labels": dict(args.label),
        "workers": args.workers,
        "scheduler": args.scheduler,
        "restart": args.restart,
        "progress": not args.quiet,
    }
