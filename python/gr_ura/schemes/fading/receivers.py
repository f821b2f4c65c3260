"""The receivers of the asynchronous fading scheme."""

from functools import partial
from typing import cast

from gr_ura.frontend.front_end import FrontEnd
from gr_ura.frontend.radio import REPLAYED_HOPS, RadioFrontEnd, matched_filter
from gr_ura.frontend.scan import Scanner
from gr_ura.frontend.tuner import Tuner
from gr_ura.profile import codebook
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.copies import CopyFilter
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.paper import PaperAlgorithm
from gr_ura.schemes.fading.passes import hop_durations, pulse_passes, symbol_passes
from gr_ura.schemes.fading.profile import FadingCodebook
from gr_ura.schemes.fading.radio.cost import cost_notice
from gr_ura.schemes.fading.radio.input_power import power_outside
from gr_ura.schemes.fading.radio.pattern_search import has_clear_pattern
from gr_ura.schemes.fading.radio.pulse_model import PulseModel
from gr_ura.schemes.fading.symbol_model import SymbolModel

_LONGEST_INPUT_HOP = 2  # packet durations: the front end keeps several hops


def make_driver(setup: Setup) -> Driver:
    book, settings = cast(FadingCodebook, codebook(setup.profile)), setup.settings
    is_paper = settings.algorithm == "paper"
    length, hop = settings.max_delay + 1, hop_durations(setup)
    if is_paper:
        length, hop = settings.outer_window, settings.shift
    input_hop = min(hop, _LONGEST_INPUT_HOP)
    memory = length + hop + REPLAYED_HOPS * input_hop
    front_end = make_front_end(setup, input_hop * setup.profile.packet_length, memory)

    def make_algorithm(position: int) -> Algorithm:
        duration = setup.profile.duration_samples()
        model = make_model(setup, front_end, Extent(length * duration, hop * duration, position))
        if is_paper:
            return PaperAlgorithm(setup, model)
        if isinstance(front_end, RadioFrontEnd):
            return Schedule(setup, model, pulse_passes(setup), front_end.excisor.refine)
        return Schedule(setup, model, symbol_passes(setup))

    if not isinstance(front_end, RadioFrontEnd):
        return SlidingDriver(setup, front_end, make_algorithm)
    profile = book.profile
    if notice := cost_notice(profile):
        setup.notices["cost"] = notice
    copies = CopyFilter(
        profile.samples_per_symbol(setup.samp_rate),
        profile.symbol_rate / profile.pilot_length / 2,
        memory * profile.duration_samples(setup.samp_rate),
        partial(power_outside, front_end, book),
    )
    return SlidingDriver(setup, front_end, make_algorithm, copies)


def make_front_end(setup: Setup, hop_symbols: int, memory: int = 0) -> FrontEnd:
    """It remembers its input for `memory` packet durations."""
    profile, settings = setup.profile, setup.settings
    if not profile.supports("carrier"):
        return FrontEnd()
    book = cast(FadingCodebook, codebook(profile))
    searches_patterns = settings.algorithm == "default" and has_clear_pattern(book.profile)
    tuner = Tuner(
        profile, settings.carrier_hz, settings.ppm, settings.spread_ppm, searches_patterns
    )
    return RadioFrontEnd(
        profile,
        tuner,
        matched_filter(book.profile.rolloff),
        partial(Scanner, profile, book.pilots),
        samp_rate=setup.samp_rate,
        antennas=setup.antennas,
        tuning_offset_hz=settings.tuning_offset_hz,
        hop_symbols=hop_symbols,
        memory=memory,
    )


def make_model(setup: Setup, front_end: FrontEnd, extent: Extent) -> SignalModel:
    if isinstance(front_end, RadioFrontEnd):
        return PulseModel(front_end.tuner, setup, extent)
    return SymbolModel(setup, extent)
