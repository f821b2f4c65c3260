"""The default receiver's passes for packets with pilots.

A value that no formula gives comes from a sweep of missed packets and CPU time, on seeds other
than 1. docs/receiver.md has what each pass and guess buys.
"""

import math
from dataclasses import replace
from typing import cast

from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import metric_threshold
from gr_ura.receive.sliding.passes import Pass
from gr_ura.receive.sliding.tracks import Guess, Motion
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import JOINT_METRIC, has_clear_pattern

_REFINED = Guess(refinements=2)  # a third step changes no error rate
# At the code's limit a pilot's phase is 0.2 rad off, RMS. Each guess also sends the list decoder
# down other paths.
_OTHER_PHASES = tuple(Guess(phase=phase) for phase in (0.25, -0.25))
_TRACKING_EBN0 = 0.9  # of the data: below this nothing decodes, even with a known phase
_SHORT_PACKET = 4000  # symbols: below this, a hop's fixed cost outweighs its packets'
# A packet at the code's limit has about B N0 of energy, so its pilot's metric is near B times the
# pilot's share. Nine in ten of those exceed this part of it.
_FAINT_PILOT = 0.46
_LOWEST_METRIC, _HIGHEST_METRIC = 4.0, 50.0  # below the first, one start in 50 is a peak


def hop_durations(setup: Setup) -> int:
    is_short = setup.profile.supports("carrier") and setup.profile.packet_length < _SHORT_PACKET
    return 2 if is_short and setup.settings.max_delay >= 5 else 1


def symbol_passes(setup: Setup, false_peak_probability: float = 1e-3) -> list[Pass]:
    """The probability is for each start and pilot."""
    profile, antennas = cast(FadingProfile, setup.profile), setup.antennas
    peak_metric = metric_threshold(false_peak_probability, antennas)
    faint = _FAINT_PILOT * profile.pilot_share * profile.message_bits + 0.05
    faint = metric_threshold(math.exp(-min(max(faint, _LOWEST_METRIC), _HIGHEST_METRIC)), antennas)
    high_sinr = Pass(
        name="high SINR",
        oldest_share=1,
        peak_metric=peak_metric + 4,  # a fiftieth as many false peaks
        search_growth=4,
        opening_llr=12,
        refit_growth=5,
        spare_bits=45,  # a list of 8 then decodes most words
        list_sizes=(1, 8),
        guesses=(_REFINED,),
    )
    low_sinr = replace(
        high_sinr,
        name="low SINR",
        oldest_share=0.6,  # with 0.35, up to an eighth more are missed at loads 150 to 200
        peak_metric=peak_metric,
        search_growth=1.25,
        refit_growth=1.8,
        spare_bits=6,
        list_sizes=(32,),
    )
    stalling = replace(
        low_sinr,
        name="backlog",
        oldest_share=1,
        backlog=0.015 * profile.packet_length,
        search_growth=1.1,
        spare_bits=0,
        refit_growth=1.07,
    )
    last = replace(
        low_sinr,
        name="last chance",
        oldest_share=0,
        peak_metric=min(peak_metric, faint),
        refit_growth=1.1,
        spare_bits=-22,
        list_sizes=(128,),
        guesses=(_REFINED, *_OTHER_PHASES),
    )
    return [high_sinr, low_sinr, stalling, last]


def pulse_passes(setup: Setup) -> list[Pass]:
    """A peak over many frequencies is larger by chance, so the thresholds are higher."""
    profile = cast(FadingProfile, setup.profile)
    energy = _TRACKING_EBN0 * profile.message_bits
    moving = _REFINED._replace(motion=Motion.IF_SEEN, tracking_energy=energy)
    passes = [
        replace(each, opening_llr=19, guesses=(moving,)) for each in symbol_passes(setup, 6e-5)
    ]
    high_sinr, low_sinr, _, last = passes
    if has_clear_pattern(profile):
        # The pattern weeds out false peaks, so a faint pilot costs no more to find than a fair one.
        high_sinr = replace(high_sinr, peak_metric=max(high_sinr.peak_metric, JOINT_METRIC))
        low_sinr = replace(low_sinr, peak_metric=last.peak_metric)
    # A pulse's fit is the most expensive step.
    high_sinr = replace(high_sinr, refit_growth=6, search_growth=2.5, spare_bits=30)
    tracked = moving._replace(motion=Motion.TRACKED)
    low_sinr = replace(low_sinr, refit_growth=1.6, spare_bits=0, guesses=(moving, tracked))
    guesses = (
        moving,
        *_OTHER_PHASES,
        tracked,
        # Near the code's limit, the highest line of the squared symbols is often the wrong one.
        *(_REFINED._replace(frequency_rank=rank) for rank in (1, 2)),
        # The offset may be a mistuning, which leaves the clock alone.
        *(moving._replace(clock_factor=factor) for factor in (0.0, 2.0, -1.0)),
    )
    last = replace(
        last,
        refit_growth=low_sinr.refit_growth,
        spare_bits=-14,
        guesses=guesses,
        retry_list_size=32,  # a better guess at the carrier matters more than a longer list
    )
    return [high_sinr, low_sinr, last]
