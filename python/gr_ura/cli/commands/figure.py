"""Regenerate a figure of one of the papers: quickly and roughly, or at full precision."""

import argparse
from pathlib import Path

from gr_ura.cli import console, lab_options, options
from gr_ura.errors import UraError
from gr_ura.lab import plot_files
from gr_ura.lab.figure import all_figures, make_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="without it, list the figures and their curves")
    add("-o", "--output", default=".", metavar="DIR", help="where NAME.csv and NAME.png go")
    add("--full", action="store_true", help="full precision, which can take CPU-hours")
    add("--packets", type=int, help="scored packets per point, in place of the figure's own")
    add("--durations", type=int, help="each stream's length, in place of the figure's own")
    add("--seed", type=int, default=1)
    add(
        "--only",
        type=lab_options.names,
        metavar="CURVE,...",
        help="compute these curves, and keep the others from NAME.csv",
    )
    add(
        "--at",
        type=lambda text: [options.quantity(str(x)) for x in lab_options.values(text)],
        metavar="X,...",
        help="compute these points, at any load, and keep the others from NAME.csv",
    )
    add("--redraw", action="store_true", help="compute nothing: draw NAME.csv again")
    lab_options.add_running(parser)


def run(args: argparse.Namespace) -> None:
    if args.name is None:
        for figure in all_figures().values():
            curves = ", ".join(
                each.name + " (with --only)" * each.on_request for each in figure.curves
            )
            print(f"{figure.name:16}{figure.summary}\n{'':16}curves: {curves}")
        return
    if args.redraw and (args.only or args.at):
        raise UraError("--redraw computes nothing, so it takes neither --only nor --at")
    running = lab_options.running_from(args)
    with lab_options.plain_warnings():
        make_figure(
            args.name,
            args.output,
            full=args.full,
            only=[] if args.redraw else args.only,
            at=args.at,
            packets=args.packets,
            durations=args.durations,
            seed=args.seed,
            **running,
        )
    written = (
        Path(args.output) / f"{args.name}{plot_files.ending(end)}"
        for end in ("csv", *running["formats"])
    )
    console.say(f"wrote {', '.join(map(str, written))}")
