"""The receivers of the asynchronous Gaussian scheme."""

import math

from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.cancellation import CancellationLoop
from gr_ura.receive.sliding.driver import Recipe, SlidingDriver
from gr_ura.receive.sliding.tuning import Pace, Tuning
from gr_ura.schemes.gaussian.paper import PaperAlgorithm
from gr_ura.schemes.gaussian.pattern_model import CLEAR_METRIC, PatternModel

_PACE = Pace(2.2, 1.5, 1.06, 8, (32,))
TUNING = Tuning(
    # z = 4 and 3.3. False tracks soak up the floor, so a lower threshold loses more than it finds.
    peak_metric=8.2,
    last_peak_metric=5.5,
    peaks_per_symbol=0.03,
    opening_llr=6,
    last_opening_llr=11,
    hopeless_llr=-5,
    closing_llr=6,
    clear_metric=CLEAR_METRIC,
    close_search_growth=1.13,
    stalled_tracks=8,
    paces=((math.inf, _PACE),),
    shedding=_PACE,
    rounds_per_search=5,
    easy_information=-9,
    hard_information=-12,
    hard_retry_bits=4,
    hard_share=0.5,
    hard_attempts=1000,
    min_margin=8,
    failure_weight=0.1,  # without pilots, most attempts are on false tracks even in good traffic
    convincing_margin=10,
)
_RECIPES = {
    "default": Recipe(PatternModel, CancellationLoop, (TUNING,)),
    "paper": Recipe(PatternModel, PaperAlgorithm),
}


def make_driver(setup: Setup) -> Driver:
    return SlidingDriver(setup, _RECIPES[setup.settings.algorithm])
