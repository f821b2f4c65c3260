"""Measure speed and memory. Speeds are also given in decodes by GNU Radio's own list decoder."""

import argparse
import json
import math

from gr_ura import _kernels
from gr_ura.cli.options import say
from gr_ura.errors import require_integer, unknown_name
from gr_ura.simulate.bench import BENCHMARKS, Yardstick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all)"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--instructions",
        choices=_kernels.supported_instruction_sets(),
        help="the vector instructions to use (default: the fastest)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a benchmark")


def run(args: argparse.Namespace) -> None:
    for name in args.names:
        if name not in BENCHMARKS:
            raise unknown_name("benchmark", name, BENCHMARKS)
    require_integer("seed", args.seed, 0, 2**63 - 1)
    if args.instructions:
        _kernels.select_instruction_set(args.instructions)
    yardstick = _find_yardstick()
    say(f"vector instructions: {_kernels.instruction_set()}")
    for name in args.names or BENCHMARKS:
        figures = BENCHMARKS[name](yardstick, args.seed)
        figures = {key: value for key, value in figures.items() if not math.isnan(value)}
        if args.json:
            print(json.dumps({"benchmark": name, **figures}), flush=True)
        else:
            lines = (f"  {key.replace('_', ' '):36}{_plain(v)}" for key, v in figures.items())
            print(name, *lines, sep="\n", flush=True)


def _plain(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _find_yardstick() -> Yardstick:
    try:
        from gr_ura.blocks.yardstick import yardstick_seconds
    except ImportError:
        say("GNU Radio is missing, so nothing is compared with gr-fec")
        return lambda: math.nan
    say(f"one gr-fec list-32 decode: {1e6 * yardstick_seconds():,.0f} us")
    return yardstick_seconds
