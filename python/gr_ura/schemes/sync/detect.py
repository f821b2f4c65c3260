"""Finding the indices in use, by correlating with every pilot."""

import threading
from functools import lru_cache

import numpy as np
from scipy import special

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.schemes.sync.linear import correlate, lmmse, power
from gr_ura.schemes.sync.profile import SyncProfile
from gr_ura.schemes.sync.thresholds import THRESHOLDS

_BATCH = 256  # pilots drawn at a time, to bound the memory
_building = threading.Lock()


def pilot_bank(profile: SyncProfile) -> Complexes:
    """Every pilot, complex64 (indices, pilot_span). Receivers of one profile share it."""
    with _building:
        return _build_bank(profile.replace(antennas=1))


@lru_cache(maxsize=1)
def _build_bank(profile: SyncProfile) -> Complexes:
    _build_bank.cache_clear()  # frees the previous bank before this one is allocated
    book = profile.make_codebook()
    bank = np.empty((profile.index_count, profile.pilot_span), np.complex64)
    for first in range(0, len(bank), _BATCH):
        bank[first : first + _BATCH] = book.pilots(np.arange(first, min(first + _BATCH, len(bank))))
    return bank


def strongest(metric: Floats, count: int) -> Indices:
    """Where the largest values are, in no order."""
    if count >= len(metric):
        return np.arange(len(metric))
    return np.argpartition(-metric, count)[:count]


def gomp(bank: Complexes, samples: Complexes, count: int, iterations: int, ridge: float) -> Indices:
    """Generalised orthogonal matching pursuit, equations (7) and (8): about `count` indices.

    The model is Y = A H + Z, where few rows of H are not zero.

    bank     complex64 (indices, pilot_span): A^T
    samples  complex64 (pilot_span, antennas): Y
    ridge    as for `lmmse`
    """
    chosen, residual = np.zeros(0, np.int64), samples
    for _ in range(iterations):
        if len(chosen):
            rows = bank[chosen]
            residual = samples - rows.T @ lmmse(rows, samples, ridge)
        metric = power(correlate(bank, residual))
        metric[chosen] = -1
        chosen = np.union1d(chosen, strongest(metric, -(-count // iterations)))
    return chosen


class Detector:
    """Searches a pilot residual that is white over the antennas, whenever it has become quieter.

    A full search is most of a frame's work, so it leaves a shortlist that is quick to search.
    """

    def __init__(self, bank: Complexes, pilot_energy: float) -> None:
        self._bank, self._pilot_energy = bank, pilot_energy
        self._shortlist, self._short_bank = np.zeros(0, np.int64), bank[:0]
        self._at_full_search = self._at_search = np.inf  # the residual's power then

    def search(
        self, residual: Complexes, noise: float, known: Indices, allow_full: bool
    ) -> Indices:
        """The indices that are not `known` and whose |a^H R|^2 passes a CFAR threshold.

        `residual` is R, complex64 (pilot_span, antennas), and `noise` is its power.
        """
        if allow_full and noise < THRESHOLDS.full_search_power_ratio * self._at_full_search:
            metric = self._renew_shortlist(power(correlate(self._bank, residual)), known)
            self._at_full_search = noise
        elif noise < THRESHOLDS.shortlist_power_ratio * self._at_search:
            metric = power(correlate(self._short_bank, residual))
        else:
            return known[:0]
        self._at_search = noise
        # Without a packet, the metric has a gamma distribution whose shape is the antennas.
        span, antennas = residual.shape
        false_alarm = min(
            THRESHOLDS.max_false_alarm_probability, THRESHOLDS.false_alarms / len(self._bank)
        )
        threshold = special.gammainccinv(antennas, false_alarm) / antennas
        metric[np.isin(self._shortlist, known)] = 0
        best = strongest(metric, min(span, THRESHOLDS.max_tracks - len(known)))
        return self._shortlist[best[metric[best] > threshold * noise * self._pilot_energy]]

    def _renew_shortlist(self, metric: Floats, known: Indices) -> Floats:
        metric[known] = np.inf
        size = len(known) + max(
            THRESHOLDS.min_shortlist, len(metric) // THRESHOLDS.shortlist_divisor
        )
        self._shortlist = np.sort(strongest(metric, size))
        self._short_bank = self._bank[self._shortlist]
        return metric[self._shortlist]
