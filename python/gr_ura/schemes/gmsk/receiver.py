"""The receiver of the GMSK scheme."""

from typing import cast

import numpy as np

from gr_ura.arrays import Floats
from gr_ura.frontend import filters
from gr_ura.frontend.radio import REPLAYED_HOPS, RadioFrontEnd, ReceiveFilter
from gr_ura.frontend.tuner import Passband, Tuner
from gr_ura.profile import codebook
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.copies import CopyFilter
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.gmsk.input_power import OutsidePower
from gr_ura.schemes.gmsk.model import GmskModel
from gr_ura.schemes.gmsk.passes import make_passes
from gr_ura.schemes.gmsk.profile import GmskCodebook, GmskProfile
from gr_ura.schemes.gmsk.search import Scanner

# In symbol rates. What lies between the two edges folds back on itself, where no packet is sought.
_PASS_EDGE, _STOP_EDGE = 1.5, 2.5
_OWN_BAND = 0.3  # either way: a packet's spectrum has fallen by 3 dB there
# At 868 MHz the second is 47 ppm. A packet that far off still cancels by over 45 dB.
_PASSBAND = Passband(near=0.25, fair=0.65, reach=GmskProfile.max_offset, farthest=1.25)


def make_driver(setup: Setup) -> Driver:
    """Its durations are those of the longest packet."""
    profile = cast(GmskProfile, setup.profile)
    length, longest, passes = setup.settings.max_delay + 1, profile.sizes[-1], make_passes(setup)
    memory = length + 1 + REPLAYED_HOPS
    front_end = make_front_end(setup, longest.packet_length, memory)

    def make_algorithm(position: int) -> Algorithm:
        duration = profile.duration_samples(size=longest)
        extent = Extent(length * duration, duration, position)
        model = GmskModel(front_end, setup, extent, passes[-1].peak_metric, passes[0].peak_metric)
        return Schedule(setup, model, passes, front_end.excisor.refine)

    copies = CopyFilter(
        profile.samples_per_symbol(setup.samp_rate),
        profile.symbol_rate / profile.pilot_length / 2,
        memory * profile.duration_samples(setup.samp_rate, longest),
        OutsidePower(front_end, cast(GmskCodebook, codebook(profile))),
    )
    return SlidingDriver(setup, front_end, make_algorithm, copies)


def make_front_end(setup: Setup, hop_symbols: int, memory: int = 0) -> RadioFrontEnd:
    """It remembers its input for `memory` durations."""
    book, settings = cast(GmskCodebook, codebook(setup.profile)), setup.settings
    tuner = Tuner(
        book.profile, settings.carrier_hz, settings.ppm, settings.spread_ppm, True, _PASSBAND
    )
    return RadioFrontEnd(
        book.profile,
        tuner,
        ReceiveFilter(_flat_taps, lambda cycles: np.ones(len(cycles)), _OWN_BAND),
        lambda oversampling, _: Scanner(
            book, _flat_taps(oversampling), oversampling, tuner.search_hz
        ),
        samp_rate=setup.samp_rate,
        antennas=setup.antennas,
        tuning_offset_hz=settings.tuning_offset_hz,
        hop_symbols=hop_symbols,
        memory=memory,
        product_lag=max(1, round(setup.samp_rate / book.profile.sample_rate())),
    )


def make_model(setup: Setup, front_end: RadioFrontEnd, extent: Extent) -> GmskModel:
    return GmskModel(front_end, setup, extent)


def _flat_taps(oversampling: int) -> Floats:
    if oversampling == GmskProfile.oversampling:
        return np.array([[1.0, 0.0]])
    return filters.low_pass_table(_PASS_EDGE / oversampling, _STOP_EDGE / oversampling)[:1]
