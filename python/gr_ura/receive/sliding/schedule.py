"""When each track is worth fitting, demodulating and decoding again.

Work is redone where the inverse interference-plus-noise power over a packet, its `level`, has
grown. Every mark also falls with what it follows: a level or an information that was once too
high, as before a burst is known, must not put off later work.
"""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.receive.sliding.tracks import Tracks

# Information stops growing at the code's length, so a level that has grown this much counts too.
_RETRY_GROWTH = 2.0
_FITTED, _DEMODULATED, _WAIT, _INFORMATION, _TRIED, _TRIED_LEVEL, _TRIED_HARD = range(7)


class Schedule:
    def __init__(self, tracks: Tracks) -> None:
        self._model = tracks.model
        self._marks = np.zeros((tracks.capacity, 7))

    def reset(self, rows: Array) -> None:
        """Everything is due for these tracks."""
        self._marks[rows] = 0

    def renew(self, rows: Array) -> None:
        """These tracks have new samples, whatever those do to their level."""
        self._marks[rows, :_WAIT] = 0

    def refit_soon(self, rows: Array) -> None:
        self._marks[rows, _FITTED] = 0

    def due_for_refit(self, rows: Array, growth: float) -> Array:
        return _grown(self._marks, _FITTED, rows, self._levels(rows), growth)

    def due_for_demodulation(self, rows: Array, growth: float) -> Array:
        return _grown(self._marks, _DEMODULATED, rows, self._levels(rows), growth)

    def due_for_decoding(
        self, rows: Array, information: Array, needed: float, step: float, longest_wait: float
    ) -> Array:
        """The positions of the tracks with enough information, and more than when last tried."""
        return _worth_trying(self._marks, rows, information, needed, step, longest_wait)

    def due_for_hard_attempt(self, rows: Array, needed: float, step: float, count: int) -> Array:
        """The same for the longest list, the most promising first."""
        information = self._marks[rows, _INFORMATION]
        ready = (information > np.maximum(needed, self._marks[rows, _TRIED_HARD] + step)).nonzero()
        rows = rows[ready][np.argsort(-information[ready], kind="stable")[:count]]
        self._marks[rows, _TRIED_HARD] = self._marks[rows, _INFORMATION]
        return rows

    def _levels(self, rows: Array) -> Array:
        model = self._model
        return model.window.inverse_interference(model.starts(rows), model.duration)


@kernel
def _grown(marks: Array, column: int, rows: Array, levels: Array, growth: float) -> Array:
    due = np.zeros(len(rows), np.bool_)
    for k, row in enumerate(rows):
        needed = max(growth, marks[row, _WAIT]) if column == _DEMODULATED else growth
        due[k] = levels[k] > needed * marks[row, column]
        if due[k] or levels[k] < marks[row, column]:
            marks[row, column] = levels[k]
    return rows[due]


@kernel
def _worth_trying(
    marks: Array, rows: Array, information: Array, needed: float, step: float, longest_wait: float
) -> Array:
    ready = np.zeros(len(rows), np.bool_)
    for k, row in enumerate(rows):
        mark, bits = marks[row], information[k]
        mark[_INFORMATION] = bits
        # Information grows no faster than the level, so a track that lacks much can wait.
        mark[_WAIT] = min(needed / max(bits, 1.0), longest_wait)
        has_grown = mark[_DEMODULATED] > _RETRY_GROWTH * mark[_TRIED_LEVEL]
        ready[k] = bits > needed and (bits > mark[_TRIED] + step or has_grown)
        if ready[k]:
            mark[_TRIED], mark[_TRIED_LEVEL] = bits, mark[_DEMODULATED]
        mark[_TRIED] = min(mark[_TRIED], bits + step)
        mark[_TRIED_LEVEL] = min(mark[_TRIED_LEVEL], mark[_DEMODULATED])
    return np.flatnonzero(ready)
