"""The receivers of the asynchronous Gaussian scheme."""

from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.cancellation import CancellationLoop
from gr_ura.receive.sliding.driver import Recipe, SlidingDriver
from gr_ura.receive.sliding.tuning import Pace, Tuning
from gr_ura.schemes.gaussian.paper import PaperAlgorithm
from gr_ura.schemes.gaussian.pattern_model import CLEAR_METRIC, PatternModel

_THOROUGH = Pace(1.13, 1.25, 1.3, 1.06, -12, 4, (128,))
TUNING = Tuning(
    # z = 4 and 3.3. False tracks soak up the floor, so a lower threshold loses more than it finds.
    peak_metrics=(8.2, 8.2, 5.5),
    peaks_per_symbol=0.03,
    opening_llr=6,
    last_opening_llr=11,
    hopeless_llr=-5,
    closing_llr=6,
    clear_metric=CLEAR_METRIC,
    easy=Pace(2, 1.3, 1.5, 1.06, -9, 8, (32,)),
    thorough=_THOROUGH,
    urgent=_THOROUGH,
    old_share=0.5,
    backlog=1,
    old_backlog=1,
    stalled_tracks=8,
    rounds_per_search=5,
    last_information=-30,
    last_attempts=40,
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
