"""The linear algebra that both receivers share."""

import numpy as np
from scipy import linalg

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.schemes.sync.thresholds import THRESHOLDS


def power(values: Complexes) -> Floats:
    """The mean squared magnitude of each row of a complex64 array."""
    floats = np.ascontiguousarray(values).view(np.float32)
    return np.einsum("ij,ij->i", floats, floats) / np.float32(values.shape[1])


def correlate(rows: Complexes, samples: Complexes) -> Complexes:
    """A^H Y, equation (7): rows (packets, slots) and Y (slots, antennas) -> (packets, antennas)."""
    conjugate = rows @ samples.conj()
    return np.conjugate(conjugate, out=conjugate)


def combine(gains: Complexes, samples: Complexes, patterns: Indices) -> Complexes:
    """Maximal ratio combining, equation (10): y_t h_k^H for each slot t of packet k's pattern.

    gains     complex64 (packets, antennas)
    samples   complex64 (slots, antennas)
    patterns  int32 (packets, symbols), of slots
    returns   complex64 (packets, symbols)
    """
    every_slot = gains.conj() @ samples.T
    return every_slot.ravel()[patterns + len(samples) * np.arange(len(gains))[:, None]]


def gram(rows: Complexes) -> Complexes:
    """The upper triangle of A^H A."""
    return linalg.blas.cherk(1.0, rows.T, trans=2)


def lmmse(
    rows: Complexes, samples: Complexes, ridge: float, upper: Complexes | None = None
) -> Complexes:
    """The LMMSE estimate of H in Y = A H + Z, for independent Gaussian gains and white noise.

    It is (A^H A + ridge I)^-1 A^H Y: equations (9) and (12) of the multi-antenna paper.

    rows     complex64 (packets, slots): A^T
    samples  complex64 (slots, antennas): Y
    ridge    N0 over the gains' variance
    upper    `gram(rows)`, if at hand
    returns  complex64 (packets, antennas)
    """
    upper = gram(rows) if upper is None else upper.copy("F")
    energy = upper.diagonal().real
    np.fill_diagonal(upper, energy + max(ridge, THRESHOLDS.min_ridge * float(energy.max())))
    factor = linalg.cho_factor(upper, overwrite_a=True, check_finite=False)
    matched = correlate(rows, samples).astype(np.complex64)
    return np.ascontiguousarray(linalg.cho_solve(factor, matched, check_finite=False))
