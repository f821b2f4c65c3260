"""Every gain, from its pilot and its data, known or soft: one step of message passing."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.schemes.sync.cancel import Residual
from gr_ura.schemes.sync.linear import correlate, power
from gr_ura.schemes.sync.profile import scatter
from gr_ura.schemes.sync.scene import Scene

_LEVEL_RATIO = 1.5  # between the powers that the prior tells apart
_PRIOR_STEPS = 8


class Belief(NamedTuple):
    """Gains (packets, antennas) after whitening, and the variance of each packet's."""

    gain: Array
    variance: Array


def estimate(scene: Scene, residual: Residual, soft: Array | None = None) -> None:
    """An index's pilot shows the sum of its packets' gains, and the data tell them apart.

    So what the decoded packets leave of that sum is the gain of one more packet, or else noise.
    `soft` is tanh(LLR / 2) for the live tracks; without it their data are not used.
    """
    tracks, decoded, back = scene.tracks, scene.decoded, residual.basis.back
    if not len(tracks.index):
        return
    pilot, known = _from_pilots(scene, residual), _from_known_data(scene, residual)
    owner = scene.track_of_decoded()
    rest = Belief(pilot.gain.copy(), pilot.variance.copy())
    np.subtract.at(rest.gain, owner, known.gain)
    np.add.at(rest.variance, owner, known.variance)

    seen = rest if soft is None else _with_soft_data(scene, residual, rest, soft)
    unknown, tracks.activity = sparse_posterior(seen, scene.book.profile.index_count)
    tracks.gain, tracks.variance = unknown.gain @ back, unknown.variance
    tracks.power = power(unknown.gain)

    # Each term of the sum takes a part of what is unexplained, in proportion to its variance.
    misfit, spread = rest.gain - unknown.gain, unknown.variance - rest.variance
    part = pilot.variance / rest.variance
    tracks.pilot_gain = (pilot.gain - part[:, None] * misfit) @ back
    tracks.pilot_variance = pilot.variance + part**2 * spread
    part = known.variance / rest.variance[owner]
    decoded.gain = (known.gain + part[:, None] * misfit[owner]) @ back
    decoded.variance = known.variance + part**2 * spread[owner]


def sparse_posterior(seen: Belief, index_count: int) -> tuple[Belief, Array]:
    """The posterior of gains that are mostly zero, and the probability that each is not.

    The prior is a mixture of Gaussians over a ladder of powers. Expectation maximisation learns
    its weights from these same observations, which is how the load and the scale are found.
    """
    antennas, noise = seen.gain.shape[1], seen.variance[:, None].astype(np.float64)
    observed = power(seen.gain)[:, None].astype(np.float64)
    lowest = 2.5 * np.median(noise) / antennas**0.5
    rungs = np.log(max(observed.max() / lowest, 1)) / np.log(_LEVEL_RATIO)
    levels = np.append(0, lowest * _LEVEL_RATIO ** np.arange(int(rungs) + 2))
    fit = -antennas * (np.log(levels + noise) + observed / (levels + noise))
    likelihood = np.exp(np.maximum(fit - fit.max(axis=1, keepdims=True), -100))

    unseen = np.full(len(levels), 1 / len(levels))  # one packet, of any power
    unseen[0] = max(1, index_count - len(noise))
    weights = unseen + len(noise) / len(levels)
    for _ in range(_PRIOR_STEPS):
        weights = unseen + weights * ((1 / (likelihood @ weights)) @ likelihood)
    posterior = likelihood * weights / (likelihood @ weights)[:, None]

    shrinks = levels / (levels + noise)
    shrink = (posterior * shrinks).sum(axis=1, keepdims=True)
    hesitation = (posterior * (shrinks - shrink) ** 2).sum(axis=1, keepdims=True)
    variance = (shrink * noise + hesitation * observed)[:, 0].astype(np.float32)
    activity = (1 - posterior[:, 0]).astype(np.float32)
    return Belief(shrink.astype(np.float32) * seen.gain, variance), activity


def _from_pilots(scene: Scene, residual: Residual) -> Belief:
    book, present = scene.book, scene.present[: len(residual.pilot)]
    energy = np.full(len(scene.pilots), book.pilot_energy, np.float32)
    if not present.all():
        energy = np.maximum(abs(scene.pilots) ** 2 @ present.astype(np.float32), 1e-3 * energy)
    step = correlate(scene.pilots, residual.pilot) / energy[:, None]
    gain = scene.tracks.pilot_gain @ residual.basis.into + step
    return Belief(gain, np.float32(residual.pilot_power) / energy)


def _from_known_data(scene: Scene, residual: Residual) -> Belief:
    """With a Gaussian prior of the power that each gain has shown so far."""
    book, decoded = scene.book, scene.decoded
    gain = decoded.gain @ residual.basis.into
    symbol_power = book.data_energy / book.profile.data_length
    precision = symbol_power * residual.weight[decoded.pattern].sum(axis=1)
    variance = 1 / (precision + 1 / (power(gain) + 1 / precision))
    matched = correlate(decoded.data, residual.data) + precision[:, None] * gain
    return Belief(matched * variance[:, None], variance)


def _with_soft_data(scene: Scene, residual: Residual, rest: Belief, soft: Array) -> Belief:
    """Soft symbols are a further pilot, once their dependence on the gain is discounted."""
    book, tracks, live = scene.book, scene.tracks, residual.live
    pattern, symbols = tracks.pattern[live], book.data_symbols(soft)
    weight = residual.weight[pattern]
    matched = correlate(scatter(symbols, pattern, book.profile.data_span), residual.data)
    known = ((symbols.real**2 + symbols.imag**2) * weight).sum(axis=1)
    unknown = book.data_energy / book.profile.data_length * weight.sum(axis=1) - known
    own = (symbols.conj() * book.data_symbols(tracks.soft[live]) * weight).sum(axis=1) - unknown
    tracks.soft[:] = 0
    tracks.soft[live] = soft
    matched += own[:, None] * (tracks.gain[live] @ residual.basis.into)
    gain, variance = rest.gain.copy(), rest.variance.copy()
    variance[live] = 1 / (1 / rest.variance[live] + known)
    gain[live] = (rest.gain[live] / rest.variance[live, None] + matched) * variance[live, None]
    return Belief(gain, variance)
