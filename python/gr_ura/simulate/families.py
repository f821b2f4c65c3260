"""Families of presets, such as `gaussian@25` to `gaussian@125`, each designed for one load."""

from collections.abc import Iterable

from gr_ura.errors import unknown_name
from gr_ura.profile import preset_names


def nearest_preset(family: str, load: float) -> str:
    """The family's preset for the load that is nearest to this one."""
    families: dict[str, list[int]] = {}
    for name, _, designed_for in (preset.partition("@") for preset in preset_names()):
        if designed_for.isdecimal():
            families.setdefault(name, []).append(int(designed_for))
    if family not in families:
        raise unknown_name("family of presets", family, families)
    return f"{family}@{nearest_load(families[family], load)}"


def nearest_load(loads: Iterable[int], load: float) -> int:
    """Return the nearest load. A tie goes to the higher, as a design for too few may stall."""
    return min(loads, key=lambda each: (abs(each - load), -each))
