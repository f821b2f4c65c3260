"""How far a word that passes its CRC should be distrusted, from the record of earlier attempts."""

import math

_SHORT_MEMORY, _LONG_MEMORY = 0.9, 0.995  # how much of the record outlives a hop
_BITS_PER_DOUBLING = 6


class Luck:
    """Among many failures and few successes, such a word is more likely luck.

    The short record answers to a signal that is not ours. The long one answers to the rare attempts
    on an empty channel; it takes one failure a hop at most, so that a burst is soon forgiven.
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
    def penalty(self) -> float:
        """The evidence that a word needs beyond the usual, in bits."""
        odds = max(
            failures / (2 + 2 * successes) for failures, successes in (self._short, self._long)
        )
        return _BITS_PER_DOUBLING * math.log2(max(1.0, odds))
