"""Measure speed and memory. Speeds are also given in decodes by GNU Radio's own list decoder."""

import argparse
import json
import math
from collections.abc import Iterator

from gr_ura import _kernels
from gr_ura.cli.console import say
from gr_ura.cli.gnu_radio import yardstick_seconds
from gr_ura.errors import require_integer, unknown_name
from gr_ura.simulate.bench import BENCHMARKS, Figures, Yardstick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all)"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", action="store_true", help="print one JSON object a benchmark")


def run(args: argparse.Namespace) -> None:
    for name in args.names:
        if name not in BENCHMARKS:
            raise unknown_name("benchmark", name, BENCHMARKS)
    require_integer("seed", args.seed, 0, 2**63 - 1)
    yardstick = _find_yardstick()
    say(f"vector instructions: {_kernels.instruction_set()}")
    results = {}
    for name in args.names or BENCHMARKS:
        figures = BENCHMARKS[name](yardstick, args.seed)
        figures = {key: value for key, value in figures.items() if not math.isnan(value)}
        results[name] = figures
        if args.json:
            print(json.dumps({"benchmark": name, **figures}), flush=True)
        else:
            rows = (f"  {key.replace('_', ' '):36}{_plain(v)}" for key, v in figures.items())
            print(name, *rows, sep="\n", flush=True)
    if not args.json and (lines := list(_headlines(results))):
        print("\nOn one core of this machine:", *(f"  {line}" for line in lines), sep="\n")


def _headlines(results: dict[str, Figures]) -> Iterator[str]:
    for name, figures in results.items():
        if name.startswith("live-"):
            plain, street = (_capacity(figures, scene) for scene in ("plain", "street"))
            yield f"{name.removeprefix('live-')} receives live {plain}, and {street}."
    if ours := results.get("load-100"):
        line = f"The default receiver takes {_cost(ours)} at load 100"
        if paper := results.get("paper"):
            ratio = paper["us_per_packet"] / ours["us_per_packet"]
            line += f". That is {ratio:.1f} times as fast as `paper`, which takes {_cost(paper)}"
        yield f"{line}."
        if packets := ours.get("packets_per_gr_fec_decode"):
            yield f"It receives {packets:.0f} packets in the time that gr-fec decodes one word."
    if times := results.get("decoder", {}).get("times_gr_fec"):
        yield f"The list decoder is {times:.0f} times as fast as gr-fec's."


def _capacity(figures: Figures, scene: str) -> str:
    rate = float(f"{figures[f'{scene}_packets_per_s']:.2g}")
    limit = "machine" if figures[f"{scene}_limited_by_this_machine"] else "channel"
    return f"{rate:,.0f} packets a second in `{scene}` (the {limit}'s limit)"


def _cost(figures: Figures) -> str:
    return f"{figures['us_per_packet']:,.0f} us a packet ({figures['pupe']:.1%} missed)"


def _plain(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _find_yardstick() -> Yardstick:
    try:
        seconds = yardstick_seconds()
    except ImportError:
        say("GNU Radio is missing, so nothing is compared with gr-fec")
        return lambda: math.nan
    say(f"one gr-fec list-32 decode: {1e6 * seconds:,.0f} us")
    return yardstick_seconds
