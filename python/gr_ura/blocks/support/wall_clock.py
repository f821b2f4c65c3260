"""Comparing a stream with the computer's clock, to find the losses that drivers do not report.

Both classes follow a stream's lateness: the time at which a sample passes, less its number over the
sample rate. Queues make it vary, a loss or an underflow raises it for good, and the frequency error
between the two clocks moves it slowly. Times are those of `steady_time`.
"""

import bisect
import math
import threading
import time
from collections import deque
from typing import NamedTuple

MAX_DRIFT = 200e-6  # An RTL-SDR's clock errs by up to 85 ppm, and so may the computer's.
RESOLUTION_S = 0.02  # This exceeds the scheduling jitter of a busy computer.
SETTLING_S = 1.0  # Delayed samples catch up within this time, unless the stream stalls.

_LONGEST_FLOW_STEP_S = 0.25  # A longer pause is a stall, in which no queue empties.
_RETRACTABLE_S = 30.0
_HISTORY_S = 300.0  # This is well beyond the longest backlog.
_DRIFT_WINDOW_S = 60.0


def steady_time() -> float:
    """Return unadjusted seconds. NTP slews `time.monotonic` by more than `MAX_DRIFT`."""
    return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)


class _Arrival(NamedTuple):
    position: int  # the samples so far
    time: float
    rate: float
    lateness: float
    flow: float  # the time for which the stream has flowed


class ArrivalClock:
    """Estimates when a source's samples were taken, and how many never came.

    Any thread may call `time_of` and `lost_before`.
    """

    def __init__(self) -> None:
        self.rate = 0.0
        self.missing, self.missing_s = 0, 0.0  # in samples, and in seconds
        # Each entry is a loss's position, and the total of lost seconds after it.
        self._losses: deque[tuple[int, float]] = deque(maxlen=1024)
        # An arrival is dropped once a later one is less late, so lateness rises along the list.
        self._arrivals: list[_Arrival] = []
        self._lock = threading.RLock()
        self._flow = 0.0
        self.restart(0, 0.0)

    def restart(self, position: int, rate: float) -> None:
        """Forget the lateness so far, and measure it afresh from this sample on."""
        self.rate, self._origin = rate, position
        self._floor = math.inf  # the lateness of samples that waited in no queue
        self._latest: _Arrival | None = None
        self._first_flow = self._flow
        self._retractable, self._retractable_until = 0, 0.0
        with self._lock:
            if self._arrivals:
                self._arrivals[-1] = self._arrivals[-1]._replace(lateness=-math.inf)

    @property
    def excess_s(self) -> float:
        """How late the latest samples were: the most that can have been lost unnoticed."""
        return self._latest.lateness - self._floor if self._latest else 0.0

    def excuse(self, seconds: float) -> None:
        """Do not count this much lateness as a loss, because the caller has counted it."""
        self._floor += seconds

    def add(self, position: int, now: float) -> tuple[int, int] | None:
        """Note that `position` samples have arrived. Return any new loss as (position, count)."""
        pause = now - self._latest.time if self._latest else 0.0
        self._flow += min(pause, _LONGEST_FLOW_STEP_S)
        lateness = now - (position - self._origin) / self.rate
        self._latest = _Arrival(position, now, self.rate, lateness, self._flow)
        self._keep(self._latest)

        self._floor += MAX_DRIFT * pause
        if lateness < self._floor:
            if now < self._retractable_until:  # Samples counted as lost were only delayed.
                found = min(self._retractable, round((self._floor - lateness) * self.rate))
                self._retractable -= found
                self.missing -= found
                self.missing_s -= found / self.rate
            self._floor = lateness
        with self._lock:
            return self._new_loss(now)

    def time_of(self, position: float) -> float | None:
        """Estimate when a sample was taken, from the least delayed arrival since then."""
        with self._lock:
            if not self._arrivals:
                return None
            index = bisect.bisect_right(self._arrivals, position, key=lambda each: each.position)
            arrival = self._arrivals[min(index, len(self._arrivals) - 1)]
        return arrival.time - (arrival.position - position) / arrival.rate

    def lost_before(self, position: float, with_unsettled: bool) -> float:
        """The seconds lost before a sample. Lateness that has not settled may count as well."""
        with self._lock:
            total = next((s for where, s in reversed(self._losses) if where <= position), 0.0)
            total = min(total, self.missing_s)  # Some losses may have turned out to be delays.
            if with_unsettled and (taken := self.time_of(position)) is not None:
                late = taken - (position - self._origin) / self.rate - self._floor
                if late > RESOLUTION_S:
                    total += late
        return total

    def _keep(self, arrival: _Arrival) -> None:
        with self._lock:
            arrivals = self._arrivals
            while arrivals and arrivals[-1].lateness >= arrival.lateness:
                arrivals.pop()
            arrivals.append(arrival)
            if arrivals[0].flow < arrival.flow - 2 * _HISTORY_S:
                del arrivals[: self._index_at(arrival.flow - _HISTORY_S)]

    def _index_at(self, flow: float) -> int:
        return bisect.bisect_left(self._arrivals, flow, key=lambda each: each.flow)

    def _new_loss(self, now: float) -> tuple[int, int] | None:
        if self._flow - SETTLING_S <= self._first_flow:
            return None
        index = self._index_at(self._flow - SETTLING_S)
        step = self._arrivals[index].lateness - self._floor
        if step <= RESOLUTION_S:
            return None
        on_time = self._floor + RESOLUTION_S / 2
        while index and self._arrivals[index].lateness > on_time:
            index -= 1
        count = round(step * self.rate)
        self._floor += step
        self.missing += count
        self.missing_s += step
        self._losses.append((self._arrivals[index].position, self.missing_s))
        self._retractable = count + self._retractable * (now < self._retractable_until)
        self._retractable_until = now + _RETRACTABLE_S
        return self._arrivals[index].position, count


class PlayoutClock:
    """Estimates how many samples a device has sent, and for how long it has had none to send."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._deadline: float | None = None  # the lateness at which the device's queue is empty
        self._window_ends = 0.0
        # These are the least lateness in this window and in the one before.
        self._least = self._least_before = math.inf

    def add(self, position: int, now: float) -> float:
        """Note that the sample at `position` was just made. Return the seconds of any underflow."""
        lateness = now - position / self._rate
        if self._deadline is None:
            self._deadline, self._window_ends = lateness, now + _DRIFT_WINDOW_S
        self._least = min(self._least, lateness)
        if now >= self._window_ends:
            # A full queue empties at the device's rate, so a slow change in its lateness is drift.
            change = self._least - self._least_before
            if abs(change) < MAX_DRIFT * _DRIFT_WINDOW_S + RESOLUTION_S:
                self._deadline += change
            self._least_before, self._least = self._least, math.inf
            self._window_ends = now + _DRIFT_WINDOW_S
        if (underflow := lateness - self._deadline) <= RESOLUTION_S:
            return 0.0
        self._deadline = lateness
        self._least_before += underflow
        self._least += underflow
        return underflow

    def played(self, now: float) -> float:
        """The most samples that the device can have sent by now."""
        return 0.0 if self._deadline is None else (now - self._deadline) * self._rate
