"""Where and when samples lie, across the gaps that a radio's overflows leave."""

from collections import deque
from typing import NamedTuple

_MOST_MARKS = 1024

# Times that a driver or a host stamps on the samples jitter, and jitter is no gap. A radio loses
# whole transport packets, which last longer than this at up to 3 MS/s.
_JITTER_S = 100e-6
_JITTER_MARGIN = 4  # times the largest recent step back, which only jitter can cause
_LARGEST_STEP_BACK_S = 0.02  # beyond this the clock has been set
_RECENT_TIMES = 64
_EXACT_TIMES = 8  # after so many in a row that agree with the count, the clock has no jitter
_EXACT_SAMPLES = 0.01


class _Mark(NamedTuple):
    position: int  # in the driver's samples, which include stand-ins for the lost ones
    sample: int  # in the input
    seconds: float
    fraction: float  # kept apart, since a float of seconds since 1970 cannot resolve a sample
    stand_ins: int = 0  # those just before `position`


class Timeline:
    def __init__(self, samp_rate: float) -> None:
        self.samp_rate = samp_rate
        self.is_set = False  # until it is, times count from the first sample
        self._marks = deque([_Mark(0, 0, 0.0, 0.0)], _MOST_MARKS)
        self._jitter: deque[float] = deque(maxlen=_RECENT_TIMES)  # in samples; late is positive

    def lost_before(self, sample: int, seconds: float, fraction: float) -> int:
        """How many samples are missing, given the next one's time."""
        if not self.is_set:
            return 0
        last = self._marks[-1]
        elapsed = (seconds - last.seconds) + (fraction - last.fraction)
        late = elapsed * self.samp_rate - (sample - last.sample)
        if late > self._tolerance():
            return round(late)
        if late >= -_LARGEST_STEP_BACK_S * self.samp_rate:
            self._jitter.append(late)
        return 0

    def set_time(self, sample: int, seconds: float, fraction: float) -> None:
        self._add(_Mark(self.position_of(sample), sample, seconds, fraction))
        self.is_set = True

    def add_gap(self, sample: int, lost: int, stand_ins: int) -> None:
        last = self._marks[-1]
        fraction = last.fraction + (sample - last.sample + lost) / self.samp_rate
        position = self.position_of(sample) + stand_ins
        self._add(_Mark(position, sample, last.seconds, fraction, stand_ins))

    def position_of(self, sample: int) -> int:
        mark = next((m for m in reversed(self._marks) if m.sample <= sample), self._marks[0])
        return sample + mark.position - mark.sample

    def locate(self, position: float) -> tuple[float, float]:
        """A driver's position -> the input sample and its time in seconds.

        A packet that starts in a gap was decoded from what follows the gap. So its time counts back
        from there, and its sample is the first that came.
        """
        earlier = (m for m in reversed(self._marks) if m.position - m.stand_ins <= position)
        mark = next(earlier, self._marks[0])
        elapsed = position - mark.position
        sample = mark.sample + (0 if -mark.stand_ins <= elapsed < 0 else elapsed)
        return sample, mark.seconds + (mark.fraction + elapsed / self.samp_rate)

    def _add(self, mark: _Mark) -> None:
        """With no sample between them, two gaps are one."""
        if mark.sample == self._marks[-1].sample:
            mark = mark._replace(stand_ins=mark.stand_ins + self._marks[-1].stand_ins)
        self._marks.append(mark)

    def _tolerance(self) -> float:
        """In samples: how late a time may be without meaning a gap."""
        jitter = self._jitter
        if len(jitter) >= _EXACT_TIMES and max(map(abs, jitter)) < _EXACT_SAMPLES:
            return 0.5
        return max(_JITTER_S * self.samp_rate, -_JITTER_MARGIN * min(jitter, default=0))
