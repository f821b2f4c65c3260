"""What GNU Radio Companion evaluates at every edit. It imports neither Numba nor a codebook."""

import os
from collections.abc import Mapping
from typing import Any

from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.channel_parameters import RECEIVER_FAULTS
from gr_ura.simulate.scenes import scene_channel

# The settings that are parameters of the receiving blocks. `settings` reaches all the others.
_NAMED_SETTINGS = (
    "algorithm",
    "threads",
    "redetect",
    "refine_gains",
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
    """Return `settings`, overridden by the named values that differ from their defaults."""
    changed = {
        key: value for key, value in named.items() if value != getattr(ReceiverSettings, key)
    }
    if isinstance(settings, ReceiverSettings):
        return settings.replace(**changed)
    if not isinstance(settings, Mapping | None):
        raise UraError(f"settings must be a dictionary like {{'max_delay': 3}}, not {settings!r}")
    return ReceiverSettings().replace(**{**(settings or {}), **changed})


def channel_model(
    scene: str, changes: ChannelModel | Mapping[str, Any] | None, **named: Any
) -> ChannelModel:
    """Return a scene's channel, overridden by the named fields and then by `changes`."""
    if isinstance(changes, ChannelModel):
        model = changes
    elif isinstance(changes, Mapping | None):
        model = scene_channel(None if scene == "none" else scene, **{**named, **(changes or {})})
    else:
        raise UraError(f"changes must be a dictionary like {{'doppler_hz': 4}}, not {changes!r}")
    for key in RECEIVER_FAULTS:
        if getattr(model, key) is not None:
            raise UraError(f"{key} acts on the noise too, which this block does not add")
    return model


def _check(parameters: Mapping[str, Any]) -> str:
    """Validate a block's parameters in Companion, as the `dtype` of its hidden last parameter.

    A failed assertion cannot give a reason, but Companion shows what a `dtype` expression raises.
    The parameter comes last so that the others have their new values.
    """
    try:
        _check_shared(parameters)
    except UraError as error:
        # The newline puts the reason below Companion's quotation of the expression.
        raise UraError(f"\n{error}") from None
    return "raw"


def _check_shared(parameters: Mapping[str, Any]) -> None:
    chosen = require_profile(parameters["profile"])
    rate = chosen.sample_rate(parameters.get("samp_rate"))
    if parameters.get("antennas"):
        chosen = chosen.replace(antennas=parameters["antennas"])
    if "scene" in parameters:
        channel_model(str(parameters["scene"]), parameters["changes"]).check(chosen, rate)
    if "settings" in parameters:
        named = {key: parameters[key] for key in _NAMED_SETTINGS if key in parameters}
        if "algorithm" in named:
            named["algorithm"] = str(named["algorithm"])  # a choice is a subclass of str
        _check_receiver(chosen, receiver_settings(parameters["settings"], **named), rate)


def _check_receiver(chosen: Profile, settings: ReceiverSettings, rate: float) -> None:
    """Refuse what a receiver would refuse. Making a real one is too slow for every edit."""
    if chosen.antennas > 1 and not chosen.supports("antennas"):
        raise UraError(f"antennas must be 1 for profile {chosen.name}, not {chosen.antennas}")
    if not chosen.supports("carrier"):
        return
    room = (rate - chosen.bandwidth_hz(rate)) / 2
    if abs(settings.tuning_offset_hz) > room:
        raise UraError(f"tuning_offset_hz must be within {room:,.0f} Hz at {rate:,.0f} S/s")
    widest = 1e6 * chosen.max_offset * chosen.symbol_rate / settings.carrier_hz
    if settings.spread_ppm > widest:
        raise UraError(f"spread_ppm must be at most {widest:.3g} at this carrier and symbol rate")
