"""The cancellation loop's thresholds for packets with pilots. `Tuning` explains each."""

import dataclasses
import math
from typing import cast

from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import metric_threshold
from gr_ura.receive.sliding.tuning import Pace, Tuning
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import has_clear_pattern

# With 45 bits to spare, a list of 8 decodes most words; with 12, one of 32 a quarter.
_EASY = Pace(4, 2, 3, 1.2, 45, 12, (1, 8))
# A laxer one saves 5% of the time, and needs 0.2 dB more at loads 150 to 250.
_THOROUGH = Pace(1.25, 1.2, 1.5, 1.06, 0, 5, (32,), second_guesses=True)
# With a backlog, this would let decoding stall from load 300.
_RELAXED = Pace(4, 3, 5, 1.6, 45, 12, (1, 8))
_URGENT = Pace(1.1, 1.05, 1.1, 1.03, -10, 3, (8, 128), second_guesses=True)
# A pulse search covers two hops, and the last attempts are cheap beside a track's fits.
_THOROUGH_PULSES = Pace(1.2, 1.4, 1.6, 1.05, -10, 4, (128,), second_guesses=True)
# Short packets get half as many hops in the window, so less can be left for later.
_EASY_SHORT = Pace(2.5, 2, 3, 1.3, 30, 12, (1, 8))
_THOROUGH_SHORT = Pace(1.2, 1.5, 2, 1.15, 12, 8, (32,), second_guesses=True)
_SHORT_PACKET = 4000  # symbols: below this, a hop's fixed cost outweighs its packets'
_EASY_EXTRA = 4  # a fiftieth as many false peaks

# A packet at the code's limit has about B N0 of energy, so its pilot's metric is near B times the
# pilot's share. Nine in ten of those exceed this part of it.
_FAINT_PILOT = 0.46
_LOWEST_METRIC, _HIGHEST_METRIC = 4.0, 50.0  # below the first, one start in 50 is a peak
_USUAL_CRC_BITS = 16
_DOUBTFUL_BITS = 4  # of the words that pass 16 bits with margins of 2 to 6, one in seven was false
_BITS_PER_CRC_BIT = 0.8  # a margin makes up for a shorter CRC
_PULSE_BITS = 5  # under a margin of 8, about a third of the words that pass 16 bits were false
_BITS_PER_ANTENNA_DOUBLING = 3  # and for the freedom of more gains to fit


def symbol_tuning(setup: Setup, false_peak_probability: float = 1e-3) -> Tuning:
    """The probability is for each start and pilot."""
    profile, antennas = setup.profile, setup.antennas
    assert isinstance(profile, FadingProfile)
    peak_metric = metric_threshold(false_peak_probability, antennas)
    faint = _FAINT_PILOT * profile.pilot_share * profile.message_bits + 0.05
    faint = min(max(faint, _LOWEST_METRIC), _HIGHEST_METRIC)
    last_peak_metric = metric_threshold(math.exp(-faint), antennas)
    has_faint_pilot = last_peak_metric < peak_metric
    return Tuning(
        peak_metrics=(peak_metric + _EASY_EXTRA, peak_metric, last_peak_metric),
        peaks_per_symbol=0.06,
        opening_llr=12,
        last_opening_llr=12,
        hopeless_llr=12,
        closing_llr=6,
        clear_metric=30,
        easy=_EASY,
        thorough=_THOROUGH,
        urgent=_URGENT,
        relaxed=None if has_faint_pilot else _RELAXED,  # it is a choice of energy over speed
        old_backlog=0.013,
        old_share=0.6,  # with 0.35, up to an eighth more are missed at loads 150 to 200
        backlog=0.01,
        stalled_tracks=0,
        rounds_per_search=40,
        last_information=-35,
        last_attempts=100,
        held_growth=1.6,
        min_margin=2
        + _DOUBTFUL_BITS * (profile.crc_bits <= _USUAL_CRC_BITS)
        + _BITS_PER_CRC_BIT * max(0, _USUAL_CRC_BITS - profile.crc_bits)
        + _BITS_PER_ANTENNA_DOUBLING * math.log2(antennas),
    )


def pulse_tuning(setup: Setup) -> Tuning:
    """A peak over many frequencies is larger by chance, so the thresholds are higher."""
    tuning = symbol_tuning(setup, 6e-5)
    profile = cast(FadingProfile, setup.profile)
    is_short = profile.packet_length < _SHORT_PACKET and setup.settings.max_delay >= 5
    extra_bits = _PULSE_BITS * (profile.crc_bits <= _USUAL_CRC_BITS)
    if has_clear_pattern(profile):
        # The pattern weeds out false peaks, so every search can take faint pilots.
        faint = min(tuning.peak_metrics)
        tuning = dataclasses.replace(tuning, peak_metrics=(faint, faint, faint))
    return dataclasses.replace(
        tuning,
        opening_llr=19,
        last_opening_llr=19,
        hopeless_llr=19,
        closing_llr=12,
        hop=2 if is_short else 1,
        easy=_EASY_SHORT if is_short else _EASY,
        thorough=_THOROUGH_SHORT if is_short else _THOROUGH_PULSES,
        relaxed=None,  # it would save 5% of the time, and miss 0.3% more packets
        old_share=0.35,  # 0.6 would miss only 0.05% fewer packets
        last_information=-14,
        clear_metric=28,
        min_margin=tuning.min_margin + extra_bits + 1,
        # A moving channel that is fitted to a wrong word can raise its margin by any amount.
        plausible_margin=tuning.plausible_margin + extra_bits,
    )
