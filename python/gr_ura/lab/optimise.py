"""Tuning profile fields, such as the pilot's share of the energy or the power levels.

In each of three rounds:
1. With a target, find the Eb/N0 that the best profile so far needs.
2. At that Eb/N0, try five values of each field in turn and keep the one with the fewest errors.
3. Halve each field's range around its best value.

Tuning has a seed of its own, so that a lucky draw does not flatter the reported result.
"""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gr_ura.errors import UraError, require_number
from gr_ura.lab.jobs import Plan, together
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search, required_ebn0
from gr_ura.lab.steady_state import measure_point
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.parameters import locate, value_at, vary

Ranges = Mapping[str, Sequence[Any]]  # a tuple is (low, high); a list holds the values to try
ROUNDS = 3
CANDIDATES = 5
_TUNING_SEED_OFFSET = 1000


def check_ranges(scenario: Scenario, ranges: Ranges) -> None:
    for name, span in ranges.items():
        if locate(scenario, name).record != "profile":
            raise UraError(f"only profile fields can be optimised, not {name}; sweep it instead")
        is_range = isinstance(span, tuple)
        if not isinstance(span, tuple | list) or len(span) < 2 or (is_range and len(span) > 2):
            raise UraError(f"{name} needs a range (low, high) or a list of values, not {span!r}")
        if is_range:
            low, high = (require_number(name, end, -1e12, 1e12) for end in span)
            if low >= high:
                raise UraError(f"the range {low:g}:{high:g} of {name} is reversed or empty")
        for value in span:
            vary(scenario, {name: value})


def optimise(
    scenario: Scenario, ranges: Ranges, effort: Effort, search: Search | None
) -> Plan[Scenario]:
    """The scenario with its best profile and, after a search, an Eb/N0 near what that needs."""
    seed = (effort.seed + _TUNING_SEED_OFFSET) % 2**63
    effort = effort.replace(seed=seed, follows_stalls=False)
    for number in range(ROUNDS):
        if search:
            found = yield from required_ebn0(scenario, effort, search)
            scenario = scenario.replace(ebn0_db=found.get("met_at_db", search.highest_db))
        for name, span in ranges.items():
            present = value_at(scenario, locate(scenario, name))
            candidates = []
            for value in _values(present, span, 0.5**number):
                with contextlib.suppress(UraError):  # it may not fit the other fields' new values
                    candidates.append(vary(scenario, {name: value}))
            rows = yield from together(measure_point(each, effort) for each in candidates)
            ranking = sorted(range(len(rows)), key=lambda k: rows[k]["pupe"])
            scenario = candidates[ranking[0]] if ranking else scenario
    return scenario


def _values(present: Any, span: Sequence[Any], width: float) -> list[Any]:
    """Values over this part of the range, around the present one, which comes first to win ties."""
    if isinstance(span, list):
        return sorted(span, key=lambda value: value != present)
    low, high = span
    # Shares and power ratios act in proportion, so a positive range is divided geometrically.
    scale, unscale = (np.log, np.exp) if low > 0 else (np.asarray, np.asarray)
    whole = scale(high) - scale(low)
    centre = (scale(np.clip(present, low, high)) - scale(low)) / whole
    first = np.clip(centre - width / 2, 0, 1 - width)
    grid = unscale(scale(low) + whole * np.linspace(first, first + width, CANDIDATES))
    rounded = (round(x) if isinstance(present, int) else float(f"{x:.3g}") for x in grid.tolist())
    values = [min(max(value, low), high) for value in rounded]
    return list(dict.fromkeys([present] * (low <= present <= high) + values))
