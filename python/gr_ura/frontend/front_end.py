"""From a radio's samples to two samples a symbol after the matched filter, in two steps.

The wide stream between the steps has room for every offset that is searched, so that the matched
filter can be tuned again without going back to the input.
"""

import math
from collections import deque
from typing import Protocol

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.frontend import filters
from gr_ura.frontend.excision import Excisor, Occupancy, Residual
from gr_ura.frontend.impulses import ImpulseBlanker
from gr_ura.frontend.resample import Resampler
from gr_ura.frontend.spectra import NeighbourEstimator
from gr_ura.profile import Profile
from gr_ura.profile.profile import PULSE_HALF_SPAN

# The streams begin this early. That is more than the filters hold back, so the hops of the
# window behind them fill at the same time as the hops of the input.
LEAD_SYMBOLS = 48
REPLAYED_HOPS = 3  # a packet that is in flight began within these
_PASS_BAND = 0.45  # of the input's rate: the rest is the low-pass filter's slope
# The wide stream's half rate over its pass band's edge: the slope is then at least half as wide as
# the pass band's half, which keeps the filter short.
_WIDE_MARGIN = 1.25


class FrontEnd(Protocol):
    @property
    def position(self) -> int:
        """The number of the next sample that comes out."""

    def push(self, samples: Array, present: Array) -> Array:
        """A hop of input (antennas, samples), zero where absent -> samples, NaN where absent."""


class PassThrough:
    """For a waveform with one sample a symbol."""

    position = 0

    def push(self, samples: Array, present: Array) -> Array:
        return np.where(present, samples, np.complex64(np.nan))


class RadioFrontEnd:
    """Blanks impulses, removes DC, downconverts, resamples, filters and excises neighbours.

    A symbol keeps its amplitude. docs/front-end.md describes each step.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float,
        antennas: int,
        tuning_offset_hz: float,
        search_hz: float,
    ) -> None:
        assert profile.pulse_rolloff is not None
        half_band = profile.bandwidth_hz() / 2
        if abs(tuning_offset_hz) + half_band > samp_rate / 2:
            raise UraError(
                f"a tuning offset of {tuning_offset_hz:,.0f} Hz puts the signal, "
                f"{2 * half_band:,.0f} Hz wide, outside the {samp_rate:,.0f} S/s that are sampled"
            )
        pass_edge = min(search_hz + half_band, _PASS_BAND * samp_rate)
        self.search_hz = min(search_hz, pass_edge - half_band / 2)
        half_rate = min(_WIDE_MARGIN * pass_edge, samp_rate / 2)
        self.oversampling = 2 * math.ceil(half_rate / profile.symbol_rate)  # of the wide stream
        self.wide_rate = self.oversampling * profile.symbol_rate
        self.tuned_hz = 0.0  # of the matched filter, from the nominal carrier
        self.history: deque[Array] = deque(maxlen=REPLAYED_HOPS)  # of the wide stream
        stop_edge = min(self.wide_rate, samp_rate) - pass_edge
        self._low_pass = filters.low_pass_table(pass_edge / samp_rate, stop_edge / samp_rate)
        times = filters.tap_times(2 * PULSE_HALF_SPAN * self.oversampling)[:1] / self.oversampling
        self._pulse = filters.root_pulse(times, profile.pulse_rolloff) / self.oversampling
        self._antennas, self._duration = antennas, profile.duration_samples()
        self._samples_per_symbol = samp_rate / profile.symbol_rate
        rolloff, step = profile.pulse_rolloff, samp_rate / self.wide_rate
        self._estimator = NeighbourEstimator(
            lambda cycles: filters.root_spectrum(2 * cycles, rolloff) ** 2, 2, self._duration // 4
        )
        self.wide_estimator = NeighbourEstimator(
            lambda cycles: filters.power_response(self._low_pass, cycles / step), self.oversampling
        )
        self.occupancy = Occupancy()
        self._step, self._shift = samp_rate / self.wide_rate, tuning_offset_hz / samp_rate
        self.begin(0)

    @property
    def position(self) -> int:
        return self._excisor.position

    @property
    def first_kept(self) -> int:
        """Where the history begins, in samples that come out."""
        return self._first_wide // (self.oversampling // 2)

    def begin(self, first_input: int) -> None:
        """Start a new stream."""
        first = math.floor(first_input / self._step) - LEAD_SYMBOLS * self.oversampling
        self._wide = [
            Resampler(self._low_pass, self._step, self._shift, first_input, first)
            for _ in range(self._antennas)
        ]
        self._blankers = [ImpulseBlanker(self._samples_per_symbol) for _ in range(self._antennas)]
        self.history.clear()
        self.tune(self.tuned_hz)

    def push(self, samples: Array, present: Array) -> Array:
        """Impulses are blanked in `samples` itself."""
        rows = zip(self._blankers, self._wide, samples, present, strict=True)
        self.history.append(_stacked([self._downconvert(*row) for row in rows]))
        return self._filter(self.history[-1])

    def tune(self, offset_hz: float) -> None:
        """Move the matched filter, and take it back to the start of the history."""
        self.tuned_hz, first = offset_hz, self.first_kept - 2 * LEAD_SYMBOLS
        step, shift = self.oversampling // 2, offset_hz / self.wide_rate
        self._matched = [
            Resampler(self._pulse, step, shift, self._first_wide, first)
            for _ in range(self._antennas)
        ]
        hop = self._antennas, self._duration
        self._excisor = Excisor(self._estimator, self.occupancy, hop, first)

    def refine(self, window: Residual) -> list[tuple[int, int]]:
        """Estimate the neighbours again, in the window that holds our output. See `Excisor`."""
        return self._excisor.refine(window)

    def replay(self) -> Array:
        """After `tune`: the history, through the matched filter."""
        return self._filter(np.hstack(self.history))

    @property
    def _first_wide(self) -> int:
        return self._wide[0].position - sum(each.shape[1] for each in self.history)

    def _filter(self, wide: Array) -> Array:
        rows = zip(self._matched, wide, strict=True)
        return self._excisor.push(_stacked([each.push(row) for each, row in rows]))

    def _downconvert(
        self, blanker: ImpulseBlanker, resampler: Resampler, samples: Array, present: Array
    ) -> Array:
        count = np.count_nonzero(present)
        self.occupancy.impulses += blanker.blank(samples, count)
        if count < len(samples):
            samples = np.where(present, samples, np.complex64(np.nan))
        return resampler.push(samples, blanker.dc)


def _stacked(rows: list[Array]) -> Array:
    """One row needs no copy."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)
