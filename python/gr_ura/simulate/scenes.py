"""Named conditions of a real deployment. docs/channels.md describes them."""

import dataclasses
from typing import TYPE_CHECKING, Any

from gr_ura.errors import UraError, require_number, unknown_name
from gr_ura.profile import Profile, load_profile
from gr_ura.simulate.channel_model import ChannelModel

if TYPE_CHECKING:
    from gr_ura.simulate.montecarlo import Scenario

SCENE_EBN0_DB = 14.0


@dataclasses.dataclass(frozen=True)
class Scene:
    """A deployment. Its traffic is in packets a second and its errors in ppm, for any profile."""

    channel: dict[str, Any]  # fields of a ChannelModel
    packets_per_s: float = 625.0
    error_ppm: float = 2.0  # the largest frequency error of a device


SCENES = {
    "plain": Scene({}),
    "walk": Scene({"doppler_hz": 4}),
    "drive": Scene({"doppler_hz": 40}),
    "wander": Scene({"linewidth_hz": 10}),
    "warm-up": Scene({"drift_spread_hz_s": 1000}),
    "measured": Scene({"phase_trace": "measured"}),
    "urban": Scene({"multipath": "urban"}),
    "hilly": Scene({"multipath": "hilly"}),
    "near-far": Scene(
        {
            "near_far_db": 40,
            "multipath": "urban",
            "doppler_hz": 1,
            "linewidth_hz": 0.3,
            "drift_spread_hz_s": 100,
        }
    ),
    "rough": Scene(
        {
            "near_far_db": 30,
            "multipath": "hilly",
            "doppler_hz": 10,
            "compression_db": 1,
            "image_db": 32,
            "pull_hz": 150,
        }
    ),
    "cheap": Scene({}, error_ppm=20),
    "neighbours": Scene({"burst_share": 0.3}),
    "steady": Scene({"steady_db": 25}),
    "street": Scene(
        {
            "near_far_db": 30,
            "multipath": "urban",
            "doppler_hz": 4,
            "linewidth_hz": 1,
            "drift_spread_hz_s": 300,
            "burst_share": 0.1,
        },
        packets_per_s=312.5,
        error_ppm=20,
    ),
    "chips": Scene(
        {
            "near_far_db": 25,
            "phase_trace": "measured",
            "pull_spread_hz": 200,
            "index_spread": 0.01,
            "bt_spread": 0.1,
            "rate_spread_ppm": 300,
            "preamble_bits": 32,
            "ramp_us": 200,
        },
        packets_per_s=312.5,
        error_ppm=15,
    ),
}


def _find(name: str) -> Scene:
    if not isinstance(name, str) or name not in SCENES:
        raise unknown_name("scene", name, SCENES)
    return SCENES[name]


def scene_channel(name: str | None, /, **changes: Any) -> ChannelModel:
    """Return a scene's channel, or the default one for None, with some fields changed."""
    if name is None:
        return ChannelModel().replace(**changes)
    chosen = _find(name)
    carrier_hz = changes.get("carrier_hz", ChannelModel.carrier_hz)
    spread_hz = chosen.error_ppm * require_number("carrier_hz", carrier_hz, 1e3, 1e12) / 1e6
    return ChannelModel().replace(**{"offset_spread_hz": spread_hz} | chosen.channel | changes)


def scene(name: str, profile: Profile | str, **changes: Any) -> "Scenario":
    """The scenario of a scene, for a profile or a preset's name.

    `changes` are `packets_per_s`, or fields of the scenario, its channel, its profile or its
    receiver's settings. `carrier_hz` is both the channel's and the receiver's.
    """
    # Companion imports this module, and must not wait for Numba.
    from gr_ura.simulate.montecarlo import Scenario
    from gr_ura.simulate.parameters import vary

    if "load" not in changes:
        changes.setdefault("packets_per_s", _find(name).packets_per_s)
    load = {"load": changes.pop("load")} if "load" in changes else {}
    own, channel = _take_fields(changes, Scenario), _take_fields(changes, ChannelModel)
    if "channel" in own:
        raise UraError("a scene has its own channel; give the fields to change, such as doppler_hz")
    if "carrier_hz" in channel:
        changes["receiver.carrier_hz"] = channel["carrier_hz"]
    made = Scenario(
        profile=load_profile(profile),
        channel=scene_channel(name, **channel),
        load=1,
        ebn0_db=own.pop("ebn0_db", SCENE_EBN0_DB),
        **own,
    )
    return vary(made, changes | load)


def _take_fields(changes: dict[str, Any], record: type) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(record)]
    return {name: changes.pop(name) for name in names if name in changes}
