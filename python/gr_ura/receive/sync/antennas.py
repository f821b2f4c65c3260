"""Making the antennas look alike and independent, as the estimator assumes them to be.

Real ones differ in gain, and a strong device or a jammer arrives from one direction.
"""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array

_EMPTY_DIRECTION = 1e-9  # of the strongest direction's power


class Basis(NamedTuple):
    """Multiply rows of antenna values by `into`, and by `back` to return."""

    into: Array
    back: Array


def occupied_directions(samples: Array) -> Basis:
    """Scales to unit power and drops what is empty: dead or duplicate antennas, say."""
    samples = samples.astype(np.complex128)
    powers, directions = np.linalg.eigh(samples.conj().T @ samples / len(samples))
    kept = powers > _EMPTY_DIRECTION * powers[-1]
    scale = np.sqrt(powers[kept].mean())
    return Basis(directions[:, kept] / scale, directions[:, kept].conj().T * scale)


def whitening(residual: Array, least_power: float) -> Basis:
    """Makes the residual white and keeps the geometric mean of its powers.

    The covariance is shrunk towards white by as much as sampling error explains, so that antennas
    which are white already are left alone.
    """
    slots, antennas = residual.shape
    covariance = (residual.conj().T @ residual).astype(np.complex128) / slots
    powers, directions = np.linalg.eigh(covariance)
    powers = np.maximum(powers, max(least_power, 1e-6 * powers[-1]))
    mean, by_chance = powers.mean(), antennas / slots * powers.mean() ** 2
    powers += (mean - powers) * by_chance / max(powers.var(), by_chance)
    scales = np.sqrt(powers / np.exp(np.log(powers).mean()))
    return Basis(
        (directions / scales).astype(np.complex64),
        (directions * scales).conj().T.astype(np.complex64),
    )
