"""Run the loopback example headless: a crowd of devices, fading, noise, the receiver, a score."""

import argparse
import runpy
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from gr_ura.cli import companion, console, signals
from gr_ura.errors import UraError, require_integer

_EXAMPLE = "ura_loopback"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--load", type=float, default=100, help="packets per packet duration (default: 100)"
    )
    parser.add_argument(
        "--ebn0", type=float, default=12, metavar="DB", help="mean Eb/N0 (default: 12)"
    )
    parser.add_argument(
        "--durations", type=int, default=40, help="how long packets arrive (default: 40)"
    )
    parser.add_argument("--seed", type=int, default=1)


def run(args: argparse.Namespace) -> int:
    durations = require_integer("--durations", args.durations, 1, 10**9)
    console.say("compiling the example")
    graph = _compile()(load=args.load, ebn0_db=args.ebn0, durations=durations, seed=args.seed)
    print(
        f"{graph.ura_profile_0}: {args.load:g} overlapping packets per packet duration, Rayleigh "
        f"fading, Eb/N0 {args.ebn0:g} dB, {durations:,} durations",
        flush=True,
    )
    began, status = time.perf_counter(), 0
    graph.handle_sigint = False
    try:
        graph.run()  # the PUPE Meter prints the score
    except KeyboardInterrupt:
        graph.stop()
        graph.wait()
        status = signals.INTERRUPTED
    seconds, totals = time.perf_counter() - began, graph.receiver.statistics()
    if any(block.error for block in (graph.crowd, graph.noise, graph.receiver, graph.meter)):
        return 1
    print(
        f"speed {totals['samples'] / seconds:,.0f} samples/s, "
        f"{totals['packets'] / seconds:,.0f} packets/s, {seconds:.1f} s in all"
    )
    return status


def _compile() -> Any:
    """Compile the example, and return its top block's class."""
    with tempfile.TemporaryDirectory() as directory:
        grcc = companion.command("grcc", ["-o", directory, str(companion.example(_EXAMPLE))])
        result = subprocess.run(grcc, env=companion.environment(), capture_output=True, text=True)
        if result.returncode:
            console.say(result.stdout + result.stderr)
            raise UraError("grcc could not compile the example; try gr-ura doctor")
        return runpy.run_path(str(Path(directory, f"{_EXAMPLE}.py")))[_EXAMPLE]
