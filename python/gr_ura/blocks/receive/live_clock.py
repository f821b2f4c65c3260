"""A live stream's time: the radio's own clock, checked and completed by the computer's."""

import math
import time
from collections import deque
from collections.abc import Callable

from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.wall_clock import RESOLUTION_S, SETTLING_S, ArrivalClock, steady_time

Time = tuple[float, float]  # whole and fractional seconds
SAME_RATE = 1e-6  # radios report their rate with rounding
_SHORTEST_JUDGED_S = 5 * RESOLUTION_S  # Jitter hides a clock's speed over a shorter time.


class LiveClock:
    """Tracks a live stream's time, ahead of the backlog. Positions count dropped samples too."""

    def __init__(self, log: Log, now: Callable[[], float] = steady_time) -> None:
        self.on_missing: Callable[[int, int], object] | None = None  # about where, and how many
        self._log, self._now = log, now
        self._arrivals = ArrivalClock()
        self._tag: tuple[int, Time] | None = None  # the latest time from the radio
        self._missing_at_tag_s = 0.0
        self._gaps: deque[int] = deque(maxlen=1024)  # positions of reported gaps with no time
        self._shift_s = 0.0  # from the radio's time to the corrected one
        self._runs_double = self._is_interrupted = False
        self._outages_s: float | None = None  # This sums the outages since that tag.

    @property
    def missing(self) -> int:
        """Samples that never came, and whose number the radio did not give."""
        return self._arrivals.missing

    def utc_of(self, position: float) -> float | None:
        """When a sample was taken, in seconds since 1970. None unless the stream is live."""
        taken = self._arrivals.time_of(position)
        return None if taken is None else time.time() - (self._now() - taken)

    def untimed_loss_s(self, position: float) -> float:
        """Return the seconds lost before a sample that the radio's own time does not include."""
        arrivals, tag = self._arrivals, self._tag
        gap = next((each for each in reversed(self._gaps.copy()) if each <= position), None)
        if not arrivals.rate or (tag and (gap is None or gap < tag[0])):
            return 0.0
        # A delay looks like a loss until it has settled, unless a loss was reported there.
        is_unsettled = gap is not None and position - gap < 2 * SETTLING_S * arrivals.rate
        return max(0.0, arrivals.lost_before(position, is_unsettled) - self._missing_at_tag_s)

    def note_gap(self, position: int) -> None:
        """An unknown number of samples was lost just before this one."""
        self._gaps.append(position)

    def forget(self) -> None:
        """The stream has turned out not to be live."""
        self._arrivals, self._tag = ArrivalClock(), None

    def start(self, position: int, rate: float) -> None:
        """Begin a stream. After `interrupt` it continues the last one, and the gap is measured."""
        if not self._is_interrupted:
            self._arrivals.restart(position, rate)
            self._tag = None

    def follow_rate(self, position: int, rate: float) -> None:
        if not math.isclose(rate, self._arrivals.rate, rel_tol=SAME_RATE):
            self._arrivals.restart(position, rate)

    def interrupt(self) -> None:
        """The device is to be opened again, and its clock will then start anew."""
        self._is_interrupted = True

    def arrive(self, position: int) -> int | None:
        """Note that `position` samples have arrived. After `interrupt`, return the number lost."""
        arrivals = self._arrivals
        if loss := arrivals.add(position, self._now()):
            self._log.warn(
                f"about {loss[1] / arrivals.rate:,.2f} s of samples never came, by the computer's "
                f"clock: the radio lost them, or its rate is below {arrivals.rate:,.0f} S/s",
                "missing",
            )
            if self.on_missing:
                self.on_missing(*loss)
        if not self._is_interrupted:
            return None
        self._is_interrupted = False
        lost = round(arrivals.excess_s * arrivals.rate)
        arrivals.excuse(lost / arrivals.rate)
        self._outages_s = (self._outages_s or 0.0) + lost / arrivals.rate
        return lost

    def correct(self, position: int, given: Time) -> Time:
        """Return a sample's true time, given the time that the radio tagged it with."""
        if self._tag:
            counted = (position - self._tag[0]) / self._arrivals.rate
            claimed = (given[0] - self._tag[1][0]) + (given[1] - self._tag[1][1])
            self._shift_s += self._true_interval(counted, claimed) - claimed
        self._tag, self._outages_s = (position, given), None
        self._missing_at_tag_s = self._arrivals.missing_s
        return given[0], given[1] + self._shift_s

    def _true_interval(self, counted: float, claimed: float) -> float:
        """Return the seconds between two tags, from the sample count and the radio's clock."""
        if self._outages_s is not None:
            return counted + self._outages_s
        arrivals = self._arrivals
        reported = arrivals.missing_s - self._missing_at_tag_s
        longest = counted + reported + arrivals.excess_s + RESOLUTION_S
        # SoapyRTLSDR 0.3.1 to 0.3.3 counts bytes for samples.
        fits_double = counted - RESOLUTION_S <= claimed / 2 <= longest < claimed
        if fits_double and counted > _SHORTEST_JUDGED_S and not self._runs_double:
            self._runs_double = True
            self._log.warn("the radio's clock runs at twice the speed; correcting it", "clock")
        interval = claimed / 2 if self._runs_double else claimed
        arrivals.excuse(max(0.0, min(interval - counted, arrivals.excess_s)))
        return interval
