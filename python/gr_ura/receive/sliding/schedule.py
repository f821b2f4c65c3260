"""When each track is worth fitting, demodulating and decoding again.

Work is redone where the inverse interference-plus-noise power over a packet, its `level`, has
grown. Every mark also falls with what it follows: a level or an information that was once too
high, as before a burst is known, must not put off later work.
"""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.receive.sliding.tracks import DELIVERED, HELD, OPEN, Tracks
from gr_ura.receive.sliding.tuning import Pace

# Information stops growing at the code's length, so a level that has grown this much counts too.
_RETRY_GROWTH = 2.0
_LONGEST_WAIT = 2.0  # in growth: by then a refit may have changed a track's information
_FITTED, _DEMODULATED, _INFORMATION, _TRIED, _TRIED_LEVEL, _TRIED_LIST, _TRIED_LAST = range(7)


class Schedule:
    """Tracks that start from `latest` on are left out."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks, self._model = tracks, tracks.model
        self._marks = np.zeros((tracks.capacity, 7))
        self._body_bits = float(tracks.model.profile.body_bits)

    def reset(self, rows: Array) -> None:
        """Everything is due for these tracks."""
        self._marks[rows] = 0

    def renew(self, earliest: float) -> None:
        """The tracks from this start on have new samples, whatever those do to their level."""
        self._marks[(self._tracks.table[1] > earliest).nonzero()[0], :_INFORMATION] = 0

    def refit_soon(self, rows: Array) -> None:
        self._marks[rows, _FITTED] = 0

    def due_for_refit(self, pace: Pace, latest: float) -> Array:
        growths = float(pace.refit_growth), float(pace.decoded_refit_growth)
        return _due_for_refit(self._marks, *self._state(), float(latest), *growths)

    def due_for_demodulation(self, pace: Pace, latest: float) -> Array:
        needed = self._body_bits + pace.information
        limits = float(pace.demodulation_growth), needed, pace.list_sizes[-1]
        return _due_for_demodulation(self._marks, *self._state(), float(latest), OPEN, *limits)

    def due_for_check(self, growth: float) -> Array:
        """Among the held words."""
        return _due_for_demodulation(self._marks, *self._state(), np.inf, HELD, growth, 0.0, 0)

    def due_for_decoding(self, rows: Array, information: Array, pace: Pace) -> Array:
        """The positions of the tracks with enough information, and more than when last tried."""
        limits = self._body_bits + pace.information, float(pace.retry_bits), pace.list_sizes[-1]
        return _due_for_decoding(self._marks, rows, information, *limits)

    def due_for_last_guesses(self, rows: Array, information: float, count: int) -> Array:
        """The most promising of those that have not had them."""
        marks = self._marks[rows]
        needed = self._body_bits + information
        ready = ((marks[:, _INFORMATION] > needed) & (marks[:, _TRIED_LAST] == 0)).nonzero()[0]
        rows = rows[ready[np.argsort(-marks[ready, _INFORMATION], kind="stable")[:count]]]
        self._marks[rows, _TRIED_LAST] = 1
        return rows

    def _state(self) -> tuple[Array, Array, Array]:
        status, starts = self._tracks.table
        return status, starts, self._model.window.inverse_interference(starts, self._model.duration)


@kernel
def _due_for_refit(
    marks: Array,
    status: Array,
    starts: Array,
    levels: Array,
    latest: float,
    open_growth: float,
    decoded_growth: float,
) -> Array:
    due = np.zeros(len(status), np.bool_)
    for row in range(len(status)):
        noted = marks[row, _FITTED]
        if OPEN <= status[row] <= DELIVERED and (starts[row] < latest or noted == 0):
            growth = open_growth if status[row] == OPEN else decoded_growth
            due[row] = levels[row] > growth * noted
            marks[row, _FITTED] = levels[row] if due[row] else min(levels[row], noted)
    return np.flatnonzero(due)


@kernel
def _due_for_demodulation(
    marks: Array,
    status: Array,
    starts: Array,
    levels: Array,
    latest: float,
    wanted: int,
    growth: float,
    needed: float,
    list_size: int,
) -> Array:
    due = np.zeros(len(status), np.bool_)
    for row in range(len(status)):
        if status[row] == wanted and starts[row] < latest:
            noted, information = marks[row, _DEMODULATED], marks[row, _INFORMATION]
            # Information grows no faster than the level, so a track that lacks much can wait.
            wait = min(needed / max(information, 1.0), _LONGEST_WAIT)
            is_untried = information > needed and marks[row, _TRIED_LIST] < list_size
            due[row] = is_untried or levels[row] > max(growth, wait) * noted
            marks[row, _DEMODULATED] = levels[row] if due[row] else min(levels[row], noted)
    return np.flatnonzero(due)


@kernel
def _due_for_decoding(
    marks: Array, rows: Array, information: Array, needed: float, step: float, list_size: int
) -> Array:
    due = np.zeros(len(rows), np.bool_)
    for k, row in enumerate(rows):
        mark, bits, level = marks[row], information[k], marks[row, _DEMODULATED]
        has_grown = bits > mark[_TRIED] + step or level > _RETRY_GROWTH * mark[_TRIED_LEVEL]
        due[k] = bits > needed and (has_grown or list_size > mark[_TRIED_LIST])
        if due[k]:
            mark[_TRIED], mark[_TRIED_LEVEL], mark[_TRIED_LIST] = bits, level, list_size
        mark[_INFORMATION], mark[_TRIED] = bits, min(mark[_TRIED], bits + step)
        mark[_TRIED_LEVEL] = min(mark[_TRIED_LEVEL], level)
    return np.flatnonzero(due)
