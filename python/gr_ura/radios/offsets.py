"""Where to tune a transmitter, so that no receiver hears its image or its leaking carrier."""

import math

from gr_ura.profile import Profile

_RECEIVER_ERROR_HZ = 100e3  # A receiver searches this far for its own frequency error.
_DEVICE_ERROR = 45e-6  # It searches this fraction of the carrier further, for the devices' errors.
_STEP_HZ = 50e3  # so that a radio is tuned to a round figure


def searched_hz(carrier_hz: float) -> float:
    """How far from the carrier a receiver finds a packet's centre."""
    return _RECEIVER_ERROR_HZ + _DEVICE_ERROR * carrier_hz


def least_transmit_offset(profile: Profile, carrier_hz: float) -> float:
    """Return the least offset that keeps the IQ image, at twice it, outside a receiver's search."""
    return (searched_hz(carrier_hz) + profile.bandwidth_hz()) / 2


def transmit_offset(profile: Profile, carrier_hz: float, passband_hz: float) -> float:
    """Return the best tuning offset that fits in the passband, or 0 if none does."""
    if not profile.supports("carrier"):
        return 0.0
    half_width = profile.bandwidth_hz() / 2
    # Use the offset that a receiver uses, so that our carrier leak falls on its DC spike.
    clear_of_leak = max(2 * profile.symbol_rate, searched_hz(carrier_hz) + half_width)
    for least in (clear_of_leak, least_transmit_offset(profile, carrier_hz)):
        if (offset := _STEP_HZ * math.ceil(least / _STEP_HZ)) + half_width <= passband_hz / 2:
            return offset
    return 0.0
