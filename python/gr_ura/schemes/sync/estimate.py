"""Every gain, from its pilot and its data, known or soft: one step of message passing."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Floats
from gr_ura.schemes.sync.cancel import Residual
from gr_ura.schemes.sync.linear import correlate, power
from gr_ura.schemes.sync.profile import scatter
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS


class Gaussian(NamedTuple):
    """Gains (packets, antennas) after whitening, and the variance of each packet's."""

    gain: Complexes
    variance: Floats


def estimate(state: FrameState, residual: Residual, soft: Floats | None = None) -> None:
    """Update the MMSE estimates of all gains in `state`.

    An index's pilot shows s = h_1 + ... + h_d + h + noise, where h_1 to h_d are the gains of its
    decoded packets. Their data show each of those alone. What they leave of s is h, the gain of
    one more packet or else zero, whose soft symbols are a second observation of it.

    soft  float32 (live, code_length): tanh(LLR / 2); without it the tracks' data are not used
    """
    tracks, decoded, back = state.tracks, state.decoded, residual.basis.back
    if not len(tracks.index):
        return
    pilot, known = _from_pilots(state, residual), _from_known_data(state, residual)
    owner = state.track_of_decoded()
    rest = Gaussian(pilot.gain.copy(), pilot.variance.copy())
    np.subtract.at(rest.gain, owner, known.gain)
    np.add.at(rest.variance, owner, known.variance)

    seen = rest if soft is None else _with_soft_data(state, residual, rest, soft)
    unknown, tracks.activity = sparse_posterior(seen, state.book.profile.index_count)
    tracks.gain, tracks.variance = unknown.gain @ back, unknown.variance
    tracks.power = power(unknown.gain)

    # Each term of the sum takes a part of what is unexplained, in proportion to its variance.
    innovation, spread = rest.gain - unknown.gain, unknown.variance - rest.variance
    part = pilot.variance / rest.variance
    tracks.pilot_gain = (pilot.gain - part[:, None] * innovation) @ back
    tracks.pilot_variance = pilot.variance + part**2 * spread
    part = known.variance / rest.variance[owner]
    decoded.gain = (known.gain + part[:, None] * innovation[owner]) @ back
    decoded.variance = known.variance + part**2 * spread[owner]


def sparse_posterior(seen: Gaussian, index_count: int) -> tuple[Gaussian, Floats]:
    """The posterior of gains that are mostly zero, and the probability that each is not.

    The model is r = h + noise, with the prior p(h) = sum_l w_l CN(0, p_l I), p_0 = 0 and the other
    variances in geometric steps. Expectation maximisation learns the weights w from these same
    observations, which is how the load and the scale are found.

    seen         r (tracks, antennas), and the noise's variance (tracks,)
    index_count  the size of the codebook: the indices without a track count towards w_0
    """
    antennas, noise = seen.gain.shape[1], seen.variance[:, None].astype(np.float64)
    observed = power(seen.gain)[:, None].astype(np.float64)
    lowest = THRESHOLDS.min_level_sigmas * np.median(noise) / antennas**0.5
    steps = np.log(max(observed.max() / lowest, 1)) / np.log(THRESHOLDS.level_ratio)
    levels = np.append(0, lowest * THRESHOLDS.level_ratio ** np.arange(int(steps) + 2))
    fit = -antennas * (np.log(levels + noise) + observed / (levels + noise))
    likelihood = np.exp(np.maximum(fit - fit.max(axis=1, keepdims=True), -100))  # never zero

    unseen = np.full(len(levels), 1 / len(levels))  # one packet, of any power
    unseen[0] = max(1, index_count - len(noise))
    weights = unseen + len(noise) / len(levels)
    for _ in range(THRESHOLDS.prior_iterations):
        weights = unseen + weights * ((1 / (likelihood @ weights)) @ likelihood)
    posterior = likelihood * weights / (likelihood @ weights)[:, None]

    shrinks = levels / (levels + noise)
    shrink = (posterior * shrinks).sum(axis=1, keepdims=True)
    shrink_variance = (posterior * (shrinks - shrink) ** 2).sum(axis=1, keepdims=True)
    variance = (shrink * noise + shrink_variance * observed)[:, 0].astype(np.float32)
    activity = (1 - posterior[:, 0]).astype(np.float32)
    return Gaussian(shrink.astype(np.float32) * seen.gain, variance), activity


def _from_pilots(state: FrameState, residual: Residual) -> Gaussian:
    """Each track's s: what was cancelled, plus the matched filter's output a^H R / |a|^2."""
    book, present = state.book, state.present[: len(residual.pilot)]
    energy = np.full(len(state.pilots), book.pilot_energy, np.float32)
    if not present.all():
        energy = np.maximum(
            abs(state.pilots) ** 2 @ present.astype(np.float32), THRESHOLDS.min_denominator * energy
        )
    step = correlate(state.pilots, residual.pilot) / energy[:, None]
    gain = state.tracks.pilot_gain @ residual.basis.into + step
    return Gaussian(gain, np.float32(residual.pilot_power) / energy)


def _from_known_data(state: FrameState, residual: Residual) -> Gaussian:
    """The LMMSE gain of each decoded packet from its data, with its power so far as the prior."""
    book, decoded = state.book, state.decoded
    gain = decoded.gain @ residual.basis.into
    symbol_power = book.data_energy / book.profile.data_length
    precision = symbol_power * residual.weight[decoded.pattern].sum(axis=1)
    variance = 1 / (precision + 1 / (power(gain) + 1 / precision))
    matched = correlate(decoded.data, residual.data) + precision[:, None] * gain
    return Gaussian(matched * variance[:, None], variance)


def _with_soft_data(
    state: FrameState, residual: Residual, rest: Gaussian, soft: Floats
) -> Gaussian:
    """Soft symbols are a further pilot, once their dependence on the gain is discounted."""
    book, tracks, live = state.book, state.tracks, residual.live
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
    return Gaussian(gain, variance)
