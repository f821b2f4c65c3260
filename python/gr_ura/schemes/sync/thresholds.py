"""The constants of the synchronous receivers.

Each says where it comes from. A "heuristic" follows from no formula: it is the value with which
the figures in docs/schemes/sync.md were measured, and no sweep has shown it to be the best.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Detection.
    # Expected in a search of all pilots, which sets the threshold. Heuristic: the estimator drops
    # false tracks within a round, so many are cheap.
    false_alarms: float = 60
    # Caps that probability for each pilot in a small codebook. Heuristic.
    max_false_alarm_probability: float = 0.1
    # A full search keeps one index in this many, and at least so many, for the searches that
    # follow. Heuristics: those then cost about 4% of a full one.
    shortlist_divisor: int = 24
    min_shortlist: int = 1024
    # The residual's power over that at the last search, below which the shortlist or all pilots
    # are searched again. Heuristics: 0.2 dB and 4.6 dB.
    shortlist_power_ratio: float = 0.95
    full_search_power_ratio: float = 0.35
    # Bounds the memory, at 1.8 times the multi-antenna paper's highest load.
    max_tracks: int = 2500

    # The probability that a track's packet exists. Heuristics.
    min_activity: float = 0.01  # below this the track is closed
    min_activity_to_demodulate: float = 0.1
    min_activity_to_report: float = 0.99  # for it to count as detected and not decoded

    # The gains' prior, a mixture of Gaussians.
    # Between its variances, 1.8 dB. Heuristic: with 50 antennas a power is known to about 0.6 dB.
    level_ratio: float = 1.5
    # The lowest variance, in standard deviations of the power that noise alone shows. Heuristic.
    min_level_sigmas: float = 2.5
    prior_iterations: int = 8  # of expectation maximisation. Heuristic.

    # Message passing.
    # The recursion feeds the residual back with this factor, so it must stay below 1.
    max_onsager: float = 0.95
    max_llr: float = 16  # Heuristic: the interference is only roughly Gaussian.

    # The schedule.
    # Bounds a frame's time. A frame near its threshold takes the most rounds.
    max_rounds: int = 120
    # Rounds without progress before all pilots are searched, and before the end. Heuristics.
    stalled_rounds_to_search: int = 2
    stalled_rounds_to_stop: int = 4
    # The growth in all tracks' mutual information that counts as progress. Heuristic.
    min_information_growth: float = 1.02
    # Mutual information over the message's bits, for an attempt to decode. Heuristic: it is below
    # 1 because a short word's information density spreads widely about its mean.
    min_information_to_decode: float = 0.7
    pilot_only_rounds: int = 8  # to estimate the load for a `paper` receiver. Heuristic.

    # The odds that a word is wrong. Both are calibrated on wrong words, with 1, 8 and 50 antennas.
    # A gain that is fitted to a word flatters it by this factor times the root of the antennas.
    fitted_gain_odds: float = 2
    # The undecoded symbols' share of the residual's power at which a word is judged only by the
    # LLRs that it was decoded from. A frame that decodes ends below 0.1, and a stall near 0.6.
    stalled_soft_share: float = 0.5
    acceptance_passes: int = 2  # the rounds resume once after words are withdrawn

    # The `paper` receivers.
    # Delta or u, which the papers leave open. The asynchronous fading receiver has the same.
    paper_margin: int = 10

    # Numerical floors, which only keep single precision (about 1e-7) finite. Powers are relative.
    min_residual_power: float = 1e-8
    min_gain_power: float = 1e-6
    min_eigenvalue: float = 1e-9
    min_ridge: float = 1e-4
    min_denominator: float = 1e-3


THRESHOLDS = Thresholds()
