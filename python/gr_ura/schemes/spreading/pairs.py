"""Decoding two users on one signature together, by sum-product over pairs of bits.

A pair of bits has the states (+, +), (+, -), (-, +) and (-, -). Both words obey the same checks,
and so does their product, which is what two separate decoders would miss.
"""

import numpy as np

from gr_ura.arrays import Floats, Indices, kernel
from gr_ura.codes.ldpc import MAX_CHECK_DEGREE, LdpcCode
from gr_ura.schemes.spreading.thresholds import THRESHOLDS
from gr_ura.schemes.spreading.words import WordSearch

_STATES = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
_ANGLES = np.radians(THRESHOLDS.pair_angles_deg)


def fit_amplitudes(values: Floats, variance: float) -> Floats:
    """The MAP amplitudes (a, b) in r = a x + b y + noise, for unknown signs x and y.

    `values` is r (symbols,). It gives a^2 + b^2, and the ratio is chosen among a few.
    """
    total = np.sqrt(np.mean(values**2) - variance)
    choices = total * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    fits = [_total(_log_likelihoods(values, variance, choice)) for choice in choices]
    return choices[
        np.argmax(np.array(fits) + THRESHOLDS.pair_equal_log_prior * (_ANGLES[0] == _ANGLES))
    ]


def decode_pair(
    search: WordSearch, values: Floats, variance: float, amplitudes: Floats, attempt: int
) -> tuple[Floats, float]:
    """Descrambled values (code_length,) -> two words as +1 and -1, and their `words.margins`."""
    fits = _log_likelihoods(values, variance, amplitudes) * (values != 0)[:, None]
    fits = np.maximum(fits - fits.max(axis=1, keepdims=True), THRESHOLDS.pair_min_log_likelihood)
    code, padded = search.code, np.pad(values, (search.code.punctured, 0))
    guides, bits = _marginal_llrs(code, fits, attempt), np.zeros((2, code.variables))
    # Search near one word's decisions, and then for each given the other.
    bits[0] = search.osd.search(guides[0], guides[0], 1)
    for word in 1, 0:
        rest = padded - amplitudes[1 - word] * bits[1 - word]
        bits[word] = search.osd.search(guides[word], rest * (padded != 0), 1)
    fit = fits[np.arange(code.length), (2 * (bits[0] < 0) + (bits[1] < 0))[code.punctured :]].sum()
    return bits, fit - _total(fits) + 2 * (code.length - code.data_bits) * np.log(2)


def _marginal_llrs(code: LdpcCode, fits: Floats, attempt: int) -> Floats:
    """The states' log-likelihoods (code_length, 4) -> each word's LLRs (2, variables)."""
    belief = np.exp(np.pad(fits, ((code.punctured, 0), (0, 0))), dtype=np.float32)
    messages = np.ones((len(code.edges), 4), np.float32)
    work = np.ones((2, MAX_CHECK_DEGREE, 3), np.float32)
    graph = belief, messages, work[0], work[1], code.edges, code.check_starts
    _propagate(*graph, THRESHOLDS.pair_free_iterations)
    # The two words are interchangeable, and the decoder would stay halfway between. So it is told
    # which is which at a well-connected variable where they probably differ.
    differs = belief[:, 1:3].sum(axis=1) / belief.sum(axis=1)
    ranked = np.argsort(-differs * np.sqrt(np.bincount(code.edges)))
    pinned = ranked[attempt % THRESHOLDS.pair_pinned_choices]
    belief[pinned, 1 + belief[pinned, 1:3].argmin()] *= THRESHOLDS.pair_pinned_odds
    _propagate(*graph, THRESHOLDS.pair_iterations)
    plus, minus = (belief.astype(np.float64) @ (sign == _STATES) for sign in (1, -1))
    return np.log(plus / minus).T


def _log_likelihoods(values: Floats, variance: float, amplitudes: Floats) -> Floats:
    return -((values[:, None] - _STATES @ amplitudes) ** 2) / (2 * variance)


def _total(log_likelihoods: Floats) -> float:
    return np.logaddexp.reduce(log_likelihoods, axis=1).sum()


@kernel
def _propagate(
    belief: Floats,
    messages: Floats,
    means: Floats,
    before: Floats,
    edges: Indices,
    check_starts: Indices,
    iterations: int,
) -> None:
    """A check multiplies three means: of the first bit, of the second, and of their product."""
    # The two limits keep every product and quotient within single precision.
    one, min_probability, max_mean = np.float32(1), np.float32(1e-20), np.float32(1 - 1e-5)
    for _ in range(iterations):
        for check in range(len(check_starts) - 1):
            start, degree = check_starts[check], check_starts[check + 1] - check_starts[check]
            first = second = both = one
            for slot in range(degree):
                variable, total = edges[start + slot], np.float32(0)
                for state in range(4):
                    belief[variable, state] /= messages[start + slot, state]
                    total += belief[variable, state]
                a, b = belief[variable, 0] / total, belief[variable, 1] / total
                c, d = belief[variable, 2] / total, belief[variable, 3] / total
                belief[variable, 0], belief[variable, 1] = a + min_probability, b + min_probability
                belief[variable, 2], belief[variable, 3] = c + min_probability, d + min_probability
                before[slot, 0], before[slot, 1], before[slot, 2] = first, second, both
                x, y, z = a + b - c - d, a - b + c - d, a - b - c + d
                means[slot, 0], means[slot, 1], means[slot, 2] = x, y, z
                first, second, both = first * x, second * y, both * z
            first = second = both = max_mean
            for slot in range(degree - 1, -1, -1):
                edge = start + slot
                x, y, z = first * before[slot, 0], second * before[slot, 1], both * before[slot, 2]
                messages[edge, 0], messages[edge, 1] = one + x + y + z, one + x - y - z
                messages[edge, 2], messages[edge, 3] = one - x + y - z, one - x - y + z
                for state in range(4):
                    belief[edges[edge], state] *= messages[edge, state]
                first, second = first * means[slot, 0], second * means[slot, 1]
                both *= means[slot, 2]
