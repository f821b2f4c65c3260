"""The Eb/N0 at which a scenario's PUPE falls to a target.

1. Scout with a quarter of the streams: stride away from the scenario's own Eb/N0, doubling, until
   the target is passed, and then halve the bracket down to one step.
2. Measure both ends in full. If the target is no longer between them, stride on from there.
3. If frames, or streams of a fixed length, stall at either end, allow for stalls at both.
4. Interpolate the logarithm of the PUPE between the two ends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from gr_ura.checked import Checked
from gr_ura.errors import UraError
from gr_ura.lab.jobs import Plan, Row, together
from gr_ura.lab.points import Effort, Simulator, simulate_streams
from gr_ura.lab.steady_state import measure_point
from gr_ura.simulate.montecarlo import Scenario, run_stream
from gr_ura.simulate.scoring import wilson_interval

LOWEST_DB = -60.0
BRACKET = "_bracket"  # the key of both ends as (Eb/N0, row), which `reported` removes
_FEWEST_ERRORS = 10
_COLLAPSE = 0.5  # a PUPE above this, only one step from the target, means that streams stalled
CLIFF = 4  # a PUPE that falls by more than this factor in one step may do so anywhere within it
# We assume that stalls get this many times rarer with each step. With these limits the intervals
# cover the truth in tests/lab/test_stalls.py, where frames' thresholds spread by about a step.
_STALL_FALLS = (2.5, 4)
_NO_STALLS = 2  # a point whose PUPE is under this many times the target has had no stalls


@dataclass(frozen=True, kw_only=True)
class Search(Checked):
    target: float
    step_db: float = 0.5
    highest_db: float = 40.0  # a target that is not met here counts as out of reach

    _kind = "option"
    _numbers: ClassVar = {"target": (1e-7, 0.9), "step_db": (0.01, 10), "highest_db": (-50, 200)}

    def check(self, effort: Effort) -> None:
        if effort.packets * self.target < _FEWEST_ERRORS * (1 - 1e-9):
            raise UraError(
                f"{effort.packets:,} packets cannot show a PUPE of {self.target:g}; it takes at "
                f"least {math.ceil(round(_FEWEST_ERRORS / self.target, 3)):,}"
            )

    def missed(self, pupe: float) -> Row:
        """The outcome for a target that is out of reach."""
        note = f"out of reach: the PUPE is still {pupe:.3g} at {self.highest_db:g} dB"
        return {"ebn0_db": None, "ebn0_low_db": None, "ebn0_high_db": None, "note": note}


def required_ebn0(
    scenario: Scenario, effort: Effort, search: Search, simulator: Simulator = run_stream
) -> Plan[Row]:
    """The counts in the outcome are those at `met_at_db`, the bracket's upper end."""
    search.check(effort)
    effort = effort.replace(expected=search.target)
    guess = min(scenario.ebn0_db, search.highest_db)
    scouts = math.ceil(min(effort.streams(scenario)[0], 16) / 4)

    def at(level: int) -> Scenario:
        ebn0_db = round(guess + level * search.step_db, 6)
        return scenario.replace(ebn0_db=min(max(ebn0_db, LOWEST_DB), search.highest_db))

    def scout(level: int) -> Plan[Row]:
        return simulate_streams(at(level), effort, scouts, simulator)

    def measure(level: int) -> Plan[Row]:
        return measure_point(at(level), effort, simulator)

    ends = [math.ceil((db - guess) / search.step_db) for db in (LOWEST_DB, search.highest_db)]
    levels = range(ends[0] - 1, ends[1] + 1)
    level = yield from _first_level_that_meets(search.target, scout, 0, levels)
    if level in levels:
        yield from together([measure(level - 1), measure(level)])
    elif scouts > 1 and (row := (yield from scout(levels[-1])))["pupe_low"] > search.target:
        return search.missed(row["pupe"]) | _counts(row)
    while True:
        level = yield from _first_level_that_meets(
            search.target, measure, min(level, levels[-1]), levels
        )
        if level not in levels:
            row = yield from measure(levels[-1])
            return search.missed(row["pupe"]) | _counts(row)
        below, above = yield from together([measure(level - 1), measure(level)])
        stall_loss = _stall_loss(below, above)
        if stall_loss <= effort.stall_loss or effort.lengthens(scenario):
            break
        effort = effort.replace(stall_loss=stall_loss)
    bracket = at(level - 1).ebn0_db, at(level).ebn0_db
    if below["pupe"] <= search.target:
        raise UraError(f"the target is met even at {LOWEST_DB:g} dB; score more packets")
    crossing = _crossing(search.target, bracket, below, above, scenario.profile.synchronous)
    crossing |= {"note": above["note"]} if "note" in above else {}
    both = list(zip(bracket, (below, above), strict=True))
    return {**crossing, "met_at_db": bracket[1], **_counts(above), BRACKET: both}


def _stall_loss(below: Row, above: Row) -> float:
    """Streams that stall at one end of a bracket can stall at the other, though none was seen."""
    collapsed = below["pupe"] > max(_COLLAPSE, CLIFF * above["pupe"])
    return max(float(collapsed), below.get("stall_loss", 0.0), above.get("stall_loss", 0.0))


def _first_level_that_meets(
    target: float, probe: Callable[[int], Plan[Row]], level: int, levels: range
) -> Plan[int]:
    """The lowest level of the grid that meets the target, or `levels.stop` if none does."""
    fails, meets, first = levels.start - 1, levels.stop, level
    while meets - fails > 1:
        stride = max(1, abs(level - first))
        if (yield from probe(level))["pupe"] <= target:
            meets, level = level, max(level - stride, levels.start)
        else:
            fails, level = level, min(level + stride, levels.stop - 1)
        if fails in levels and meets in levels:
            level = (fails + meets) // 2
    return meets


def _crossing(
    target: float, bracket: tuple[float, float], below: Row, above: Row, has_frames: bool
) -> Row:
    """The Eb/N0 at which the PUPE meets the target, and those at which its interval's ends do."""

    def excess(key: str) -> tuple[float, float]:
        first, second = (
            max(row[key], min(target, 0.5 / (1 + row["sent"]))) for row in (below, above)
        )
        return math.log(first / target), math.log(second / target)

    start, width = bracket[0], bracket[1] - bracket[0]
    fall = excess("pupe")[0] - excess("pupe")[1]

    def meeting(key: str) -> float:
        first, second = excess(key)
        if first <= 0:  # outside the bracket, follow the slope of the PUPE itself
            return start + width * first / fall
        if second > 0:
            return start + width * (1 + second / fall)
        return start + width * first / (first - second)

    ebn0_db, low, high = map(meeting, ("pupe", "pupe_low", "pupe_high"))
    if ("stall_loss" in above or above.get("steady") is False) and excess("pupe_high")[1] > 0:
        # The upper end is mostly the allowance for stalls, which grow rarer at a rate of their
        # own. If the bracket's lower end had no stalls either, count that rate from there.
        slope = min(max(fall, math.log(_STALL_FALLS[0])), math.log(_STALL_FALLS[1]))
        end = 0 if below["pupe"] < _NO_STALLS * target else 1
        steps = end + excess("pupe_high")[end] / slope
        binomial = wilson_interval(above["pupe"] * above["sent"], above["sent"])[1]
        extrapolated = start + width * max(steps, 1, 1 + math.log(binomial / target) / fall)
        # A stream sees many stalls, so its measured slope holds too, however shallow it is.
        high = extrapolated if has_frames else max(high, extrapolated)
    if fall > math.log(CLIFF):
        low, high = min(low, bracket[0]), max(high, bracket[1])
    values = {"ebn0_db": ebn0_db, "ebn0_low_db": low, "ebn0_high_db": high}
    return {key: round(value, 3) for key, value in values.items()}


def _counts(row: Row) -> Row:
    return {key: value for key, value in row.items() if not key.startswith(("pupe", "note"))}
