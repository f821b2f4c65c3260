"""From the residual to each packet's log-likelihood ratios."""

import numpy as np

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.schemes.sync.cancel import Residual
from gr_ura.schemes.sync.linear import combine, power
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS


def track_llrs(state: FrameState, residual: Residual) -> Floats:
    """float32 (live, code_length). A slot's power counts the packet's own, which is taken out."""
    tracks, live = state.tracks, residual.live
    own = residual.symbol_variance * residual.weight[tracks.pattern[live]]
    return _llrs(
        state,
        residual,
        tracks.pattern[live],
        tracks.gain[live],
        tracks.variance[live],
        tracks.soft[live],
        self_correction=1 / np.maximum(1 - own, THRESHOLDS.min_denominator),
    )


def decoded_llrs(state: FrameState, residual: Residual) -> Floats:
    """What the samples say about the decoded packets' bits, now that the others are cancelled."""
    decoded = state.decoded
    return _llrs(state, residual, decoded.pattern, decoded.gain, decoded.variance, decoded.signs)


def information(soft: Floats) -> Floats:
    """Each row's mutual information in bits, from t = tanh(LLR / 2).

    A bit holds 1 - h((1 - t) / 2). The polynomial is within a few per cent of that: it has its
    curvature of 1 / (2 ln 2) = 0.72 at t = 0, and its value of 1 at |t| = 1.
    """
    square = soft * soft
    return (square * (0.72 + 0.28 * square * np.sqrt(square))).sum(axis=1)


def _llrs(
    state: FrameState,
    residual: Residual,
    pattern: Indices,
    gain: Complexes,
    variance: Floats,
    soft: Floats,
    self_correction: Floats | float = 1.0,
) -> Floats:
    """LLR = 4 a Re(y_t h^H) / v_t on each rail, for y_t = x_t h + noise of variance v_t.

    pattern   int32 (packets, data_length)
    gain      complex64 (packets, antennas): h, before whitening
    variance  float32 (packets,): of the error in h
    soft      (packets, code_length): the means of the signs that the residual has cancelled
    """
    book, gain = state.book, gain @ residual.basis.into
    # Put back what was cancelled of each symbol, less what the gain has learnt from that symbol.
    own: Floats = (power(gain) - variance) * state.antennas
    combined = combine(gain, residual.data, pattern)
    combined += book.data_symbols(soft) * (own[:, None] * residual.weight[pattern])
    combined *= 4 * book.bit_amplitude * self_correction
    return np.clip(book.rails(combined), -THRESHOLDS.max_llr, THRESHOLDS.max_llr)
