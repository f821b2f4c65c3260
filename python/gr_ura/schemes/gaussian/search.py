"""Finding starts and patterns: sums of a score over every pattern at every start, by FFT.

Every detector here gives a standard score z: without a packet, it is close to a unit Gaussian
whatever the samples hold, because a pattern picks its samples at random. The metric is z^2 / 2.
"""

from functools import lru_cache
from typing import cast

import numpy as np
from scipy import fft

from gr_ura import _kernels
from gr_ura.arrays import Floats, Indices, kernel
from gr_ura.profile import codebook
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.schemes.gaussian.profile import GaussianCodebook, GaussianProfile
from gr_ura.thread_pool import thread_pool

_KNEE = 8.0  # the squared sample, in variances, beyond which a score grows only linearly
_SOFTENING = 2.0  # a sample's disturbance over the symbol power that the search is matched to
_SMALLEST_TRANSFORM = 256
_ROUNDING = np.float32(1e-4)  # a variance that hides the transform's errors


@lru_cache(maxsize=2)
def _pattern_correlator(profile: GaussianProfile) -> _kernels.Correlator:
    """Scores are real, so a complex template holds two patterns."""
    patterns, length = cast(GaussianCodebook, codebook(profile)).patterns, profile.packet_length
    shapes = np.zeros((len(patterns) + len(patterns) % 2, length), np.float32)
    np.put_along_axis(shapes[: len(patterns)], patterns, 1, axis=1)
    size = max(1 << (2 * length - 1).bit_length(), _SMALLEST_TRANSFORM)
    return _kernels.Correlator(shapes[::2] - np.complex64(1j) * shapes[1::2], size)


class PatternSearch:
    """The methods take the real samples that `count` consecutive starts cover."""

    def __init__(self, book: GaussianCodebook, threads: int = 1) -> None:
        self._book, self._pool = book, thread_pool(threads)
        self._duration = book.profile.packet_length
        self._correlator = _pattern_correlator(book.profile)

    def by_magnitude(self, samples: Floats, first: int) -> Candidates:
        """Equation (4) as it stands: at each start, the pattern with the largest l1 norm."""
        best, indices = self._best_patterns(abs(_unit_power(samples)))
        return _candidates(first, np.arange(len(best)), indices, _standard_scores(best))

    def by_preamble(self, samples: Floats, first: int) -> Candidates:
        """Equation (5) at each start, and there the pattern of equation (4)."""
        sums = self._preamble_sums(_unit_power(samples))
        indices = self.by_magnitude(samples, first).index
        return _candidates(first, np.arange(len(sums)), indices, _standard_scores(sums))

    def by_local_magnitude(self, samples: Floats, first: int, threshold: float) -> Candidates:
        """The starts whose metric passes a threshold, by equations (4) and (5) together."""
        return self._above(threshold, first, abs(_unit_power(samples)), _unit_power(samples))

    def by_likelihood(
        self, samples: Floats, precision: Floats, first: int, threshold: float
    ) -> Candidates:
        """The starts whose metric passes a threshold, when each sample has its own variance.

        The score has the shape of the log-likelihood ratio of a BPSK symbol against none, at the
        signal-to-noise ratio where packets begin to matter. It needs no knowledge of the scale.
        """
        return self._above(threshold, first, *_scores(samples, precision))

    def _above(self, threshold: float, first: int, scores: Floats, matched: Floats) -> Candidates:
        """Each start is judged against the samples that it covers itself."""
        count, lead = self._count(scores), len(self._book.preamble)
        picked, span = self._book.patterns.shape[1], self._duration - lead
        moments = _sliding_moments(scores[lead:], span, count)
        needed = (2 * threshold) ** 0.5
        best, indices = self._best_patterns(scores)
        _standardise(best, moments, picked, span)
        if lead:
            power = _sliding_moments(matched, lead, count)[1] + _ROUNDING
            best += self._preamble_sums(matched) / np.sqrt(lead * power)
            best *= 0.5**0.5
        starts = (best > needed).nonzero()[0]

        # Packets that were queued together start together, so try the other patterns here too.
        sums = _sums_at(scores, self._book.patterns, starts)
        _standardise(sums.ravel(), np.tile(moments[:, starts], len(sums)).copy(), picked, span)
        sums[indices[starts], np.arange(len(starts))] = best[starts]
        places, found = (needed < sums.T).nonzero()
        return _candidates(first, starts[places], found, sums[found, places])

    def _count(self, samples: Floats) -> int:
        return len(samples) - self._duration + 1

    def _best_patterns(self, scores: Floats) -> tuple[Floats, Indices]:
        """The largest sum of scores at each start, and its pattern."""
        count, step = self._count(scores), self._correlator.max_starts
        best, indices = np.empty(count, np.float32), np.empty(count, np.int32)
        for first in range(0, count, step):
            samples = scores[first : first + step + self._duration - 1].astype(np.complex64)
            some = slice(first, first + step)
            best[some], indices[some] = self._correlator.largest(samples, self._pool)
        return best, np.minimum(indices, len(self._book.patterns) - 1)

    def _preamble_sums(self, samples: Floats) -> Floats:
        signs, count = np.sign(self._book.preamble), self._count(samples)
        size = fft.next_fast_len(count + len(signs), real=True)
        return fft.irfft(fft.rfft(samples, size) * fft.rfft(signs, size).conj(), size)[:count]


def _unit_power(values: Floats) -> Floats:
    return values / np.float32(np.sqrt(np.mean(values**2, dtype=np.float64)) + 1e-30)


def _standard_scores(values: Floats) -> Floats:
    """One mean and one spread for all starts leave their order as it is."""
    return (values - values.mean()) / (values.std() + np.float32(1e-3))


def _candidates(first: int, starts: Indices, indices: Indices, scores: Floats) -> Candidates:
    return Candidates.without_offset(indices, starts + float(first), 0.5 * scores * abs(scores))


@kernel
def _scores(samples: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Each sample's score for a data symbol, and for a known symbol of +1. Both are near unity."""
    zero, one = np.float32(0), np.float32(1)
    present = total_variance = zero
    for t in range(len(samples)):
        is_present = np.float32(precision[t] > 0)
        present += is_present
        total_variance += is_present / max(precision[t], np.float32(1e-37))
    power = total_variance / max(present, one) / np.float32(_SOFTENING)

    scores, matched = np.empty(len(samples), np.float32), np.empty(len(samples), np.float32)
    weights = np.empty(len(samples), np.float32)
    total_score = total_weight = zero
    for t in range(len(samples)):
        square = samples[t] * samples[t] * precision[t]
        weights[t] = power * precision[t] / (one + power * precision[t])
        scores[t] = weights[t] * square / np.sqrt(one + square * np.float32(1 / _KNEE))
        matched[t] = samples[t] * np.sqrt(precision[t] * weights[t])
        total_score += scores[t]
        total_weight += weights[t]
    mean = total_score / max(total_weight, np.float32(1e-30))
    for t in range(len(samples)):
        scores[t] += mean * (one - weights[t])  # the same mean at any weight, and never negative
    return scores, matched


@kernel
def _sums_at(scores: Floats, patterns: Indices, starts: Indices) -> Floats:
    sums = np.empty((len(patterns), len(starts)), np.float32)
    for k, start in enumerate(starts):
        covered = scores[start:]
        for index in range(len(patterns)):
            total = np.float32(0)
            for j in range(patterns.shape[1]):
                total += covered[np.uint32(patterns[index, j])]
            sums[index, k] = total
    return sums


@kernel
def _sliding_moments(values: Floats, span: int, count: int) -> Floats:
    """The means of the first three powers of `span` consecutive values, as (3, count)."""
    moments = np.empty((3, count), np.float32)
    first = second = third = np.float64(0)
    scale = 1 / span
    for t in range(span - 1):
        new = np.float64(values[t])
        first, second, third = first + new, second + new**2, third + new**3
    old = np.float64(0)
    for start in range(count):
        new = np.float64(values[start + span - 1])
        first += new - old
        second += new**2 - old**2
        third += new**3 - old**3
        moments[0, start] = first * scale
        moments[1, start] = second * scale
        moments[2, start] = third * scale
        old = np.float64(values[start])
    return moments


@kernel
def _standardise(sums: Floats, moments: Floats, picked: int, span: int) -> None:
    """Make standard scores of sums of `picked` values, drawn from `span` with these moments."""
    share = picked / span
    spread, lean = np.float32(picked * (1 - share)), np.float32((1 - 2 * share) / 3)
    zero, one = np.float32(0), np.float32(1)
    for start in range(len(sums)):
        mean = moments[0, start]
        variance = max(moments[1, start] - mean * mean, zero) + _ROUNDING
        third = moments[2, start] - mean * (np.float32(3) * variance + mean * mean)
        excess = sums[start] - np.float32(picked) * mean
        # Sparse interference skews the sums. To first order, this is Cornish and Fisher's cure.
        widening = one + max(lean * third * excess / (spread * variance * variance), zero)
        sums[start] = excess / np.sqrt(spread * variance * widening)
