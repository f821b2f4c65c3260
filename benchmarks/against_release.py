"""Misses, false packets, time and memory of this checkout against the release, on the same samples.

The release is built once, into ~/.cache/gr-ura. In each round the present simulator makes a stream,
and each version decodes it in a process of its own; they take turns to go first. Times cover `push`
and `flush` only. A ratio is the present figure over the baseline's, so less is better.
"""

import argparse
import fnmatch
import itertools
import json
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from release.build import installed_release, release_python
from release.signals import Burst, Sent, Signal

from gr_ura.simulate.montecarlo import stream_seed
from gr_ura.simulate.scenes import scene_channel
from gr_ura.simulate.scoring import Score, Scoreboard


class Side(NamedTuple):
    signal: Signal
    settings: dict[str, Any]  # of the receiver; `paper` is also told the load and the noise
    is_release: bool = False


def row(signal: Signal, **settings: Any) -> tuple[Side, Side]:
    """The baseline and the present side. A row whose sides differ is written as such a pair."""
    return Side(signal, settings, is_release=True), Side(signal, settings)


def two_threads(signal: Signal) -> tuple[Side, Side]:
    return Side(signal, {"threads": 1}), Side(signal, {"threads": 2})


FADING_100 = Signal("fading", 100, 10.9)
FADING_300 = Signal("fading", 300, 12.5, durations=12)
RADIO_100 = Signal("radio", 100, 12.5)
RADIO_NOISE = Signal("radio", 0, 12.5, durations=40, samp_rate=2.048e6)
RADIO_1250 = Signal("radio", 100, 13, durations=16, samp_rate=2.048e6)
SHORT_1250 = Signal("radio-short", 24, 13, durations=79, samp_rate=2.048e6)  # as many samples
STREET = replace(SHORT_1250, load=6, ebn0_db=14, channel=asdict(scene_channel("street")))
GAUSSIAN_50 = Signal("gaussian@50", 50, 2.9)
GAUSSIAN_100 = Signal("gaussian@100", 100, 7.0, durations=12)
FADING_SYNC = Signal("fading-sync", 100, 10.8, durations=10)
MIMO = Signal("mimo50@100", 100, -12.4, durations=4)
SPREADING = Signal("spreading@100", 100, 1.3, durations=2)
BURST = Burst("fading", 50, 30, durations=3, streams=4)

ROWS = {
    "fading-100": row(FADING_100),
    "fading-300": row(FADING_300),
    "radio-100": row(RADIO_100),
    "gaussian-50": row(GAUSSIAN_50),
    "gaussian-100": row(GAUSSIAN_100),
    "fading-sync": row(FADING_SYNC),
    "mimo": row(MIMO),
    "spreading": row(SPREADING),
    "paper-fading-100": row(replace(FADING_100, durations=12), algorithm="paper"),
    "paper-fading-300": row(replace(FADING_300, durations=4), algorithm="paper"),
    "paper-radio-100": row(replace(RADIO_100, durations=6), algorithm="paper"),
    "paper-gaussian-50": row(replace(GAUSSIAN_50, ebn0_db=3.3, durations=8), algorithm="paper"),
    "paper-gaussian-100": row(replace(GAUSSIAN_100, ebn0_db=9, durations=4), algorithm="paper"),
    "paper-fading-sync": row(FADING_SYNC, algorithm="paper"),
    "paper-mimo": row(MIMO, algorithm="paper"),
    "paper-spreading": row(SPREADING, algorithm="paper"),
    "burst": row(BURST),
    "burst-anywhere": row(
        replace(BURST, ebn0_db=15, extra_db=(0, 25), first_start=(0, 30_000), streams=10)
    ),
    "radio-noise": row(RADIO_NOISE),
    "radio-noise-20ppm": row(RADIO_NOISE, spread_ppm=20),
    "short-1250": (row(RADIO_1250)[0], row(SHORT_1250)[1]),
    "short-street": (row(replace(RADIO_1250, ebn0_db=12.5))[0], row(STREET)[1]),
    "threads-fading-100": two_threads(FADING_100),
    "threads-radio-100": two_threads(RADIO_100),
    "long-fading-100": row(replace(FADING_100, durations=240)),
    "long-radio-100": row(replace(RADIO_100, durations=240)),
}
WORKER = Path(__file__).parent / "release/worker.py"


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
        for payload, start in stream["packets"]:
            board.add_delivered(bytes.fromhex(payload), start, first <= start < stop)
        totals.score += board.settle()
        totals.cpu_s += stream["cpu_s"]
        totals.wall_s += stream["wall_s"]
        totals.packets.append(sorted(stream["packets"]))


def compare(sides: tuple[Side, Side], args: argparse.Namespace) -> list[Totals]:
    totals = [Totals(), Totals()]
    for number in range(args.rounds):
        seed = stream_seed(args.seed, number)
        with tempfile.TemporaryDirectory() as scratch:
            stored = [store(sides[0].signal, args.scale, seed, Path(scratch, "baseline"))] * 2
            if sides[1].signal != sides[0].signal:
                stored[1] = store(sides[1].signal, args.scale, seed, Path(scratch, "present"))
            for k in (1, 0) if number % 2 else (0, 1):
                if not number:  # Numba may have to compile, which would count as memory.
                    run_worker(sides[k], stored[k]._replace(paths=[]))
                add_round(totals[k], sides[k], stored[k])
    return totals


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
    remark = "same packets" if totals[0].packets == totals[1].packets else ""
    print_line(name, "ratio", "", "", *ratios, remark)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Rows: " + ", ".join(ROWS))
    parser.add_argument("rows", nargs="*", default=["*"], help="names, or patterns like 'paper-*'")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the streams' length")
    parser.add_argument("--rounds", type=int, default=2, help="each has new streams (default: 2)")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.rounds < 1 or not 0 < args.scale <= 1000:
        parser.error("--rounds must be at least 1, and --scale above 0 and at most 1000")
    chosen = {}
    for pattern in args.rows:
        if not (names := fnmatch.filter(ROWS, pattern)):
            parser.error(f"no row matches {pattern!r}; the rows are {', '.join(ROWS)}")
        chosen |= {name: ROWS[name] for name in names}
    installed_release()
    print_line(
        "row", "version", "sent", "missed", "PUPE", "false", "CPU s", "wall s", "peak MB", ""
    )
    for name, sides in chosen.items():
        report(name, sides, compare(sides, args))


if __name__ == "__main__":
    main()
