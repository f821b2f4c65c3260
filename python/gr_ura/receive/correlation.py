"""Small pieces that the correlators share."""

import numpy as np

from gr_ura.arrays import Array, kernel


def fast_length(least: int) -> int:
    """A transform length. Powers of two are the fastest, so only a small odd factor is allowed."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27))


@kernel
def sliding_sums(weights: Array, span: int) -> Array:
    """The sums of `span` consecutive weights along each row. Weights are at most 1.

    No sum is less than 1: beneath that, a transform's rounding would pass for a signal.
    """
    sums = np.empty((len(weights), weights.shape[1] - span + 1), np.float32)
    for row in range(len(weights)):
        total = 0.0
        for t in range(span - 1):
            total += weights[row, t]
        for start in range(sums.shape[1]):
            total += weights[row, start + span - 1]
            sums[row, start] = max(total, 1.0)
            total -= weights[row, start]
    return sums
