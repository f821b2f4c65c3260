"""From a radio's samples to two samples a symbol after the matched filter, in two steps.

The wide stream between the steps has room for every offset that is searched, so that the matched
filter can be tuned again without going back to the input.
"""

import math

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


class FrontEnd:
    """Removes DC and tones, tunes to the nominal carrier and resamples to `oversampling`."""

    def __init__(
        self, profile: Profile, samp_rate: float, tuning_offset_hz: float, search_hz: float
    ) -> None:
        assert profile.pulse_rolloff is not None
        self._rolloff, self._symbol_rate = profile.pulse_rolloff, profile.symbol_rate
        half_band = profile.symbol_rate * (1 + self._rolloff) / 2
        if abs(tuning_offset_hz) + half_band > samp_rate / 2:
            raise UraError(
                f"a tuning offset of {tuning_offset_hz:,.0f} Hz puts the signal, "
                f"{2 * half_band:,.0f} Hz wide, outside the {samp_rate:,.0f} S/s that are sampled"
            )
        pass_edge = min(search_hz + half_band, 0.45 * samp_rate)
        self.search_hz = min(search_hz, pass_edge - half_band / 2)
        self.oversampling = 2 * math.ceil(min(1.25 * pass_edge, samp_rate / 2) / self._symbol_rate)
        self.rate = self.oversampling * profile.symbol_rate
        stop_edge = min(self.rate, samp_rate) - pass_edge
        self._table = filters.low_pass_table(pass_edge / samp_rate, stop_edge / samp_rate)
        self._step, self._shift = samp_rate / self.rate, tuning_offset_hz / samp_rate
        self.begin(0)

    @property
    def position(self) -> int:
        """Of the next wide sample."""
        return self._resampler.position

    def begin(self, first_input: int) -> None:
        first = math.floor(first_input / self._step) - LEAD_SYMBOLS * self.oversampling
        self._resampler = Resampler(self._table, self._step, self._shift, first_input, first)

    def widen(self, samples: Array, present: Array) -> Array:
        """A hop of input, zero where absent -> wide samples, NaN where absent."""
        count = np.count_nonzero(present)
        samples = samples - np.complex64(samples.sum() / max(count, 1))
        if count < len(samples):
            samples[~present] = np.nan
        return remove_tones(self._resampler.push(samples))

    def matched_filter(self, offset_hz: float, first_wide: int) -> Resampler:
        """Takes wide samples from `first_wide` on. A symbol keeps its amplitude."""
        times = filters.tap_times(2 * PULSE_HALF_SPAN * self.oversampling)[:1] / self.oversampling
        taps = filters.root_pulse(times, self._rolloff) / self.oversampling
        step = self.oversampling // 2
        first = first_wide // step - 2 * LEAD_SYMBOLS
        return Resampler(taps, step, offset_hz / self.rate, first_wide, first)
