"""The thresholds of the cancellation loop. Each scheme fills in a `Tuning`.

A value that no formula gives comes from a sweep of missed packets, false packets and CPU time
(`benchmarks/against_release.py` and `benchmarks/scenes.py`, on seeds other than 1).

Growth is that of a span's inverse interference-plus-noise power, as a factor. Information and
margins are in bits beyond the message's body, and detection LLRs in nats.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Pace(NamedTuple):
    """How eagerly work is done again."""

    search_growth: float
    refit_growth: float  # for an open track
    decoded_refit_growth: float
    demodulation_growth: float
    information: float  # for an attempt
    retry_bits: float  # the growth in information after which a track is tried again
    list_sizes: tuple[int, ...]
    second_guesses: bool = False  # whether the model's are tried


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Detection.
    # Of a candidate: on an easy search, on a thorough one, and on a last search of the starts that
    # are leaving, which is made only if its threshold is lower still.
    peak_metrics: tuple[float, float, float]
    peaks_per_symbol: float  # the most that a search of one hop may give: a bound for overload
    opening_llr: float
    last_opening_llr: float  # on the last search
    hopeless_llr: float  # there, a candidate above this gets one attempt even if it is not opened
    closing_llr: float
    clear_metric: float  # a candidate above this is opened unseen; twice this is never closed

    # Scheduling. Most packets become easy if they are left, so only old ones get much work.
    hop: int = 1  # in packet durations
    easy: Pace
    thorough: Pace  # for old tracks, once nothing easy is left
    urgent: Pace  # in its place and for all tracks, when decoding is about to stall
    # In place of `easy`, under heavy traffic that decodes with ease; see `Cadence`.
    relaxed: Pace | None = None
    old_share: float  # of the window; its last hop always counts
    backlog: float  # open tracks a symbol of a packet, beyond which twice that share counts as old
    old_backlog: float  # the same in the window's older half, beyond which it is urgent
    stalled_tracks: int  # how many old open tracks make a thorough search worth its cost
    rounds_per_search: int
    last_information: float  # for the model's last guesses, on the tracks that are leaving
    last_attempts: int  # the most tracks that get those in a hop

    # Acceptance. A word from noise has margin m with probability below 2^-m.
    min_margin: float  # of a word that is delivered
    failure_weight: float = 1.0  # of a failed attempt, in the adaptive acceptance threshold
    convincing_margin: float = 15.0  # of a success, for the same
    plausible_margin: float = -2.0  # of a word that is cancelled: right ones are rarely lower
    safe_margin: float = 40.0  # of one that is delivered at once
    held_growth: float = 1.06  # after which a held word is checked again
    suspicious_bits: float = 10.0  # a right word's density is rarely this far under the information
    guess_bits: float = 1.0  # the price of choosing among the last guesses
    unlikely_guess_llr: float = 7.0  # a second guess this far below the first is not decoded
