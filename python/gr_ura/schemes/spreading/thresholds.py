"""The constants of the random spreading receivers.

Each says where it comes from. A "heuristic" follows from no formula: it is the value with which
the figures in docs/schemes/spreading.md were measured, and no sweep has shown it to be the best.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Detection. A track's power is counted in standard deviations of an unused signature's.
    open_sigmas: float = 2.6  # a false-alarm probability of about 0.005 for each signature
    close_sigmas: float = 1.5  # Heuristic: below `open_sigmas`, for hysteresis.
    report_sigmas: float = 6.0  # to count as detected and not decoded; about 1e-9 by chance
    # Of the median cancelled word's power: a weaker track is what cancelling left. Heuristic.
    cancellation_error: float = 0.01
    # Bounds the time and memory, at 1.8 times the paper's highest load of 2.2 users a chip.
    max_tracks_per_chip: int = 4
    max_new_tracks_per_chip: float = 0.75  # Heuristic: the filter resolves one a chip at once.
    covariance_fit_rounds: int = 3  # before anything is decoded. Heuristic.
    rounds_between_scans: int = 3  # Heuristic: a scan of all signatures is slow.

    # The mixture model of a track's power: no user, one, two, or any power.
    # Where expectation maximisation starts. About 5% of 250 users share a signature; the other
    # shares are heuristics.
    mixture_shares: tuple[float, ...] = (0, 0.8, 0.05, 0.15)
    mixture_iterations: int = 4  # Heuristic.
    log_power_span: float = 5.0  # "any power" is uniform over this many nepers, 22 dB. Heuristic.
    min_words_for_gain: int = 10  # from here, decoded words alone give the gain. Heuristic.

    # Expectation propagation.
    # The part of each update that is taken, of a message and of a covariance fit. Heuristics.
    damping: float = 0.8
    power_damping: float = 0.7
    # The extrinsic message divides by 1 minus the ratio of posterior to output variance.
    max_variance_ratio: float = 0.9
    # An output this many variances from its posterior is not one user's. Noise alone gives 1, with
    # a standard deviation of 0.09 over 264 symbols.
    max_mismatch: float = 1.5
    # Of the filter, 40 dB. Weaker users appear once the stronger are cancelled. Heuristic.
    dynamic_range: float = 1e4

    # The schedule.
    max_rounds: int = 100  # bounds a frame's time
    max_stalled_rounds: int = 3  # Heuristic.
    progress_ratio: float = 0.995  # of the unexplained power, for a round to count. Heuristic.
    ldpc_iterations: int = 20  # Heuristic: the paper leaves the LDPC decoder open.

    # Cancelling, in nats. Chance passes a margin m with a probability below exp(-m).
    margin_to_cancel: float = 6.0  # 0.25%, since a wrong word cancelled early harms the others
    margin_when_stalled: float = 1.0  # wrong words are corrected or withdrawn at the end

    # The odds that a word is wrong, in nats.
    # Above this margin, one search finds nearly all the weight of a word's rivals.
    margin_to_search_once: float = 20
    # The log weight of the rivals that are not found, at a margin of 0, and its fall for each nat
    # of margin. Fitted to what 19 searches found and these did not, at 100 users and 1.3 dB.
    missed_rivals_log_odds: float = -4.5
    missed_rivals_slope: float = 0.4

    # Ordered-statistics decoding, when a frame stalls and to find rivals. Most are heuristics.
    osd_tries: int = 8  # for one track
    osd_tries_per_stall: int = 96  # for all tracks, which bounds the time
    osd_retry_snr_ratio: float = 1.05  # the rise in a track's SNR before it is tried again
    osd_guide_iterations: int = 6  # of the LDPC decoder; more make it sure of its errors
    # Of the guide's LLRs, in successive tries. The first finds 79% of the rivals' weight, and the
    # three together 92%.
    osd_guide_scales: tuple[float, ...] = (0.7, 1.0, 0.5)
    osd_dither: float = 0.5  # the standard deviation added to the guide's LLRs in later tries
    osd_candidates: int = 6  # kept from each try

    # Two users on one signature.
    # Their joint SNR over one word's capacity limit. Two words at rate 1/3 need
    # (2^(4/3) - 1) / (2^(2/3) - 1) = 2.6 times as much.
    pair_snr_ratio: float = 2.6
    # The rest are heuristics.
    pairs_per_round: int = 8  # bounds the time
    pair_retry_snr_ratio: float = 1.15
    pair_max_snr: float = 30  # the fitted amplitudes are too coarse for more
    pair_iterations: int = 30
    pair_angles_deg: tuple[float, ...] = (45, 38, 31, 24)  # power ratios of 0, 2, 4 and 7 dB
    pair_equal_log_prior: float = 3  # at a low SNR all ratios fit alike, and 0 dB is likeliest
    pair_min_log_likelihood: float = -20
    # Breaking the symmetry of the two words: the iterations before it, the variables that the
    # attempts pin in turn, and the odds against the state that is ruled out.
    pair_free_iterations: int = 4
    pair_pinned_choices: int = 8
    pair_pinned_odds: float = 1e-8

    # The `paper` receiver, where its paper is silent.
    paper_last_ldpc_iterations: int = 100  # as in the single-user limit
    paper_max_rounds: int = 50  # bounds a frame's time
    paper_max_signatures_per_chip: int = 8  # likewise, whatever load it is told
    paper_covariance_fit_rounds: int = 5  # when it is not told the load or noise. Heuristic.
    paper_min_noise: float = 1e-3  # of a user's power, which keeps the filter invertible

    # Of the frame's power: a numerical floor, since samples have single precision.
    min_noise: float = 1e-9


THRESHOLDS = Thresholds()
