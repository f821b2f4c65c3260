"""A process that decodes one stretch after another, and what it is told and tells.

It is a process because a quarter of a receiver's time is Python, which threads would take in turns.
It is forked because it then shares the compiled kernels, the profile and any plug-in.
"""

import gc
import math
import mmap
import os
import pickle
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, NoReturn

from gr_ura.diagnose.relay import Review
from gr_ura.errors import UraError
from gr_ura.frontend.tuner import Tuner
from gr_ura.receive.results import Detection, Packet
from gr_ura.recordings.playback import Playback
from gr_ura.recordings.stretches.store import Store

_REPORT_INTERVAL_S = 0.05  # soon enough for a person, and seldom enough to cost nothing


class Piece(NamedTuple):
    """Samples without a gap among them, in a store."""

    offset: int
    count: int  # type: ignore[assignment]
    position: int  # of the first, in the file
    clock: int  # among those that were heard or lost
    place: int  # among those that a driver has had, which include stand-ins for the lost
    frequency: float | None

    def after(self, count: int, frame_bytes: int) -> "Piece":
        places = self.position + count, self.clock + count, self.place + count
        return Piece(self.offset + count * frame_bytes, self.count - count, *places, self.frequency)


class Opening(NamedTuple):
    lead_in: list[Piece]
    tuner: Tuner | None


class Job(NamedTuple):
    """A stretch takes several, as its samples arrive."""

    opening: Opening | None
    pieces: list[Piece]
    ends_stretch: bool
    ends_stream: bool


class Step(NamedTuple):
    position: int
    packets: list[Packet]
    undecoded: list[Detection]


class Report(NamedTuple):
    """What happened since the last one. A stretch's first is made at its seam."""

    steps: list[Step]
    position: int
    totals: dict[str, Any]  # which include the lead-in
    notices: list[str]
    reviews: list[Review]
    tuner: Tuner | None  # in a stretch's first and last
    recent: int  # how many packets have been delivered that start in the window
    ends_stretch: bool
    ends_stream: bool


class StretchPlayback(Playback):
    def begin(self, opening: Opening, store: Store, began_s: float, lists_undecoded: bool) -> None:
        """It begins where one receiver for the whole stream would have begun a hop."""
        self._store, self._lists_undecoded = store, lists_undecoded
        hop, first = self.receiver.driver.hop or 1, 0
        if lead_in := opening.lead_in:
            first = round(math.ceil(lead_in[0].place / hop) * hop)
            piece = next(each for each in lead_in if each.place + each.count >= first)
            self.position = piece.position + max(0, first - piece.place)
            self._clock = piece.clock + first - piece.place
        self._began_s = began_s + (self._clock - first) / self.receiver.samp_rate
        self._marks[0], self._first_clean = (first, self.position), first + hop
        self._relay = self.receiver.join(first, opening.tuner)
        self._steps: list[Step] = []
        self._notices: list[str] = []
        self._starts: list[float] = []
        self._window = self.receiver.residual_lag - hop

    def hear(self, pieces: Iterable[Piece]) -> Iterator[None]:
        """Yields after each step."""
        recording = self._recording
        for piece in pieces:
            if (early := self._clock - piece.clock) >= piece.count:
                continue
            piece = piece.after(max(0, early), recording.frame_bytes)
            data = self._store.read(piece.offset, piece.count * recording.frame_bytes)
            self.position, lost = piece.position, piece.clock - self._clock
            chunk = recording.chunk(data, lost, piece.frequency, self._rate, piece.offset)
            for packets in self.play(chunk):
                self._note(packets)
                yield

    def reach_seam(self) -> None:
        """Packets of the first hop lie among some that began earlier and cannot be cancelled."""
        earliest = self._in_file(self._first_clean)
        packets = [each for step in self._steps for each in step.packets if each.start >= earliest]
        self._steps = [Step(self.position, packets, [])]
        self._relay.reviews.clear()
        self._relay.begin_stretch()

    def report(self, has_tuner: bool, ends_stretch: bool, ends_stream: bool) -> Report:
        if ends_stream:
            self._note(self.flush())
        elif ends_stretch:
            self._relay.end_stretch()
        told = self._steps, self.position, self.totals(), self._notices, self._relay.reviews
        self._steps, self._notices, self._relay.reviews = [], [], []
        tuner = self.receiver.driver.tuner if has_tuner else None
        self._starts = [each for each in self._starts if each >= self.position - self._window]
        return Report(*told, tuner, len(self._starts), ends_stretch, ends_stream)

    def _note(self, packets: list[Packet]) -> None:
        undecoded = self.undecoded() if self._lists_undecoded else []
        self._starts += (each.start for each in packets)
        if packets or undecoded:
            self._steps.append(Step(self.position, packets, undecoded))
        self._notices += self.receiver.notices()


class Worker:
    """It is given a job only while it waits for one, so neither side can block the other."""

    def __init__(self, begin: Callable[[Opening], StretchPlayback], others: list["Worker"]) -> None:
        self.connection, theirs = Pipe()
        self.is_busy = False
        self._halt = mmap.mmap(-1, 1)  # shared, and read between steps
        self._pid = os.fork()
        if not self._pid:
            for each in (self, *others):  # or a worker would not notice that we have gone
                each.connection.close()
            self._live(theirs, begin)
        theirs.close()

    def give(self, job: Job) -> None:
        self._halt[0], self.is_busy = False, True
        try:
            self.connection.send(job)
        except OSError:
            raise _died() from None

    def halt(self) -> None:
        """End the stream at the present step, if there is one."""
        self._halt[0] = True

    def receive(self) -> bytes:
        """A report for `read_report`, which is smaller until then. Nothing ends the job."""
        try:
            message = self.connection.recv_bytes()
        except (EOFError, OSError):
            raise _died() from None
        self.is_busy = bool(message)
        return message

    def close(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self.connection.close()

    def _live(self, connection: Connection, begin: Callable[..., StretchPlayback]) -> NoReturn:
        try:
            gc.freeze()  # a collection would copy every page that is shared with the parent
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)  # the parent ends us, in order
            while True:
                job = connection.recv()
                try:
                    if job.opening:
                        playback = begin(job.opening)
                        gc.collect()  # the last receiver's parts refer to each other
                    for report in self._work(playback, job):
                        connection.send(report)
                except Exception as error:
                    is_plain = type(error) is UraError
                    connection.send(error if is_plain else RuntimeError(traceback.format_exc()))
                connection.send_bytes(b"")
        finally:
            os._exit(0)

    def _work(self, playback: StretchPlayback, job: Job) -> Iterator[Report]:
        if job.opening:
            for _ in playback.hear(job.opening.lead_in):
                if self._halt[0]:
                    break
            playback.reach_seam()
            yield playback.report(True, False, False)
        reported_at = time.monotonic()
        for _ in playback.hear(() if self._halt[0] else job.pieces):
            if self._halt[0]:
                break
            if time.monotonic() > reported_at + _REPORT_INTERVAL_S:
                yield playback.report(False, False, False)
                reported_at = time.monotonic()
        ends_stream = job.ends_stream or bool(self._halt[0])
        ends_stretch = job.ends_stretch or ends_stream
        yield playback.report(ends_stretch, ends_stretch, ends_stream)


def read_report(message: bytes) -> Report:
    if isinstance(report := pickle.loads(message), Exception):
        raise report
    return report


def _died() -> UraError:
    return UraError("a worker process ended, perhaps for want of memory; pass a lower --threads")
