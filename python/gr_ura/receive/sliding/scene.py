"""The window, the tracks in it, and the operations that keep the two consistent."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.profile import Profile
from gr_ura.receive.sliding.grid import Grid
from gr_ura.receive.sliding.tracks import Candidates, State, Tracks
from gr_ura.receive.sliding.window import Window

_TRACKS_PER_SAMPLE = 0.15  # bounds memory and time in overload


class Scene:
    """Everything a receiver believes about the last `behind` samples."""

    def __init__(
        self, profile: Profile, grid: Grid, antennas: int, behind: int, hop: int, head: int = 0
    ) -> None:
        self.profile, self.grid = profile, grid
        self.window = Window(antennas, behind + grid.reach, 2 * grid.duration, hop, head)
        symbols = behind * profile.packet_length / grid.duration
        self.tracks = Tracks(profile, antennas, 256 + int(_TRACKS_PER_SAMPLE * symbols))

    def advance(self, samples: Array, present: Array) -> None:
        """Take in a hop. Leaving tracks stay subtracted."""
        self.tracks.state[self.leaving()] = State.FREE
        self.window.advance(samples, present)

    def leaving(self, state: State | None = None) -> Array:
        """The tracks that the next hop pushes out."""
        rows = self.tracks.rows(state)
        return rows[self.tracks.start[rows] < self.earliest_start + self.window.hop]

    @property
    def earliest_start(self) -> int:
        return self.window.origin + self.grid.reach

    def complete(self, rows: Array) -> Array:
        """The tracks whose last sample has arrived."""
        return rows[self.tracks.start[rows] + self.grid.duration <= self.window.head]

    def clarity(self, rows: Array) -> Array:
        return self.window.clarity(self.tracks.start[rows], self.grid.duration)

    def open_tracks(self, found: Candidates) -> Array:
        """Add the candidates that are not open tracks already. Nothing is subtracted yet."""
        known, _ = self._pairs(
            found.index, found.start, found.frequency, self.tracks.rows(State.OPEN)
        )
        return self.tracks.add(found.select(np.delete(np.arange(len(found.index)), known)))

    def withdraw(self, rows: Array) -> None:
        """Put back what was subtracted for these tracks."""
        if len(rows):
            self.grid.subtract(
                self.window, self.tracks, rows, np.zeros_like(self.tracks.gain[rows])
            )

    def close(self, rows: Array) -> None:
        self.withdraw(rows)
        self.tracks.state[rows] = State.FREE

    def cancel(self, rows: Array, body: Array, signs: Array) -> Array:
        """Subtract the data of open tracks that have decoded. Returns the rows that are new.

        A word that a track in the same place has already is what its cancellation left behind.
        Such a track is closed, and the first one will be fitted again. One that lies a fraction
        away is an echo, and is worth cancelling too.
        """
        tracks = self.tracks
        tracks.body[rows], tracks.state[rows] = body, State.DECODED
        decoded = tracks.rows()
        decoded = decoded[tracks.state[decoded] > State.OPEN.value]
        new, old = self._pairs(
            tracks.index[rows], tracks.start[rows], tracks.frequency[rows], decoded
        )
        is_older = (tracks.signs[old, 0] != 0) | (old < rows[new])
        same = is_older & (tracks.body[old] == body[new]).all(axis=1)
        same &= tracks.start[old] == tracks.start[rows[new]]
        fresh = np.ones(len(rows), bool)
        fresh[new[same]] = False
        self.close(rows[~fresh])
        tracks.fitted_at[old[same]] = 0
        self.grid.subtract_data(self.window, tracks, rows[fresh], signs[fresh])
        return rows[fresh]

    def reopen(self, rows: Array) -> None:
        """Take back the words of decoded tracks."""
        if len(rows):
            self.withdraw(rows)
            self.tracks.signs[rows], self.tracks.state[rows] = 0, State.OPEN
            self.grid.refit(self.window, self.tracks, rows)

    def fit_jointly(self, rows: Array, ridge: float) -> None:
        """The LMMSE estimate (X^H W X + ridge)^-1 X^H W y, by sweeps instead of an inverse."""
        for _ in range(30):
            if self.grid.refit(self.window, self.tracks, rows, ridge) < 1e-2:
                break

    def _pairs(
        self, index: Array, start: Array, frequency: Array, rows: Array
    ) -> tuple[Array, Array]:
        """Every (position among the given, row) that coincides."""
        tracks = self.tracks
        rows = rows[np.argsort(tracks.start[rows])]
        low = np.searchsorted(tracks.start[rows], start - self.grid.reach, "left")
        counts = np.searchsorted(tracks.start[rows], start + self.grid.reach, "right") - low
        given = np.repeat(np.arange(len(start)), counts)
        near = rows[np.arange(len(given)) + np.repeat(low + counts - counts.cumsum(), counts)]
        same = self.grid.coincide(
            start[given] - tracks.start[near], frequency[given] - tracks.frequency[near]
        )
        same &= index[given] == tracks.index[near]
        return given[same], near[same]
