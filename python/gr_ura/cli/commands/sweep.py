"""Measure the error rate over any parameters, search for the Eb/N0 that meets a target, or tune a
profile. Values are lists and ranges, such as 25,50 or 8:12:0.5."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gr_ura.cli import console, lab_options, options
from gr_ura.errors import UraError
from gr_ura.lab.jobs import Row
from gr_ura.lab.methods import first_guess
from gr_ura.lab.paired import EBN0_COLUMNS, PUPE_COLUMNS
from gr_ura.lab.search import Search
from gr_ura.lab.sweep import COMPARISONS, sweep
from gr_ura.profile import load_profile
from gr_ura.simulate import parameters
from gr_ura.simulate.scenes import SCENE_EBN0_DB, SCENES

_SHOWN = ("ebn0_db", "ebn0_low_db", "ebn0_high_db", "pupe", "pupe_low", "pupe_high")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_profile(parser)
    options.add_receiver(parser)
    options.add_samp_rate(parser)
    lab_options.add_channel(parser)
    parser.add_argument(
        "--told", action="store_true", help="tell the paper receiver the load and the noise level"
    )

    add = parser.add_argument_group("what to find").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--load",
        type=lab_options.values,
        metavar="K,...",
        help="packets per packet duration",
    )
    add(
        "--ebn0",
        type=lab_options.values,
        metavar="DB,...",
        help="with --target, where the search starts",
    )
    add(
        "--vary",
        type=_keyed(lab_options.values),
        metavar="KEY=VALUE,...",
        help="sweep a profile, receiver or channel field; may be repeated",
        **repeated,
    )
    add("--target", type=float, metavar="PUPE", help="search for the Eb/N0 that meets it")
    add("--step", type=float, default=0.5, metavar="DB", help="the search's grid (default: 0.5)")
    add("--highest", type=float, default=40.0, metavar="DB", help="where it gives up (default: 40)")
    add(
        "--optimise",
        type=_keyed(_span),
        metavar="KEY=LOW:HIGH",
        help="tune a profile field and save the profile; may be repeated",
        **repeated,
    )
    add(
        "--compare",
        type=lab_options.names,
        default=[],
        metavar="NAME,...",
        help=f"add any of {', '.join(COMPARISONS)}",
    )

    add(
        "--paired",
        metavar="KEY",
        help="add the differences from the first value of a varied key, such as receiver",
    )

    add = parser.add_argument_group("how well").add_argument
    add(
        "--packets",
        type=int,
        help="per point (default: 2000), or the most with --precision (default: 100000)",
    )
    add(
        "--precision",
        type=float,
        metavar="PART",
        help="stop a point when its interval is within this part of its PUPE, such as 0.1",
    )
    add("--durations", type=int, help="fix each stream's length, in packet durations")
    add("--count-false", action="store_true", help="add false packets to the misses")
    add("--seed", type=int, default=0)

    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        help="for results.csv, results.png and the journal to resume from",
    )
    lab_options.add_running(parser)


def _keyed(parse: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    def keyed(text: str) -> tuple[str, Any]:
        key, equals, values = text.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUES")
        return key.strip(), parse(values)

    return keyed


def _span(text: str) -> Sequence[Any]:
    if text.count(":") == 1 and "," not in text:
        return tuple(options.parse_value(end) for end in text.split(":"))
    return lab_options.values(text)


def run(args: argparse.Namespace) -> None:
    if args.scene and args.ebn0 is None and args.target is None:
        args.ebn0 = dict(args.vary).get("ebn0_db", [SCENE_EBN0_DB])
        args.vary = [each for each in args.vary if each[0] != "ebn0_db"]
    if args.ebn0 is None and args.target is None:
        raise UraError("give --ebn0 to measure the PUPE, or --target to search for the Eb/N0")
    if args.output is None and (args.optimise or args.format):
        raise UraError("--optimise and --format write files, so they need -o DIR")
    vary = {key: given for key, given in (("load", args.load), ("ebn0_db", args.ebn0)) if given}
    for key, values in args.vary:
        if key in vary:
            raise UraError(f"{key} is given twice")
        vary[key] = values
    if not {"load", parameters.PACKET_RATE} & set(vary):
        if not args.scene:
            raise UraError("give --load, or a --scene")
        vary[parameters.PACKET_RATE] = [SCENES[args.scene].packets_per_s]
    if args.profile.endswith(parameters.FOR_EACH_LOAD):
        vary.setdefault("profile", [args.profile])
    profiles = vary.get("profile", [args.profile])
    if "profile" in vary:
        vary = {f"profile.{key}": [value] for key, value in args.set} | vary
    if args.optimise:
        _protect(profiles, Path(args.output))
    profile = load_profile(
        str(profiles[0]).removesuffix(parameters.FOR_EACH_LOAD), **dict(args.set)
    )
    rates = vary.get(parameters.PACKET_RATE)
    load = parameters.load_of(profile, rates[0]) if rates else vary["load"][0]
    scenario = lab_options.scenario_from(args, profile, load, vary.get("ebn0_db", [0])[0])
    if "ebn0_db" not in vary:
        scenario = scenario.replace(ebn0_db=first_guess(scenario, Search(target=args.target)))
    with lab_options.plain_warnings():
        rows = sweep(
            scenario,
            vary,
            target=args.target,
            step_db=args.step,
            highest_db=args.highest,
            optimise=dict(args.optimise),
            compare=args.compare,
            paired=args.paired,
            told=args.told,
            packets=args.packets,
            precision=args.precision,
            durations=args.durations,
            count_false=args.count_false,
            seed=args.seed,
            directory=args.output,
            **lab_options.running_from(args),
        )
    names = ["curve"] * bool(args.compare) + [*vary, *dict(args.optimise), *_SHOWN]
    names += [*PUPE_COLUMNS, *EBN0_COLUMNS, "sent", "missed", "false", "durations", "stall_loss"]
    _print_table(rows, [*names, "saved_as", "note"])
    if args.output:
        console.say(f"wrote {Path(args.output) / 'results.csv'} and results.png")
    ours = [row for row in rows if row["curve"] == "scheme"]
    if all(row["ebn0_db"] is None for row in ours):
        raise UraError(f"the target {args.target:g} is {ours[0]['note']}")


def _protect(sources: Sequence[Any], directory: Path) -> None:
    for path in (Path(str(source)).resolve() for source in sources):
        if path.parent == directory.resolve() and path.match("optimised*.toml"):
            raise UraError(f"the result could replace its input {path}; choose another directory")


def _print_table(rows: Sequence[Row], names: Sequence[str]) -> None:
    def cell(value: Any) -> str:
        return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    names = [name for name in dict.fromkeys(names) if any(name in row for row in rows)]
    lines = [names, *([cell(row.get(name)) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
