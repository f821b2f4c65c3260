"""The signal model for packets that each have their own delay, frequency and clock."""

import dataclasses

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array
from gr_ura.errors import require_number
from gr_ura.frontend.common_offset import CommonOffset
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import Candidates, Estimates, Guess, SignalModel
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook
from gr_ura.schemes.fading.radio.search import PilotSearch
from gr_ura.schemes.fading.radio.tables import MAX_FREQUENCY, PULSE_TAPS, make_tables
from gr_ura.schemes.fading.symbol_model import PHASE_GUESSES

_BEST = Guess(refinements=2)
# Near the code's limit, the highest line of the squared symbols is often the wrong one.
_OTHER_FREQUENCIES = tuple(_BEST._replace(frequency_rank=rank) for rank in (1, 2))
# Until a packet has decoded, the offset may be a mistuning, which leaves the clock alone.
_OTHER_CLOCKS = tuple(_BEST._replace(clock_factor=factor) for factor in (0.0, 2.0, -1.0))
_RESOLVED_SAMPLES, _RESOLVED_LOBES = 1.5, 0.7  # within these, two pilots' correlation is over half


class PulseModel(SignalModel):
    """Two samples a symbol, after a matched filter that is tuned to `tuned_hz`."""

    kind = _kernels.ModelKind.PULSES
    depth = 5e-4  # what filters and interpolation leave
    reach = PULSE_TAPS
    first_guess, last_guesses = _BEST, PHASE_GUESSES

    def __init__(self, setup: Setup, extent: Extent, common: CommonOffset, tuned_hz: float) -> None:
        profile, book = setup.profile, codebook(setup.profile)
        assert isinstance(book, FadingCodebook)
        self._tables, self._pilot_span = (
            make_tables(profile.pulse_rolloff),
            2 * book.pilots.shape[1],
        )
        waveform = book.pilots, book.patterns, book.data_amplitude
        super().__init__(setup, extent, waveform, self._pilot_span, self._tables)
        self._common, self._tuned_hz, self._rate = common, tuned_hz, profile.sample_rate()
        self.scale = setup.samp_rate / self._rate
        self.noise_scale = 2 * self.scale  # the matched filter averages over a symbol
        self.resolution = _RESOLVED_SAMPLES, _RESOLVED_LOBES / self._pilot_span
        self.hypotheses *= max(1.0, np.ptp(common.band) / self._rate * self._pilot_span)
        self._search = PilotSearch(book.pilots, self._pool)
        self._expect_clocks()

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        """The peaks over start and frequency, in the band where devices are expected."""
        span = first, count + self._pilot_span - 1
        edges = (np.array(self._common.band) - self._tuned_hz) / self._rate
        low, high = edges.clip(-MAX_FREQUENCY, MAX_FREQUENCY)
        arrays = self.window.residual(*span)[0], self.window.precision(*span)[0]
        found = self._search.find(*arrays, (low, high), threshold)
        return found._replace(start=first + found.start)

    def learn(self, rows: Array) -> None:
        if len(rows):
            offsets, clocks = self._offsets_hz(rows).tolist(), self._tracks.clocks(rows).tolist()
            for offset_hz, clock in zip(offsets, clocks, strict=True):
                self._common.observe(offset_hz, clock)
            self._expect_clocks()

    def estimates(self, rows: Array) -> Estimates:
        tracks, starts = self._tracks, self.starts(rows)
        gains = (
            tracks.gains(rows) * self._to_first_symbol(starts, tracks.frequencies(rows))[:, None]
        )
        offsets = self._offsets_hz(rows), 1e6 * tracks.clocks(rows)
        return Estimates(
            self.indices(rows), starts * self.scale, self.metrics(rows), gains, *offsets
        )

    def localise(self, detection: Detection) -> Detection:
        offset_hz = self._tuned_hz if detection.offset_hz is None else detection.offset_hz
        edges = (self._tuned_hz + side * MAX_FREQUENCY * self._rate for side in (-1, 1))
        offset_hz = require_number("a detection's offset_hz", offset_hz, *edges)
        local, frequency = super().localise(detection), (offset_hz - self._tuned_hz) / self._rate
        factor = complex(self._to_first_symbol(np.array(local.start), np.array(frequency)))
        gain = None if local.gain is None else local.gain / factor
        return dataclasses.replace(local, gain=gain, offset_hz=frequency)

    def _to_first_symbol(self, starts: Array, frequencies: Array) -> Array:
        """From a gain in the pilot's middle to that at the first symbol, before the filter."""
        cycles = starts * self._tuned_hz / self._rate - frequencies * (self._pilot_span / 2 - 1)
        return np.exp(2j * np.pi * cycles) / self._tables.height(frequencies)

    def _offsets_hz(self, rows: Array) -> Array:
        """In the middle of the packet, where the frequency is best known."""
        frequencies = self._tracks.frequencies(rows) + self._tracks.drifts(rows) * self.duration
        return self._tuned_hz + frequencies * self._rate

    def _expect_clocks(self) -> None:
        common = self._common
        bias, slope = common.expected_clock(self._tuned_hz), self._rate / self.settings.carrier_hz
        self._tracks.expect_clocks(bias, slope, common.clock_deviation)
        self.second_guesses = (() if common.packets else _OTHER_CLOCKS) + _OTHER_FREQUENCIES
