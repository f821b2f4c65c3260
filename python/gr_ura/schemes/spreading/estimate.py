"""The default receiver's signal estimator: expectation propagation through an MMSE filter."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Flags, Floats, Indices
from gr_ura.schemes.spreading.frame import Frame
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


class Outputs(NamedTuple):
    """Each track alone: its symbols times its amplitude, in Gaussian noise."""

    index: Indices  # type: ignore[assignment]
    values: Floats  # (tracks, symbols)
    variance: Floats  # (tracks,) of that noise

    @property
    def power(self) -> Floats:
        """Of the signal. This is also the maximum-likelihood step of a covariance fit."""
        return (self.values**2).mean(axis=1) - self.variance

    def take(self, rows: Flags | Indices) -> "Outputs":
        return Outputs(self.index[rows], self.values[rows], self.variance[rows])


class Estimator:
    """The LMMSE estimate of X in Y = A X + N, under a Gaussian prior for each row of X.

    A track is a signature with undecoded power, and A (chips, tracks) holds the tracks'.

    mean      (tracks, symbols): the prior's
    variance  (tracks,): the prior's
    noise     the variance of N, with any users that have no track
    inverse   (chips, chips): F = (A diag(variance) A' + noise I)^-1
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.index: Indices = np.zeros(0, np.int64)
        self.mean: Floats = np.zeros((0, frame.symbols))
        self.variance: Floats = np.zeros(0)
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
        floor = max(
            THRESHOLDS.min_noise,
            np.trace(interference) / self.frame.chips / THRESHOLDS.dynamic_range,
        )
        self.noise = max(self.noise, floor)
        inverse = np.linalg.inv(interference + self.noise * identity)
        step = np.vdot(inverse @ self.covariance, inverse) / np.trace(inverse)
        self.noise = max(self.noise * step, floor)
        self.inverse: Floats = np.linalg.inv(interference + self.noise * identity)

    def update_error(self) -> None:
        """Follow a change in the frame's residual or in the means."""
        self._error: Floats = self.frame.residual - self.frame.signatures(self.index).T @ self.mean
        self.covariance: Floats = np.dot(self._error, self._error.T) / self.frame.symbols

    def innovation(self, index: Indices) -> tuple[Floats, Floats]:
        """The innovation a' F (Y - A mean) / (a' F a) of each signature a, and its variance.

        They are (signatures, symbols) and (signatures,).
        """
        signatures = self.frame.signatures(index)
        filters = signatures @ self.inverse
        variance = 1 / np.einsum("ij,ij->i", filters, signatures)
        return variance[:, None] * (filters @ self._error), variance

    def outputs(self) -> Outputs:
        """The extrinsic estimates, in which a track's own prior plays no part."""
        innovation, variance = self.innovation(self.index)
        variance = np.maximum(variance - self.variance, self.noise)
        return Outputs(self.index, self.mean + innovation, variance)

    def open(self, index: Indices) -> None:
        self.index = np.append(self.index, index)
        self.mean = np.vstack([self.mean, np.zeros((len(index), self.frame.symbols))])
        self.variance = np.append(self.variance, np.zeros(len(index)))

    def keep(self, rows: Flags) -> None:
        self.index, self.mean = self.index[rows], self.mean[rows]
        self.variance = self.variance[rows]

    def update_prior(self, outputs: Outputs, mean: Floats, power: Floats) -> None:
        """Make the next prior of each track its decoder's posterior, divided by its own output.

        `mean` (tracks, symbols) and `power` (tracks,) are the posterior's first two moments.
        """
        variance = np.maximum(power - (mean**2).mean(axis=1), 0)
        feedback = np.minimum(variance / outputs.variance, THRESHOLDS.max_variance_ratio)
        # An output far from its posterior is not one user's symbols: keep only its power.
        mismatched = ((outputs.values - mean) ** 2).mean(
            axis=1
        ) > THRESHOLDS.max_mismatch * outputs.variance
        mean = (mean - feedback[:, None] * outputs.values) / (1 - feedback[:, None])
        mean[mismatched], variance = 0, np.where(mismatched, power, variance / (1 - feedback))
        self.mean += THRESHOLDS.damping * (mean - self.mean)
        self.variance += THRESHOLDS.damping * (variance - self.variance)

    def update_power(self, power: Floats) -> None:
        """Before any decoding, a track is only a variance."""
        self.variance += THRESHOLDS.power_damping * (power - self.variance)
