"""The signal model for real radios: each packet has its own delay, carrier, clock and channel."""

import dataclasses
from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array
from gr_ura.errors import require_number
from gr_ura.profile import codebook
from gr_ura.profile.profile import PULSE_HALF_SPAN
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import Candidates, Estimates, Guess, Motion, SignalModel
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook, FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import MAX_SLIP, PatternSearch
from gr_ura.schemes.fading.radio.search import PilotSearch
from gr_ura.schemes.fading.radio.tables import (
    ECHO_TAPS,
    LONGEST_DELAY,
    MAX_FREQUENCY,
    PATH_DELAYS,
    Tables,
    make_tables,
)
from gr_ura.schemes.fading.radio.tuner import Tuner
from gr_ura.schemes.fading.symbol_model import PHASE_GUESSES

_TRACKING_EBN0 = 0.9  # of the data: below this nothing decodes, even with a known phase
# Until a packet has decoded, the offset may be a mistuning, which leaves the clock alone.
_CLOCK_FACTORS = (0.0, 2.0, -1.0)
# Near the code's limit, the highest line of the squared symbols is often the wrong one.
_OTHER_FREQUENCIES = tuple(Guess(refinements=2, frequency_rank=rank) for rank in (1, 2))
# What cancellation leaves: of filters and interpolation, and of the tails that the transmitter cuts
# off. Those are 40 dB down at a roll-off of 0.17, and fall with about its fourth power.
_FILTER_DEPTH, _CUT_DEPTH, _CUT_ROLLOFF = 2e-5, 1e-4, 0.17
_RESOLVED_SAMPLES, _RESOLVED_LOBES = 1.5, 0.7  # within these, two pilots' correlation is over half
_STRONGER_PATH = 2  # in power: short of this, a track's own start is the more exact


class _Pulses(NamedTuple):
    tables: Tables
    places: Array
    symbols: Array


class PulseModel(SignalModel):
    """Two samples a symbol, after the tuner's matched filter as it is tuned now."""

    kind = _kernels.ModelKind.PULSES
    reach = ECHO_TAPS // 2 + 8  # and room for a start to move
    fitted_span = LONGEST_DELAY - 0.5
    echo_span = 6.0 * PULSE_HALF_SPAN  # cutting the pulse off leaves faint copies up to here

    def __init__(self, tuner: Tuner, setup: Setup, extent: Extent) -> None:
        profile, book = setup.profile, codebook(setup.profile)
        assert isinstance(profile, FadingProfile) and isinstance(book, FadingCodebook)
        self._tables = make_tables(profile.rolloff)
        self.depth = max(_FILTER_DEPTH, _CUT_DEPTH * (_CUT_ROLLOFF / profile.rolloff) ** 4)
        waveform = book.pilots, book.patterns, book.data_amplitude
        pulses = _Pulses(self._tables, book.places, book.symbols)
        super().__init__(setup, extent, waveform, 2 * profile.pilot_length, pulses)
        self._tuner, self._common = tuner, tuner.common
        self._tuned_hz, self._rate = tuner.front_end.tuned_hz, profile.sample_rate()
        self.scale = setup.samp_rate / self._rate
        self.noise_scale = 2 * self.scale  # the matched filter averages over a symbol
        self.resolution = _RESOLVED_SAMPLES, _RESOLVED_LOBES / self.pilot_span
        low, high = self._in_cycles(tuner.expected_band)
        self.hypotheses *= max(1.0, (high - low) * self.pilot_span)
        self._pilots, self._patterns = PilotSearch(book.pilots, self._pool), None
        if tuner.searches_patterns:
            self._patterns = PatternSearch(profile, book.pilots, self._pool)
            self.stretches_per_search = 2 * self.duration // extent.hop or 1

        energy = _TRACKING_EBN0 * profile.message_bits
        self.first_guess = Guess(refinements=2, motion=Motion.IF_SEEN, tracking_energy=energy)
        tracked = self.first_guess._replace(motion=Motion.TRACKED)
        self.last_guesses = (self.first_guess, *PHASE_GUESSES[1:3], tracked, *_OTHER_FREQUENCIES)
        self._expect_clocks()

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        clock = self._common.expected_clock(self._tuned_hz)
        # Until a packet has shown the common clock, a pattern's length may be too uncertain.
        is_blurred = not self._common.packets and abs(clock) * self.duration > MAX_SLIP
        if self._patterns is None or is_blurred:
            return self.correlate(first, count, threshold)
        band = self._in_cycles(self._tuner.whole_band)
        return self._patterns.find(self.window, first, count, band, threshold, clock)

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The peaks over start and frequency, in the band where devices are expected."""
        span = first, count + self.pilot_span - 1
        arrays = self.window.residual(*span), self.window.precision(*span)
        found = self._pilots.find(*arrays, self._in_cycles(self._tuner.expected_band), threshold)
        return found._replace(start=first + found.start)

    def learn(self, rows: Array) -> None:
        if len(rows):
            self._common.observe(
                self._offsets_hz(rows).tolist(), self._tracks.clocks(rows).tolist()
            )
            self._expect_clocks()

    def estimates(self, rows: Array) -> Estimates:
        tracks, (starts, gains) = self._tracks, self._strongest_paths(rows)
        gains = gains * self._to_first_symbol(starts, tracks.frequencies(rows))[:, None]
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

    def _strongest_paths(self, rows: Array) -> tuple[Array, Array]:
        """Starts and gains. A strong packet may be decoded on a weak echo or a pulse's sidelobe,
        and then its taps show where it lies."""
        starts, gains = self.starts(rows), self._tracks.gains(rows)
        taps = self._tracks.taps(rows)  # (rows, antennas, times, channel taps)
        if not len(spread := taps[..., 1:].any(axis=(1, 2, 3)).nonzero()[0]):
            return starts, gains
        responses = taps[spread] @ self._tables.responses
        powers = (abs(responses) ** 2).sum(axis=1)
        # At all times, since another packet may pass for an echo for a while.
        excess = (powers - _STRONGER_PATH * powers[..., len(PATH_DELAYS) // 2, None]).min(axis=1)
        is_misplaced = excess.max(axis=1) > 0
        moved, best = spread[is_misplaced], excess[is_misplaced].argmax(axis=1)
        # After the matched filter, a pulse rotates at half its carrier's offset.
        cycles = self._tracks.frequencies(rows[moved]) * PATH_DELAYS[best] / 2
        starts[moved] += PATH_DELAYS[best]
        gains[moved] = responses[is_misplaced, :, 0, best] * np.exp(2j * np.pi * cycles)[:, None]
        return starts, gains

    def _to_first_symbol(self, starts: Array, frequencies: Array) -> Array:
        """From a gain in the pilot's middle to that at the first symbol, before the filter."""
        cycles = starts * self._tuned_hz / self._rate - frequencies * (self.pilot_span / 2 - 1)
        return np.exp(2j * np.pi * cycles) / self._tables.height(frequencies)

    def _offsets_hz(self, rows: Array) -> Array:
        """In the middle of the packet, where the frequency is best known."""
        frequencies = self._tracks.frequencies(rows) + self._tracks.drifts(rows) * self.duration
        return self._tuned_hz + frequencies * (1 + self._tracks.clocks(rows)) * self._rate

    def _in_cycles(self, band_hz: tuple[float, float]) -> tuple[float, float]:
        return (band_hz[0] - self._tuned_hz) / self._rate, (
            band_hz[1] - self._tuned_hz
        ) / self._rate

    def _expect_clocks(self) -> None:
        common = self._common
        bias, slope = common.expected_clock(self._tuned_hz), self._rate / self.settings.carrier_hz
        self._tracks.expect_clocks(bias, slope, common.clock_deviation)
        first = self.first_guess
        clocks = [
            first._replace(clock_factor=each) for each in _CLOCK_FACTORS if not common.packets
        ]
        self.second_guesses = (*clocks, *_OTHER_FREQUENCIES)
