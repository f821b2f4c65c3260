"""The plain search for pilots: every start at every frequency of a band."""

import math

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Floats, Indices, Samples, kernel
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.sliding.tracks import Candidates

_BINS_PER_LOBE = 2  # half way between two bins a pilot loses 0.9 dB
_SIDELOBE = 0.045  # of a peak's metric: how high its sidelobes reach
_LANES = 16  # a bank costs the same up to a multiple of this


class PilotSearch:
    """Correlates the even and the odd samples with every pilot at every frequency of a band."""

    def __init__(self, pilots: Samples, pool: _kernels.ThreadPool | None) -> None:
        self._pilots, self._pool = pilots, pool
        self._span = 2 * pilots.shape[1]
        self._frequencies = np.zeros(0)

    def find(
        self, residual: Samples, precision: Floats, band: tuple[float, float], threshold: float
    ) -> Candidates:
        """The peaks among all starts whose pilot lies in these samples. Starts count from zero."""
        self._cover(*band)
        count = residual.shape[1] - self._span + 1
        pairs = (count + 1) // 2 + self._span // 2 - 1
        shape = len(residual), pairs, 2
        samples = residual[:, : 2 * pairs].reshape(shape).transpose(2, 0, 1)
        weights = precision[:, : 2 * pairs].reshape(shape).transpose(2, 0, 1)
        found = self._bank.search(samples, weights, threshold, self._pool)
        metrics, choices = (np.stack(list(column), 1).ravel()[:count] for column in found)
        starts = (metrics > threshold).nonzero()[0]
        peaks = starts.astype(float), metrics[starts].astype(float)
        starts = starts[clear_of_sidelobes(*peaks, threshold, self._span)]
        bins, indices = np.divmod(choices[starts], len(self._pilots))
        return Candidates(indices, starts, metrics[starts], self._frequencies[bins])

    def _cover(self, low: float, high: float) -> None:
        """Make a new bank if the one in use misses part of the band, or is needlessly large."""
        spacing, at_once = 1 / (_BINS_PER_LOBE * self._span), max(1, _LANES // len(self._pilots))
        bins = at_once * max(1, math.ceil((high - low) / spacing / at_once))
        held = self._frequencies
        if len(held) == bins and held[0] - spacing < low and high < held[-1] + spacing:
            return
        self._frequencies = (low + high) / 2 + spacing * (np.arange(bins) - (bins - 1) / 2)
        phasors = np.exp(2j * np.pi * self._frequencies[:, None] * np.arange(0, self._span, 2))
        self._bank = PilotBank((phasors[:, None] * self._pilots).reshape(-1, self._span // 2))


@kernel
def clear_of_sidelobes(starts: Floats, metrics: Floats, threshold: float, span: int) -> Indices:
    """The positions of the peaks, in order of their starts, that no stronger one explains."""
    keep = np.ones(len(starts), np.bool_)
    for k, start in enumerate(starts):
        for direction in (-1, 1):
            other = k + direction
            while keep[k] and 0 <= other < len(starts) and abs(starts[other] - start) < span:
                if metrics[other] > metrics[k]:
                    is_beside = abs(starts[other] - start) == 1
                    keep[k] = not is_beside and metrics[k] > threshold + _SIDELOBE * metrics[other]
                other += direction
    return np.flatnonzero(keep)
