"""Two receivers on stored streams: the release and this checkout, or two settings of it."""

import itertools
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from release.build import installed_release, release_python
from release.signals import Sent, Signal

from gr_ura.simulate.montecarlo import stream_seed
from gr_ura.simulate.scoring import Score, Scoreboard

WORKER = Path(__file__).with_name("worker.py")


class Effort(NamedTuple):
    scale: float  # multiplies the streams' length
    rounds: int
    seed: int


class Side(NamedTuple):
    signal: Signal
    settings: dict[str, Any]  # of the receiver; `paper` is also told the load and the noise
    is_release: bool = False


class Stored(NamedTuple):
    """One round's streams, on disk."""

    paths: list[str]
    sent: list[list[Sent]]
    scored_span: tuple[float, float]
    warm_up: str


@dataclass
class Totals:
    score: Score = field(default_factory=Score)
    cpu_s: float = 0.0
    wall_s: float = 0.0
    peak_mb: float = 0.0
    packets: list[Any] = field(default_factory=list)


def store(signal: Signal, scale: float, seed: int, directory: Path) -> Stored:
    def write(name: str, chunks: Any) -> list[Sent]:
        sent = []
        with (directory / name).open("wb") as file:
            for samples, starting in chunks:
                np.save(file, samples)
                sent += starting
        return sent

    directory.mkdir(exist_ok=True)
    count, durations = signal.size(scale)
    sent = [write(str(k), signal.generate(durations, stream_seed(seed, k))) for k in range(count)]
    light = replace(signal, load=min(signal.load, 5))
    write("warm-up", itertools.islice(light.generate(2, seed), 4))
    paths = [str(directory / str(k)) for k in range(count)]
    return Stored(paths, sent, signal.scored_span(durations), str(directory / "warm-up"))


def run_worker(side: Side, stored: Stored) -> dict[str, Any]:
    signal, settings = side.signal, side.settings
    if settings.get("algorithm") == "paper":
        settings = {"load": signal.load, "noise_power": signal.noise_power} | settings
    job = {"profile": signal.profile, "changes": signal.changes, "samp_rate": signal.samp_rate}
    job |= {"settings": settings, "streams": stored.paths, "warm_up": stored.warm_up}
    command = [*(release_python() if side.is_release else [sys.executable]), str(WORKER)]
    result = json.loads(subprocess.check_output(command, input=json.dumps(job), text=True))
    if Path(result["at"]).is_relative_to(installed_release()) != side.is_release:
        sys.exit(f"the wrong version was imported: {result['at']}")
    return result


def add_round(totals: Totals, side: Side, stored: Stored) -> None:
    result, (first, stop) = run_worker(side, stored), stored.scored_span
    totals.peak_mb = max(totals.peak_mb, result["peak_mb"])
    for sent, stream in zip(stored.sent, result["streams"], strict=True):
        board = Scoreboard(tolerance=side.signal.start_tolerance)
        for payload, start in sent:
            board.add_sent(payload, start, first <= start < stop)
        for payload, start, _ in stream["packets"]:
            board.add_delivered(bytes.fromhex(payload), start, first <= start < stop)
        totals.score += board.settle()
        totals.cpu_s += stream["cpu_s"]
        totals.wall_s += stream["wall_s"]
        totals.packets.append(sorted(stream["packets"]))


def compare(sides: tuple[Side, Side], effort: Effort) -> list[Totals]:
    totals = [Totals(), Totals()]
    for number in range(effort.rounds):
        seed = stream_seed(effort.seed, number)
        with tempfile.TemporaryDirectory() as scratch:
            stored = [store(sides[0].signal, effort.scale, seed, Path(scratch, "baseline"))] * 2
            if sides[1].signal != sides[0].signal:
                stored[1] = store(sides[1].signal, effort.scale, seed, Path(scratch, "present"))
            for k in (1, 0) if number % 2 else (0, 1):
                add_round(totals[k], sides[k], stored[k])
    return totals


def print_heading() -> None:
    print_line(
        "row", "version", "sent", "missed", "PUPE", "false", "CPU s", "wall s", "peak MB", ""
    )


def print_line(*cells: str) -> None:
    print("{:20}{:9}{:>8}{:>8}{:>8}{:>7}{:>9}{:>9}{:>9}  {}".format(*cells).rstrip(), flush=True)


def report(name: str, sides: tuple[Side, Side], totals: list[Totals]) -> None:
    for side, each in zip(sides, totals, strict=True):
        score, version = each.score, "release" if side.is_release else "present"
        counts = f"{score.sent}", f"{score.missed}", f"{score.pupe:.2%}", f"{score.false}"
        costs = f"{each.cpu_s:.2f}", f"{each.wall_s:.2f}", f"{each.peak_mb:.0f}"
        print_line(name, version, *counts, *costs, "")
    then, now = ((t.score.pupe, t.score.false, t.cpu_s, t.wall_s, t.peak_mb) for t in totals)
    ratios = (f"{new / old:.2f}" if old else "-" for old, new in zip(then, now, strict=True))
    remark = "same packets at the same times" if totals[0].packets == totals[1].packets else ""
    print_line(name, "ratio", "", "", *ratios, remark)
