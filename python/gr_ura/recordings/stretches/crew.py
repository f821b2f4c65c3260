"""Workers with a stretch each, whose reports come out in the order of the stream.

What comes out depends neither on the number of workers nor on their timing. Each stretch starts
from the same tuning as the one before. If at its seam it does not then hear as well as that one
did, it and all later ones start again, from the tuning with which that one ended.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from typing import Any

from gr_ura.frontend.tuner import Tuner
from gr_ura.recordings.stretches.joining import hears_as_well
from gr_ura.recordings.stretches.worker import (
    Job,
    Opening,
    Piece,
    Report,
    StretchPlayback,
    Worker,
    read_report,
)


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


class Crew:
    """It starts up to `size` workers as they are needed, each after a call of `settle`."""

    def __init__(
        self, size: int, begin: Callable[[Opening], StretchPlayback], settle: Callable[[], None]
    ) -> None:
        self._size, self._begin, self._settle = size, begin, settle
        self.stretches: deque[Stretch] = deque()
        self._workers: list[Worker] = []
        self._tuner: Tuner | None = None  # that stretches start from
        self._latest: Tuner | None = None  # with which the last one ended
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
            if is_at_seam and not (self._is_halted or hears_as_well(report.tuner, self._latest)):
                self._start_again()
            else:
                self._is_at_seam = report.ends_stretch
                if report.ends_stream:
                    self.stretches.clear()
                elif report.ends_stretch:
                    self._latest = report.tuner
                    self.stretches.popleft()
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

    def _start_again(self) -> None:
        self._tuner, self._latest = self._latest, None
        for each in self._workers:
            each.halt()
        self.stretches = deque(
            Stretch(each.lead_in, each.pieces, each.is_whole, each.is_last)
            for each in self.stretches
        )

    def _exchange(self, waits: bool, *files: int) -> None:
        self._give_jobs()
        busy: dict[Any, Worker] = {each.connection: each for each in self._workers if each.is_busy}
        while busy and (ready := busy.keys() & wait([*busy, *files], None if waits else 0)):
            waits = False
            for worker in map(busy.__getitem__, ready):
                message = worker.receive()
                for stretch in (each for each in self.stretches if each.worker is worker):
                    if message:
                        stretch.reports.append(message)
                    elif stretch.is_given:
                        stretch.worker = None
        self._give_jobs()

    def _give_jobs(self) -> None:
        taken = {each.worker for each in self.stretches}
        free = [each for each in self._workers if not (each.is_busy or each in taken)]
        for stretch in self.stretches:
            if stretch.given is None and free:
                stretch.worker = free.pop()
            elif stretch.given is None and len(self._workers) < self._size:
                self._settle()
                stretch.worker = Worker(self._begin, self._workers)
                self._workers.append(stretch.worker)
            has_news = stretch.given != len(stretch.pieces) or stretch.is_whole
            if has_news and (worker := stretch.worker) and not worker.is_busy:
                opening = Opening(stretch.lead_in, self._tuner) if stretch.given is None else None
                pieces = stretch.pieces[stretch.given :]
                worker.give(Job(opening, pieces, stretch.is_whole, stretch.is_last))
                stretch.given, stretch.is_given = len(stretch.pieces), stretch.is_whole
