"""Finding the signatures in use, and how much power each has."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.schemes.spreading.estimate import Estimator, Outputs
from gr_ura.schemes.spreading.frame import Frame

_OPEN, _CLOSE = 2.6, 1.5  # a track's power, in standard deviations of an unused signature's
_CLEAR = 6.0
_REMAINS = 0.01  # of a cancelled word's power
_TRACKS_PER_CHIP = 4
_SURVEY_ROUNDS = 3
_WORDS_THAT_FIX_THE_GAIN = 10
_LOG_POWER_SPAN = 5.0  # about 20 dB: how widely "any power" is spread


class Census(NamedTuple):
    active: Array  # (tracks,) the probability that someone uses the signature
    power: Array  # (tracks,) if so
    gain: float  # the usual power of a user of level 1


def pursue(frame: Frame, powers: Array, noise: float, count: int) -> Array:
    """SOMP: choose signatures one by one, by the energy that they gather from what is left.

    What is left is the MMSE residual. The least-squares one is zero after `chips` choices, and
    there are more users than that. `powers` is what each signature has if in use.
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
    """Open tracks where the received covariance has more power than the fitted one."""
    frame, inverse = estimator.frame, estimator.inverse * estimator.noise
    found = _quadratic(frame.book.signatures, inverse @ estimator.covariance @ inverse)
    excess = found / (estimator.noise * _quadratic(frame.book.signatures, inverse)) - 1
    excess[estimator.index] = 0
    room = min(frame.chips * 3 // 4, _TRACKS_PER_CHIP * frame.chips - len(estimator.index))
    best = np.argsort(-excess)[:room]
    estimator.open(best[excess[best] > _OPEN * _deviation(frame)])


def prune(estimator: Estimator) -> Outputs:
    """Close the tracks that have no power, and return the outputs of the others."""
    outputs = estimator.outputs()
    alive = outputs.power > _CLOSE * _deviation(estimator.frame) * outputs.variance
    estimator.keep(alive)
    return outputs.take(alive)


def count_clear(frame: Frame, outputs: Outputs) -> int:
    """The tracks that are neither noise nor what cancelling leaves of far stronger words."""
    noise = _CLEAR * _deviation(frame) * outputs.variance
    remains = _REMAINS * np.median(frame.amplitude**2) if len(frame.index) else 0
    return int(np.count_nonzero(outputs.power > np.maximum(noise, remains)))


def survey(frame: Frame, rounds: int = _SURVEY_ROUNDS) -> Estimator:
    """Fit the received covariance with a power for each signature, and white noise."""
    estimator = Estimator(frame)
    for _ in range(rounds):
        scan(estimator)
        estimator.believe_power(prune(estimator).power)
        estimator.refit()
    return estimator


def take_census(frame: Frame, outputs: Outputs) -> Census:
    """Sharpen each track's power with what the others show.

    A signature has no user, one or two at the usual gain, or any power at all. The gain and the
    share of each kind are fitted to this frame, so unequal gains only make the last kind common.
    """
    measured, noise = outputs.power[:, None], outputs.variance[:, None]
    level = frame.book.powers[outputs.index][:, None]
    known = frame.amplitude**2 / frame.book.powers[frame.index]
    gains = np.append(known, measured / level)
    gain = float(np.median(gains)) if len(gains) else 0.0
    error = _deviation(frame) * (measured + noise)
    users, is_free = np.array([0, 1, 2, 0]), np.array([False, False, False, True])
    width = np.where(is_free, np.sqrt(2 * np.pi) * error / measured / _LOG_POWER_SPAN, 1)
    counts = np.array([0, 0.8, 0.05, 0.15]) * len(measured) + 1
    for _ in range(4):
        counts[0] = frame.book.profile.index_count
        power = np.where(is_free, measured, gain * level * users)
        fit = (measured + noise) / (power + noise)
        chance = counts * width * np.exp(frame.symbols / 2 * (np.log(fit) - fit + 1))
        chance /= chance.sum(axis=1, keepdims=True)
        counts = chance.sum(axis=0) + 0.5
        if len(known) < _WORDS_THAT_FIX_THE_GAIN and counts[1] > 1:
            gain = float(np.average(measured / level, weights=chance[:, 1:2]))
    active = chance[:, 1:].sum(axis=1)
    return Census(active, (chance * power).sum(axis=1) / active, gain)


def _deviation(frame: Frame) -> float:
    """Of a measured power, relative to its mean."""
    return (2 / frame.symbols) ** 0.5


def _quadratic(signatures: Array, matrix: Array) -> Array:
    return np.einsum("ij,ij->i", signatures @ matrix.astype(np.float32), signatures)
