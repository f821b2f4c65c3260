"""A recording played into several receivers at once, which give the packets of one.

A stretch delivers what one receiver would have delivered between its two seams. To be in that
receiver's state at the first, it hears a lead-in: the end of the stretch before.
"""

import copy
import gc
import select
import sys
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

from gr_ura.diagnose.relay import Review
from gr_ura.receive.frames import FrameDriver
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.receiver import warm_up
from gr_ura.recordings.playback import Playback
from gr_ura.recordings.recording import Chunk
from gr_ura.recordings.stretches.crew import Crew
from gr_ura.recordings.stretches.cutter import Cutter
from gr_ura.recordings.stretches.tally import Tally
from gr_ura.recordings.stretches.worker import Opening, Piece, Report, Step, StretchPlayback

_GRACE_S = 0.5  # to decode what is left after Ctrl-C, which must end a command within 2 s


class DividedPlayback(Playback):
    """Decodes on `cores` cores, unless the recording is too short to gain by it.

    Its own receiver then hears nothing, and only explains the workers' excerpts.
    """

    def __init__(self, *arguments: Any, cores: int, lists_undecoded: bool) -> None:
        super().__init__(*arguments)
        self._arguments, self._cores, self._lists_undecoded = arguments, cores, lists_undecoded
        self._crew: Crew | None = None
        self._read = 0  # of the file's samples, those that have gone to stretches or were passed by
        self._steps: deque[Step] = deque()  # reported, and not yet delivered
        self._unwatched: deque[Piece] = deque()
        self._undecoded: list[Detection] = []
        self._last_review: Review | None = None
        self._divide()

    @property
    def backlog(self) -> int:
        """Samples that have been read and whose packets are yet to come."""
        return self._read - self.position if self._crew else 0

    def play(self, chunk: Chunk) -> Iterator[list[Packet]]:
        rate = chunk.samp_rate if self._follows_rate else self._rate
        is_retyped = self._crew and self._recording.sample_type != self._part.sample_type
        if rate != self._rate or is_retyped:
            yield from self.rest()
            self.close()
            yield self._change_rate(rate)
            self._divide()
        if not (crew := self._crew):
            yield from super().play(chunk)
            return
        self._cut(crew, chunk)
        yield from self._take(crew, waits=False)
        while len(crew.stretches) > self._most_open:
            yield from self._take(crew)
        # Packets do not wait for a live source's next samples.
        if (source := self._recording.source).size is None and source.descriptor is not None:
            while crew.is_busy and not select.select([source.descriptor], [], [], 0)[0]:
                yield from self._take(crew, source.descriptor)

    def rest(self) -> Iterator[list[Packet]]:
        """The steps that are left when all chunks have been played."""
        if (crew := self._crew) and crew.stretches:
            crew.stretches[-1].is_whole = crew.stretches[-1].is_last = True
            while crew.stretches:
                yield from self._take(crew)
        self.position += self.backlog

    def flush(self) -> list[Packet]:
        """Without `rest` before it, this ends the stream as far as it has been decoded."""
        packets: list[Packet] = []
        if crew := self._crew:
            if self._recording.source.size is None:  # what was read from a pipe is nowhere else
                began = time.monotonic()
                for step in self.rest():
                    packets += step
                    if time.monotonic() > began + _GRACE_S:
                        break
            crew.halt()
            while crew.stretches or self._steps:
                packets += (each for step in self._take(crew) for each in step)
            if self.backlog:
                self._gap = self._unheard = 0
            self.close()
        return packets + super().flush()

    def close(self) -> None:
        if crew := self._crew:
            self._crew = None
            crew.close()
            gc.unfreeze()
            self._close_gap()
            self.receiver.flush()
            if self._last_review:
                self.receiver.monitor.explain(*self._last_review)

    def undecoded(self) -> list[Detection]:
        return self._undecoded if self._crew else super().undecoded()

    def totals(self) -> dict[str, Any]:
        return super().totals() | self._tally.latest

    def _divide(self) -> None:
        """Plan the stretches for the present sample rate, if it is worth while."""
        receiver = self.receiver
        # A plug-in's subclass of a driver may remember anything, so its stream is not divided.
        hop = receiver.driver.hop if type(receiver.driver) in (SlidingDriver, FrameDriver) else None
        per_symbol = receiver.profile.samples_per_symbol(receiver.samp_rate)
        self._tally = Tally(self._earlier, per_symbol, receiver.residual_lag)
        # Elsewhere the system's libraries do not survive a fork.
        if self._cores < 2 or sys.platform != "linux" or not (hop and self._is_rate_usable):
            return
        self._part = copy.copy(self._recording)  # a joined file's next part may have another type
        self._cutter = Cutter(self._part, receiver, hop, self.position)
        if self._cutter.is_worthwhile:
            self._store, self._most_open = self._cutter.open_store(self._cores)
            self._read, self._last_review = self.position, None
            # The kernels are loaded once, and not in every worker.
            warm_up(receiver.profile, receiver.settings.replace(threads=1), self._rate)
            gc.freeze()  # or the many packets that pass would set off long collections
            begin = partial(self._begin, self.position)
            self._crew = Crew(self._cores, begin, receiver.monitor.wait)

    def _begin(self, position: int, opening: Opening) -> StretchPlayback:
        """In a worker. The present sample rate began at `position`."""
        _, profile, settings, _, *rest = self._arguments
        settings = settings.replace(threads=1)
        playback = StretchPlayback(self._part, profile, settings, self._rate, *rest)
        playback.position = position
        playback.begin(opening, self._store, self._began_s, self._lists_undecoded)
        return playback

    def _cut(self, crew: Crew, chunk: Chunk) -> None:
        count, position = chunk.count, self._read
        self._read += count
        self._gap += chunk.lost
        if not self.hears(chunk):
            self._gap, self._unheard = self._gap + count, self._unheard + count
            return
        clock = self._clock + self._gap
        piece = self._cutter.piece(chunk, self._store.keep(chunk), position, clock, self._gap)
        self._gap, self._clock = 0, clock + count
        self._cutter.add(piece, crew.stretches)
        if self.watch:
            self._unwatched.append(piece)

    def _take(self, crew: Crew, *files: int, waits: bool = True) -> Iterator[list[Packet]]:
        """The steps that are due. A caller may leave off after any."""
        yield from self._deliver()
        for report, is_at_seam in crew.reports(waits, *files):
            self._tally.add(report, is_at_seam)
            self._pass_on_notices(report)
            self._steps += [*report.steps, Step(report.position, [], [])]
            yield from self._deliver()
        yield []  # so that Ctrl-C acts while only later stretches have news

    def _deliver(self) -> Iterator[list[Packet]]:
        while self._steps:
            position, packets, self._undecoded = self._steps.popleft()
            self.position = max(self.position, position)
            # `watch` sees the bytes in step with the packets, although we read ahead.
            while self.watch and self._unwatched and self._unwatched[0].position < position:
                offset, count, *_ = self._unwatched.popleft()
                self.watch(self._store.read(offset, count * self._part.frame_bytes))
            yield self._tally.new_packets(packets)

    def _pass_on_notices(self, report: Report) -> None:
        self._recording.notices += report.notices
        for excerpt, counts in report.reviews:
            if self._earlier["packets"]:
                counts = counts._replace(has_ever_decoded=True)
            if counts.is_final:
                self._last_review = excerpt, counts
            else:
                self.receiver.monitor.explain(excerpt, counts)
