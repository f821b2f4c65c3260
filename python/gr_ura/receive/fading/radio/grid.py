"""How the stages reach the samples when each packet has its own delay, frequency and clock."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.profile.fading import FadingProfile
from gr_ura.receive.demap import Symbols
from gr_ura.receive.fading.radio import frequency, kernels
from gr_ura.receive.fading.radio.crystal import Crystal
from gr_ura.receive.fading.radio.search import PilotSearch
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window

_MOST_STEPS = 4
_NEGLIGIBLE, _CONVERGED = 0.3, 10.0  # steps, in units of the estimate's variance


class Guess(NamedTuple):
    """Which of an open track's possible paths to gather along."""

    rank: int = 0  # of the frequency, by likelihood
    clock: float = 1.0  # times the expected clock error


_BEST_GUESS = Guess()


class PulseGrid:
    """One antenna, two samples a symbol, after a matched filter that is tuned to `tuned_hz`."""

    def __init__(self, profile: FadingProfile, crystal: Crystal, tuned_hz: float = 0.0) -> None:
        self.duration, self.pilot_span = 2 * profile.packet_length, 2 * profile.pilot_length
        self.reach = kernels.PULSE_TAPS
        self.crystal, self.tuned_hz, self.rate = crystal, tuned_hz, profile.sample_rate()
        lobes = max(1.0, np.ptp(crystal.band) / self.rate * self.pilot_span)
        self.hypotheses = float(profile.index_count * self.duration * lobes)
        self._book = profile.make_codebook()
        self._search = PilotSearch(self._book.pilots)
        self._tables = kernels.make_tables(profile.rolloff)
        self._times = (2 * self._book.patterns - (profile.pilot_length - 1)).astype(np.float32)

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates:
        """The peaks over start and frequency, each refined on its pilot."""
        span = slice(first - window.origin, first - window.origin + count + self.pilot_span - 1)
        low, high = ((edge - self.tuned_hz) / self.rate for edge in self.crystal.band)
        band = max(low, -0.25), min(high, 0.25)
        found = self._search.find(
            window.residual[0, span], window.precision[0, span], band, threshold
        )
        paths = np.zeros((len(found.index), 4))
        paths[:, 0], paths[:, 1] = found.start + span.start, found.frequency
        pilots, arrays = self._book.pilots, (window.residual[0], window.precision[0], self._tables)
        _refine(*arrays, pilots, found.index, self.duration, paths, found.gain, found.certainty)
        return found._replace(start=paths[:, 0] + window.origin, frequency=paths[:, 1])

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float:
        """One Gauss-Seidel sweep over gains and paths, on the symbols that are known."""
        self._hold_anew(tracks, rows[tracks.gain[rows, 0] == 0])
        paths = self._paths(window, tracks, rows)
        change = _refit(
            window.residual[0],
            window.variance[0],
            window.precision[0],
            self._tables,
            self._book.pilots,
            self._book.patterns,
            self._book.data_amplitude,
            self.duration,
            rows,
            tracks.index,
            tracks.signs,
            paths,
            tracks.gain[:, 0],
            tracks.certainty[:, 0],
            self._expected_clock(tracks, rows),
            self.crystal.clock_doubt,
        )
        tracks.start[rows] = paths[:, 0] + window.origin
        tracks.frequency[rows], tracks.clock[rows], tracks.drift[rows] = paths.T[1:]
        tracks.estimate[rows] = tracks.gain[rows]
        window.touch(tracks.start[rows], self.duration)
        return change

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        self._apply(window, tracks, rows, -1.0)
        tracks.gain[rows] = gains
        self._apply(window, tracks, rows, 1.0)

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have decoded along the path that they were last gathered on."""
        self._apply(window, tracks, rows, -1.0)
        tracks.signs[rows] = signs
        tracks.frequency[rows], tracks.clock[rows] = tracks.trial[rows].T
        self._apply(window, tracks, rows, 1.0)

    def gather(
        self, window: Window, tracks: Tracks, rows: Array, guess: Guess = _BEST_GUESS
    ) -> Symbols:
        paths, is_open = self._paths(window, tracks, rows), tracks.signs[rows, 0] == 0
        paths[is_open, 2] = guess.clock * self._expected_clock(tracks, rows[is_open])
        amplitude = np.float32(self._book.data_amplitude)
        shape = (len(rows), self._book.patterns.shape[1])
        received, weights = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        kernels.gather(
            window.residual[0],
            window.precision[0],
            self._tables,
            self.pilot_span // 2,
            self._book.patterns,
            tracks.index[rows],
            tracks.signs[rows],
            paths,
            tracks.gain[rows, 0] * amplitude,
            received,
            weights,
        )
        gains, certainties = (
            tracks.estimate[rows] * amplitude,
            tracks.certainty[rows] / amplitude**2,
        )
        unknown = received[is_open]
        paths[is_open, 1] += frequency.align(
            unknown,
            weights[is_open],
            self._times[tracks.index[rows[is_open]]],
            gains[is_open, 0],
            certainties[is_open, 0],
            self.pilot_span,
            self._tables.turns,
            guess.rank,
        )
        received[is_open], tracks.trial[rows] = unknown, paths[:, 1:3]
        matched = np.stack([received.real * weights, received.imag * weights], axis=1)[:, None]
        total = weights.sum(axis=1, dtype=np.float64)[:, None]
        return Symbols(matched, total, np.zeros_like(total, np.complex128), gains, certainties)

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
        heights = self._tables.heights[[kernels.offset_table(each) for each in frequencies]]
        return gains * np.exp(2j * np.pi * cycles) / heights

    def _expected_clock(self, tracks: Tracks, rows: Array) -> Array:
        return np.clip(
            self.crystal.expected_clock(self.in_hertz(tracks.frequency[rows])), -5e-4, 5e-4
        )

    def _hold_anew(self, tracks: Tracks, rows: Array) -> None:
        rows = rows[tracks.signs[rows, 0] == 0]
        tracks.clock[rows], tracks.drift[rows] = self._expected_clock(tracks, rows), 0

    def _apply(self, window: Window, tracks: Tracks, rows: Array, weight: float) -> None:
        book, arrays = self._book, (window.residual[0], window.variance[0], self._tables)
        for row, path in zip(rows, self._paths(window, tracks, rows), strict=True):
            index, gain = tracks.index[row], complex(tracks.gain[row, 0])
            packet = (book.pilots[index], book.patterns[index], tracks.signs[row])
            kernels.subtract(*arrays, *packet, book.data_amplitude, path, gain, weight)
        window.touch(tracks.start[rows], self.duration)

    @staticmethod
    def _paths(window: Window, tracks: Tracks, rows: Array) -> Array:
        starts = tracks.start[rows] - window.origin
        return np.stack([starts, tracks.frequency[rows], tracks.clock[rows], tracks.drift[rows]], 1)


@kernel
def _refine(
    residual: Array,
    precision: Array,
    tables: kernels.Tables,
    pilots: Array,
    indices: Array,
    duration: int,
    paths: Array,
    gains: Array,
    certainties: Array,
) -> None:
    no_pattern, no_data = np.zeros(1, np.int32), np.zeros(1, np.int8)
    for k, path in enumerate(paths):
        for _ in range(2):
            gains[k, 0], certainties[k, 0], _ = kernels.fit(
                residual, precision, tables, pilots[indices[k]], no_pattern, no_data, 0.0,
                duration, path, 0j, (0.0, 1.0),
            )  # fmt: skip


@kernel
def _refit(
    residual: Array,
    variance: Array,
    precision: Array,
    tables: kernels.Tables,
    pilots: Array,
    patterns: Array,
    amplitude: float,
    duration: int,
    rows: Array,
    indices: Array,
    signs: Array,
    paths: Array,
    gains: Array,
    certainties: Array,
    clocks: Array,
    clock_doubt: float,
) -> float:
    largest = 0.0
    for k, row in enumerate(rows):
        packet = (pilots[indices[row]], patterns[indices[row]], signs[row], amplitude)
        for _ in range(_MOST_STEPS):
            held, path = np.complex128(gains[row]), paths[k].copy()
            gain, certainties[row], change = kernels.fit(
                residual, precision, tables, *packet, duration, path, held, (clocks[k], clock_doubt)
            )
            if change < _NEGLIGIBLE:
                break
            kernels.subtract(residual, variance, tables, *packet, paths[k], held, -1.0)
            gains[row], paths[k], largest = gain, path, max(largest, change)
            kernels.subtract(
                residual, variance, tables, *packet, path, np.complex128(gains[row]), 1.0
            )
            if change < _CONVERGED or held == 0:
                break
    return largest
