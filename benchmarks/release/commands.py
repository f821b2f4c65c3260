"""`gr-ura decode` as a user runs it: on one core and two, its memory, and its first run."""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from release.comparison import Effort, print_line
from release.signals import Signal

COMMAND = [sys.executable, "-c", "import sys, gr_ura.cli.main as m; sys.exit(m.main())", "decode"]
_MEMORY_POLL_S = 0.1


class Run(NamedTuple):
    packets: set[tuple[str, int]]  # each payload, and the copy of the stream that holds it
    wall_s: float
    cpu_s: float  # of all its processes
    peak_mb: float


class Recorded(NamedTuple):
    arguments: list[str]  # of `decode`
    period: int  # the samples of one copy


@contextmanager
def recorded(signal: Signal, copies: float, seed: int) -> Iterator[Recorded]:
    """A stream, over and over, since simulating takes longer than decoding."""
    samples = np.hstack([part for part, _ in signal.generate(signal.durations, seed)]).T
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "stream.cf32")
        with path.open("wb") as file:
            for _ in range(math.ceil(copies)):
                samples.tofile(file)
        rate = ["--samp-rate", str(signal.samp_rate)] if signal.samp_rate else []
        yield Recorded([str(path), "--profile", signal.profile, *rate], len(samples))


def decode(
    recording: Recorded, *options: str, watches_memory: bool = False, **variables: str
) -> Run:
    before, began, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(
            [*COMMAND, *recording.arguments, *options],
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | variables,
        )
        while watches_memory and process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                # A worker shares most of its pages with the command.
                own = (each.memory_full_info().uss for each in process.children())
                peak = max(peak, process.memory_info().rss + sum(own))
            time.sleep(_MEMORY_POLL_S)
        errors = process.communicate()[1]
        wall_s, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        if process.returncode:
            sys.exit(errors.decode())
        output.seek(0)
        packets = {
            (each["payload"], round(each["start"]) // recording.period)
            for each in map(json.loads, output)
        }
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Run(packets, wall_s, cpu_s, peak / 1e6)


def show(name: str, version: str, run: Run) -> None:
    peak = f"{run.peak_mb:.0f}" if run.peak_mb else ""
    costs = f"{run.cpu_s:.2f}", f"{run.wall_s:.2f}", peak
    print_line(name, version, "", "", "", "", *costs, f"{len(run.packets):,} packets")


def on_cores(name: str, signal: Signal, copies: int, effort: Effort) -> tuple[Run, Run]:
    """On one core and on two. The start-up, which a long recording does not feel, is taken off."""
    with recorded(signal, copies * effort.scale, effort.seed) as recording:
        runs = [decode(recording, "--threads", threads) for threads in "12"]
    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], stdout=subprocess.DEVNULL, check=True)
    start_s = time.perf_counter() - began
    one, two = (run._replace(wall_s=run.wall_s - start_s) for run in runs)
    show(name, "1 core", one)
    show(name, "2 cores", two)
    return one, two


def peaks(name: str, signal: Signal, copies: int, effort: Effort) -> list[float]:
    """On one core and on two, and on two for ten times as long."""
    found = []
    for length, counts in ((1, "12"), (10, "2")):
        with recorded(signal, length * copies, effort.seed) as recording:
            for threads in counts:
                run = decode(recording, "--threads", threads, watches_memory=True)
                show(name, f"{threads}, x{length}", run)
                found.append(run.peak_mb)
    return found


def first_delays(name: str, signals: list[Signal], effort: Effort) -> list[float]:
    """Of each first run over the next, with nothing compiled but what an install compiles."""
    with tempfile.TemporaryDirectory() as cache:
        step = [sys.executable, "-m", "gr_ura.cli.precompile"]
        subprocess.run(step, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        delays = []
        for signal in signals:
            with recorded(signal, 1, effort.seed) as recording:
                first, later = (decode(recording, NUMBA_CACHE_DIR=cache) for _ in range(2))
            show(name, "first", first)
            show(name, "later", later)
            delays.append(first.wall_s - later.wall_s)
    return delays
