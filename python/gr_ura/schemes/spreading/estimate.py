"""The default receiver's signal estimator: expectation propagation through an MMSE filter."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.schemes.spreading.frame import QUIETEST, Frame

_DYNAMIC_RANGE = 1e4  # of the filter; weaker users appear once the stronger are cancelled
_DAMPING, _POWER_DAMPING = 0.8, 0.7  # the part of each update that is taken
_MOST_SELF_FEEDBACK = 0.9
_MISFIT = 1.5


class Outputs(NamedTuple):
    """Each track alone: its symbols times its amplitude, in Gaussian noise."""

    index: Array  # type: ignore[assignment]
    values: Array  # (tracks, symbols)
    variance: Array  # (tracks,) of that noise

    @property
    def power(self) -> Array:
        """Of the signal. This is also the maximum-likelihood step of a covariance fit."""
        return (self.values**2).mean(axis=1) - self.variance

    def take(self, rows: Array) -> "Outputs":
        return Outputs(*(column[rows] for column in self))


class Estimator:
    """A track is a signature with undecoded power. What is believed of it is a Gaussian.

    mean      (tracks, symbols)
    variance  (tracks,)
    noise     per chip, with any users that have no track
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.index: Array = np.zeros(0, np.int64)
        self.mean: Array = np.zeros((0, frame.symbols))
        self.variance: Array = np.zeros(0)
        self.noise = 1.0
        self.refit()

    @property
    def unexplained(self) -> float:
        """The power per chip of the noise and of all that is uncertain."""
        return self.noise + self.variance.sum() / self.frame.chips

    def refit(self) -> None:
        """Fit the noise level, and rebuild the filter for what is still uncertain."""
        signatures, identity = self.frame.signatures(self.index), np.eye(self.frame.chips)
        self.update_error()
        interference = (signatures.T * self.variance) @ signatures
        floor = max(QUIETEST, np.trace(interference) / self.frame.chips / _DYNAMIC_RANGE)
        self.noise = max(self.noise, floor)
        inverse = np.linalg.inv(interference + self.noise * identity)
        step = np.vdot(inverse @ self.covariance, inverse) / np.trace(inverse)
        self.noise = max(self.noise * step, floor)
        self.inverse: Array = np.linalg.inv(interference + self.noise * identity)

    def update_error(self) -> None:
        """Follow a change in the frame's residual or in the means."""
        self._error: Array = self.frame.residual - self.frame.signatures(self.index).T @ self.mean
        self.covariance: Array = np.dot(self._error, self._error.T) / self.frame.symbols

    def leftover(self, index: Array) -> tuple[Array, Array]:
        """What no belief explains on these signatures, and the variance that it should have."""
        signatures = self.frame.signatures(index)
        filters = signatures @ self.inverse
        variance = 1 / np.einsum("ij,ij->i", filters, signatures)
        return variance[:, None] * (filters @ self._error), variance

    def outputs(self) -> Outputs:
        leftover, variance = self.leftover(self.index)
        variance = np.maximum(variance - self.variance, self.noise)
        return Outputs(self.index, self.mean + leftover, variance)

    def open(self, index: Array) -> None:
        self.index = np.append(self.index, index)
        self.mean = np.vstack([self.mean, np.zeros((len(index), self.frame.symbols))])
        self.variance = np.append(self.variance, np.zeros(len(index)))

    def keep(self, rows: Array) -> None:
        self.index, self.mean = self.index[rows], self.mean[rows]
        self.variance = self.variance[rows]

    def believe(self, outputs: Outputs, mean: Array, power: Array) -> None:
        """Take each track's posterior mean, less the part that only repeats its own output."""
        variance = np.maximum(power - (mean**2).mean(axis=1), 0)
        feedback = np.minimum(variance / outputs.variance, _MOST_SELF_FEEDBACK)
        # An output far from its posterior is not one user's symbols: keep only its power.
        misfit = ((outputs.values - mean) ** 2).mean(axis=1) > _MISFIT * outputs.variance
        mean = (mean - feedback[:, None] * outputs.values) / (1 - feedback[:, None])
        mean[misfit], variance = 0, np.where(misfit, power, variance / (1 - feedback))
        self.mean += _DAMPING * (mean - self.mean)
        self.variance += _DAMPING * (variance - self.variance)

    def believe_power(self, power: Array) -> None:
        """Before any decoding, a track is only a variance."""
        self.variance += _POWER_DAMPING * (power - self.variance)
