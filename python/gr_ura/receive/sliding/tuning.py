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
    refit_growth: float
    demodulation_growth: float
    retry_bits: float  # the growth in information after which a track is tried again
    list_sizes: tuple[int, ...]
    newest_metric: float = 0.0  # added to the threshold in the newest hop, which is searched again


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Detection.
    peak_metric: float  # of a candidate
    last_peak_metric: float  # on a last search of the starts that are leaving, if it is lower
    peaks_per_symbol: float  # the most that a search of one hop may give: a bound for overload
    opening_llr: float
    last_opening_llr: float  # on the last search
    hopeless_llr: float  # there, a candidate above this gets one attempt even if it is not opened
    closing_llr: float
    clear_metric: float  # a candidate above this is opened unseen; twice this is never closed
    close_search_growth: float  # for older starts, once nothing else is left
    stalled_tracks: int  # how many old open tracks make that search worth its cost

    # Scheduling: pairs of (open and held tracks for each symbol of a packet, pace up to that).
    paces: tuple[tuple[float, Pace], ...]
    shedding: Pace  # with less than full effort
    rounds_per_search: int
    easy_information: float  # for an attempt
    hard_information: float  # for one with the longest list and the model's last guesses
    hard_retry_bits: float
    hard_share: float  # the older part of the window that gets those, or else its last hop
    hard_attempts: int  # the most in a hop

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

    def pace(self, tracks_per_symbol: float, effort: float) -> Pace:
        if effort < 1:
            return self.shedding
        return next(pace for limit, pace in self.paces if tracks_per_symbol <= limit)
