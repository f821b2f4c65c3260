"""What the pictures of overlapping packets share: which detections count, colours and rows."""

import math

import numpy as np

from gr_ura.arrays import Floats

SAME_START_SYMBOLS = 2  # detections of one index that are this close are one packet
CLEAR_METRIC = 20  # weaker detections are mostly noise
DETECTED_COLOUR = "#d55e00"
DECODED_COLOURS = "viridis"  # by Eb/N0


class Rows:
    """Gives each packet the lowest row, from 1, in which it overlaps no other."""

    def __init__(self, duration: int) -> None:
        self._duration, self._width = duration, 1
        # For each duration of time, this holds (2, rows): from when and until when each row is
        # taken. NaN marks a free row.
        self._taken: dict[int, Floats] = {}

    def place(self, start: float, length: float) -> int:
        stop = start + length
        slots = [
            self._slot(k)
            for k in range(int(start // self._duration), math.ceil(stop / self._duration))
        ]
        row = int(
            np.any([(first < stop) & (start < last) for first, last in slots], axis=0).argmin()
        )
        for taken in slots:
            taken[:, row] = np.fmin(taken[0, row], start), np.fmax(taken[1, row], stop)
        self._width = max(self._width, row + 2)  # the last row stays free
        return row + 1

    def forget(self, before: float) -> None:
        first = before // self._duration
        self._taken = {slot: taken for slot, taken in self._taken.items() if slot >= first}

    def _slot(self, slot: int) -> Floats:
        taken = self._taken.get(slot, np.zeros((2, 0)))
        if (missing := self._width - taken.shape[1]) > 0:
            taken = self._taken[slot] = np.hstack([taken, np.full((2, missing), np.nan)])
        return taken
