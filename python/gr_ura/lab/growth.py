"""Continuing a stored sweep with more points or packets, so that only what is new is computed.

A journal's first line holds the settings that the sweep began with. A later run may ask for more,
but not for less or for something else, which would replace results.csv by another sweep's.
"""

import copy
import json
from pathlib import Path
from typing import Any

from gr_ura.errors import UraError
from gr_ura.lab.jobs import describe
from gr_ura.lab.journal import other_settings, require_same
from gr_ura.lab.points import Effort
from gr_ura.simulate import parameters
from gr_ura.simulate.montecarlo import Scenario

Settings = dict[str, Any]  # as `describe` gives them
_FIXED_EFFORT = ("durations", "count_false", "seed")


def continued_effort(first: Settings, effort: Effort) -> Effort:
    """Keep the first run's stream length. Repeating a command must add no streams."""
    packets, followed = first["effort"]["packets"], first["effort"].get("follows_stalls", False)
    follows = followed or (effort.follows_stalls and effort.packets != packets)
    return effort.replace(first_packets=packets, follows_stalls=follows)


def require_growth(first: Settings, settings: Any, scenario: Scenario, path: Path) -> None:
    old, new = copy.deepcopy(first), describe(settings)
    for name in dict.fromkeys(["load", "ebn0_db", *old["vary"], *new["vary"]]):
        had, has = (_take_values(each, name, scenario) for each in (old, new))
        if name in new["vary"] or name in old["vary"] or _is_point(name, old, new):
            _require_all(name, had, has, path)
    require_same(_fixed(old, scenario), _fixed(new, scenario), path)
    if not {*old["fingerprints"]} <= {*new["fingerprints"]}:
        raise other_settings(path, "a profile has changed")
    if new["effort"]["packets"] < old["effort"]["packets"]:
        was, now = (each["effort"]["packets"] for each in (old, new))
        raise other_settings(path, f"packets was {was}, and cannot fall to {now}")
    was, now = (each["effort"]["precision"] for each in (old, new))
    if was is not None and now is not None and now > was:
        raise other_settings(path, f"precision was {was}, and cannot loosen to {now}")


def _is_point(name: str, old: Settings, new: Settings) -> bool:
    """Whether the scenario's own load or Eb/N0 is measured, rather than replaced or searched."""
    return not (parameters.PACKET_RATE in new["vary"] if name == "load" else old["search"])


def _take_values(settings: Settings, name: str, scenario: Scenario) -> list[Any]:
    """A parameter's values, swept or fixed. It is removed from the settings' scenario."""
    if name == parameters.PACKET_RATE:
        return settings["vary"].get(name, [None])
    place = parameters.locate(scenario, name)
    record = settings["scenario"].get(place.record, {}) if place.record else settings["scenario"]
    if name == "profile":  # the fingerprints show whether the old profiles are still there
        record.pop(name, None)
        return []
    # A journal leaves out some fields that have their defaults.
    present = parameters.value_at(scenario, place._replace(element=None))
    fixed = record.pop(place.field, describe(present))
    return settings["vary"].get(name, [fixed if place.element is None else fixed[place.element]])


def _require_all(name: str, had: list[Any], has: list[Any], path: Path) -> None:
    if left_out := [value for value in had if value not in has]:
        listed = ",".join(v if isinstance(v, str) else json.dumps(v) for v in left_out[:12])
        raise UraError(
            f"{path} holds a run with other settings ({name} was {listed}, which this one leaves "
            "out); list the old values too, choose another directory, or discard it with --restart"
        )


def _fixed(settings: Settings, scenario: Scenario) -> Settings:
    """The settings that must be the same in every run."""
    told = ("load", "noise_power") if scenario.is_told else ()  # these follow the first point
    receiver = {k: v for k, v in settings["scenario"]["settings"].items() if k not in told}
    return {
        **{key: value for key, value in settings.items() if key not in ("vary", "fingerprints")},
        "scenario": settings["scenario"] | {"settings": receiver},
        "effort": {key: settings["effort"][key] for key in _FIXED_EFFORT},
    }
