"""What GNU Radio Companion evaluates at every edit. It imports neither Numba nor a codebook."""

import os
from collections.abc import Mapping
from typing import Any

from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile
from gr_ura.receive.settings import ReceiverSettings

# The settings that are parameters of the receiving blocks. `settings` reaches all the others.
_NAMED_SETTINGS = (
    "algorithm",
    "threads",
    "redetect",
    "frame_tags",
    "tuning_offset_hz",
    "carrier_hz",
    "ppm",
    "spread_ppm",
)


class _ParameterError(UraError, TypeError):
    """Companion shows a TypeError on the block alone; for others it also prints a traceback."""


def profile(preset: str | os.PathLike[str] = "fading", **changes: Any) -> Profile:
    """The air interface that both ends share: a preset or a TOML file, with any fields changed."""
    try:
        return load_profile(preset, **changes)
    except UraError as error:
        raise _ParameterError(str(error)) from None


def require_profile(value: object) -> Profile:
    if not isinstance(value, Profile):
        raise UraError(f"profile must be a Profile block's ID or a ura.profile(), not {value!r}")
    return value


def receiver_settings(
    settings: ReceiverSettings | Mapping[str, Any] | None, **named: Any
) -> ReceiverSettings:
    """`settings` with the named ones that differ from their defaults."""
    changed = {
        key: value for key, value in named.items() if value != getattr(ReceiverSettings, key)
    }
    if isinstance(settings, ReceiverSettings):
        return settings.replace(**changed)
    if not isinstance(settings, Mapping | None):
        raise UraError(f"settings must be a dictionary like {{'max_delay': 3}}, not {settings!r}")
    return ReceiverSettings().replace(**{**(settings or {}), **changed})


def _check(parameters: Mapping[str, Any]) -> None:
    """Raise UraError for a block's wrong parameter.

    A failed `asserts` line cannot give a reason. So each definition calls this while Companion
    evaluates the type of its hidden `checks` parameter, whose error is shown with its text.
    """
    try:
        _check_shared(parameters)
    except UraError as error:
        raise UraError(f"\n{error}\n") from None  # on a line of its own, below the expression


def _check_shared(parameters: Mapping[str, Any]) -> None:
    chosen = require_profile(parameters["profile"])
    chosen.sample_rate(parameters.get("samp_rate"))
    if parameters.get("antennas"):
        chosen.replace(antennas=parameters["antennas"])
    if "settings" in parameters:
        named = {key: parameters[key] for key in _NAMED_SETTINGS if key in parameters}
        receiver_settings(parameters["settings"], **named)
