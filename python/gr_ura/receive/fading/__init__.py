"""The receivers of the asynchronous fading scheme."""

from gr_ura.profile.fading import FadingProfile
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.fading.paper import PaperAlgorithm
from gr_ura.receive.fading.symbol_grid import SymbolGrid
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receive.sliding.tracking import TrackingAlgorithm

_ALGORITHMS: dict[str, type[Algorithm]] = {"default": TrackingAlgorithm, "paper": PaperAlgorithm}


def make_driver(setup: Setup) -> Driver:
    assert isinstance(setup.profile, FadingProfile)
    grid = SymbolGrid(setup.profile, setup.settings.threads)
    return SlidingDriver(setup, grid, _ALGORITHMS[setup.settings.algorithm])
