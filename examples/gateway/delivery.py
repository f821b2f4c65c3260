"""Moves readings from the outbox to the broker, on a thread of its own."""

import sqlite3
import threading
import time
from contextlib import closing
from itertools import takewhile

from broker import FIRST_REFUSAL, NOT_AUTHORIZED, Broker, Connection
from report import Report
from state import State, Waiting

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 30
_ROUND_S = 60


class Delivery(threading.Thread):
    """Offers each reading in order, once in each round. A new connection continues the round."""

    def __init__(self, state: State, broker: Broker, topic: str, report: Report) -> None:
        super().__init__(daemon=True)  # a connection that hangs must not keep the process alive
        self._state, self._broker, self._topic, self._report = state, broker, topic, report
        self._has_news, self._is_hurried, self._is_stopped = (threading.Event() for _ in range(3))
        self._was_denied = False
        self._unanswered: Waiting | None = None
        self.failure: sqlite3.Error | None = None
        self._begin_round()

    @property
    def has_offered_all(self) -> bool:
        return not self._state.waiting or self._offered_up_to >= self._state.last_id

    def wake(self) -> None:
        self._has_news.set()

    def hurry(self) -> None:
        """Cuts short the pause before the next connection."""
        self._is_hurried.set()

    def stop(self) -> None:
        for event in (self._is_stopped, self._has_news, self._is_hurried):
            event.set()
        self.join(timeout=1)

    def run(self) -> None:
        pause = _FIRST_RETRY_S
        while not self._is_stopped.is_set():
            began, self._was_denied = time.monotonic(), False
            try:
                with closing(Connection(self._broker)) as connection:
                    connection.open()
                    self._report.change("broker", f"connected to {self._broker}")
                    self._deliver(connection)
            except sqlite3.Error as error:
                self.failure = error
                return
            except Exception as error:  # paho raises many kinds at an answer that it cannot parse
                if self._was_denied:  # some brokers hang up then
                    continue
                text = f"cannot reach {self._broker} ({str(error) or repr(error)})"
                self._report.change("broker", f"{text}; readings wait for it")
            if time.monotonic() - began > _LONGEST_RETRY_S:
                pause = _FIRST_RETRY_S
            self._is_hurried.wait(pause)
            self._is_hurried.clear()
            pause = min(2 * pause, _LONGEST_RETRY_S)

    def _begin_round(self) -> None:
        self._offered_up_to, self._round_ends_at = 0, time.monotonic() + _ROUND_S
        self._barred: set[int] = set()  # sensors whose readings wait for the next round

    def _deliver(self, connection: Connection) -> None:
        allowed: set[int] = set()  # sensors whose last reading on this connection was taken
        while not self._is_stopped.is_set():
            self._has_news.clear()
            if not self.has_offered_all:
                self._offer_next(connection, allowed)
            elif self._state.waiting and time.monotonic() > self._round_ends_at:
                self._begin_round()
            else:
                self._has_news.wait(timeout=1)
            connection.keep_alive()

    def _offer_next(self, connection: Connection, allowed: set[int]) -> None:
        most = connection.most_in_flight
        found, searched_up_to = self._state.next_waiting(self._offered_up_to, most, self._barred)
        if not found:
            self._offered_up_to = searched_up_to
        elif batch := list(takewhile(lambda each: each.sensor in allowed, found)):
            self._offer(batch, connection, allowed)
        else:
            # Some brokers hang up on a denied reading, so one that may be denied goes alone.
            try:
                self._offer(found[:1], connection, allowed)
            except OSError:
                if self._unanswered == found[0]:
                    self._note_denial(found[0], "no answer, twice", bars_sensor=True)
                self._unanswered = found[0]
                raise

    def _offer(self, batch: list[Waiting], connection: Connection, allowed: set[int]) -> None:
        reasons = connection.publish([(self._topic_of(each), each.message) for each in batch])
        taken, answered_up_to = [], self._offered_up_to
        try:
            for reading, reason in zip(batch, reasons, strict=True):
                if reason.value < FIRST_REFUSAL:
                    taken.append(reading)
                    allowed.add(reading.sensor)
                    topic = self._topic_of(reading)
                    self._report.recover(topic, f"the broker now takes {topic}")
                else:
                    allowed.discard(reading.sensor)
                    # An ACL goes by the topic, so it would deny the sensor's other readings too.
                    self._note_denial(reading, reason, bars_sensor=reason.value == NOT_AUTHORIZED)
                answered_up_to = reading.id
        finally:
            self._remove(taken)
            self._offered_up_to = answered_up_to

    def _note_denial(self, reading: Waiting, reason: object, bars_sensor: bool) -> None:
        topic, self._was_denied = self._topic_of(reading), True
        self._report.change(topic, f"the broker denies {topic} ({reason}); its readings wait")
        if bars_sensor:
            self._barred.add(reading.sensor)

    def _topic_of(self, reading: Waiting) -> str:
        return f"{self._topic}/{reading.sensor}"

    def _remove(self, taken: list[Waiting]) -> None:
        """Delete published readings, and retry until that works, or they would be sent again."""
        self._report.counts["published"] += len(taken)
        while taken:
            try:
                self._state.remove(taken)
            except sqlite3.OperationalError as error:
                self._report.change("outbox", f"cannot update the outbox ({error}); readings wait")
                if self._is_stopped.wait(_FIRST_RETRY_S):
                    return
            else:
                self._report.recover("outbox", "the outbox can be updated again")
                return
