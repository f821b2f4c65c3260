"""The table of suspected packets."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.profile import Profile


class State(IntEnum):
    FREE = 0
    OPEN = 1  # detected
    DOUBTFUL = 2  # decoded and cancelled, but on evidence too thin to deliver yet
    DECODED = 3
    DELIVERED = 4


_OPEN, _DOUBTFUL, _DELIVERED = State.OPEN.value, State.DOUBTFUL.value, State.DELIVERED.value


class Candidates(NamedTuple):
    """What a detector found, as parallel arrays."""

    index: Array  # type: ignore[assignment]
    start: Array  # the first symbol's centre, in samples of the window's stream
    frequency: Array  # in cycles per sample
    metric: Array  # pilot energy over that of the disturbance
    gain: Array  # (candidates, antennas)
    certainty: Array  # (candidates, antennas): the inverse variance of the gain

    @classmethod
    def bare(cls, index: Array, start: Array, metric: Array, antennas: int) -> "Candidates":
        """At no frequency offset, and with gains that are yet to be estimated."""
        unknown = np.zeros((len(index), antennas))
        return cls(
            index, start, np.zeros(len(index)), metric, unknown.astype(np.complex64), unknown
        )

    def select(self, which: Array | slice) -> "Candidates":
        return Candidates(*(column[which] for column in self))

    def strongest(self, count: int) -> "Candidates":
        return self.select((-self.metric).argsort(kind="stable")[:count])


class Tracks:
    """A track is a row of these arrays. Stages pass row numbers.

    The window always holds each track's effect at its present `gain`: its pilot and `signs` are
    subtracted from the residual, and while it is open its data count in the variance.
    """

    def __init__(self, profile: Profile, antennas: int, capacity: int) -> None:
        self.state = np.zeros(capacity, np.int8)
        self.index = np.zeros(capacity, np.int64)
        self.start = np.zeros(capacity)
        self.frequency = np.zeros(capacity)
        self.clock = np.zeros(capacity)  # these two only where there are oscillators
        self.drift = np.zeros(capacity)
        self.trial = np.zeros((capacity, 2))  # the frequency and clock of the last gathering
        self.gain = np.zeros((capacity, antennas), np.complex64)
        self.estimate = np.zeros_like(self.gain)  # differs from `gain` only until the first refit
        self.certainty = np.zeros((capacity, antennas))  # the estimate's inverse variance
        self.signs = np.zeros((capacity, profile.code_length), np.int8)  # zero until decoded
        self.body = np.zeros((capacity, profile.body_bits), np.uint8)
        # The window's clarity at the last refit and demapping; the information at the last attempt.
        self.fitted_at = np.zeros(capacity)
        self.demapped_at = np.zeros(capacity)
        self.attempted_at = np.zeros(capacity)
        self._used = 0  # no row beyond this has held a track

    def rows(self, state: State | None = None) -> Array:
        """The tracks in one state, or all of them."""
        first, last = (_OPEN, _DELIVERED) if state is None else (int(state), int(state))
        return _rows_in(self.state, self._used, first, last)

    def unsettled(self) -> Array:
        """The tracks that are open or doubtful."""
        return _rows_in(self.state, self._used, _OPEN, _DOUBTFUL)

    def add(self, found: Candidates) -> Array:
        """Open a track for each candidate while there is room, and return their rows."""
        reach = self._used + len(found.index)
        rows = (self.state[:reach] == State.FREE.value).nonzero()[0][: len(found.index)]
        if len(rows):
            self._used = max(self._used, int(rows[-1]) + 1)
        if len(rows) < len(found.index):
            found = found.select(slice(len(rows)))
        self.state[rows] = State.OPEN.value
        self.index[rows], self.start[rows] = found.index, found.start
        self.frequency[rows] = found.frequency
        self.estimate[rows], self.certainty[rows] = found.gain, found.certainty
        self.clock[rows] = self.drift[rows] = 0
        for column in (self.gain, self.signs, self.fitted_at, self.demapped_at, self.attempted_at):
            column[rows] = 0
        return rows

    def strength(self, rows: Array) -> Array:
        """The detector's metric, from the latest estimate."""
        return _strength(rows, self.estimate, self.certainty)

    def as_candidates(self, rows: Array) -> Candidates:
        place = (self.index[rows], self.start[rows], self.frequency[rows])
        return Candidates(*place, self.strength(rows), self.estimate[rows], self.certainty[rows])


@kernel
def _rows_in(states: Array, used: int, first: int, last: int) -> Array:
    rows, count = np.empty(used, np.int64), 0
    for row in range(used):
        rows[count] = row
        count += (states[row] >= first) & (states[row] <= last)
    return rows[:count]


@kernel
def _strength(rows: Array, estimate: Array, certainty: Array) -> Array:
    strength = np.zeros(len(rows))
    for k, row in enumerate(rows):
        for antenna, gain in enumerate(estimate[row]):
            strength[k] += (gain.real**2 + gain.imag**2) * certainty[row, antenna]
    return strength
