"""What the pictures of overlapping packets share: which detections count, colours and rows."""

import numpy as np

from gr_ura.arrays import Array

SAME_START_SYMBOLS = 2  # detections of one index that are this close are one packet
CLEAR_METRIC = 20  # weaker detections are mostly noise
DETECTED_COLOUR = "#d55e00"
DECODED_COLOURS = "viridis"  # by Eb/N0


class Rows:
    """Gives each packet the lowest row, from 1, in which it overlaps no other."""

    def __init__(self, duration: int) -> None:
        self._duration, self._width = duration, 1
        # A row has room for one start in each duration. NaN is none.
        self._starts: dict[int, Array] = {}

    def place(self, start: float) -> int:
        slot = int(start // self._duration)
        before, own, after = (self._slot(slot + step) for step in (-1, 0, 1))
        taken = (before > start - self._duration) | (after < start + self._duration)
        row = int((taken | ~np.isnan(own)).argmin())
        own[row] = start
        self._width = max(self._width, row + 2)  # the last row stays free
        return row + 1

    def forget(self, before: float) -> None:
        first = before // self._duration
        self._starts = {slot: starts for slot, starts in self._starts.items() if slot >= first}

    def _slot(self, slot: int) -> Array:
        starts = self._starts.get(slot, np.zeros(0))
        if len(starts) < self._width:
            starts = np.append(starts, np.full(self._width - len(starts), np.nan))
            self._starts[slot] = starts
        return starts
