"""Keeping one transmitter's packets off each other. All times are in samples."""

import math
from typing import NamedTuple


class Slot(NamedTuple):
    """The time that one packet takes, in samples."""

    length: int  # of its waveform
    interval: int  # from its start to the next, among packets that asked for no start


class Turns:
    """Packets with a `start` go where they ask. This finds the place for all others."""

    def __init__(self) -> None:
        self.next_allowed = 0
        # Starts that overlap stand for many devices, which may never leave a gap to wait for.
        self._is_crowd = False
        self._last_asked = -math.inf
        self._own_end = self._asked_end = 0
        # This holds the last late packet's requested start, its real start and its length.
        self._last_late = (0, -math.inf, 0)

    def note_asked(self, start: int, duration: int) -> None:
        self._is_crowd |= abs(start - self._last_asked) < duration
        self._last_asked = start

    def next_turn(self, earliest: int) -> int:
        """Return the next start for a packet that asked for none."""
        asked_end = 0 if self._is_crowd else self._asked_end
        return max(earliest, self.next_allowed, self._own_end, asked_end)

    def fits_before(self, turn: int, slot: Slot, asked: float) -> bool:
        return self._is_crowd or turn + slot.length <= asked

    def take_turn(self, start: int, slot: Slot) -> None:
        self._own_end, self.next_allowed = start + slot.length, start + slot.interval

    def take_asked(self, start: int, slot: Slot) -> None:
        self._asked_end = max(self._asked_end, start + slot.length)

    def next_late(self, asked: int, earliest: int) -> int:
        """Return a start for a late packet. Late packets overlap no more than they asked to."""
        if not self._is_crowd:
            return max(earliest, self._own_end, self._asked_end)
        asked_before, start_before, length = self._last_late
        return int(max(earliest, start_before + min(abs(asked - asked_before), length)))

    def take_late(self, asked: int, start: int, slot: Slot) -> None:
        self._last_late = asked, start, slot.length
        self.take_asked(start, slot)
