"""One pass of the default receiver's schedule. Each scheme lists its own, cheapest first.

A span's `weight` is its inverse interference power. It grows as packets are cancelled, and work on
a span is done again once it has grown by a factor. docs/receiver.md says what each pass buys.
"""

import math
from dataclasses import dataclass

from gr_ura.receive.sliding.tracks import Guess


@dataclass(frozen=True, kw_only=True)
class Pass:
    name: str
    oldest_share: float  # of the window that it works on; 0 is the tracks about to leave it
    backlog: float = 0  # it runs only with at least this many open tracks in the older half

    # Detect.
    peak_metric: float  # the detector's threshold
    search_growth: float
    most_peaks: float = math.inf  # of one search, that are screened
    opening_llr: float  # a peak becomes a track if pilot and data together give this many nats
    trial_llr: float = math.inf  # a fainter peak above this gets one attempt, and is then dropped

    # Refit, demodulate, decode and cancel.
    refit_growth: float
    spare_bits: float  # the information beyond the message's that makes an attempt worthwhile
    list_sizes: tuple[int, ...]  # each is tried where those before it fail
    guesses: tuple[Guess, ...] = (Guess(),)  # likewise
    retry_list_size: int = 128  # the most that a list may hold for the guesses after the first
