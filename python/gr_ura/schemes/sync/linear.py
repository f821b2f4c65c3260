"""The linear algebra that both receivers share."""

import numpy as np
from scipy import linalg

from gr_ura.arrays import Array

_LEAST_RIDGE = 1e-4  # of a row's energy, which keeps a single-precision Gram matrix definite


def power(values: Array) -> Array:
    """The mean squared magnitude of each row of a complex64 array."""
    floats = np.ascontiguousarray(values).view(np.float32)
    return np.einsum("ij,ij->i", floats, floats) / np.float32(values.shape[1])


def correlate(rows: Array, samples: Array) -> Array:
    """A^H Y, equation (7), as (rows, antennas)."""
    conjugate = rows @ samples.conj()
    return np.conjugate(conjugate, out=conjugate)


def combine(gains: Array, samples: Array, patterns: Array) -> Array:
    """Maximal ratio combining on each packet's pattern, equation (10), as (packets, symbols)."""
    every_slot = gains.conj() @ samples.T
    return every_slot.ravel()[patterns + len(samples) * np.arange(len(gains))[:, None]]


def gram(rows: Array) -> Array:
    """The upper triangle of A^H A."""
    return linalg.blas.cherk(1.0, rows.T, trans=2)


def lmmse(rows: Array, samples: Array, ridge: float, upper: Array | None = None) -> Array:
    """(A^H A + ridge I)^-1 A^H Y, equations (9) and (12). `upper` is `gram(rows)`, if at hand.

    The ridge is N0 over the gains' variance.
    """
    upper = gram(rows) if upper is None else upper.copy("F")
    energy = upper.diagonal().real
    np.fill_diagonal(upper, energy + max(ridge, _LEAST_RIDGE * float(energy.max())))
    factor = linalg.cho_factor(upper, overwrite_a=True, check_finite=False)
    matched = correlate(rows, samples).astype(np.complex64)
    return np.ascontiguousarray(linalg.cho_solve(factor, matched, check_finite=False))
