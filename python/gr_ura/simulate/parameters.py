"""A scenario's parameters by name, as sweeps vary them."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from gr_ura.errors import UraError, require_number, unknown_name
from gr_ura.profile import Profile, load_profile
from gr_ura.simulate.families import nearest_preset
from gr_ura.simulate.montecarlo import Scenario

FOR_EACH_LOAD = "@LOAD"  # `gaussian@LOAD` is `gaussian@50` at loads near 50
PACKET_RATE = "packets_per_s"  # This parameter sets the load, whatever the length of a packet.
_OWN = ("load", "ebn0_db", "samp_rate", "profile", "channel", "traffic")
_RECORDS = {
    "profile": "profile",
    "receiver": "settings",
    "channel": "channel",
    "traffic": "traffic",
}


class Place(NamedTuple):
    record: str  # a field of the scenario, or "" for the scenario itself
    field: str
    element: int | None = None  # of a field that is a tuple


def locate(scenario: Scenario, name: str) -> Place:
    """Find a parameter. Its name is FIELD or RECORD.FIELD, and `.N` selects a tuple's element."""
    places = {key: [Place("", key)] for key in _OWN}
    places["receiver"] = [Place("settings", "algorithm")]
    qualified = {}
    for prefix, record in _RECORDS.items():
        for field in dataclasses.fields(getattr(scenario, record)):
            qualified[f"{prefix}.{field.name}"] = [Place(record, field.name)]
            if field.name not in _OWN:
                places.setdefault(field.name, []).append(Place(record, field.name))
    if name == "seed":
        raise UraError("seed is ambiguous: write profile.seed for the seed of the codebooks")
    stem, _, element = str(name).rpartition(".")
    key = stem if element.isdecimal() else name
    if not (found := (places | qualified).get(key)):
        raise unknown_name("parameter", name, places)
    if len(found) > 1:
        spellings = (each for each in qualified if each.endswith(f".{key}"))
        raise UraError(f"{key} is ambiguous: write {' or '.join(spellings)}")
    if key == name:
        return found[0]
    whole = value_at(scenario, found[0])
    if not isinstance(whole, tuple) or int(element) >= len(whole):
        raise UraError(f"{key} = {whole!r} has no element {element}")
    return found[0]._replace(element=int(element))


def value_at(scenario: Scenario, place: Place) -> Any:
    value = getattr(getattr(scenario, place.record) if place.record else scenario, place.field)
    return value if place.element is None else value[place.element]


def load_of(profile: Profile, packets_per_s: float) -> float:
    rate = require_number(PACKET_RATE, packets_per_s, 0, 1e9)
    return rate * profile.packet_length / profile.symbol_rate


def _is_whole_record(name: str, values: Mapping[str, Any]) -> bool:
    """Whether the value is a whole record, and not the name of a preset or an algorithm."""
    return name in ("channel", "traffic", "receiver") and (
        name in values and not (name == "receiver" and isinstance(values[name], str))
    )


def vary(scenario: Scenario, values: Mapping[str, Any], told: bool = False) -> Scenario:
    """The scenario with these values. With `told`, a `paper` receiver knows the load and noise."""
    told, values = told or scenario.is_told, dict(values)
    whole = {r: values.pop(n) for n, r in _RECORDS.items() if _is_whole_record(n, values)}
    scenario = dataclasses.replace(scenario, **whole)
    if scenario.is_told:
        settings = scenario.settings.replace(load=None, noise_power=None)
        scenario = dataclasses.replace(scenario, settings=settings)
    if "profile" in values:
        source = values.pop("profile")
        if isinstance(source, str) and source.endswith(FOR_EACH_LOAD):
            load = require_number("load", values.get("load", scenario.load), 0, 1e6)
            if PACKET_RATE in values:
                load = load_of(scenario.profile, values[PACKET_RATE])
            source = nearest_preset(source.removesuffix(FOR_EACH_LOAD), load)
        scenario = dataclasses.replace(scenario, profile=load_profile(source))
    if "load" in values and PACKET_RATE in values:
        raise UraError(f"give load or {PACKET_RATE}, not both")
    packets_per_s = values.pop(PACKET_RATE, None)
    # A record takes its changes at once, since they may be valid only together.
    changes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in values.items():
        record, field, element = locate(scenario, name)
        if element is not None:
            whole = changes[record].get(field, value_at(scenario, Place(record, field)))
            value = (*whole[:element], value, *whole[element + 1 :])
        changes[record][field] = value
    own = changes.pop("", {})
    records = {name: getattr(scenario, name).replace(**fields) for name, fields in changes.items()}
    if packets_per_s is not None:
        own["load"] = load_of(records.get("profile", scenario.profile), packets_per_s)
    scenario = dataclasses.replace(scenario, **own, **records)
    return scenario.told() if told and scenario.settings.algorithm == "paper" else scenario
