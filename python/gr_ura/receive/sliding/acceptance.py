"""The adaptive acceptance threshold: the margin that a word needs, given earlier attempts."""

import math

# How much of each record outlives a hop: they span about 10 and 200 packet durations.
_SHORT_MEMORY, _LONG_MEMORY = 0.9, 0.995
# From a sweep, as the least that gave no packet in 1,000 durations of noise or foreign signals.
_BITS_PER_DOUBLING = 6
# A new stream has no failures on record. Words from noise in its first 30 durations had up to 4
# more bits than the usual least margin.
_BITS_WITHOUT_SUCCESS = 6


class AcceptanceThreshold:
    """Among many failures and few successes, a word that passes its CRC is more likely false.

    The short record answers to a signal that is not ours. The long one answers to the rare attempts
    on an empty channel; it takes one failure a hop at most, so that a burst is soon forgotten.
    """

    def __init__(self) -> None:
        self._short, self._long = [0.0, 0.0], [0.0, 0.0]  # failures and successes
        self._has_failed = False

    def advance(self) -> None:
        self._short = [_SHORT_MEMORY * count for count in self._short]
        self._long = [_LONG_MEMORY * count for count in self._long]
        self._has_failed = False

    def note(self, failures: float, successes: int) -> None:
        self._short[0] += failures
        self._long[0] += failures > 0 and not self._has_failed
        self._has_failed |= failures > 0
        self._short[1] += successes
        self._long[1] += successes

    @property
    def extra_bits(self) -> float:
        odds = max(
            failures / (2 + 2 * successes) for failures, successes in (self._short, self._long)
        )
        unproven = _BITS_WITHOUT_SUCCESS / (1 + self._long[1])
        return max(unproven, _BITS_PER_DOUBLING * math.log2(max(1.0, odds)))
