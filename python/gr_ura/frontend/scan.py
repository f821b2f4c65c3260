"""Finding a pilot at an unknown offset, anywhere in the wide stream.

Trying every start at every frequency would cost several times real time. But a pilot is a burst
of power, so only the starts around the strongest bursts are tried.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples
from gr_ura.frontend import filters
from gr_ura.frontend.spectra import InterferenceEstimator
from gr_ura.profile import Profile

_LONGEST_TEMPLATE = 512  # symbols: a longer pilot's start is found well enough by these
_TAIL_SYMBOLS = 4  # of the pulse, each way: the rest is 35 dB down
_MOST_BURSTS = 2  # in a scan: the strongest may be an interferer's
_STEPS = 16  # places that are tried for a burst, in a pilot's length
_SLACK = 4  # a pilot begins within this part of its length from its burst
_BURST = 3.5  # standard deviations above the median power: noise does so about once a second
_VARIANCE = 1.3  # of a sum of the wide stream's powers, over that of as many independent ones
_QUIETEST_START = 1e-3  # of the loudest: under this lies the rounding of a noiseless file
_QUIETEST_BIN = 0.2  # of the loudest, or a filter's stop band would count as much as the signal's
_SHORTEST_TRANSFORM = 256
_SURE = 26.0  # noise reaches this metric in one burst of 10^5
# Interferers' bursts would be searched without end, so searches that find nothing are rationed.
_FAILURES_AT_ONCE, _FAILURES_PER_S = 8.0, 4.0


class Sighting(NamedTuple):
    offset_hz: float
    metric: float


class Scanner:
    def __init__(
        self, profile: Profile, pilots: Samples, oversampling: int, estimator: InterferenceEstimator
    ) -> None:
        """The wide stream has `oversampling` samples a symbol, and `estimator` is for that rate."""
        assert profile.pulse_rolloff is not None
        self._oversampling, self._rate = oversampling, oversampling * profile.symbol_rate
        self._estimator, pilots = estimator, pilots[:, :_LONGEST_TEMPLATE]
        self.span = pilots.shape[1] * self._oversampling
        self.step_hz = profile.symbol_rate / pilots.shape[1] / 2
        self._failures_left = _FAILURES_AT_ONCE
        tail = _TAIL_SYMBOLS * self._oversampling
        times = np.arange(-tail, tail + 1) / self._oversampling
        pulse = filters.root_pulse(times, profile.pulse_rolloff)
        spaced = np.zeros((len(pilots), self.span), np.complex64)
        spaced[:, :: self._oversampling] = pilots
        shaped = [np.convolve(row, pulse, "same") for row in spaced]
        self._templates = np.array(shaped, np.complex64)
        self._size = max(1 << (2 * self.span - 1).bit_length(), _SHORTEST_TRANSFORM)
        self._transform = _kernels.Transform(self._size)

    def scan(self, wide: Samples) -> float | None:
        """The offset of one pilot among the stream's latest samples, if any is clear."""
        earned = _FAILURES_PER_S * len(wide) / self._rate
        self._failures_left = min(self._failures_left + earned, _FAILURES_AT_ONCE)
        if self._failures_left >= 1:
            for sighting in self._search_bursts(wide):
                if sighting.metric > _SURE:
                    return sighting.offset_hz
                self._failures_left -= 1
        return None

    def _search_bursts(self, wide: Samples) -> Iterator[Sighting]:
        starts = _bursts(wide, self.span)
        if starts is None:
            wide = np.nan_to_num(wide)
        elif not (starts or self._has_steady_interferer(wide)):
            return
        interferers = self._estimator.estimate(wide[None], 0, len(wide)).samples
        if interferers is not None:
            # Where a strong interferer is cut off, what is left of it would look like a burst.
            wide = (wide - interferers[0])[self._estimator.edge // 2 : -self._estimator.edge // 2]
        for start in _bursts(wide, self.span) or ():
            first, length = start - self.span // _SLACK, self.span + 2 * (self.span // _SLACK)
            near = wide[max(0, first) : first + length]
            near = near / max(abs(near).max(), 1e-30)
            yield self._search(np.pad(near, (0, length - len(near))))

    def _has_steady_interferer(self, wide: Samples) -> bool:
        """It would hide the bursts. Any few milliseconds show it."""
        some = wide[None, -2 * self._estimator.context :]
        return self._estimator.detect(some)

    def _search(self, samples: Samples) -> Sighting:
        """Every half symbol and every frequency, for each pilot."""
        step = self._oversampling // 2
        # Each start is judged by its own energy, or the onset of any burst would stand out.
        energies = np.cumsum(np.append(0, abs(samples) ** 2))
        energies = (energies[self.span :] - energies[: -self.span])[::step]
        weights = (1 / (energies + _QUIETEST_START * energies.max() + 1e-30)).astype(np.float32)
        best = Sighting(0.0, 0.0)
        for template in self._templates:
            highest, total = self._transform.pilot_powers(samples, template, step, weights)
            # Each frequency is judged against its own mean, or the signal's band would stand out.
            # The mean leaves out the peak, which two starts share.
            rest = np.maximum(total - 2 * highest, _QUIETEST_BIN * total.max() + 1e-30)
            metric = len(weights) * highest / rest
            peak = int(metric.argmax())
            if metric[peak] > best.metric:
                offset = np.fft.fftfreq(self._size, 1 / self._rate)[peak]
                best = Sighting(float(offset), float(metric[peak]))
        return best


def _bursts(samples: Samples, span: int) -> list[int] | None:
    """Where the strongest stretches of `span` samples begin, if they stand out from the rest.

    None if any sample is absent.
    """
    step = max(1, span // _STEPS)
    if len(samples) < span:
        return []
    blocks = samples[: len(samples) // step * step].view(np.float32).reshape(-1, 2 * step)
    totals = np.zeros(len(blocks) + 1)
    np.einsum("ks,ks->k", blocks, blocks).cumsum(dtype=float, out=totals[1:])
    sums = totals[span // step :] - totals[: -(span // step)]
    if math.isnan(sums[-1]):
        return None
    median = np.partition(sums, len(sums) // 2)[len(sums) // 2]
    threshold = median * (1 + _BURST * (_VARIANCE / span) ** 0.5)
    found: list[int] = []
    while len(found) < _MOST_BURSTS and sums[peak := int(sums.argmax())] > threshold:
        found.append(peak * step)
        sums[max(0, peak - span // step) : peak + span // step] = 0
    return found
