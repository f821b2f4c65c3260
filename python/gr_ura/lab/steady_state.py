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
from gr_ura.lab.points import RESULTS, Effort, Simulator, errors_of, measure_streams, stream_jobs
from gr_ura.simulate.montecarlo import Scenario, run_stream, stream_seed
from gr_ura.simulate.scoring import wilson_interval
from gr_ura.simulate.traffic import MAX_LOAD

LONG_STREAM = 150  # in durations
_LENGTHS = (40, LONG_STREAM, 600)  # the first is only for points that are overloaded already
_OVERLOADED = 0.5  # the PUPE
_PROBES, _PROBE_DURATIONS = 2, 6
_STALLED = 0.75  # a probe has stalled if it surely delivers under this part of the usual share
_FORGOTTEN = 0.05  # a stream's start no longer matters if it decides under this share of packets
_SHORTEST_STALL = 2  # in durations, for one forced stall may end at once by luck
_UNSEEN_STALLS = 3  # where none is seen, the expected number is below this with 95% confidence


class SteadyStateWarning(UserWarning):
    """A result holds only for streams of its length."""


def measure_point(
    scenario: Scenario, effort: Effort, simulator: Simulator = run_stream
) -> Plan[Row]:
    """The row's `steady` says whether it is the steady state. If not, its `note` says so too."""
    row = yield from measure_streams(scenario, effort, simulator)
    if not effort.checks_steady_state or effort.is_far_above(row):
        return row
    if scenario.profile.synchronous:  # frames have no memory
        return row | {"steady": True}
    if "stall_loss" not in row and not (yield from _can_stall(scenario, effort, simulator, row)):
        return row | {"steady": True}
    if effort.durations is not None:
        is_steady = _is_long_enough(row) and _has_forgotten(
            *(yield from _best_stream_both_ways(scenario, effort, simulator, row))
        )
        return row | _verdict(is_steady, row)
    while True:
        if _is_long_enough(row):
            usual, stalled = yield from _best_stream_both_ways(scenario, effort, simulator, row)
            is_steady = _has_forgotten(usual, stalled)
            is_moving = "stall_loss" in row or row["durations"] < LONG_STREAM
            if is_steady or not is_moving or row["durations"] >= _LENGTHS[-1]:
                high = _upper_end(row, usual, stalled, is_steady)
                return row | {"pupe_high": high} | _verdict(is_steady, row)
        lengths = _LENGTHS if row["pupe"] > _OVERLOADED else _LENGTHS[1:]
        longer = effort.replace(durations=min(n for n in lengths if n > row["durations"]))
        row = yield from measure_streams(scenario, longer.replace(follows_stalls=False), simulator)
        if effort.is_far_above(row):
            return row


def _is_long_enough(row: Row) -> bool:
    return bool(row["durations"] >= (_LENGTHS[0] if row["pupe"] > _OVERLOADED else LONG_STREAM))


def _can_stall(scenario: Scenario, effort: Effort, simulator: Simulator, row: Row) -> Plan[bool]:
    """Whether the receiver fails on an excerpt with no empty end, and a load one deviation high."""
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


def _has_forgotten(usual: Row, stalled: Row) -> bool:
    return bool(stalled["missed"] - usual["missed"] <= _FORGOTTEN * usual["sent"])


def _upper_end(row: Row, usual: Row, stalled: Row, is_steady: bool) -> float:
    """It allows for unseen stalls like the forced one or, if that went on, for its going on."""
    least = _SHORTEST_STALL * usual["sent"] / row["durations"] * (1 - row["pupe"])
    cost = max(least, stalled["missed"] - usual["missed"]) / max(1, row["sent"])
    high = row["pupe"] + math.hypot(row["pupe_high"] - row["pupe"], _UNSEEN_STALLS * cost)
    if not is_steady:
        high = max(high, wilson_interval(stalled["missed"], stalled["sent"], quantile=3)[1])
    return float(min(1.0, high))


def _verdict(is_steady: bool, row: Row) -> Row:
    note = f"steady state not reached: streams of over {row['durations']} durations may lose more"
    return {"steady": True} if is_steady else {"steady": False, "note": note}


def warn_of_unsteady(rows: Sequence[Row]) -> None:
    if unsteady := [row for row in rows if row.get("steady") is False]:
        others = f" ({len(unsteady)} of {len(rows)} points)" * (len(rows) > 1)
        warnings.warn(unsteady[0]["note"] + others, SteadyStateWarning, stacklevel=3)
