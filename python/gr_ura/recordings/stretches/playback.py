"""Cutting a recording into stretches, and putting their packets together again.

A stretch delivers what one receiver would have delivered between its two seams. To be in that
receiver's state at the first, it hears a lead-in: the end of the stretch before.
"""

import math
import select
import sys
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.sliding.copies import PRODUCTS
from gr_ura.receiver import warm_up
from gr_ura.recordings.byte_source import BLOCK_BYTES
from gr_ura.recordings.playback import Playback
from gr_ura.recordings.recording import Chunk
from gr_ura.recordings.stretches import joining
from gr_ura.recordings.stretches.crew import Crew, Stretch
from gr_ura.recordings.stretches.store import FileStore, RingStore, Store
from gr_ura.recordings.stretches.worker import Opening, Piece, Report, Step, StretchPlayback

# Lengths in lead-ins. The longest stretch adds 6% to the work. Towards a file's end they shrink, so
# that the cores finish together.
_LONGEST, _SHORTEST, _SHARE_OF_REST = 16, 5, 1 / 3
_TUNING = 2  # the first stretch, if the later ones are to start from its tuning
_FRAMES = 4  # the most in a stretch. They need no lead-in, and one may take seconds
_GRACE_S = 0.5  # to decode what is left after Ctrl-C, which must end a command within 2 s
_MOST_KEPT_BYTES = 32 << 20  # of each stretch of a stream that cannot be read again


class DividedPlayback(Playback):
    """Decodes on `cores` cores, unless the recording is too short to gain by it.

    Its own receiver then hears nothing, and only explains the workers' excerpts.
    """

    def __init__(self, *arguments: Any, cores: int, lists_undecoded: bool) -> None:
        super().__init__(*arguments)
        self._arguments, self._cores, self._lists_undecoded = arguments, cores, lists_undecoded
        self._crew: Crew | None = None
        self._read = 0  # of the file's samples, those that have gone to stretches or were passed by
        self._latest: dict[str, Any] = {}  # the statistics that are no counts
        self._divide()

    @property
    def backlog(self) -> int:
        """Samples that have been read and whose packets are yet to come."""
        return self._read - self.position if self._crew else 0

    def play(self, chunk: Chunk) -> Iterator[list[Packet]]:
        if self._follows_rate and chunk.samp_rate != self._rate:
            yield from self.rest()
            self.close()
            self._latest = {}
            yield self._change_rate(chunk.samp_rate)
            self._read = self.position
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
            self._close_gap()
            self.receiver.flush()
            if self._last_review:
                joining.explain(self.receiver, *self._last_review)

    def undecoded(self) -> list[Detection]:
        return self._undecoded if self._crew else super().undecoded()

    def totals(self) -> dict[str, Any]:
        return super().totals() | self._latest

    def _divide(self) -> None:
        """Plan the stretches for the present sample rate, and start the workers."""
        receiver, recording, source = self.receiver, self._recording, self._recording.source
        hop, is_framed = joining.hop_of(receiver), receiver.profile.synchronous
        # Elsewhere the system's libraries do not survive a fork.
        if self._cores < 2 or sys.platform != "linux" or not (hop and self._is_rate_usable):
            return
        self._lead = round(hop) - 1 if is_framed else receiver.residual_lag + math.ceil(hop)
        unit = round(hop) if is_framed else self._lead
        self._unit, self._shortest = unit, unit * (1 if is_framed else _SHORTEST)
        self._longest = unit * (_FRAMES if is_framed else _LONGEST)
        self._end = math.inf
        if source.size is not None:
            self._end = recording.samples_read + (
                (source.size - source.position) // recording.frame_bytes
            )
        if self._end - self._read < self._longest:
            return
        cores = int(min(self._cores, (self._end - self._read + 0.0) / self._shortest + 1))
        self._store: Store
        if source.descriptor is not None and source.origin is not None:
            self._store = FileStore(recording, source.descriptor, source.origin)
            self._most_open = 2 * cores
        else:
            units = _MOST_KEPT_BYTES // (unit * recording.frame_bytes)
            if units < (1 if is_framed else _TUNING):
                return
            self._longest, self._most_open = min(self._longest, units * unit), cores + 1
            kept = (self._most_open * self._longest + self._lead) * recording.frame_bytes
            self._store = RingStore(kept + 3 * max(BLOCK_BYTES, recording.frame_bytes))
        self._place = 0
        self._steps: deque[Step] = deque()  # reported, and not yet delivered
        self._room = 0  # samples that the latest stretch has yet to take
        self._recent: deque[Piece] = deque()  # the latest lead-in's worth
        self._recent_count = 0
        self._unwatched: deque[Piece] = deque()
        self._delivered: list[tuple[bytes, float]] = []  # by the stretch that is reporting
        self._doubles: dict[bytes, list[float]] = {}
        self._undecoded: list[Detection] = []
        self._last_review: joining.Review | None = None
        self._counted: dict[str, Any] = {}  # that stretch's totals so far
        self._heard, self._neighbours_time, self._neighbours_area = (
            self._earlier["samples"],
            0.0,
            0.0,
        )
        # The kernels are loaded once, and not in every worker.
        warm_up(receiver.profile, receiver.settings.replace(threads=1), self._rate)
        self._crew = Crew(cores, self._begin)

    def _begin(self, opening: Opening) -> StretchPlayback:
        """In a worker."""
        recording, profile, settings, _, *rest = self._arguments
        playback = StretchPlayback(
            recording, profile, settings.replace(threads=1), self._rate, *rest
        )
        playback.position = self.position  # where this rate began, since that is when we forked
        playback.begin(opening, self._store, self._began_s, self._lists_undecoded)
        return playback

    def _cut(self, crew: Crew, chunk: Chunk) -> None:
        count, position = chunk.samples.shape[1], self._read
        self._read += count
        self._gap += chunk.lost
        if not self.hears(chunk):
            self._gap, self._unheard = self._gap + count, self._unheard + count
            return
        clock, place = (
            self._clock + self._gap,
            self._place + joining.stand_ins(self.receiver, self._gap),
        )
        self._gap, self._clock, self._place = 0, clock + count, place + count
        piece = Piece(self._store.keep(chunk), count, position, clock, place, chunk.frequency)
        while piece.count:
            if not self._room:
                self._open_stretch(crew, piece.position)
            part = piece._replace(count=min(piece.count, self._room))
            crew.stretches[-1].pieces.append(part)
            self._room -= part.count
            self._remember(part)
            piece = piece.after(part.count, self._recording.frame_bytes)

    def _open_stretch(self, crew: Crew, position: int) -> None:
        if crew.stretches:
            crew.stretches[-1].is_whole = True
        wanted = max(self._shortest, _SHARE_OF_REST * (self._end - position))
        if position > self._end:  # a compressed member's size, or a file that is still growing
            wanted = math.inf
        if not self._recent and self.receiver.profile.supports("carrier"):
            wanted = _TUNING * self._unit
        self._room = int(min(wanted, self._longest)) // self._unit * self._unit
        crew.stretches.append(Stretch(list(self._recent)))

    def _remember(self, piece: Piece) -> None:
        recent = self._recent
        recent.append(piece)
        self._recent_count += piece.count
        while (excess := self._recent_count - self._lead) > 0:
            oldest = recent.popleft()
            self._recent_count -= min(excess, oldest.count)
            if excess < oldest.count:
                recent.appendleft(oldest.after(excess, self._recording.frame_bytes))
        if self.watch:
            self._unwatched.append(piece)

    def _take(self, crew: Crew, *files: int, waits: bool = True) -> Iterator[list[Packet]]:
        """The steps that are due. A caller may leave off after any."""
        yield from self._deliver()
        for report, is_at_seam in crew.reports(waits, *files):
            if is_at_seam:
                self._cross_seam(report)
            self._count(report)
            self._steps += [*report.steps, Step(report.position, [], [])]
            yield from self._deliver()
        yield []  # so that Ctrl-C acts while only later stretches have news

    def _deliver(self) -> Iterator[list[Packet]]:
        while self._steps:
            position, packets, self._undecoded = self._steps.popleft()
            self.position, packets = max(self.position, position), self._without_doubles(packets)
            self._earlier["packets"] += len(packets)
            self._show(position)
            yield packets

    def _cross_seam(self, report: Report) -> None:
        """A packet near a seam may be delivered by the stretches on both sides."""
        self._doubles, self._counted = defaultdict(list), report.totals
        for payload, start in self._delivered:
            self._doubles[payload].append(start)
        self._delivered = []

    def _without_doubles(self, packets: list[Packet]) -> list[Packet]:
        """The two stretches may have locked on to different paths."""
        self._delivered += ((each.payload, each.start) for each in packets)
        reach = PRODUCTS["echo"].delay * self.receiver.profile.samples_per_symbol(self._rate)
        new = []
        for packet in packets:
            if starts := self._doubles.get(packet.payload):
                distance, start = min((abs(each - packet.start), each) for each in starts)
                if distance <= reach:
                    starts.remove(start)
                    continue
            new.append(packet)
        return new

    def _show(self, position: int) -> None:
        """Let `watch` see the bytes in step with the packets, although we read ahead."""
        while self._unwatched and self._unwatched[0].position < position:
            piece = self._unwatched.popleft()
            if self.watch:
                self.watch(
                    self._store.read(piece.offset, piece.count * self._recording.frame_bytes)
                )

    def _count(self, report: Report) -> None:
        totals, before = report.totals, self._counted
        counts = {key: totals[key] - before[key] for key in totals if type(totals[key]) is int}
        self._earlier.update(counts | {"packets": 0})
        self._counted = totals
        for key in ("noise_power", "common_offset_hz"):
            self._latest[key] = totals[key] or self._latest.get(key, totals[key])
        self._recording.notices += report.notices
        for excerpt, counted in report.reviews:
            if self._earlier["packets"]:
                counted = counted._replace(has_ever_decoded=True)
            if counted.is_final:
                self._last_review = excerpt, counted
            else:
                joining.explain(self.receiver, excerpt, counted)
        if report.ends_stretch:
            self._count_neighbours(totals)

    def _count_neighbours(self, totals: dict[str, Any]) -> None:
        """Each stretch's shares count by its length."""
        samples = self._earlier["samples"]
        time = totals["neighbour_time_share"] * (samples - self._heard)
        self._heard, self._neighbours_time = samples, self._neighbours_time + time
        self._neighbours_area += time * totals["neighbour_band_share"]
        if self._neighbours_time:
            self._latest["neighbour_time_share"] = self._neighbours_time / samples
            self._latest["neighbour_band_share"] = self._neighbours_area / self._neighbours_time
