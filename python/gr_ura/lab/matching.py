"""What a comparison assumes. Each check refuses a scenario that differs, and says how."""

import dataclasses

from gr_ura.errors import UraError
from gr_ura.simulate.channel import Channel
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.traffic import POISSON, TrafficModel

_VARYING_GAIN = ("doppler_hz", "multipath", "path_delays_us")
_NOT_NOISE = (
    *("burst_share", "steady_db", "impulse_share", "compression_db", "image_db"),
    *("dc_db", "receiver_image_db", "adc_bits"),
)


def changed_fields(scenario: Scenario) -> dict[str, str]:
    """The built-in channel's fields that act and are not at their defaults, each as KEY=VALUE."""
    channel = scenario.channel
    return {
        field.name: f"{field.name}={getattr(channel, field.name)}"
        for field in dataclasses.fields(ChannelModel)
        if getattr(channel, field.name) != field.default
        and field.name not in channel.unused_fields(scenario.profile)
    }


def require_one_gain(scenario: Scenario) -> None:
    changed = changed_fields(scenario)
    if found := [changed[name] for name in _VARYING_GAIN if name in changed]:
        raise UraError(f"it gives each packet one gain, which does not hold with {found[0]}")


def require_gain_and_noise(scenario: Scenario) -> None:
    """A channel of one's own fits if it only draws other gains."""
    require_one_gain(scenario)
    changed = changed_fields(scenario)
    if found := [changed[name] for name in _NOT_NOISE if name in changed]:
        raise UraError(f"it knows only gains and white noise, not {found[0]}")
    channel = scenario.channel.make_channel(scenario.profile, 0, scenario.samp_rate)
    for method in ("apply", "receive", "add_interference"):
        if getattr(type(channel), method) is not getattr(Channel, method):
            name = f"{type(channel).__name__}.{method}"
            raise UraError(f"it knows only gains and white noise, not what {name} does")
    if type(scenario.traffic) is not TrafficModel:
        name = type(scenario.traffic).__name__
        raise UraError(f"it assumes random payloads and arrivals, not those of {name}")


def require_plain_traffic(scenario: Scenario) -> None:
    require_gain_and_noise(scenario)
    if scenario.traffic.alarm_devices != POISSON.alarm_devices:
        raise UraError("it assumes a steady load, without alarms")
