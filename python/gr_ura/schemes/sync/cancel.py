"""Soft interference cancellation, and the interference-plus-noise power that is left."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Flags, Floats, Indices
from gr_ura.schemes.sync.antennas import Basis, whitening
from gr_ura.schemes.sync.linear import power
from gr_ura.schemes.sync.profile import scatter
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS


class Residual(NamedTuple):
    """The residual of approximate message passing.

    An estimate absorbs some of the noise that it was fitted to. Adding that part of the
    previous residual back (the Onsager term) makes each packet see the rest as Gaussian noise.
    """

    basis: Basis  # the whitening of what follows
    pilot: Complexes  # (pilot_span, antennas)
    pilot_power: float
    data: Complexes  # (data_span, antennas), each slot times its weight
    weight: Floats  # (data_span,): the inverse of each slot's power; zero if it is absent
    live: Indices  # the tracks whose data are looked at
    symbol_variance: Floats  # (live, data_length): the power that cancelling each symbol leaves
    noise_power: float  # with the packets that are not detected, before whitening


def cancel(state: FrameState, previous: Residual | None) -> Residual:
    """R = Y - sum_k E[x_k] E[h_k] + b R_previous, with the Onsager factor b of each slot.

    A slot's power is the noise plus the variance of every x_k h_k that falls on it.
    """
    book, tracks, decoded = state.book, state.tracks, state.decoded
    span, data_span = book.profile.pilot_span, book.profile.data_span
    symbol_power = book.data_energy / book.profile.data_length
    live = np.flatnonzero(tracks.activity > THRESHOLDS.min_activity_to_demodulate)
    pattern, variance = tracks.pattern[live], tracks.variance[live, None]

    residual = state.samples.copy()
    residual[:span] -= state.pilots.T @ tracks.pilot_gain
    residual[span:] -= decoded.data.T @ decoded.gain
    pilot_errors = book.pilot_energy / span * float(tracks.pilot_variance.sum())
    fitted = _sum_by_slot(decoded.pattern, symbol_power * decoded.variance[:, None], data_span)
    symbols = book.data_symbols(tracks.soft[live])
    residual[span:] -= scatter(symbols, pattern, data_span).T @ tracks.gain[live]
    known = symbols.real**2 + symbols.imag**2
    symbol_variance = (symbol_power - known) * tracks.power[live, None]
    fitted += _sum_by_slot(pattern, symbol_variance + known * variance, data_span)
    errors = fitted + _sum_by_slot(pattern, (symbol_power - known) * variance, data_span)
    onsager = 0.0
    if previous:
        onsager = min(pilot_errors / previous.pilot_power, THRESHOLDS.max_onsager)
        residual[:span] += onsager * previous.pilot @ previous.basis.back
        share = np.minimum(fitted * previous.weight, THRESHOLDS.max_onsager) / np.maximum(
            previous.weight, 1e-30
        )
        residual[span:] += share[:, None] * previous.data @ previous.basis.back
    if state.present[span:].any():  # a front end's DC offset, from where no pilot is constant
        residual -= residual[span:][state.present[span:]].mean(axis=0, dtype=np.complex128)
    residual[~state.present] = 0

    basis = whitening(residual, THRESHOLDS.min_residual_power)
    noise_power = _mean(power(residual[:span]), state.present[:span]) * (1 - onsager)
    residual = residual @ basis.into
    powers, present = power(residual), state.present[span:]
    pilot_power = _mean(powers[:span], state.present[:span])
    data_power = _mean(powers[span:], present)
    floor = data_power - _mean(errors, present)
    floor = max(
        floor, min(pilot_power * (1 - onsager), data_power), THRESHOLDS.min_denominator * data_power
    )
    weight = present / (errors + np.float32(floor))
    data = residual[span:] * weight[:, None]
    return Residual(
        basis, residual[:span], pilot_power, data, weight, live, symbol_variance, noise_power
    )


def _sum_by_slot(patterns: Indices, values: Floats, span: int) -> Floats:
    values = np.broadcast_to(values, patterns.shape)
    return np.bincount(patterns.ravel(), values.ravel(), span).astype(np.float32)


def _mean(powers: Floats, present: Flags) -> float:
    return (
        float(powers[present].sum()) / max(1, np.count_nonzero(present))
        + THRESHOLDS.min_residual_power
    )
