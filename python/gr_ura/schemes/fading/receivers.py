"""The receivers of the asynchronous fading scheme."""

from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.schemes.fading.paper import PaperAlgorithm
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.driver import RadioDriver
from gr_ura.schemes.fading.radio.tracking import PulseTracking
from gr_ura.schemes.fading.symbol_grid import SymbolGrid
from gr_ura.schemes.fading.tracking import TrackingAlgorithm

_ALGORITHMS: dict[str, type[Algorithm]] = {"default": TrackingAlgorithm, "paper": PaperAlgorithm}
_PULSE_ALGORITHMS = _ALGORITHMS | {"default": PulseTracking}


def make_driver(setup: Setup) -> Driver:
    profile, algorithm = setup.profile, setup.settings.algorithm
    assert isinstance(profile, FadingProfile)
    if profile.has_pulse:
        return RadioDriver(setup, profile, _PULSE_ALGORITHMS[algorithm])
    return SlidingDriver(setup, SymbolGrid(profile, setup.settings.threads), _ALGORITHMS[algorithm])
