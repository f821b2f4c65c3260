"""The receivers of the asynchronous fading scheme."""

from collections.abc import Callable
from functools import partial

from gr_ura.frontend.front_end import FrontEnd, PassThrough
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.cancellation import CancellationLoop
from gr_ura.receive.sliding.driver import Recipe, SlidingDriver
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tuning import Tuning
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.paper import PaperAlgorithm
from gr_ura.schemes.fading.radio.driver import RadioDriver
from gr_ura.schemes.fading.radio.pulse_model import PulseModel
from gr_ura.schemes.fading.radio.tuner import Tuner
from gr_ura.schemes.fading.symbol_model import SymbolModel
from gr_ura.schemes.fading.tuning import pulse_tuning, symbol_tuning

ModelMaker = Callable[[Setup, Extent], SignalModel]


def make_driver(setup: Setup) -> Driver:
    if setup.profile.supports("carrier"):
        tuner = Tuner(setup)
        return RadioDriver(
            setup, tuner, _recipe(setup, partial(PulseModel, tuner), pulse_tuning(setup))
        )
    return SlidingDriver(setup, _recipe(setup, SymbolModel, symbol_tuning(setup)))


def make_front_end(setup: Setup) -> tuple[FrontEnd, ModelMaker]:
    """For the stage blocks, which stay tuned where they begin: only a decoder can follow."""
    if setup.profile.supports("carrier"):
        tuner = Tuner(setup)
        return tuner.front_end, partial(PulseModel, tuner)
    return PassThrough(), SymbolModel


def _recipe(setup: Setup, make_model: ModelMaker, tuning: Tuning) -> Recipe:
    if setup.settings.algorithm == "paper":
        return Recipe(make_model, PaperAlgorithm)
    return Recipe(make_model, CancellationLoop, (tuning,))
