"""From the residual to each packet's log-likelihood ratios."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.schemes.sync.cancel import Residual
from gr_ura.schemes.sync.linear import combine, power
from gr_ura.schemes.sync.scene import Scene

_LLR_LIMIT = 16  # the interference model is only approximate


def track_llrs(scene: Scene, residual: Residual) -> Array:
    """For the live tracks, (live, code_length)."""
    tracks, live = scene.tracks, residual.live
    own = residual.doubt * residual.weight[tracks.pattern[live]]
    return _llrs(
        scene,
        residual,
        tracks.pattern[live],
        tracks.gain[live],
        tracks.variance[live],
        tracks.soft[live],
        emphasis=1 / np.maximum(1 - own, 1e-3),  # a packet does not disturb itself
    )


def decoded_llrs(scene: Scene, residual: Residual) -> Array:
    """What the samples say about the decoded packets' bits, now that the others are cancelled."""
    decoded = scene.decoded
    return _llrs(scene, residual, decoded.pattern, decoded.gain, decoded.variance, decoded.signs)


def information(soft: Array) -> Array:
    """Each row's mutual information in bits, within a few per cent, from tanh(LLR / 2)."""
    square = soft * soft
    return (square * (0.72 + 0.28 * square * np.sqrt(square))).sum(axis=1)


def _llrs(
    scene: Scene,
    residual: Residual,
    pattern: Array,
    gain: Array,
    variance: Array,
    soft: Array,
    emphasis: Array | float = 1.0,
) -> Array:
    book, gain = scene.book, gain @ residual.basis.into
    # Put back what was cancelled of each symbol, less what the gain has learnt from that symbol.
    own: Array = (power(gain) - variance) * scene.antennas
    combined = combine(gain, residual.data, pattern)
    combined += book.data_symbols(soft) * (own[:, None] * residual.weight[pattern])
    combined *= 4 * book.bit_amplitude * emphasis
    return np.clip(book.rails(combined), -_LLR_LIMIT, _LLR_LIMIT)
