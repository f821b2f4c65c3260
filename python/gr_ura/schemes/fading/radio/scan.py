"""Finding a pilot at an unknown offset, anywhere in the wide stream.

Trying every start at every frequency would cost several times real time. But a pilot is a burst
of power, so only the starts around the strongest bursts are tried.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.frontend import filters
from gr_ura.frontend.front_end import RadioFrontEnd
from gr_ura.schemes.fading.profile import FadingProfile

_LONGEST_TEMPLATE = 512  # symbols
_MOST_BURSTS = 2
_BURST = 3.5  # standard deviations above the median power
_QUIETEST_START = 1e-3  # of the loudest: under this lies the rounding of a noiseless file
_SURE = 26.0  # noise reaches this metric in one burst of 10^5


class Sighting(NamedTuple):
    offset_hz: float
    metric: float


class Scanner:
    def __init__(self, profile: FadingProfile, front_end: RadioFrontEnd) -> None:
        self._oversampling, self._rate = front_end.oversampling, front_end.wide_rate
        self._estimator = front_end.wide_estimator
        pilots = profile.make_codebook().pilots[:, :_LONGEST_TEMPLATE]
        self.span = pilots.shape[1] * self._oversampling
        times = np.arange(-4 * self._oversampling, 4 * self._oversampling + 1) / self._oversampling
        pulse = filters.root_pulse(times, profile.rolloff)
        spaced = np.zeros((len(pilots), self.span), np.complex64)
        spaced[:, :: self._oversampling] = pilots
        shaped = [np.convolve(row, pulse, "same") for row in spaced]
        self._templates = np.conj(shaped).astype(np.complex64)
        self._size = _fast_length(2 * self.span)

    def scan(self, wide: Array) -> Sighting | None:
        """The offset of one pilot among these samples, if any is clear."""
        if np.isnan(wide.view(np.float32).sum()):
            wide = np.nan_to_num(wide)
        neighbours = self._estimator.estimate(wide[None], 0, len(wide)).samples
        if neighbours is not None:
            # Where a strong neighbour is cut off, what is left of it would look like a burst.
            wide = (wide - neighbours[0])[self._estimator.edge // 2 : -self._estimator.edge // 2]
        for start in bursts(wide, self.span, _MOST_BURSTS):
            first = start - self.span // 2
            near = wide[max(0, first) : first + 2 * self.span]
            near = near / max(abs(near).max(), 1e-30)
            sighting = self._search(np.pad(near, (0, 2 * self.span - len(near))))
            if sighting.metric > _SURE:
                return sighting
        return None

    def _search(self, samples: Array) -> Sighting:
        shifted = np.lib.stride_tricks.sliding_window_view(samples, self.span)
        best = Sighting(0.0, 0.0)
        for template in self._templates:
            spectra = fft.fft(shifted[:: self._oversampling // 2] * template, self._size)
            power = spectra.real**2 + spectra.imag**2
            # Each start is judged by its own energy, or the onset of any burst would stand out.
            energies = power.sum(axis=1, keepdims=True)
            power /= energies + _QUIETEST_START * energies.max() + 1e-30
            # Each frequency is judged against its own mean, or the signal's band would stand out.
            typical = power.mean(axis=0)
            metric = power.max(axis=0) / (typical + 0.1 * typical.max() + 1e-30)
            peak = int(metric.argmax())
            if metric[peak] > best.metric:
                offset = fft.fftfreq(self._size, 1 / self._rate)[peak]
                best = Sighting(float(offset), float(metric[peak]))
        return best


def bursts(samples: Array, span: int, most: int) -> list[int]:
    """Where the strongest stretches of `span` samples begin, if they stand out from the rest."""
    step = max(1, span // 16)
    floats = samples[: len(samples) // step * step].view(np.float32).reshape(-1, 2 * step)
    sums = np.convolve(np.einsum("ks,ks->k", floats, floats), np.ones(span // step), "valid")
    least = np.median(sums) * (1 + _BURST * (1.3 / span) ** 0.5)
    found: list[int] = []
    while len(found) < most and sums[peak := int(sums.argmax())] > least:
        found.append(peak * step)
        sums[max(0, peak - span // step) : peak + span // step] = 0
    return found


def _fast_length(least: int) -> int:
    """A transform length. Powers of two are the fastest, so only a small odd factor is allowed."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27))
