"""The signal model for one sample a symbol and no carrier offset: y = sum(h x) + z."""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.profile import codebook
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import Candidates, Waveform
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook

# The data's energy foretells a detection LLR: with a standard score z it adds about z^2 to the
# pilot's metric, for each antenna. The slack allows for z's own error. The LLR asked for was tuned
# for CPU time at equal misses: it may exceed `opening_llr`, since a later search finds the rest.
_NEEDED_LLR, _SCORE_SLACK = 15.0, 1.0
_VARIANCE_STEP = 4  # a quarter of the symbols give the score's spread within a few percent


def waveforms_of(book: FadingCodebook) -> list[Waveform]:
    lengths = book.profile.packet_length, book.profile.body_bits
    columns = book.pilots, book.patterns, book.scrambler_signs, book.places, book.symbols
    return [
        Waveform(*lengths, pilot, pattern, scrambler, book.data_amplitude, 1.0, places, symbols)
        for pilot, pattern, scrambler, places, symbols in zip(*columns, strict=True)
    ]


class SymbolModel(SignalModel):
    """A track has a start, and a gain for each antenna."""

    def __init__(self, setup: Setup, extent: Extent) -> None:
        book = codebook(setup.profile)
        assert isinstance(book, FadingCodebook)
        super().__init__(setup, extent, waveforms_of(book), detection_span=book.pilots.shape[1])
        self._bank, self._places = PilotBank(book.pilots), np.sort(book.patterns).astype(np.uint32)

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        """Most faint peaks are false, and their data's energy shows it for little work."""
        found, span = self.correlate(first, count, threshold), (first, count + self.duration - 1)
        if not found.metric.min(initial=np.inf) < _NEEDED_LLR:
            return found
        terms = np.zeros((2, span[1]), np.float32)
        precision = self.window.precision(*span)
        unit = 1 / max(float(precision.max()), 1e-37)  # keeps floats in range
        for samples, weights in zip(self.window.residual(*span), precision, strict=True):
            _add_energy_terms(samples.view(np.float32), weights, unit, terms)
        peaks = found.index, found.start - first, found.metric
        return found.take(_borne_out(terms, self._places, *peaks, len(precision)))

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The best pilot at each start."""
        span = first, count + self.detection_span - 1
        arrays = self.window.residual(*span)[None], self.window.precision(*span)[None]
        (metrics,), (indices,) = self._bank.search(*arrays, threshold, self._pool)
        starts = (metrics > 0).nonzero()[0]
        return Candidates.without_offset(indices[starts], first + starts, metrics[starts])


@kernel
def _add_energy_terms(floats: Array, weights: Array, unit: float, terms: Array) -> None:
    """Each sample's weighted excess of power, and the variance of that."""
    excess, variance = terms[0], terms[1]
    for t in range(len(weights)):
        power, weight = floats[2 * t] ** 2 + floats[2 * t + 1] ** 2, np.float32(unit) * weights[t]
        excess[t] += weight * (weights[t] * power - np.float32(1))
        variance[t] += weight * weight


@kernel
def _borne_out(
    terms: Array, places: Array, index: Array, start: Array, metric: Array, antennas: int
) -> Array:
    """The positions of the peaks that are worth demodulating."""
    is_kept = metric > _NEEDED_LLR
    for k in np.flatnonzero(~is_kept):
        pattern, excess, variance = places[index[k]], terms[0, start[k] :], terms[1, start[k] :]
        total = spread = np.float32(0)
        for j in range(len(pattern)):
            total += excess[pattern[j]]
        for j in range(0, len(pattern), _VARIANCE_STEP):
            spread += variance[pattern[j]]
        score = max(total / np.sqrt(_VARIANCE_STEP * spread + 1e-30) + _SCORE_SLACK, 0.0)
        is_kept[k] = metric[k] + antennas * score**2 > _NEEDED_LLR
    return np.flatnonzero(is_kept)
