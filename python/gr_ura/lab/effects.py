"""Warnings for parameters that do nothing, whose identical rows would read as immunity."""

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Sequence

from gr_ura.lab.jobs import Row
from gr_ura.profile.schemes import scheme_of
from gr_ura.receive.settings import CARRIER_SETTINGS
from gr_ura.simulate import parameters
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.origins import is_foreign
from gr_ura.simulate.parameters import Place

_CALLER_OF_SWEEP = 3


class NoEffectWarning(UserWarning):
    """A sweep sets or varies something that does not act on its results."""


def unused_places(scenario: Scenario) -> set[Place]:
    """The receiver settings and channel fields that this scenario never reads."""
    profile, settings = scenario.profile, scenario.settings
    unread: set[str] = set()
    if not is_foreign(type(settings)):  # a user's own receiver may read any
        read = {"algorithm", *scheme_of(profile).receiver(settings.algorithm).settings}
        read |= CARRIER_SETTINGS if profile.supports("carrier") else set()
        unread = {field.name for field in dataclasses.fields(settings)} - read
    return {Place("settings", name) for name in unread} | {
        Place("channel", name) for name in scenario.channel.unused_fields(profile)
    }


def warn_of_unused(swept: Sequence[str], scenarios: Sequence[Scenario]) -> set[str]:
    """Warn of swept or changed fields that are never read, and return their names."""
    named = {
        parameters.locate(scenarios[0], name)._replace(element=None): name
        for name in swept
        if name != parameters.PACKET_RATE
    }
    unused: defaultdict[str, set[str]] = defaultdict(set)
    for scenario in scenarios:
        for place in unused_places(scenario):
            default = getattr(type(getattr(scenario, place.record)), place.field, None)
            if place in named or parameters.value_at(scenario, place) != default:
                whom = f"profile {scenario.profile.name}"
                if place.record == "settings":
                    whom = f"the {scenario.settings.algorithm} receiver of {whom}"
                unused[whom].add(named.get(place, place.field))
    for whom, names in unused.items():
        subject = f"{', '.join(sorted(names))} {'has' if len(names) == 1 else 'have'}"
        warnings.warn(f"{subject} no effect on {whom}", NoEffectWarning, _CALLER_OF_SWEEP)
    return set().union(*unused.values())


def warn_of_identical(names: Sequence[str], grid: Sequence[Row], rows: Sequence[Row]) -> None:
    """Warn of parameters whose values all gave the same counts, which `warn_of_unused` can miss.

    All points share their seeds, so a parameter that does nothing repeats the counts exactly.
    """
    points = list(zip(grid, rows, strict=False))
    if not any(0 < row["missed"] < row["sent"] for _, row in points):
        return  # nothing or everything is lost, which says little about any parameter
    for name in names:
        outcomes = defaultdict(set)
        for values, row in points:
            others = tuple(value for key, value in values.items() if key != name)
            outcomes[others].add((row["sent"], row["missed"], row["false"], row["ebn0_db"]))
        if all(len(each) == 1 for each in outcomes.values()):
            message = f"{name} had no effect here: each of its values gave the same counts"
            warnings.warn(message, NoEffectWarning, _CALLER_OF_SWEEP)
