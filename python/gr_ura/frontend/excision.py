"""Taking interferers out of the stream, and doing it better once packets have been cancelled.

The first estimate is made with the packets still in the samples. They hide weak interferers, and
lose a part of themselves to the estimate, which no cancellation would remove. The residual has
neither fault, so the estimate is kept, and made again from the residual.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples
from gr_ura.frontend.spectra import Estimate, InterferenceEstimator

# Of the inverse interference-plus-noise power, after which a hop is estimated again; the second is
# for a band where no interferer has been seen lately.
_GROWTH, _CLEAR_BAND_GROWTH = 1.2, 2.0
# Of a hop's mean power. What cancellation leaves of a pilot is under this, and can be narrowband.
_LEFTOVER = 1e-2
_LONGEST_WINDOW = 23  # durations: the largest `max_delay`, the packet itself, and what is ahead


@dataclass
class Occupancy:
    """Running totals of what interferers took."""

    samples: int = 0
    duration: int = 0
    area: float = 0.0
    impulses: int = 0

    @property
    def time_share(self) -> float:
        return min(1.0, self.duration / max(self.samples, 1))

    @property
    def band_share(self) -> float:
        """While there was an interferer."""
        return self.area / self.duration if self.duration else 0.0


class Residual(Protocol):
    """What is needed of the receiver's window."""

    @property
    def origin(self) -> int: ...

    @property
    def head(self) -> int: ...

    def arrived_residual(self, first: int, count: int) -> Samples: ...

    def weights(self, starts: list[int], length: int) -> list[float]: ...

    def add(self, first: int, samples: Samples) -> None: ...


@dataclass
class _Span:
    first: int
    stop: int
    power: float  # of the input less the interferers, on all antennas together
    removed: Estimate
    weight: float  # the inverse interference-plus-noise power at the last estimate


class Excisor:
    """Its input begins at `position`. Its output lags, so it begins earlier, and absent."""

    def __init__(
        self,
        estimator: InterferenceEstimator,
        occupancy: Occupancy,
        shape: tuple[int, int],
        position: int,
    ) -> None:
        """`shape` is (antennas, samples in a packet duration)."""
        self._estimator, self._occupancy = estimator, occupancy
        self._remembered = _LONGEST_WINDOW * shape[1]
        self._context, self._lag = estimator.context, min(estimator.edge, shape[1] // 3)
        self.position = position - self._lag  # of the next output
        self._held = np.full((shape[0], self._context + self._lag), np.nan, np.complex64)
        self._spans: deque[_Span] = deque()

    def push(self, samples: Samples) -> Samples:
        """As many samples come out as go in. NaN is absent."""
        first, count = self._context, samples.shape[1]
        samples = np.concatenate([self._held, samples], axis=1)
        self._held, output = samples[:, count:], samples[:, first : first + count]
        power, absent = _power(samples), None
        if math.isnan(power):
            absent = np.isnan(output.real)
            samples = np.nan_to_num(samples)
            power = _power(samples)
        removed = self._estimator.estimate(samples, first, first + count)
        if removed.samples is not None:
            if absent is not None:
                removed.samples[absent] = 0
            output = output - removed.samples
            power = _power(samples[:, first : first + count] - removed.samples)
        self._occupancy.samples += count - (0 if absent is None else np.count_nonzero(absent[0]))
        weight = 0.0 if removed.samples is not None else len(samples) / (power + 1e-37)
        self._spans.append(_Span(self.position, self.position + count, power, Estimate(), weight))
        self._replace(self._spans[-1], removed)
        self.position += count
        while self._spans[0].stop < self.position - self._remembered:
            self._spans.popleft()
        return output

    def refine(self, window: Residual) -> bool:
        """Estimate again where the residual has fallen. Returns whether the window changed."""
        has_changed, origin, head = False, window.origin + self._lag, window.head - self._lag
        is_clear = all(span.removed.samples is None for span in self._spans)
        growth = _CLEAR_BAND_GROWTH if is_clear else _GROWTH
        for span in self._spans:
            if span.stop <= origin or span.first >= head:
                continue
            first, stop = max(span.first, origin), min(span.stop, head)
            weight = window.weights([first], stop - first)[0] / (stop - first)
            is_due = weight > growth * span.weight
            span.weight = weight if is_due else min(span.weight, weight)
            has_changed |= is_due and self._estimate_again(window, span, first, stop)
        return has_changed

    def _estimate_again(self, window: Residual, span: _Span, first: int, stop: int) -> bool:
        low = max(first - self._context, window.origin)
        high = min(stop + self._context, window.head)
        samples, floor = window.arrived_residual(low, high - low), 0.0
        for other in self._spans:
            begin, end = max(other.first, low), min(other.stop, high)
            if begin >= end:
                continue
            floor = max(floor, _LEFTOVER * other.power)
            if other.removed.samples is not None:
                part = other.removed.samples[:, begin - other.first : end - other.first]
                samples[:, begin - low : end - low] += part
        old = span.removed
        new = self._estimator.estimate(samples, first - low, stop - low, floor)
        if new.samples is None and old.samples is None:
            return False
        removed = old.samples
        if removed is None:
            removed = np.zeros((len(samples), span.stop - span.first), np.complex64)
        part = removed[:, first - span.first : stop - span.first]
        fresh = (
            0 if new.samples is None else new.samples * (samples[:, first - low : stop - low] != 0)
        )
        window.add(first, part - fresh)
        part[:] = fresh
        # A span at the window's edge is seen in part, and the rest is taken to be like it.
        scale = (span.stop - span.first) / (stop - first)
        is_whole = 2 * (stop - first) > span.stop - span.first
        counts = (round(scale * new.duration), scale * new.area) if is_whole else old[1:]
        self._replace(span, Estimate(removed if removed.any() else None, *counts))
        return True

    def _replace(self, span: _Span, removed: Estimate) -> None:
        self._occupancy.duration += removed.duration - span.removed.duration
        self._occupancy.area += removed.area - span.removed.area
        span.removed = removed


def _power(samples: Samples) -> float:
    return _kernels.moments(samples.ravel())[1] / max(1, samples.shape[1])
