"""How the stages reach the samples when each packet has its own delay, frequency and clock."""

from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array
from gr_ura.receive.demap import UNTURNED, Demapped
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window
from gr_ura.receive.team import team_of
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.crystal import Crystal
from gr_ura.schemes.fading.radio.search import PilotSearch
from gr_ura.schemes.fading.radio.tables import PULSE_TAPS, make_tables


class Guess(NamedTuple):
    """Which of an open track's possible paths to gather along."""

    rank: int = 0  # of the frequency, by likelihood
    clock: float = 1.0  # times the expected clock error


_BEST_GUESS = Guess()


class PulseGrid:
    """One antenna, two samples a symbol, after a matched filter that is tuned to `tuned_hz`."""

    def __init__(
        self, profile: FadingProfile, crystal: Crystal, tuned_hz: float = 0.0, threads: int = 1
    ) -> None:
        self.duration, self.pilot_span = 2 * profile.packet_length, 2 * profile.pilot_length
        self.reach = PULSE_TAPS
        self.crystal, self.tuned_hz, self.rate = crystal, tuned_hz, profile.sample_rate()
        lobes = max(1.0, np.ptp(crystal.band) / self.rate * self.pilot_span)
        self.hypotheses = float(profile.index_count * self.duration * lobes)
        book = profile.make_codebook()
        self._team, self._tables = team_of(threads), make_tables(profile.rolloff)
        self._search = PilotSearch(book.pilots, self._team)
        self._kernels = _kernels.PulseGrid(
            book.pilots, book.patterns, book.data_amplitude, profile.packet_length, self._tables
        )

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates:
        """The peaks over start and frequency, in the band where the crystal expects devices."""
        span = slice(first - window.origin, first - window.origin + count + self.pilot_span - 1)
        low, high = ((edge - self.tuned_hz) / self.rate for edge in self.crystal.band)
        arrays = window.residual[0, span], window.precision[0, span]
        found = self._search.find(*arrays, (max(low, -0.25), min(high, 0.25)), threshold)
        return found._replace(start=first + found.start)

    def estimate(self, window: Window, tracks: Tracks, rows: Array) -> None:
        self._kernels.estimate(window, tracks, rows, self._team)

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float:
        """One Gauss-Seidel sweep over gains and paths, on the symbols that are known."""
        window.touch(tracks.start[rows], self.duration)
        clocks = self._expected_clocks(tracks, rows)
        return self._kernels.refit(
            window, tracks, rows, clocks, self.crystal.clock_doubt, self._team
        )

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        self._kernels.apply(window, tracks, rows, -1, self._team)
        tracks.gain[rows] = gains
        self._kernels.apply(window, tracks, rows, 1, self._team)
        window.touch(tracks.start[rows], self.duration)

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have decoded along the path that they were last gathered on."""
        self._kernels.apply(window, tracks, rows, -1, self._team)
        tracks.signs[rows] = signs
        tracks.frequency[rows], tracks.clock[rows] = tracks.trial[rows].T
        self._kernels.apply(window, tracks, rows, 1, self._team)
        window.touch(tracks.start[rows], self.duration)

    def demap(
        self,
        window: Window,
        tracks: Tracks,
        rows: Array,
        refinements: int = 0,
        turns: Array = UNTURNED,
        guess: Guess = _BEST_GUESS,
    ) -> Demapped:
        guessed = guess.clock * self._expected_clocks(tracks, rows)
        clocks = np.where(tracks.signs[rows, 0], tracks.clock[rows], guessed)
        demapped, tracks.trial[rows, 0] = self._kernels.demap(
            window, tracks, rows, clocks, guess.rank, refinements, turns, self._team
        )
        tracks.trial[rows, 1] = clocks
        return Demapped(*demapped)

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array:
        return (abs(start_gaps) < 1.5) & (abs(frequency_gaps) * self.pilot_span < 0.7)

    def describe(self, found: Candidates) -> list[Detection]:
        gains = self.gains_at_start(found.gain[:, 0], found.start, found.frequency)
        columns = (found.start, found.index, found.metric, gains, self.in_hertz(found.frequency))
        return [Detection(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]

    def in_hertz(self, frequencies: Array) -> Array:
        return self.tuned_hz + frequencies * self.rate

    def gains_at_start(self, gains: Array, starts: Array, frequencies: Array) -> Array:
        """Tracks' gains as they were at the first symbol, before the filter and its tuning."""
        cycles = starts * self.tuned_hz / self.rate - frequencies * (self.pilot_span / 2 - 1)
        return gains * np.exp(2j * np.pi * cycles) / self._tables.height(frequencies)

    def _expected_clocks(self, tracks: Tracks, rows: Array) -> Array:
        return self.crystal.expected_clock(self.in_hertz(tracks.frequency[rows]))
