"""The signal model for real radios: each packet has its own delay, carrier, clock and channel."""

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.frontend.fleet import CLOCK_PACKETS
from gr_ura.frontend.tuner import Tuner
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.carrier_model import CarrierModel
from gr_ura.receive.sliding.tracks import Candidates, Resolution
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook, FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import MAX_SLIP, PatternSearch
from gr_ura.schemes.fading.radio.search import PilotSearch
from gr_ura.schemes.fading.radio.tables import (
    ECHO_TAPS,
    LONGEST_DELAY,
    MAX_FREQUENCY,
    PATH_DELAYS,
    make_tables,
)
from gr_ura.schemes.fading.symbol_model import waveforms_of

# What cancellation leaves: of filters and interpolation, and of the tails that the transmitter cuts
# off. Those are 40 dB down at a roll-off of 0.17, and fall with about its fourth power.
_FILTER_DEPTH, _CUT_DEPTH, _CUT_ROLLOFF = 2e-5, 1e-4, 0.17
_RESOLVED_SAMPLES, _RESOLVED_LOBES = 1.5, 0.7  # within these, two pilots' correlation is over half
_COPY_SAMPLES = 48.0  # cutting the pulse off leaves faint copies up to here
_STRONGER_PATH = 2  # in power: short of this, a track's own start is the more exact


class PulseModel(CarrierModel):
    """Two samples a symbol, after the tuner's matched filter as it is tuned now."""

    kind = _kernels.ModelKind.PULSES
    reach = ECHO_TAPS // 2 + 8  # and room for a start to move
    clear_metric = 28.0
    max_frequency = MAX_FREQUENCY

    def __init__(self, tuner: Tuner, setup: Setup, extent: Extent) -> None:
        profile, book = setup.profile, codebook(setup.profile)
        assert isinstance(profile, FadingProfile) and isinstance(book, FadingCodebook)
        self._tables = make_tables(profile.rolloff)
        self.depth = max(_FILTER_DEPTH, _CUT_DEPTH * (_CUT_ROLLOFF / profile.rolloff) ** 4)
        span = 2 * profile.pilot_length
        self.resolution = Resolution(
            _RESOLVED_SAMPLES, LONGEST_DELAY - 0.5, _RESOLVED_LOBES / span, _COPY_SAMPLES
        )
        super().__init__(tuner, setup, extent, waveforms_of(book), self._tables)
        self.noise_scale = 2 * self.scale  # the matched filter averages over a symbol
        self._pilots, self._patterns = PilotSearch(book.pilots, self._pool), None
        if tuner.searches_everywhere:
            self._patterns = PatternSearch(profile, book.pilots, self._pool)
            self.stretches_per_search = 2 * self.duration // extent.hop or 1
        self._expect_clocks()

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        clock = self._fleet.expected_clock(self._tuned_hz)
        if self._patterns is None:
            return self.correlate(first, count, threshold)
        found = self._patterns.find(self.window, first, count, self._whole_band, threshold, clock)
        if self._fleet.packets >= CLOCK_PACKETS or abs(clock) * self.duration <= MAX_SLIP:
            return found
        # Until packets have shown the common clock, a pattern's length is uncertain. So the band
        # where devices are expected is searched by the pilot alone.
        low, high = self._expected_band
        outside = found.take(np.flatnonzero((found.frequency < low) | (found.frequency > high)))
        return self.correlate(first, count, threshold).joined(outside)

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The peaks over start and frequency, in the band where devices are expected."""
        span = first, count + self.pilot_span - 1
        arrays = self.window.residual(*span), self.window.precision(*span)
        found = self._pilots.find(*arrays, self._expected_band, threshold)
        return found._replace(start=first + found.start)

    def learn(self, rows: Indices) -> None:
        super().learn(rows)
        if len(rows):
            self._expect_clocks()

    def _strongest_paths(self, rows: Indices) -> tuple[Floats, Complexes]:
        """Starts and gains. A strong packet may be decoded on a weak echo or a pulse's sidelobe,
        and then its taps show where it lies."""
        starts, gains = self.tracks.start[rows], self.tracks.gain[rows]
        taps = self.tracks.taps(rows)  # (rows, antennas, times, channel taps)
        if not len(spread := taps[..., 1:].any(axis=(1, 2, 3)).nonzero()[0]):
            return starts, gains
        responses = taps[spread] @ self._tables.responses
        powers = (abs(responses) ** 2).sum(axis=1)
        # At all times, since another packet may pass for an echo for a while.
        excess = (powers - _STRONGER_PATH * powers[..., len(PATH_DELAYS) // 2, None]).min(axis=1)
        is_misplaced = excess.max(axis=1) > 0
        moved, best = spread[is_misplaced], excess[is_misplaced].argmax(axis=1)
        # After the matched filter, a pulse rotates at half its carrier's offset.
        cycles = self.tracks.frequency[rows[moved]] * PATH_DELAYS[best] / 2
        starts[moved] += PATH_DELAYS[best]
        gains[moved] = responses[is_misplaced, :, 0, best] * np.exp(2j * np.pi * cycles)[:, None]
        return starts, gains

    def _to_first_symbol(self, starts: Floats, frequencies: Floats) -> Complexes:
        cycles = starts * self._tuned_hz / self._rate - frequencies * (self.pilot_span / 2 - 1)
        return np.exp(2j * np.pi * cycles) / self._tables.height(frequencies)

    def _offsets_hz(self, rows: Indices) -> Floats:
        frequencies = self.tracks.frequency[rows] + self.tracks.drift[rows] * self.duration
        return self._tuned_hz + frequencies * (1 + self.tracks.clock[rows]) * self._rate

    def _expect_clocks(self) -> None:
        bias, slope = (
            self._fleet.expected_clock(self._tuned_hz),
            self._rate / self.settings.carrier_hz,
        )
        self.tracks.expect_clocks(bias, slope, self._fleet.clock_deviation)
