"""A receiver that joins a stream midway, and goes on as if it had heard it from the start.

This is the one module of the package that reaches inside a receiver.
"""

import copy
import math
from concurrent import futures
from typing import Any

from gr_ura.diagnose.case import Counts
from gr_ura.diagnose.excerpt import Excerpt
from gr_ura.diagnose.monitor import _LONGEST_INTERVAL, _MOST_WAITING, Monitor
from gr_ura.frontend.tuner import Tuner
from gr_ura.receive.frames import FrameDriver
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receiver import Receiver

Review = tuple[Excerpt, Counts]

_SAME_TUNING = 0.04  # of the symbol rate: a matched filter loses 0.1 dB there
_SURER_CLOCK = 1.4  # twice as many packets make the clock's deviation smaller by more than this


def hop_of(receiver: Receiver) -> float | None:
    """In input samples. None for a plug-in's own driver, which may remember anything."""
    driver = receiver._driver
    if type(driver) is SlidingDriver:
        return driver._model.window.hop * driver._model.scale
    if type(driver) is FrameDriver and not receiver.settings.frame_tags:
        return driver.residual_lag
    return None


def stand_ins(receiver: Receiver, lost: int) -> int:
    """How many absent samples `Receiver.skip` gives its driver."""
    duration = receiver._monitor._duration
    return min(lost, 2 * duration + lost % duration)


def tuner_of(receiver: Receiver) -> Tuner | None:
    """A copy of all that a receiver remembers for longer than its window."""
    front_end = getattr(receiver._driver, "_front_end", None)
    return copy.deepcopy(getattr(front_end, "tuner", None))


def hears_as_well(tuner: Tuner | None, right: Tuner | None) -> bool:
    """Whether a receiver with the first would get the packets of one with the second."""
    if tuner is None or right is None:
        return True
    (low, high), (first, last) = tuner.expected_band(tuner.tuned_hz), right.fleet.quartiles
    right_low, right_high = right.expected_band(right.tuned_hz)
    return (
        abs(tuner.tuned_hz - right.tuned_hz) <= _SAME_TUNING * right._symbol_rate
        and tuner.fleet.clock_deviation < _SURER_CLOCK * right.fleet.clock_deviation
        and (
            tuner.searches_everywhere
            or (low <= max(first, right_low) and min(last, right_high) <= high)
        )
    )


class Excerpts(Monitor):
    """Hands its excerpts over, so that one monitor explains the whole stream, each cause once."""

    def __init__(self, receiver: Receiver, position: int) -> None:
        super().__init__(receiver._setup, receiver.residual_lag)
        self.reviews: list[Review] = []
        self._first = self._recorder.position = self._reviewed_at = position
        self._recorder._number = position // self._duration
        if position:
            self._interval = _LONGEST_INTERVAL

    def begin_stretch(self) -> None:
        """The stretch before has reviewed the lead-in, but for a block that had not settled."""
        loudest = self._recorder._loudest
        if loudest and (self._recorder.is_settled or loudest.first == self._first):
            self._recorder.take()
        self._count(is_final=False)

    def end_stretch(self) -> None:
        if self._recorder.is_settled and (excerpt := self._recorder.take()):
            self._submit(excerpt, self._count(is_final=False))

    def _submit(self, excerpt: Excerpt, counts: Counts) -> None:
        self.reviews.append((excerpt, counts))

    def _review(self, excerpt: Excerpt, counts: Counts) -> list[str]:
        self._submit(excerpt, counts)
        return []


def join(receiver: Receiver, position: int, tuner: Tuner | None) -> Excerpts:
    """Make a new receiver's first sample this one, so that its hops and phases are the stream's."""
    driver: Any = receiver._driver
    receiver._setup.notices.clear()  # those about the set-up have been told
    if tuner:
        tuner = copy.deepcopy(tuner)
        # Whether the outermost devices have fallen silent since is not known, so they keep a place.
        tuner.fleet._edges = [(offset_hz, math.inf) for offset_hz, _ in tuner.fleet._edges]
        vars(driver._front_end.tuner).update(vars(tuner))
    if position or tuner:
        driver._position = receiver.statistics.samples = position
        driver.flush()
    receiver._monitor = excerpts = Excerpts(receiver, position)
    return excerpts


def explain(receiver: Receiver, excerpt: Excerpt, counts: Counts) -> None:
    """Have another receiver's excerpt explained among this one's `notices`."""
    monitor = receiver._monitor
    if counts.is_final:
        monitor._last = excerpt, counts
        return
    if len(monitor._waiting) >= _MOST_WAITING:
        monitor._waiting[-_MOST_WAITING].result()
    monitor._submit(excerpt, counts)


def wait_for_reviews(receiver: Receiver) -> None:
    """A fork in the middle of one would inherit locks that nobody releases."""
    futures.wait(receiver._monitor._waiting)
