"""Workers with a stretch each, whose reports come out in the order of the stream.

What comes out depends neither on the number of workers nor on their timing. Each stretch starts
from the same tuning as the one before. If at its seam it does not then hear as well as that one
did, it and all later ones start again, from the tuning with which that one ended.

Near a stall, a receiver that joins midway may never catch up with one that began on an empty
channel. So where a lead-in gives too few packets, the worker of the stretch before goes on instead.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from multiprocessing.connection import wait
from typing import Any

from gr_ura.frontend.tuner import Tuner
from gr_ura.recordings.stretches.worker import (
    Job,
    Opening,
    Piece,
    Report,
    StretchPlayback,
    Worker,
    read_report,
)

# Of the packets that the stretch before has in its window. Far from a stall a lead-in gives 99%.
_LEAST_SHARE, _SLACK = 0.95, 3


@dataclass
class Stretch:
    lead_in: list[Piece]
    pieces: list[Piece] = field(default_factory=list)
    is_whole: bool = False
    is_last: bool = False
    worker: Worker | None = None
    given: int | None = None  # how many of the pieces, once it has begun
    is_given: bool = False  # its end too
    reports: deque[bytes] = field(default_factory=deque)
    last: bytes = b""  # the latest report
    first_count: int | None = None  # the `recent` packets at its two seams
    last_count: int | None = None

    def take(self, message: bytes) -> None:
        if message:
            if self.first_count is None:
                self.first_count = read_report(message).recent
            self.reports.append(message)
            self.last = message
        elif self.is_given and self.last:
            self.last_count = read_report(self.last).recent

    @property
    def is_running(self) -> bool:
        return self.given is not None and self.last_count is None

    def afresh(self) -> "Stretch":
        return Stretch(self.lead_in, self.pieces, self.is_whole, self.is_last)

    def has_caught_up(self, before: "Stretch") -> bool:
        if self.first_count is None or before.last_count is None:
            return False
        return self.first_count >= _LEAST_SHARE * before.last_count - _SLACK


class Crew:
    """It keeps up to `size` workers busy, and starts each as it is needed, after `settle`.

    There may be one more, since a worker waits at its stretch's end until the next has caught up.
    """

    def __init__(
        self, size: int, begin: Callable[[Opening], StretchPlayback], settle: Callable[[], None]
    ) -> None:
        self._size, self._begin, self._settle = size, begin, settle
        self.stretches: deque[Stretch] = deque()
        self._workers: list[Worker] = []
        self._tuner: Tuner | None = None  # that stretches start from
        self._latest: Tuner | None = None  # with which the last one ended
        self._before: Stretch | None = None  # until the seam after it has been checked
        self._is_at_seam = True
        self._is_halted = False

    @property
    def is_busy(self) -> bool:
        return any(each.is_busy for each in self._workers)

    def reports(self, waits: bool, *files: int) -> Iterator[tuple[Report, bool]]:
        """Those that are due, each with whether it is at a seam.

        If it `waits`, that is until any worker has news or any of the files can be read.
        """
        self._exchange(waits, *files)
        while self.stretches and self.stretches[0].reports:
            report, is_at_seam = read_report(self.stretches[0].reports.popleft()), self._is_at_seam
            if not is_at_seam or self._passes_seam(report):
                self._is_at_seam = report.ends_stretch
                if report.ends_stream:
                    self.stretches.clear()
                elif report.ends_stretch:
                    self._latest = report.tuner
                    self._before = self.stretches.popleft()
                    self._before.last_count = report.recent
                yield report, is_at_seam
            self._exchange(False)

    def halt(self) -> None:
        """End the stream as far as it has been decoded without a hole."""
        self._is_halted = True
        for each in self._workers:
            each.halt()
        for stretch in self.stretches:
            if not stretch.is_given:
                del stretch.pieces[stretch.given or 0 :]
                stretch.is_whole = stretch.is_last = True

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()

    def _passes_seam(self, report: Report) -> bool:
        before, self._before = self._before, None
        if self._is_halted or not before:
            return True
        has_caught_up = self.stretches[0].has_caught_up(before)
        tuner, right = report.tuner, self._latest
        if not (is_in_tune := not (tuner and right) or tuner.hears_as_well_as(right)):
            self._start_again()
        if not has_caught_up:
            behind = self.stretches[0]
            if behind.worker:
                behind.worker.halt()
            self.stretches[0] = replace(behind.afresh(), worker=before.worker, given=0)
            self._is_at_seam = False
        return is_in_tune and has_caught_up

    def _start_again(self) -> None:
        self._tuner = self._latest
        for each in self.stretches:
            if each.worker:
                each.worker.halt()
        self.stretches = deque(each.afresh() for each in self.stretches)

    def _exchange(self, waits: bool, *files: int) -> None:
        self._give_jobs()
        busy: dict[Any, Worker] = {each.connection: each for each in self._workers if each.is_busy}
        while busy and (ready := busy.keys() & wait([*busy, *files], None if waits else 0)):
            waits = False
            for worker in map(busy.__getitem__, ready):
                message = worker.receive()
                for stretch in (each for each in self.stretches if each.worker is worker):
                    stretch.take(message)
        self._give_jobs()

    def _new_worker(self) -> Worker | None:
        if len(self._workers) > self._size:
            return None
        self._settle()
        self._workers.append(Worker(self._begin, self._workers))
        return self._workers[-1]

    def _give_jobs(self) -> None:
        under_way = [*filter(None, [self._before]), *self.stretches]
        for before, stretch in pairwise(under_way):
            if stretch.has_caught_up(before):
                before.worker = None
        taken = {each.worker for each in under_way}
        free = [each for each in self._workers if not (each.is_busy or each in taken)]
        room = self._size - sum(each.is_running for each in self.stretches)
        for stretch in self.stretches:
            if stretch.given is None and room > 0:
                stretch.worker, room = free.pop() if free else self._new_worker(), room - 1
            has_news = stretch.given != len(stretch.pieces) or stretch.is_whole > stretch.is_given
            if has_news and (worker := stretch.worker) and not worker.is_busy:
                opening = Opening(stretch.lead_in, self._tuner) if stretch.given is None else None
                pieces = stretch.pieces[stretch.given :]
                worker.give(Job(opening, pieces, stretch.is_whole, stretch.is_last))
                stretch.given, stretch.is_given = len(stretch.pieces), stretch.is_whole
