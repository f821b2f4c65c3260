"""The beginning of a Fisher-Yates shuffle, driven by the generator's words."""

import numpy as np

from gr_ura.arrays import Indices, Words, kernel


@kernel
def shuffle_start(words: Words, span: int) -> Indices:
    """Choose distinct positions below `span`, one for each of the words (rows, count)."""
    chosen = np.empty(words.shape, np.int32)
    for row in range(len(words)):
        positions = np.arange(span)
        for step in range(words.shape[1]):
            other = step + (np.int64(words[row, step] >> np.uint64(32)) * (span - step) >> 32)
            chosen[row, step] = positions[other]
            positions[other] = positions[step]
    return chosen
