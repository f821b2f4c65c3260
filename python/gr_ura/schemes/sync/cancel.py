"""Subtracting all that is believed, and judging how much disturbance is left in each slot."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.schemes.sync.antennas import Basis, whitening
from gr_ura.schemes.sync.linear import power
from gr_ura.schemes.sync.profile import scatter
from gr_ura.schemes.sync.scene import Scene

LEAST_POWER = 1e-8  # of the frame's: below this there is only rounding
_LEAST_ACTIVITY = 0.1  # of a track whose data are looked at


class Residual(NamedTuple):
    """The residual of approximate message passing.

    An estimate absorbs some of the disturbance that it was fitted to. Adding that part of the
    previous residual back (the Onsager term) makes each packet see the rest as Gaussian noise.
    """

    basis: Basis  # the whitening of what follows
    pilot: Array  # (pilot_span, antennas)
    pilot_power: float
    data: Array  # (data_span, antennas), each slot times its weight
    weight: Array  # (data_span,): the inverse of each slot's power; zero if it is absent
    live: Array  # the tracks whose data are looked at
    doubt: Array  # (live, data_length): the power that each of their symbols leaves
    noise_power: float  # with the packets that are not detected, before whitening


def cancel(scene: Scene, previous: Residual | None) -> Residual:
    book, tracks, decoded = scene.book, scene.tracks, scene.decoded
    span, data_span = book.profile.pilot_span, book.profile.data_span
    symbol_power = book.data_energy / book.profile.data_length
    live = np.flatnonzero(tracks.activity > _LEAST_ACTIVITY)
    pattern, variance = tracks.pattern[live], tracks.variance[live, None]

    residual = scene.samples.copy()
    residual[:span] -= scene.pilots.T @ tracks.pilot_gain
    residual[span:] -= decoded.data.T @ decoded.gain
    pilot_errors = book.pilot_energy / span * float(tracks.pilot_variance.sum())
    fitted = _sum_by_slot(decoded.pattern, symbol_power * decoded.variance[:, None], data_span)
    symbols = book.data_symbols(tracks.soft[live])
    residual[span:] -= scatter(symbols, pattern, data_span).T @ tracks.gain[live]
    known = symbols.real**2 + symbols.imag**2
    doubt = (symbol_power - known) * tracks.power[live, None]
    fitted += _sum_by_slot(pattern, doubt + known * variance, data_span)
    errors = fitted + _sum_by_slot(pattern, (symbol_power - known) * variance, data_span)
    absorbed = 0.0
    if previous:
        absorbed = min(pilot_errors / previous.pilot_power, 0.95)
        residual[:span] += absorbed * previous.pilot @ previous.basis.back
        share = np.minimum(fitted * previous.weight, 0.95) / np.maximum(previous.weight, 1e-30)
        residual[span:] += share[:, None] * previous.data @ previous.basis.back
    if scene.present[span:].any():  # a front end's DC offset, from where no pilot is constant
        residual -= residual[span:][scene.present[span:]].mean(axis=0, dtype=np.complex128)
    residual[~scene.present] = 0

    basis = whitening(residual, LEAST_POWER)
    noise_power = _mean(power(residual[:span]), scene.present[:span]) * (1 - absorbed)
    residual = residual @ basis.into
    powers, present = power(residual), scene.present[span:]
    pilot_power = _mean(powers[:span], scene.present[:span])
    data_power = _mean(powers[span:], present)
    floor = data_power - _mean(errors, present)
    floor = max(floor, min(pilot_power * (1 - absorbed), data_power), 1e-3 * data_power)
    weight = present / (errors + np.float32(floor))
    data = residual[span:] * weight[:, None]
    return Residual(basis, residual[:span], pilot_power, data, weight, live, doubt, noise_power)


def _sum_by_slot(patterns: Array, values: Array, span: int) -> Array:
    values = np.broadcast_to(values, patterns.shape)
    return np.bincount(patterns.ravel(), values.ravel(), span).astype(np.float32)


def _mean(powers: Array, present: Array) -> float:
    return float(powers[present].sum()) / max(1, np.count_nonzero(present)) + LEAST_POWER
