"""Where and when samples lie, across the gaps that a radio's overflows leave."""

from collections import deque
from typing import NamedTuple

_MOST_MARKS = 1024


class _Mark(NamedTuple):
    position: int  # in the driver's samples, which include stand-ins for the lost ones
    sample: int  # in the input
    seconds: float
    fraction: float  # kept apart, since a float of seconds since 1970 cannot resolve a sample


class Timeline:
    def __init__(self, samp_rate: float) -> None:
        self.samp_rate = samp_rate
        self.is_set = False  # until it is, times count from the first sample
        self._marks = deque([_Mark(0, 0, 0.0, 0.0)], _MOST_MARKS)

    def lateness(self, sample: int, seconds: float, fraction: float) -> float:
        """How many samples later than expected the next sample is, given its time."""
        last = self._marks[-1]
        elapsed = (seconds - last.seconds) + (fraction - last.fraction)
        return elapsed * self.samp_rate - (sample - last.sample)

    def set_time(self, sample: int, seconds: float, fraction: float) -> None:
        self._marks.append(_Mark(self.position_of(sample), sample, seconds, fraction))
        self.is_set = True

    def add_gap(self, sample: int, lost: int, stand_ins: int) -> None:
        last = self._marks[-1]
        fraction = last.fraction + (sample - last.sample + lost) / self.samp_rate
        self._marks.append(
            _Mark(self.position_of(sample) + stand_ins, sample, last.seconds, fraction)
        )

    def position_of(self, sample: int) -> int:
        mark = next((m for m in reversed(self._marks) if m.sample <= sample), self._marks[0])
        return sample + mark.position - mark.sample

    def locate(self, position: float) -> tuple[float, float]:
        """A driver's position -> the input sample and its time in seconds."""
        mark = next((m for m in reversed(self._marks) if m.position <= position), self._marks[0])
        elapsed = position - mark.position
        return mark.sample + elapsed, mark.seconds + (mark.fraction + elapsed / self.samp_rate)
