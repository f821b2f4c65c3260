"""Measuring a point in its steady state. docs/sweeps.md explains the method.

A stream starts on an empty channel, and near overload it may run well for a long time before it
stalls. No count of its misses shows that. So we force a stall, and see whether it ends.
"""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

from gr_ura.lab.jobs import Job, Plan, Row
from gr_ura.lab.points import (
    RESULTS,
    Effort,
    Simulator,
    errors_of,
    measure_streams,
    simulate_streams,
    stream_jobs,
)
from gr_ura.simulate.montecarlo import SHORTEST_STREAM, Scenario, run_stream, stream_seed
from gr_ura.simulate.scoring import wilson_interval
from gr_ura.simulate.traffic import MAX_LOAD

LONG_STREAM = 150  # in durations
_OVERLOADED = 0.5  # above this PUPE, streams of SHORTEST_STREAM durations show that a point fails
_PROBES, _PROBE_DURATIONS = 2, 6
_STALLED = 0.75  # a probe has stalled if it surely delivers under this share of the usual packets
_FORGOTTEN = 0.05  # a stream's start no longer matters if it decides under this share of packets
_SHORTEST_STALL = 2  # the least cost of a stall, in durations, as the forced one may be lucky
_UNSEEN_STALLS = 3  # where none is seen, the expected number is below this with 95% confidence


class SteadyStateWarning(UserWarning):
    """A result holds only for streams of its length."""


def measure_point(
    scenario: Scenario, effort: Effort, simulator: Simulator = run_stream
) -> Plan[Row]:
    """The row's `steady` says whether it is the steady state. If not, its `note` says why."""
    row = yield from measure_streams(scenario, effort, simulator)
    if not effort.checks_steady_state or effort.is_far_above(row):
        return row
    if scenario.profile.synchronous:  # frames have no memory
        return row | {"steady": True}
    if "stall_loss" not in row and not (yield from _can_stall(scenario, effort, simulator, row)):
        return row | {"steady": True}
    if effort.durations is None and not _is_long_enough(row):
        row = yield from _lengthened(scenario, effort, simulator)
        if effort.is_far_above(row):
            return row
    if not _is_long_enough(row):
        return row | _unsteady(row, "the receiver can stall here")
    usual, stalled = yield from _best_stream_both_ways(scenario, effort, simulator, row)
    is_steady = stalled["missed"] - usual["missed"] <= _FORGOTTEN * usual["sent"]
    if effort.durations is None:
        row["pupe_high"] = _upper_end(row, usual, stalled, is_steady)
    if is_steady:
        return row | {"steady": True}
    loss = stalled["missed"] / stalled["sent"]
    return row | _unsteady(row, f"a stream that begins in a stall loses {loss:.0%}")


def _lengthened(scenario: Scenario, effort: Effort, simulator: Simulator) -> Plan[Row]:
    """Measure with long streams, unless shorter ones already lose most of their packets."""
    shorter = effort.replace(durations=SHORTEST_STREAM, follows_stalls=False)
    if _is_long_enough((yield from simulate_streams(scenario, shorter, 1, simulator))):
        row = yield from measure_streams(scenario, shorter, simulator)
        if _is_long_enough(row):
            return row
    return (yield from measure_streams(scenario, shorter.replace(durations=LONG_STREAM), simulator))


def _is_long_enough(row: Row) -> bool:
    return bool(row["durations"] >= (SHORTEST_STREAM if row["pupe"] > _OVERLOADED else LONG_STREAM))


def _can_stall(scenario: Scenario, effort: Effort, simulator: Simulator, row: Row) -> Plan[bool]:
    """Whether the receiver fails in mid-stream when the load is one standard deviation higher."""
    busy = scenario.replace(load=min(MAX_LOAD, round(scenario.load + scenario.load**0.5, 3)))
    excerpt = functools.partial(simulator, cut_start=True, cut_end=True)
    seeds = (stream_seed(effort.seed, stream) for stream in range(_PROBES))
    probes = yield [Job(excerpt, (busy, _PROBE_DURATIONS, seed)) for seed in seeds]
    counts = ((each["score"]["sent"], errors_of(each, effort)) for each in probes)
    most = min(wilson_interval(sent - errors, sent, quantile=3)[1] for sent, errors in counts)
    return bool(most < _STALLED * (1 - row["pupe"]))


def _best_stream_both_ways(
    scenario: Scenario, effort: Effort, simulator: Simulator, row: Row
) -> Plan[tuple[Any, Any]]:
    """The scores of the stream that lost least, and of the same one begun in a stall."""
    scores = [each["score"] for each in row[RESULTS]]
    best = min(range(len(scores)), key=lambda k: scores[k]["missed"] / max(1, scores[k]["sent"]))
    job = stream_jobs(scenario, effort, row["durations"], best + 1, simulator)[best]
    (stalled,) = yield [job._replace(function=functools.partial(job.function, cut_start=True))]
    return scores[best], stalled["score"]


def _upper_end(row: Row, usual: Row, stalled: Row, is_steady: bool) -> float:
    """Allow for unseen stalls like the forced one and, if that one lasted, for its whole loss."""
    least = _SHORTEST_STALL * usual["sent"] / row["durations"] * (1 - row["pupe"])
    cost = max(least, stalled["missed"] - usual["missed"]) / max(1, row["sent"])
    high = row["pupe"] + math.hypot(row["pupe_high"] - row["pupe"], _UNSEEN_STALLS * cost)
    if not is_steady:
        high = max(high, wilson_interval(stalled["missed"], stalled["sent"], quantile=3)[1])
    return float(min(1.0, high))


def _unsteady(row: Row, reason: str) -> Row:
    longer = f"streams of over {row['durations']} durations may lose more"
    return {"steady": False, "note": f"steady state not reached: {longer}, since {reason}"}


def warn_of_unsteady(rows: Sequence[Row]) -> None:
    if unsteady := [row for row in rows if row.get("steady") is False]:
        others = f" ({len(unsteady)} of {len(rows)} points)" * (len(rows) > 1)
        warnings.warn(unsteady[0]["note"] + others, SteadyStateWarning, stacklevel=3)
