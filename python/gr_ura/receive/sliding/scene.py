"""The window, the tracks in it, and the operations that keep the two consistent."""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.profile import Profile
from gr_ura.receive.sliding.grid import Grid
from gr_ura.receive.sliding.tracks import Candidates, State, Tracks
from gr_ura.receive.sliding.window import Window
from gr_ura.receive.team import team_of

_TRACKS_PER_SAMPLE = 0.15  # bounds memory and time in overload
_SYMBOL_DEPTH = 1e-6  # float32 sums of variances are not trustworthy below this
_PULSE_DEPTH = 5e-4  # nor are filters and interpolation below this
_OPEN = State.OPEN.value


class Scene:
    """Everything a receiver believes about the last `behind` samples."""

    def __init__(
        self,
        profile: Profile,
        grid: Grid,
        antennas: int,
        behind: int,
        hop: int,
        head: int = 0,
        threads: int = 1,
    ) -> None:
        self.profile, self.grid = profile, grid
        depth = _PULSE_DEPTH if profile.has_pulse else _SYMBOL_DEPTH
        self.window = Window(
            antennas, behind + grid.reach, 2 * grid.duration, hop, head, depth, team_of(threads)
        )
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

    def grown(self, rows: Array, last_clarity: Array, factor: float) -> Array:
        """The rows whose clarity has grown by a factor since it was noted. Notes it again."""
        return self.window.grown(rows, self.tracks.start, self.grid.duration, last_clarity, factor)

    def open_tracks(self, found: Candidates) -> Array:
        """Add the candidates that are not open tracks already. Nothing is subtracted yet."""
        tracks, rows = self.tracks, self.tracks.rows(State.OPEN)
        given, near = _neighbours(
            found.index, found.start * 1.0, rows, tracks.index, tracks.start, self.grid.reach
        )
        if not len(given):
            return tracks.add(found)
        gaps = (
            found.start[given] - tracks.start[near],
            found.frequency[given] - tracks.frequency[near],
        )
        is_new = np.ones(len(found.index), bool)
        is_new[given[self.grid.coincide(*gaps)]] = False
        return tracks.add(found.select(is_new))

    def withdraw(self, rows: Array) -> None:
        """Put back what was subtracted for these tracks."""
        if len(rows):
            self.grid.subtract(
                self.window, self.tracks, rows, np.zeros_like(self.tracks.gain[rows])
            )

    def close(self, rows: Array) -> None:
        if len(rows):
            self.withdraw(rows)
            self.tracks.state[rows] = State.FREE.value

    def cancel(self, rows: Array, body: Array, signs: Array) -> Array:
        """Subtract the data of open tracks that have decoded. Returns the rows that are new.

        A word that a track in the same place has already is what its cancellation left behind.
        Such a track is closed, and the first one will be fitted again. One that lies a fraction
        away is an echo, and is worth cancelling too.
        """
        tracks = self.tracks
        tracks.body[rows], tracks.state[rows] = body, State.DECODED.value
        originals = _originals(
            rows, tracks.rows(), tracks.state, tracks.start, tracks.index, tracks.body, tracks.signs
        )
        if np.count_nonzero(repeated := originals >= 0):
            self.close(rows[repeated])
            tracks.fitted_at[originals[repeated]] = 0
            rows, signs = rows[~repeated], signs[~repeated]
        self.grid.subtract_data(self.window, tracks, rows, signs)
        return rows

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


@kernel
def _neighbours(
    index: Array, start: Array, rows: Array, indices: Array, starts: Array, reach: int
) -> tuple[Array, Array]:
    """Every (position among the given, row) of one index whose starts are within reach."""
    theirs = starts[rows]
    given, near = [], []
    for k in range(len(index)):
        if _any_within(theirs, start[k], reach):
            for row in rows:
                if abs(starts[row] - start[k]) <= reach and indices[row] == index[k]:
                    given.append(k)
                    near.append(row)
    return np.array(given), np.array(near)


@kernel
def _any_within(values: Array, centre: float, reach: int) -> bool:
    count = 0
    for k in range(len(values)):
        count += abs(values[k] - centre) <= reach
    return count > 0


@kernel
def _originals(
    rows: Array,
    others: Array,
    states: Array,
    starts: Array,
    indices: Array,
    bodies: Array,
    signs: Array,
) -> Array:
    """For each row, a track that had its word in its place before, or else -1."""
    originals = np.full(len(rows), -1)
    for k, row in enumerate(rows):
        for other in others:
            if starts[other] != starts[row] or indices[other] != indices[row]:
                continue
            differences = 0
            for bit in range(bodies.shape[1]):
                differences += bodies[other, bit] != bodies[row, bit]
            is_older = signs[other, 0] != 0 or other < row
            if states[other] > _OPEN and is_older and not differences:
                originals[k] = other
    return originals
