"""Live operation: a worker thread behind a bounded backlog, so that the radio never waits."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from gr_ura.arrays import Samples
from gr_ura.blocks.receive.decoding import Decoding
from gr_ura.blocks.support.log import Log

# Shares of the backlog. Effort falls from 1 to 0 between the first two.
_FULL_EFFORT_UP_TO = 0.25
_NO_EFFORT_FROM = 0.75
_RESUME_AT = 0.5  # one long gap cuts fewer packets than many short ones


class Backlog:
    """Takes the calls meant for a `Decoding`, and makes them in order on its own thread."""

    def __init__(self, decoding: Decoding, seconds: float, log: Log) -> None:
        self._decoding, self._seconds, self._log = decoding, seconds, log
        self._calls: deque[tuple[Callable[..., object], tuple[Any, ...], int]] = deque()
        self._changed = threading.Condition()
        self._held = self._dropped = 0  # samples
        self._dropping = self._closed = False
        self._worker = threading.Thread(target=self._work, name="ura_receiver", daemon=True)
        self._worker.start()

    @property
    def _fill(self) -> float:
        return self._held / (self._seconds * self._decoding.receiver.samp_rate)

    def push(self, samples: Samples) -> None:
        count = samples.shape[1]
        self._dropping = self._fill > (_RESUME_AT if self._dropping else 1)
        if self._dropping:
            self._dropped += count
        else:
            self.call(self._decoding.push, samples, held=count)

    def call(self, action: Callable[..., object], *arguments: Any, held: int = 0) -> None:
        with self._changed:
            self._queue_gap()
            self._calls.append((action, arguments, held))
            self._held += held
            self._changed.notify()

    def mark(self, action: Callable[..., object], *arguments: Any) -> None:
        """Queue a call that belongs to the next samples, and is dropped if they are."""
        if not self._dropping:
            self.call(action, *arguments)

    def close(self) -> None:
        """Wait until all queued calls have been made."""
        with self._changed:
            self._queue_gap()
            self._closed = True
            self._changed.notify()
        self._worker.join()

    def _queue_gap(self) -> None:
        if count := self._dropped:
            self._dropped = 0
            self._calls.append((self._decoding.drop, (count,), 0))
            self._log.count("dropped", f"the CPU cannot keep up; {count:,} samples dropped", count)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._calls or self._closed)
                if not self._calls:
                    return
                action, arguments, held = self._calls.popleft()
                self._held -= held
            try:
                self._set_effort()
                action(*arguments)
            except Exception as error:
                self._log.fail(error)
                return

    def _set_effort(self) -> None:
        receiver = self._decoding.receiver
        spare = (_NO_EFFORT_FROM - self._fill) / (_NO_EFFORT_FROM - _FULL_EFFORT_UP_TO)
        effort = min(1.0, max(0.0, spare))
        if effort < receiver.effort == 1:
            behind = self._held / receiver.samp_rate
            self._log.warn(f"{behind:.1f} s behind; giving up weak packets to catch up", "effort")
        receiver.effort = effort
