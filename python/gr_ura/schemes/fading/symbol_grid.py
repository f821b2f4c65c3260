"""How the stages reach the samples when there is one sample per symbol and no carrier offset."""

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.demap import UNTURNED, Demapped
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window
from gr_ura.receive.team import team_of
from gr_ura.schemes.fading.profile import FadingProfile


class SymbolGrid:
    """Correlate, refit, demap and subtract at whole sample offsets."""

    def __init__(self, profile: FadingProfile, threads: int = 1) -> None:
        self.duration = profile.packet_length
        self.pilot_span = profile.pilot_length
        self.reach = 0
        self.hypotheses = float(profile.index_count * profile.packet_length)
        book = profile.make_codebook()
        self._team = team_of(threads)
        self._bank = PilotBank(book.pilots)
        self._kernels = _kernels.SymbolGrid(
            book.pilots, book.patterns, book.data_amplitude, self.duration
        )

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates:
        """The best pilot at each of `count` starts, where its metric exceeds the threshold."""
        span = slice(first - window.origin, first - window.origin + count + self.pilot_span - 1)
        arrays = window.residual[None, :, span], window.precision[None, :, span]
        (metrics,), (indices,) = self._bank.search(*arrays, threshold, self._team)
        starts = (metrics > 0).nonzero()[0]
        return Candidates.bare(
            indices[starts], first + starts, metrics[starts], len(window.residual)
        )

    def estimate(self, window: Window, tracks: Tracks, rows: Array) -> None:
        self._kernels.estimate(window, tracks, rows, self._team)

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float:
        """One Gauss-Seidel sweep of weighted least squares on the gains, in place.

        Known symbols are the pilot and, once decoded, the data. Returns the largest change in
        units of its estimate's variance.
        """
        window.touch(tracks.start[rows], self.duration)
        return self._kernels.refit(window, tracks, rows, ridge, self._team)

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        """Make the window hold these tracks at other gains. Zero takes them out."""
        window.touch(tracks.start[rows], self.duration)
        self._kernels.move(window, tracks, rows, gains, self._team)

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have been decoded: subtract their data, which no longer interfere."""
        tracks.signs[rows] = signs
        self._kernels.cancel(window, tracks, rows, self._team)

    def demap(
        self,
        window: Window,
        tracks: Tracks,
        rows: Array,
        refinements: int = 0,
        turns: Array = UNTURNED,
    ) -> Demapped:
        return Demapped(*self._kernels.demap(window, tracks, rows, refinements, turns, self._team))

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array:
        """Whether packets of one index this far apart cannot be told from each other."""
        return start_gaps == 0

    def describe(self, found: Candidates) -> list[Detection]:
        columns = (found.start.astype(np.int64), found.index, found.metric, found.gain[:, 0])
        return [Detection(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]
