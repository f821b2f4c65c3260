"""The receivers of the asynchronous fading scheme."""

from gr_ura.profile.fading import FadingProfile
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.fading.paper import PaperAlgorithm
from gr_ura.receive.fading.radio.driver import RadioDriver
from gr_ura.receive.fading.radio.tracking import PulseTracking
from gr_ura.receive.fading.symbol_grid import SymbolGrid
from gr_ura.receive.fading.tracking import TrackingAlgorithm
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver

_ALGORITHMS: dict[str, type[Algorithm]] = {"default": TrackingAlgorithm, "paper": PaperAlgorithm}
_PULSE_ALGORITHMS = _ALGORITHMS | {"default": PulseTracking}


def make_driver(setup: Setup) -> Driver:
    profile, algorithm = setup.profile, setup.settings.algorithm
    assert isinstance(profile, FadingProfile)
    if profile.has_pulse:
        return RadioDriver(setup, profile, _PULSE_ALGORITHMS[algorithm])
    return SlidingDriver(setup, SymbolGrid(profile, setup.settings.threads), _ALGORITHMS[algorithm])
