"""The receivers of the asynchronous Gaussian scheme."""

from dataclasses import replace

from gr_ura.frontend.front_end import FrontEnd
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receive.sliding.passes import Pass
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.gaussian.paper import PaperAlgorithm
from gr_ura.schemes.gaussian.pattern_model import PatternModel

# From sweeps of missed packets and CPU time, on seeds other than 1.
_HIGH_SINR = Pass(
    name="high SINR",
    oldest_share=1,
    peak_metric=9.3,  # z = 4.3. False tracks soak up the floor, so a lower one finds fewer
    search_growth=2,
    opening_llr=6,
    refit_growth=1.4,
    spare_bits=-9,
    list_sizes=(32,),
)
_LOW_SINR = replace(
    _HIGH_SINR,
    name="low SINR",
    oldest_share=0.7,  # with 0.55, a third more are missed near a stall
    search_growth=1.13,
    refit_growth=1.2,
    spare_bits=-20,  # near a stall, each word that a long list rescues helps others to decode
    list_sizes=(128,),
)
_LAST = replace(
    _LOW_SINR,
    name="last chance",
    oldest_share=0,
    peak_metric=5.5,  # z = 3.3
    opening_llr=11,
    trial_llr=-5,
    spare_bits=-24,
)
PASSES = _HIGH_SINR, _LOW_SINR, _LAST


def make_driver(setup: Setup) -> Driver:
    settings, duration = setup.settings, setup.profile.packet_length

    def make_algorithm(position: int) -> Algorithm:
        if settings.algorithm == "paper":
            extent = Extent(settings.outer_window * duration, settings.shift * duration, position)
            return PaperAlgorithm(setup, PatternModel(setup, extent))
        extent = Extent((settings.max_delay + 1) * duration, duration, position)
        return Schedule(setup, PatternModel(setup, extent), PASSES)

    return SlidingDriver(setup, FrontEnd(), make_algorithm)
