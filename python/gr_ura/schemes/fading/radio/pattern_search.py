"""Finding packets at any frequency for the cost of one: the pattern first, and then the pilot.

The energy on a packet's on-off pattern does not depend on its carrier. Correlating the samples'
energy with each pattern leaves about one start in a hundred, and only those have their pilot
tried, at all frequencies in one transform.
"""

from functools import lru_cache

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples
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
    def __init__(self, profile: FadingProfile, pilots: Samples, pool: object) -> None:
        self._search = _kernels.PatternSearch(_pattern_correlator(profile), pilots, pool)
        self._lead, self._duration = 2 * profile.pilot_length, 2 * profile.packet_length
        self._threshold = min(limit_score(profile) - _SCORE_MARGIN, _HIGHEST_THRESHOLD)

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
        rate = 1 + clock * (abs(clock) * self._duration > MAX_SLIP)
        scores = (
            _EARLY_THRESHOLD if threshold >= JOINT_METRIC else self._threshold,
            _EARLY_THRESHOLD,
        )
        joint = JOINT_METRIC + _PER_ANTENNA * (window.antennas - 1)
        found = Candidates(
            *self._search.find(window, first, count, *band, rate, *scores, threshold, joint)
        )
        if not len(found.start):
            return found
        return found.take(clear_of_sidelobes(found.start, found.metric, threshold, self._lead))
