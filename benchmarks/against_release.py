"""Speed, misses and memory of this checkout, against the release and against their targets.

The release is built once, into ~/.cache/gr-ura. In each round the present simulator makes a stream,
and each version decodes it in a process of its own; they take turns to go first. Their times cover
`push` and `flush` only. A ratio is the present figure over the baseline's, so less is better.

Without arguments it runs the rows that have targets. Those by the clock need two idle cores.
"""

import argparse
import fnmatch
import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from release import commands
from release.build import installed_release
from release.comparison import Effort, Side, compare, print_heading, report
from release.signals import Burst, Signal

import gr_ura


class Verdict(NamedTuple):
    figure: str
    target: str
    is_met: bool


Row = Callable[[str, Effort], Verdict | None]


def sides(baseline: Side, present: Side, least: float | None, name: str, effort: Effort) -> Any:
    """Against the release it is CPU time that counts, and between threads the clock."""
    then, now = totals = compare((baseline, present), effort)
    report(name, (baseline, present), totals)
    if least is None:
        return None
    if not baseline.is_release:
        speed, is_same = then.wall_s / now.wall_s, then.packets == now.packets
        figure = f"{speed:.2f} times, {'no added delay' if is_same else 'other packets or delays'}"
        return Verdict(figure, f"{least} times", speed >= least and is_same)
    speed, scores = then.cpu_s / now.cpu_s, (then.score, now.score)
    missed = f"; missed {then.score.pupe:.1%} and {now.score.pupe:.1%}" if now.score.sent else ""
    false = " and ".join(str(each.false) for each in scores)
    return Verdict(f"{speed:.2f} times{missed}; false {false}", f"{least} times", speed >= least)


def release(signal: Signal, least: float | None = None, **settings: Any) -> Row:
    return partial(sides, Side(signal, settings, is_release=True), Side(signal, settings), least)


def two_threads(signal: Signal, least: float | None = None) -> Row:
    return partial(sides, Side(signal, {"threads": 1}), Side(signal, {"threads": 2}), least)


def two_cores(signal: Signal, copies: int, name: str, effort: Effort) -> Verdict:
    one, two = commands.on_cores(name, signal, copies, effort)
    speed, differing = one.wall_s / two.wall_s, len(one.packets ^ two.packets)
    figure = f"{speed:.2f} times; {differing} of {len(one.packets):,} packets differ"
    is_met = speed >= 1.7 and differing < len(one.packets) / 1000
    return Verdict(figure, "1.7 times; under 1 in 1,000", is_met)


def flowgraph(name: str, effort: Effort) -> Verdict:
    import flowgraph_overhead  # only this row needs GNU Radio

    profile = FADING_100.load_profile()
    scenario = gr_ura.Scenario(profile=profile, load=FADING_100.load, ebn0_db=FADING_100.ebn0_db)
    durations = max(1, round(60 * effort.scale))
    speed = 1 / statistics.median(flowgraph_overhead.ratios(scenario, durations, 2 * effort.rounds))
    return Verdict(f"{speed:.0%} of the library's speed", "90%", speed >= 0.9)


def first_decode(name: str, effort: Effort) -> Verdict:
    signals = [replace(each, durations=12) for each in (FADING_100, STREET_2M)]
    delay = max(commands.first_delays(name, signals, effort))
    return Verdict(f"{delay:+.1f} s", "within 2 s of a later one", delay <= 2)


def memory(name: str, effort: Effort) -> Verdict:
    one, two, longer = commands.peaks(name, replace(STREET, durations=64), 4, effort)
    figure = f"{one:.0f} MB on one core, {two:.0f} on two, {longer:.0f} for 10 times as long"
    return Verdict(figure, "250, 350 and 350", one < 250 and max(two, longer) < 350)


FADING_100 = Signal("fading", 100, 10.9, durations=48)
FADING_300 = Signal("fading", 300, 12.5, durations=16)
RADIO_100 = Signal("radio", 100, 12.5, samp_rate=250e3)
RADIO_NOISE = Signal("radio", 0, 12.5, durations=40, samp_rate=2.048e6)
SHORT_NOISE = Signal("radio-short", 0, 12.5, durations=300, samp_rate=2.048e6)
SHORT_1250 = Signal("radio-short", 24, 13, durations=79, samp_rate=2.048e6)
STREET = Signal.of_scene("street", "radio-short", 3, 250e3)
STREET_2M = Signal.of_scene("street", "radio-short", 3, 2.048e6)
GAUSSIAN_50 = Signal("gaussian@50", 50, 2.9)
GAUSSIAN_100 = Signal("gaussian@100", 100, 7.0, durations=12)
FADING_SYNC = Signal("fading-sync", 100, 10.8, durations=10)
MIMO = Signal("mimo50@100", 100, -12.4, durations=4)
SPREADING = Signal("spreading@100", 100, 1.3, durations=2)
BURST = Burst("fading", 50, 30, durations=3, streams=4)
GMSK_STREET = Signal.of_scene("street", "radio-gmsk", 3, 250e3)
GMSK_STREET_2M = Signal.of_scene("street", "radio-gmsk", 3, 2.048e6)
GMSK_NOISE = replace(SHORT_NOISE, profile="radio-gmsk", durations=571)


def gmsk(short: Signal, signal: Signal, least: float) -> Row:
    """The release has no such preset, so it gets the same seconds of `radio-short`."""
    return partial(sides, Side(short, {}, is_release=True), Side(signal, {}), least)


WITH_TARGETS: dict[str, Row] = {
    "fading-100": release(FADING_100, 1.5),
    "fading-300": release(FADING_300, 1.3),
    "street-250k": release(STREET, 1.8),
    "street-2M": release(STREET_2M, 1.8),
    "short-noise": release(SHORT_NOISE, 2),
    "gmsk-street": gmsk(STREET, GMSK_STREET, 1),
    "gmsk-street-2M": gmsk(STREET_2M, GMSK_STREET_2M, 0.5),
    "gmsk-noise": gmsk(SHORT_NOISE, GMSK_NOISE, 0.5),
    "cores-fading": partial(two_cores, FADING_100, 20),
    "cores-street": partial(two_cores, STREET, 10),
    "live-1250": two_threads(SHORT_1250, 1.4),
    "flowgraph": flowgraph,
    "first-decode": first_decode,
    "memory": memory,
}
OTHERS: dict[str, Row] = {
    "cores-fading-300": partial(two_cores, replace(FADING_300, durations=48), 12),
    "cores-radio": partial(two_cores, replace(RADIO_100, durations=48), 12),
    "cores-gmsk": partial(two_cores, GMSK_STREET, 12),
    "cores-gaussian": partial(two_cores, replace(GAUSSIAN_50, durations=48), 12),
    "cores-sync": partial(two_cores, FADING_SYNC, 30),
    "radio-100": release(RADIO_100),
    "gaussian-50": release(GAUSSIAN_50),
    "gaussian-100": release(GAUSSIAN_100),
    "fading-sync": release(FADING_SYNC),
    "mimo": release(MIMO),
    "spreading": release(SPREADING),
    "paper-fading-100": release(replace(FADING_100, durations=12), algorithm="paper"),
    "paper-fading-300": release(replace(FADING_300, durations=4), algorithm="paper"),
    "paper-radio-100": release(replace(RADIO_100, durations=6), algorithm="paper"),
    "paper-gaussian-50": release(replace(GAUSSIAN_50, ebn0_db=3.3, durations=8), algorithm="paper"),
    "paper-gaussian-100": release(replace(GAUSSIAN_100, ebn0_db=9, durations=4), algorithm="paper"),
    "paper-fading-sync": release(FADING_SYNC, algorithm="paper"),
    "paper-mimo": release(MIMO, algorithm="paper"),
    "paper-spreading": release(SPREADING, algorithm="paper"),
    "burst": release(BURST),
    "burst-anywhere": release(
        replace(BURST, ebn0_db=15, extra_db=(0, 25), first_start=(0, 30_000), streams=10)
    ),
    "radio-noise": release(RADIO_NOISE),
    "radio-noise-20ppm": release(RADIO_NOISE, spread_ppm=20),
    "short-1250": release(SHORT_1250),
    "threads-fading-100": two_threads(FADING_100),
    "threads-radio-100": two_threads(RADIO_100),
    "long-fading-100": release(replace(FADING_100, durations=240)),
    "long-radio-100": release(replace(RADIO_100, durations=240)),
}
ROWS = WITH_TARGETS | OTHERS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Rows: " + ", ".join(ROWS))
    parser.add_argument("rows", nargs="*", help="names, or patterns like 'paper-*'")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the streams' length")
    parser.add_argument("--rounds", type=int, default=2, help="each has new streams (default: 2)")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.rounds < 1 or not 0 < args.scale <= 1000:
        parser.error("--rounds must be at least 1, and --scale above 0 and at most 1000")
    chosen = {}
    for pattern in args.rows or WITH_TARGETS:
        if not (names := fnmatch.filter(ROWS, pattern)):
            parser.error(f"no row matches {pattern!r}; the rows are {', '.join(ROWS)}")
        chosen |= {name: ROWS[name] for name in names}
    installed_release()
    print_heading()
    effort = Effort(args.scale, args.rounds, args.seed)
    verdicts = {name: row(name, effort) for name, row in chosen.items()}
    print()
    for name, verdict in verdicts.items():
        if verdict:
            outcome = "met" if verdict.is_met else "missed"
            print(f"{name:20}{outcome:8}{verdict.figure} (target: {verdict.target})")


if __name__ == "__main__":
    main()
