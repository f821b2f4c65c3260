"""The default receiver's verdicts on tracks. They run in every round, so they are compiled."""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.receive.sliding.tracks import State

# A word's evidence, in bits beyond those of the message's body.
PLAUSIBLE = -2
CONVINCING = 15
SAFE = 40

_DECODED, _DOUBTFUL = State.DECODED.value, State.DOUBTFUL.value


@kernel
def worth_trying(
    rows: Array, information: Array, attempted_at: Array, least: float, growth: float
) -> Array:
    """The positions of the tracks with enough information, and more than at their last attempt."""
    ready = np.zeros(len(rows), np.bool_)
    for k, row in enumerate(rows):
        if information[k] > max(least, attempted_at[row] + growth):
            ready[k], attempted_at[row] = True, information[k]
    return np.flatnonzero(ready)


@kernel
def judge(
    rows: Array, valid: Array, signs: Array, surplus: Array, held_signs: Array, states: Array
) -> tuple[Array, Array, int, int]:
    """Compare words with those that the tracks hold, and settle the ones that are now safe.

    Returns the positions of the new words, the rows whose doubtful words are refuted, the number
    of failures, and the number of new words that are convincing.
    """
    is_new, is_refuted = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
    failures = convincing = 0
    for k, row in enumerate(rows):
        is_good = valid[k] and surplus[k] > PLAUSIBLE
        is_confirmed = is_good and states[row] == _DOUBTFUL and _same(signs[k], held_signs[row])
        is_new[k] = is_good and not is_confirmed
        is_refuted[k] = states[row] == _DOUBTFUL and not is_confirmed
        if is_confirmed and surplus[k] > SAFE:
            states[row] = _DECODED
        failures += not is_good
        convincing += is_new[k] and surplus[k] > CONVINCING
    return np.flatnonzero(is_new), rows[is_refuted], failures, convincing


@kernel
def _same(one: Array, other: Array) -> bool:
    differences = 0
    for j in range(len(one)):
        differences += one[j] != other[j]
    return differences == 0
