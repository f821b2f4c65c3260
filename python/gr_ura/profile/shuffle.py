"""`generator.choose_positions`, compiled, for codebooks too large to be drawn in advance."""

import numpy as np

from gr_ura.arrays import Array, kernel


@kernel
def choose_positions(words: Array, span: int) -> Array:
    chosen = np.empty(words.shape, np.int32)
    for row in range(len(words)):
        positions = np.arange(span)
        for step in range(words.shape[1]):
            other = step + (np.int64(words[row, step] >> np.uint64(32)) * (span - step) >> 32)
            chosen[row, step] = positions[other]
            positions[other] = positions[step]
    return chosen
