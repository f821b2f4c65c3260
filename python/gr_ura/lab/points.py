"""Measuring one point: independent streams, until the budget or the wanted precision is reached."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from gr_ura.checked import Checked
from gr_ura.errors import UraError
from gr_ura.lab.jobs import Job, Plan, Row
from gr_ura.simulate.montecarlo import (
    FEWEST_STREAMS,
    SHORTEST_STREAM,
    STREAMS_FOR_STALLS,
    Scenario,
    StreamResult,
    edge_durations,
    run_stream,
    stream_seed,
    unseen_stall_loss,
)
from gr_ura.simulate.scoring import controlled_estimate, observed_stall_loss, stream_interval

Simulator = Callable[..., StreamResult]  # called like `run_stream`
MAX_STREAMS = 10_000
_STREAMS_BEFORE_STOPPING = 8  # the spread of fewer is too often small by chance
_MOST_CHOSEN_STREAMS = 256
_PACKETS_WORTH_A_JOB = 250
# Keys of a row that `reported` removes: its jobs' results, and each stream's errors and packets.
RESULTS, COUNTS = "_results", "_counts"
_FAR_ABOVE = 2  # a search stops refining a point whose PUPE is surely this many times its target


@dataclass(frozen=True, kw_only=True)
class Effort(Checked):
    """How a point is measured."""

    packets: int = 2000  # how many to score; with a precision, the most to score
    precision: float | None = None  # stop when the interval's half-width is this part of the PUPE
    durations: int | None = None  # of each stream, with its unscored edges
    count_false: bool = False  # add false packets to the misses, as the multi-antenna paper does
    seed: int = 0
    expected: float | None = None  # a PUPE near which `controlled_estimate` may sharpen results
    follows_stalls: bool = False  # if streams stall, exceed `packets` to get STREAMS_FOR_STALLS
    stall_loss: float = 0.0  # the share of a stream that a stall costs at a point nearby
    first_packets: int | None = None  # `packets` of the stored run that this one adds to
    first_streams: tuple[int, int] | None = None  # the streams' number and length, if preset
    checks_steady_state: bool = True

    _kind = "option"
    _integers: ClassVar = {"packets": (1, 10**9), "durations": (1, 10**6), "seed": (0, 2**63 - 1)}
    _numbers: ClassVar = {"precision": (0.001, 1)}

    def streams(self, scenario: Scenario) -> tuple[int, int]:
        """The most streams that a point gets, and their length in durations."""
        if self.durations is None and self.first_streams:
            return self.first_streams
        edges, scored = 2 * edge_durations(scenario.profile), self.packets / scenario.mean_load
        if self.durations is None and self.first_packets not in (None, self.packets):
            fewest, durations = self.replace(packets=self.first_packets).streams(scenario)
            count = max(fewest, math.ceil(scored / (durations - edges)))
            if count > MAX_STREAMS:
                raise UraError(
                    f"a point has at most {MAX_STREAMS:,} streams, and this sweep's are too short "
                    f"for {self.packets:,} packets; choose another directory, or use --restart"
                )
            return count, durations
        if self.durations is None:
            usual = max(
                SHORTEST_STREAM - edges if edges else 1, _PACKETS_WORTH_A_JOB / scenario.mean_load
            )
            count = min(max(FEWEST_STREAMS, math.floor(scored / usual)), _MOST_CHOSEN_STREAMS)
            return count, math.ceil(scored / count) + edges
        if self.durations <= edges:
            raise UraError(f"durations must be over {edges}, the unscored edges of a stream")
        count = max(FEWEST_STREAMS, math.ceil(scored / (self.durations - edges)))
        if count > MAX_STREAMS:
            raise UraError(f"a point has at most {MAX_STREAMS:,} streams; raise durations")
        return count, self.durations

    def lengthens(self, scenario: Scenario) -> bool:
        """Whether streams that can stall will be lengthened."""
        is_free = self.checks_steady_state and self.durations is None
        return is_free and not scenario.profile.synchronous

    def is_far_above(self, row: Row) -> bool:
        """Whether the point surely fails a search's target. Longer streams would only lose more."""
        return self.expected is not None and row["pupe_low"] > _FAR_ABOVE * self.expected


def stream_jobs(
    scenario: Scenario, effort: Effort, durations: int, count: int, simulator: Simulator
) -> list[Job]:
    """One job for each stream. All points use the same seeds, which keeps curves smooth."""
    if fade_share := _fade_share(scenario, effort):
        simulator = functools.partial(simulator, fade_level=-math.log1p(-fade_share))
    seeds = (stream_seed(effort.seed, stream) for stream in range(count))
    return [Job(simulator, (scenario, durations, seed)) for seed in seeds]


def simulate_streams(
    scenario: Scenario, effort: Effort, count: int, simulator: Simulator = run_stream
) -> Plan[Row]:
    """Run the first `count` streams of a point, and summarise them."""
    durations = effort.streams(scenario)[1]
    streams = yield stream_jobs(scenario, effort, durations, count, simulator)
    stall_loss = max(effort.stall_loss, unseen_stall_loss(scenario, count, durations))
    return _summary(streams, effort, durations, _fade_share(scenario, effort), stall_loss)


def _fade_share(scenario: Scenario, effort: Effort) -> float | None:
    """The share of deepest fades to use as a control variate, if power gains are exponential."""
    profile, channel = scenario.profile, scenario.channel
    is_faded = channel.has_rayleigh_gains and not profile.real_valued and profile.antennas == 1
    return effort.expected if is_faded else None


def measure_streams(
    scenario: Scenario, effort: Effort, simulator: Simulator = run_stream
) -> Plan[Row]:
    most = effort.streams(scenario)[0]
    count = most if effort.precision is None else min(most, _STREAMS_BEFORE_STOPPING)
    while True:
        row = yield from simulate_streams(scenario, effort, count, simulator)
        reach = (row["pupe_high"] - row["pupe_low"]) / 2
        wanted = (effort.precision or 0) * row["pupe"]
        if _needs_streams_for_stalls(scenario, effort, row):
            count = min(STREAMS_FOR_STALLS, 2 * count)
        elif count >= most or reach <= wanted:
            return row
        else:
            growth = min(2.0, max(1.25, (reach / wanted) ** 2)) if wanted else 2.0
            count = min(most, math.ceil(count * growth))


def _needs_streams_for_stalls(scenario: Scenario, effort: Effort, row: Row) -> bool:
    if not effort.follows_stalls or effort.lengthens(scenario) or effort.is_far_above(row):
        return False
    return "stall_loss" in row and row["streams"] < STREAMS_FOR_STALLS


def errors_of(stream: Row, effort: Effort) -> int:
    score = stream["score"]
    return int(min(score["sent"], score["missed"] + effort.count_false * score["false"]))


def reported(row: Row) -> Row:
    return {key: value for key, value in row.items() if not key.startswith("_")}


def _summary(
    streams: Sequence[Row],
    effort: Effort,
    durations: int,
    fade_share: float | None,
    stall_loss: float,
) -> Row:
    scores = [stream["score"] for stream in streams]
    sent = [score["sent"] for score in scores]
    errors = [errors_of(stream, effort) for stream in streams]
    counts: list[tuple[float, int]] = list(zip(errors, sent, strict=True))
    stall_loss = max(stall_loss, observed_stall_loss(errors, sent))
    pupe, (low, high) = sum(errors) / max(1, sum(sent)), stream_interval(errors, sent, stall_loss)
    if fade_share and sum(sent) and not stall_loss:
        faded = [stream["faded"] for stream in streams]
        pupe, low, high = controlled_estimate(errors, sent, faded, fade_share)
        counts = [(e - f + fade_share * n, n) for (e, n), f in zip(counts, faded, strict=True)]
    return {
        "pupe": pupe,
        "pupe_low": low,
        "pupe_high": high,
        **{key: sum(score[key] for score in scores) for key in ("sent", "missed", "false")},
        "streams": len(streams),
        "durations": durations,
        "cpu_s": round(sum(stream["cpu_s"] for stream in streams), 3),
        **({"stall_loss": round(stall_loss, 3)} if stall_loss else {}),
        RESULTS: streams,
        COUNTS: counts,
    }
