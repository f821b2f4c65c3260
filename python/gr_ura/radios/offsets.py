"""Where to tune a transmitter, so that no receiver hears its image or its leaking carrier."""

import math

from gr_ura.profile import Profile

_RECEIVER_ERROR_HZ = 100e3  # what a receiver searches for its own crystal
_DEVICE_ERROR = 45e-6  # and around that, for the devices' crystals
_STEP_HZ = 50e3  # so that a radio is tuned to a round figure


def searched_hz(carrier_hz: float) -> float:
    """How far from the carrier a receiver finds a packet's centre."""
    return _RECEIVER_ERROR_HZ + _DEVICE_ERROR * carrier_hz


def least_transmit_offset(profile: Profile, carrier_hz: float) -> float:
    """The image lies twice the offset away, and none of it may touch a packet that is searched."""
    return (searched_hz(carrier_hz) + profile.bandwidth_hz()) / 2


def transmit_offset(profile: Profile, carrier_hz: float, passband_hz: float) -> float:
    """The best that the passband has room for, or else 0."""
    if not profile.supports("carrier"):
        return 0.0
    half_width = profile.bandwidth_hz() / 2
    # Like a receiver's own offset, so that the leak falls on its DC spike.
    clear_of_leak = max(2 * profile.symbol_rate, searched_hz(carrier_hz) + half_width)
    for least in (clear_of_leak, least_transmit_offset(profile, carrier_hz)):
        if (offset := _STEP_HZ * math.ceil(least / _STEP_HZ)) + half_width <= passband_hz / 2:
            return offset
    return 0.0
