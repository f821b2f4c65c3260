"""Making the antennas look alike and independent, as the estimator assumes them to be.

Real ones differ in gain, and a strong device or a jammer arrives from one direction.
"""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes
from gr_ura.schemes.sync.thresholds import THRESHOLDS


class Basis(NamedTuple):
    """Multiply rows of antenna values by `into`, and by `back` to return."""

    into: Complexes
    back: Complexes


def signal_subspace(samples: Complexes) -> Basis:
    """The eigenvectors of the covariance of samples (slots, antennas) that hold any power.

    This scales to unit power, and drops dead or duplicate antennas.
    """
    samples = samples.astype(np.complex128)
    powers, directions = np.linalg.eigh(samples.conj().T @ samples / len(samples))
    kept = powers > THRESHOLDS.min_eigenvalue * powers[-1]
    scale = np.sqrt(powers[kept].mean())
    return Basis(directions[:, kept] / scale, directions[:, kept].conj().T * scale)


def whitening(residual: Complexes, min_power: float) -> Basis:
    """Makes a residual (slots, antennas) white, and keeps the geometric mean of its eigenvalues.

    The covariance is shrunk towards white by as much as sampling error explains, so that antennas
    which are white already are left alone.
    """
    slots, antennas = residual.shape
    residual = residual.astype(np.complex128)
    powers, directions = np.linalg.eigh(residual.conj().T @ residual / slots)
    levels = np.log(np.maximum(powers, min_power))
    by_chance = antennas / slots  # the variance of the levels of white noise
    shrinkage = 1 - by_chance / max(levels.var(), by_chance)
    scales = np.exp(shrinkage * (levels - levels.mean()) / 2)
    return Basis(
        (directions / scales).astype(np.complex64),
        (directions * scales).conj().T.astype(np.complex64),
    )
