"""The receiver's passes for GMSK.

Each value comes from a sweep of missed packets and CPU time, on seeds other than 1. Weights take in
the whole sampled band, so they grow less than a packet's own SINR does, and the factors are small.
"""

import math
from dataclasses import replace

from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import metric_threshold
from gr_ura.receive.sliding.passes import Pass
from gr_ura.receive.sliding.tracks import Guess, Motion

_STEADY = Guess(refinements=2)
_SMOOTH = _STEADY._replace(motion=Motion.IF_SEEN, tracking_energy=math.inf)
_FADING = _SMOOTH._replace(motion=Motion.FADING)
# An error in the index makes the phase a random walk, of up to a radian in the longest packet.
_WANDERING = _STEADY._replace(motion=Motion.TRACKED)
_OTHER_PHASES = Guess(phase=0.2), Guess(phase=-0.2)


def make_passes(setup: Setup) -> list[Pass]:
    def metric(nats: float) -> float:
        return metric_threshold(math.exp(-nats), setup.antennas)

    high_sinr = Pass(
        name="high SINR",
        oldest_share=1,
        peak_metric=metric(20),
        most_peaks=32,
        search_growth=2.5,
        opening_llr=22,
        refit_growth=2.5,
        spare_bits=30,
        list_sizes=(1, 8),
        guesses=(_SMOOTH,),
    )
    low_sinr = replace(
        high_sinr,
        name="low SINR",
        oldest_share=0.65,
        peak_metric=metric(13.5),
        most_peaks=6,  # the rest are noise or other packets' data, and hardly ever decode
        search_growth=1.04,
        opening_llr=19,
        refit_growth=1.3,
        spare_bits=-5,
        list_sizes=(32,),
        guesses=(_FADING,),
    )
    last = replace(
        low_sinr,
        name="last chance",
        oldest_share=0.3,
        peak_metric=metric(12),
        spare_bits=-48,
        list_sizes=(128,),
        guesses=(_STEADY, _FADING, *_OTHER_PHASES, _WANDERING),
    )
    return [high_sinr, low_sinr, last]
