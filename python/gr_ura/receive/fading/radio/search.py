"""The search for pilots over start and frequency."""

import numpy as np
from scipy import fft

from gr_ura.arrays import Array, kernel
from gr_ura.receive.correlation import fast_length, sliding_sums
from gr_ura.receive.sliding.tracks import Candidates

_BINS_PER_LOBE = 2  # half way between two bins a pilot loses 0.9 dB
_SIDELOBE = 0.045  # of a peak's metric: how high its sidelobes reach


class PilotSearch:
    """Overlap-save correlation. Shifting a spectrum by whole bins tries another frequency."""

    def __init__(self, pilots: Array) -> None:
        self._span = 2 * pilots.shape[1]
        self._size = fast_length(8 * self._span)
        self._power = np.float32(np.mean(abs(pilots) ** 2))
        templates = np.zeros((len(pilots), self._span), np.complex64)
        templates[:, ::2] = pilots
        self._spectra = fft.fft(templates, self._size).conj()
        self._stride = self._size // (_BINS_PER_LOBE * self._span)

    def find(
        self, residual: Array, precision: Array, band: tuple[float, float], threshold: float
    ) -> Candidates:
        """The peaks among all starts whose pilot lies in these samples, within a band."""
        count, step = len(residual) - self._span + 1, self._size - self._span
        unit = np.float32(max(precision.max(), 1e-37))  # keeps float32 in range at any level
        weighted = np.zeros(count + step + self._size, np.complex64)
        weighted[: len(residual)] = residual * (precision / np.sqrt(unit))
        blocks = np.lib.stride_tricks.sliding_window_view(weighted, self._size)[:count:step]
        spectra = fft.fft(blocks)

        low, high = (round(edge * self._size / self._stride) for edge in band)
        shifts = self._stride * np.arange(low, high + 1)
        best = np.zeros(len(spectra) * step, np.float32)
        choice = np.zeros(len(best), np.int32)
        product = np.empty((min(len(shifts), 8), *self._spectra.shape), np.complex64)
        for block, spectrum in enumerate(spectra):
            span = slice(block * step, (block + 1) * step)
            for first in range(0, len(shifts), len(product)):
                some = shifts[first : first + len(product)]
                _multiply(spectrum, self._spectra, some, product)
                rows = fft.ifft(product[: len(some)].reshape(-1, self._size), overwrite_x=True)
                _keep_best(rows, first * len(self._spectra), best[span], choice[span])

        energy = sliding_sums(precision[None] / unit, self._span)[0] * (self._power / 2)
        metric = best[:count] / energy
        starts = _peaks(metric, threshold, self._span)
        bins, indices = np.divmod(choice[starts], len(self._spectra))
        unknown = np.zeros((len(starts), 1))
        return Candidates(
            indices, 1.0 * starts, shifts[bins] / self._size, metric[starts], unknown + 0j, unknown
        )


@kernel
def _multiply(spectrum: Array, templates: Array, shifts: Array, product: Array) -> None:
    size = len(spectrum)
    twice = np.concatenate((spectrum, spectrum))
    for row, shift in enumerate(shifts):
        shifted = twice[shift % size :]
        for index, template in enumerate(templates):
            out = product[row, index]
            for k in range(size):
                out[k] = shifted[k] * template[k]


@kernel
def _keep_best(rows: Array, first: int, best: Array, choice: Array) -> None:
    for number, row in enumerate(rows):
        label = np.int32(first + number)
        for start in range(len(best)):
            power = row[start].real ** 2 + row[start].imag ** 2
            choice[start] = max(choice[start], np.int32(label * (power > best[start])))
            best[start] = max(best[start], power)


@kernel
def _peaks(metric: Array, threshold: float, span: int) -> Array:
    """The local maxima that are more than a stronger one's sidelobe."""
    starts = np.flatnonzero(metric > threshold)
    keep = np.ones(len(starts), np.bool_)
    for k, start in enumerate(starts):
        for direction in (-1, 1):
            other = k + direction
            while keep[k] and 0 <= other < len(starts) and abs(starts[other] - start) < span:
                rival = metric[starts[other]]
                if rival > metric[start]:
                    is_beside = abs(starts[other] - start) == 1
                    keep[k] = not is_beside and metric[start] > threshold + _SIDELOBE * rival
                other += direction
    return starts[keep]
