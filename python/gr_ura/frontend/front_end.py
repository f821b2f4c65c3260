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
from gr_ura.frontend.resample import Resampler
from gr_ura.frontend.tones import remove_tones
from gr_ura.profile import Profile
from gr_ura.profile.profile import PULSE_HALF_SPAN

# The streams begin this early. That is more than the filters hold back, so the hops of the
# window behind them fill at the same time as the hops of the input.
LEAD_SYMBOLS = 48
REPLAYED_HOPS = 3  # a packet that is in flight began within these
_PASS_BAND = 0.45  # of the input's rate: the rest is the low-pass filter's slope
_WIDE_MARGIN = 1.25  # the wide stream's half rate over its pass band's edge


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
    """Removes DC and tones, downconverts, resamples and filters. A symbol keeps its amplitude."""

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
        self._antennas = antennas
        self._step, self._shift = samp_rate / self.wide_rate, tuning_offset_hz / samp_rate
        self.begin(0)

    @property
    def position(self) -> int:
        return self._matched[0].position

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
        self.history.clear()
        self.tune(self.tuned_hz)

    def push(self, samples: Array, present: Array) -> Array:
        rows = zip(self._wide, samples, present, strict=True)
        self.history.append(np.array([self._downconvert(*row) for row in rows]))
        return self._filter(self.history[-1])

    def tune(self, offset_hz: float) -> None:
        """Move the matched filter, and take it back to the start of the history."""
        self.tuned_hz, first = offset_hz, self.first_kept - 2 * LEAD_SYMBOLS
        step, shift = self.oversampling // 2, offset_hz / self.wide_rate
        self._matched = [
            Resampler(self._pulse, step, shift, self._first_wide, first)
            for _ in range(self._antennas)
        ]

    def replay(self) -> Array:
        """After `tune`: the history, through the matched filter."""
        return self._filter(np.hstack(self.history))

    @property
    def _first_wide(self) -> int:
        return self._wide[0].position - sum(each.shape[1] for each in self.history)

    def _filter(self, wide: Array) -> Array:
        return np.array([each.push(row) for each, row in zip(self._matched, wide, strict=True)])

    @staticmethod
    def _downconvert(resampler: Resampler, samples: Array, present: Array) -> Array:
        count = np.count_nonzero(present)
        samples = samples - np.complex64(samples.sum() / max(count, 1))
        if count < len(samples):
            samples[~present] = np.nan
        return remove_tones(resampler.push(samples))
