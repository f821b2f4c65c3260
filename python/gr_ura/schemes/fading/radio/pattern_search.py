"""Finding packets at any frequency for the cost of one: the pattern first, and then the pilot.

The energy on a packet's on-off pattern does not depend on its carrier. Correlating the samples'
energy with each pattern leaves about one start in a hundred, and only those have their pilot
tried, at all frequencies in one transform.
"""

from functools import lru_cache

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array, kernel
from gr_ura.profile import codebook
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.receive.sliding.window import Window
from gr_ura.schemes.fading.profile import FadingCodebook, FadingProfile
from gr_ura.schemes.fading.radio.search import clear_of_sidelobes

_LIMIT_EBN0 = 1.3  # 1.1 dB, below which the code decodes little
_TIMING_LOSS = 0.9  # of the pattern's score, on average, at two samples a symbol
_MIN_SCORE = 3.0  # a pattern with a lower standard score at that limit is of no use
_SCORE_MARGIN = 1.9  # the threshold lies this far below that score, and keeps 95% of such packets
_HIGHEST_THRESHOLD = 2.25  # 1.2% of all starts pass, which is already cheap
# For a packet that has not all arrived, and in a search for strong ones. Later ones find the rest.
_EARLY_THRESHOLD = 3.5
JOINT_METRIC = 15.5  # of pilot and pattern together: noise reaches it about once in a duration
_PER_ANTENNA = 2.0  # each further one raises noise's peaks by about this
_MAX_TRIED = 0.1  # starts for each one searched: a bound for many indices
_KNEE = 8.0  # the squared sample, in variances, beyond which a score grows only linearly
# Beside a silence, a packet's own samples would otherwise count for nothing.
_LEAST_WEIGHT = 0.03
MAX_SLIP = 0.5  # samples over a packet: a clock error that costs the pattern's score a tenth
_SMALLEST_TRANSFORM = 256


def limit_score(profile: FadingProfile) -> float:
    """The standard score of the pattern of the weakest packet that decodes."""
    count = profile.code_length + profile.known_symbols
    symbol_snr = _LIMIT_EBN0 * profile.message_bits * (1 - profile.pilot_share) / count
    sparsity = 1 - count / (profile.packet_length - profile.pilot_length)
    return _TIMING_LOSS * symbol_snr * (count * sparsity) ** 0.5


def has_clear_pattern(profile: FadingProfile) -> bool:
    return limit_score(profile) >= _MIN_SCORE


@lru_cache(maxsize=2)
def _pattern_correlator(profile: FadingProfile) -> _kernels.Correlator:
    """Each template is a pattern less its mean, so that a burst as such does not score."""
    book = codebook(profile)
    assert isinstance(book, FadingCodebook)
    shapes = np.zeros((profile.index_count, profile.packet_length - profile.pilot_length))
    np.put_along_axis(shapes, book.places - profile.pilot_length, 1, axis=1)
    shapes -= shapes.mean()
    shapes /= np.linalg.norm(shapes[0])
    size = 1 << (2 * profile.packet_length + shapes.shape[1]).bit_length()
    return _kernels.Correlator(shapes.astype(np.complex64), max(size, _SMALLEST_TRANSFORM))


class PatternSearch:
    def __init__(self, profile: FadingProfile, pilots: Array, pool: object) -> None:
        self._pilots, self._pool, self._correlator = pilots, pool, _pattern_correlator(profile)
        self._lead, self._duration = 2 * profile.pilot_length, 2 * profile.packet_length
        self._threshold = min(limit_score(profile) - _SCORE_MARGIN, _HIGHEST_THRESHOLD)
        size = max(1 << (self._lead - 1).bit_length(), _SMALLEST_TRANSFORM)
        self._transform = _kernels.Transform(size)

    def find(
        self,
        window: Window,
        first: int,
        count: int,
        band: tuple[float, float],
        threshold: float,
        clock: float,
    ) -> Candidates:
        """Among at most two durations of starts. The band is in cycles a sample.

        `clock` is the error that the devices' clocks have in common.
        """
        span = self._duration - self._lead
        extent = first + self._lead, count + count % 2 + span - 2
        length = min(extent[1], window.head - extent[0])
        scores = np.zeros(extent[1], np.float32)
        arrays = window.residual(extent[0], length), window.precision(extent[0], length)
        for residual, precision in zip(*arrays, strict=True):
            _add_scores(residual.view(np.float32), precision, scores)
        rate = 1 + clock * (abs(clock) * self._duration > MAX_SLIP)
        if rate != 1:
            scores = scores.take(np.rint(np.arange(len(scores)) / rate).astype(int), mode="clip")
        # The even samples are the real part and the odd ones the imaginary, so both go at once.
        sums = self._correlator.correlate(scores.view(np.complex64), self._pool).view(np.float32)
        thresholds = (
            _EARLY_THRESHOLD if threshold >= JOINT_METRIC else self._threshold,
            _EARLY_THRESHOLD,
        )
        index, start, score = _pattern_peaks(sums, scores, count, span, length, *thresholds)
        if len(score) > _MAX_TRIED * count:
            best = np.argsort(-score, kind="stable")[: int(_MAX_TRIED * count) + 1]
            index, start, score = index[best], start[best], score[best]

        start = first + (start if rate == 1 else np.rint(start / rate).astype(np.int64))
        joint = JOINT_METRIC + _PER_ANTENNA * (window.antennas - 1)
        needed = np.maximum(threshold, joint - score**2 / 2)
        metric, frequency = self._transform.find_pilots(
            window, self._pilots, index, start, *band, needed, self._pool
        )
        passed = metric.nonzero()[0]
        if len(passed) > 1:
            passed = passed[start[passed].argsort(kind="stable")]
            passed = passed[
                clear_of_sidelobes(start[passed], metric[passed], threshold, self._lead)
            ]
        return Candidates(index, start, metric, frequency).take(passed)


@kernel
def _add_scores(floats: Array, precision: Array, scores: Array) -> None:
    """Each sample's log-likelihood ratio for a weak symbol against none, less its mean."""
    one, count = np.float32(1), len(precision)
    total = present = np.float32(0)
    for t in range(count):
        total += precision[t]
        present += np.float32(precision[t] > 0)
    if not total > 0:
        return
    power = np.float32(0.5) * present / total  # of the symbols that the score is matched to
    weights, terms = np.empty(count, np.float32), np.empty(count, np.float32)
    total_weight = total_term = np.float32(0)
    for t in range(count):
        square = (floats[2 * t] ** 2 + floats[2 * t + 1] ** 2) * precision[t]
        weight = power * precision[t] / (one + power * precision[t])
        weights[t] = max(weight, np.float32(_LEAST_WEIGHT)) * np.float32(precision[t] > 0)
        terms[t] = weights[t] * square / np.sqrt(one + square * np.float32(1 / _KNEE))
        total_weight += weights[t]
        total_term += terms[t]
    mean = total_term / total_weight
    for t in range(count):
        scores[t] += terms[t] - mean * weights[t]


@kernel
def _pattern_peaks(
    sums: Array, scores: Array, count: int, span: int, arrived: int, usual: float, early: float
) -> tuple[Array, Array, Array]:
    """The local maxima whose standard score passes its threshold, as (index, start, score)."""
    step = 64  # starts that share one variance
    energies = np.zeros(len(scores) // step + 2)
    for block in range(len(energies) - 1):
        part, energy = scores[block * step : (block + 1) * step], np.float32(0)
        for t in range(len(part)):
            energy += part[t] * part[t]
        energies[block + 1] = energies[block] + energy
    room = len(sums) * (count // 2 + 1)
    indices, starts, found = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    peaks = 0
    for first in range(0, count, step):
        last_block = min((first + span) // step + 1, len(energies) - 1)
        deviation = np.sqrt((energies[last_block] - energies[first // step]) / span + 1e-9)
        needed = np.float32(deviation * (usual if first + span <= arrived else early))
        for index in range(len(sums)):
            row = sums[index]
            for start in range(first, min(first + step, count)):
                value = row[start]
                if value > needed and (start == 0 or value > row[start - 1]):
                    if start + 1 < count and value < row[start + 1]:
                        continue
                    indices[peaks], starts[peaks], found[peaks] = index, start, value / deviation
                    peaks += 1
    return indices[:peaks], starts[:peaks], found[:peaks]
