"""Finding the signatures in use, and how much power each has."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from gr_ura.arrays import Floats, Indices
from gr_ura.schemes.spreading.estimate import Estimator, Outputs
from gr_ura.schemes.spreading.frame import Frame
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


class PowerPosterior(NamedTuple):
    active: Floats  # (tracks,) the probability that someone uses the signature
    power: Floats  # (tracks,) if so
    gain: float  # the usual power of a user of level 1


def somp(frame: Frame, powers: Floats, noise: float, count: int) -> Indices:
    """SOMP: choose signatures one by one, by the energy that they gather from what is left.

    The model is Y = A X + N, equation (4), where few rows of X are not zero. What is left is the
    MMSE residual: the least-squares one is zero after `chips` choices, and there are more users.

    powers   (indices,): what each signature has if in use
    noise    the variance of N
    returns  (count,) indices
    """
    signatures = frame.book.signatures
    covariance = frame.residual @ frame.residual.T
    inverse = np.eye(frame.chips)  # F, times the noise
    energy, norm = _quadratic(signatures, covariance).astype(float), np.ones(len(signatures))
    chosen: list[int] = []
    for _ in range(min(count, len(signatures))):
        score = energy / norm
        score[chosen] = -np.inf
        chosen.append(best := int(score.argmax()))
        step = inverse @ signatures[best]
        step /= np.sqrt(noise / powers[best] + step @ signatures[best])
        gathered = covariance @ step
        along = signatures @ step.astype(np.float32)
        across = signatures @ (inverse @ gathered).astype(np.float32)
        energy += along * (along * (step @ gathered) - 2 * across)
        norm -= along**2
        inverse -= np.outer(step, step)
    return np.array(chosen, np.int64)


def scan(estimator: Estimator) -> None:
    """Open tracks where the received covariance C has more power than the fitted one, F^-1.

    The statistic of signature a is a' F C F a / (a' F a) - 1, whose mean is zero if a is unused.
    """
    frame, inverse = estimator.frame, estimator.inverse * estimator.noise
    found = _quadratic(frame.book.signatures, inverse @ estimator.covariance @ inverse)
    excess = found / (estimator.noise * _quadratic(frame.book.signatures, inverse)) - 1
    excess[estimator.index] = 0
    room = min(
        int(THRESHOLDS.max_new_tracks_per_chip * frame.chips),
        THRESHOLDS.max_tracks_per_chip * frame.chips - len(estimator.index),
    )
    best = np.argsort(-excess)[:room]
    estimator.open(best[excess[best] > THRESHOLDS.open_sigmas * _deviation(frame)])


def prune(estimator: Estimator) -> Outputs:
    """Close the tracks that have no power, and return the outputs of the others."""
    outputs = estimator.outputs()
    alive = outputs.power > THRESHOLDS.close_sigmas * _deviation(estimator.frame) * outputs.variance
    estimator.keep(alive)
    return outputs.take(alive)


def count_undecoded(frame: Frame, outputs: Outputs) -> int:
    """The tracks that are neither noise nor what cancelling leaves of far stronger words."""
    noise = THRESHOLDS.report_sigmas * _deviation(frame) * outputs.variance
    remains = (
        THRESHOLDS.cancellation_error * np.median(frame.amplitude**2) if len(frame.index) else 0
    )
    return int(np.count_nonzero(outputs.power > np.maximum(noise, remains)))


def fit_covariance(frame: Frame, rounds: int = THRESHOLDS.covariance_fit_rounds) -> Estimator:
    """Fit the received covariance with a power for each signature, and white noise."""
    estimator = Estimator(frame)
    for _ in range(rounds):
        scan(estimator)
        estimator.update_power(prune(estimator).power)
        estimator.refit()
    return estimator


def classify_powers(frame: Frame, outputs: Outputs) -> PowerPosterior:
    """The posterior of each track's power, from its measured one, under a mixture prior.

    A signature has no user, one or two at the usual gain, or any power at all. Expectation
    maximisation fits the gain and each kind's share, so unequal gains make the last kind common.
    """
    measured, noise = outputs.power[:, None], outputs.variance[:, None]
    level = frame.book.powers[outputs.index][:, None]
    known = frame.amplitude**2 / frame.book.powers[frame.index]
    gains = np.append(known, measured / level)
    gain = float(np.median(gains)) if len(gains) else 0.0
    error = _deviation(frame) * (measured + noise)
    users, is_free = np.array([0, 1, 2, 0]), np.array([False, False, False, True])
    width = np.where(is_free, np.sqrt(2 * np.pi) * error / measured / THRESHOLDS.log_power_span, 1)
    counts = np.array(THRESHOLDS.mixture_shares) * len(measured) + 1
    for _ in range(THRESHOLDS.mixture_iterations):
        counts[0] = frame.book.profile.index_count
        power = np.where(is_free, measured, gain * level * users)
        fit = (measured + noise) / (power + noise)
        responsibility = counts * width * np.exp(frame.symbols / 2 * (np.log(fit) - fit + 1))
        responsibility /= responsibility.sum(axis=1, keepdims=True)
        counts = responsibility.sum(axis=0) + 0.5
        if len(known) < THRESHOLDS.min_words_for_gain and counts[1] > 1:
            gain = float(np.average(measured / level, weights=responsibility[:, 1:2]))
    active = responsibility[:, 1:].sum(axis=1)
    return PowerPosterior(active, (responsibility * power).sum(axis=1) / active, gain)


def _deviation(frame: Frame) -> float:
    """Of a measured power, relative to its mean."""
    return (2 / frame.symbols) ** 0.5


def _quadratic(signatures: Floats, matrix: Floats) -> Floats:
    """a' M a for each signature a. M is symmetric, so a triangle does it in half the time."""
    triangle = (np.tril(matrix) + np.tril(matrix, -1)).astype(np.float32)
    return np.einsum("ij,ji->i", signatures, blas.strmm(1, triangle, signatures.T, lower=True))
