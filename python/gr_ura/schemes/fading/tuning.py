"""The cancellation loop's thresholds for packets with pilots. `Tuning` explains each."""

import dataclasses
import math
from typing import cast

from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import metric_threshold
from gr_ura.receive.sliding.tuning import Pace, Tuning
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import has_clear_pattern

# In light traffic nothing waits for a hard packet, so it can be left until it is easy.
_RELAXED = Pace(2.4, 1.5, 1.06, 3, (8, 32), newest_metric=3.5)
_STEADY = Pace(1.6, 1.3, 1.03, 2, (8, 128))
# Near the highest load, stale gains are what stalls the window.
_URGENT = _STEADY._replace(refit_growth=1.05)
_BUSY, _BEHIND = 0.012, 0.018  # as at loads of about 200 and 300

# A packet at the code's limit has about B N0 of energy, so its pilot's metric is near B times the
# pilot's share. Nine in ten of those exceed this part of it.
_FAINT_PILOT = 0.46
_LOWEST_METRIC, _HIGHEST_METRIC = 4.0, 50.0  # below the first, one start in 50 is a peak
_USUAL_CRC_BITS = 16
_BITS_PER_CRC_BIT = 0.4  # a margin makes up for a shorter CRC
_BITS_PER_ANTENNA_DOUBLING = 3  # and for the freedom of more gains to fit


def symbol_tuning(setup: Setup, false_peak_probability: float = 1e-3) -> Tuning:
    """The probability is for each start and pilot."""
    profile, antennas = setup.profile, setup.antennas
    assert isinstance(profile, FadingProfile)
    peak_metric = metric_threshold(false_peak_probability, antennas)
    faint = _FAINT_PILOT * profile.pilot_share * profile.message_bits + 0.05
    faint = min(max(faint, _LOWEST_METRIC), _HIGHEST_METRIC)
    last_peak_metric = metric_threshold(math.exp(-faint), antennas)
    # A weak pilot is a choice of energy over speed, and a short window leaves no time to wait.
    may_relax = last_peak_metric >= peak_metric and setup.settings.max_delay > 2
    return Tuning(
        peak_metric=peak_metric,
        last_peak_metric=last_peak_metric,
        peaks_per_symbol=0.06,
        opening_llr=15,
        last_opening_llr=15,
        hopeless_llr=15,
        closing_llr=9,
        clear_metric=30,
        close_search_growth=1.1,
        stalled_tracks=0,
        paces=(
            (_BUSY * may_relax, _RELAXED if may_relax else _STEADY),
            (_BEHIND, _STEADY),
            (math.inf, _URGENT),
        ),
        shedding=_RELAXED._replace(list_sizes=(8,)),
        rounds_per_search=40,
        easy_information=-14,
        hard_information=-14,
        hard_retry_bits=4,
        hard_share=0,
        hard_attempts=40,
        min_margin=2
        + _BITS_PER_CRC_BIT * max(0, _USUAL_CRC_BITS - profile.crc_bits)
        + _BITS_PER_ANTENNA_DOUBLING * math.log2(antennas),
    )


def pulse_tuning(setup: Setup) -> Tuning:
    """A peak over many frequencies is larger by chance, so the thresholds are higher."""
    tuning = symbol_tuning(setup, 6e-5)
    relaxed = ((_BUSY, _RELAXED),) if setup.settings.max_delay > 2 else ()
    if has_clear_pattern(cast(FadingProfile, setup.profile)):
        # The pattern weeds out false peaks, so every search can take faint pilots.
        faint = min(tuning.peak_metric, tuning.last_peak_metric)
        tuning = dataclasses.replace(tuning, peak_metric=faint, last_peak_metric=faint)
    return dataclasses.replace(
        tuning,
        opening_llr=22,
        last_opening_llr=22,
        hopeless_llr=22,
        closing_llr=15,
        clear_metric=28,
        paces=relaxed + tuning.paces[1:],
        min_margin=tuning.min_margin + 1,
    )
