"""Scheduling the reviews, each of which explains one excerpt on a background thread."""

import dataclasses
import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait

from gr_ura.arrays import Samples
from gr_ura.diagnose.case import Case, Cause, Counts
from gr_ura.diagnose.excerpt import Excerpt, Recorder
from gr_ura.diagnose.explain import explain
from gr_ura.diagnose.reading import Reading
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection, Packet

# Reviews are this many packet durations apart. The first interval is twice the default window, and
# the longest limits how late an alarm is reported.
_FIRST_INTERVAL, _BACK_OFF, LONGEST_INTERVAL = 12, 4, 192
# A thorough review decodes up to about 20 durations. At this interval that adds under 1%.
_LONGEST_THOROUGH_INTERVAL = 3072
_JUMP = 0.25  # Mirroring moves the offsets by about half the symbol rate. This is half of that.
_MOST_WAITING = 3  # Only this many excerpts wait for the thread, which bounds the memory.


@dataclasses.dataclass
class _Backoff:
    """When the next thorough review is due. Times are in packet durations."""

    interval: int
    due: int = 0


class Monitor:
    """A receiver's side of diagnosis. Nothing is explained unless `notices` is called.

    Reviews are timed by the stream and not by the clock, so a file gives the same warnings on
    every run.
    """

    def __init__(self, setup: Setup, lag: int) -> None:
        self._reading = Reading(setup.profile, setup.samp_rate, setup.settings)
        self._statistics = setup.statistics
        self._duration = setup.profile.duration_samples(setup.samp_rate, setup.profile.sizes[-1])
        self._recorder = Recorder(self._duration, lag, setup.profile.synchronous)
        self._needs_marks = setup.profile.synchronous and setup.settings.frame_tags
        self._left_in_frame = 0
        self._interval = _FIRST_INTERVAL
        self._reviewed_at, self._reviewed = 0, dataclasses.replace(setup.statistics)
        self._last: tuple[Excerpt, Counts] | None = None  # of a stream that has ended
        self._has_ended = False
        self._jumped_at, self._is_jump_reviewed = -math.inf, True
        self._worker: ThreadPoolExecutor | None = None
        self._waiting: deque[Future[list[str]]] = deque()
        # Only reviews touch these, and they run one after another.
        self._backoffs = {False: _Backoff(_FIRST_INTERVAL), True: _Backoff(LONGEST_INTERVAL)}
        self._seen_at: dict[str, int] = {}

    def watch(self, samples: Samples, packets: list[Packet]) -> None:
        """Note the (antennas, samples) that the driver was given, and the packets it returned."""
        self._has_ended = False
        self._recorder.add_packets(packets)
        self._note_jump(packets)
        count = samples.shape[1]
        framed = min(count, self._left_in_frame) if self._needs_marks else count
        self._left_in_frame -= framed * self._needs_marks
        self._recorder.add(samples[:, :framed])
        if framed < count:
            self._recorder.pass_over(count - framed)

    def start_frame(self) -> None:
        self._recorder.pass_over(0)
        self._left_in_frame = self._duration

    def suggest(self, tag: Detection) -> None:
        self._recorder.add_tag(tag)

    def end(self, packets: list[Packet]) -> None:
        self._recorder.add_packets(packets)
        if excerpt := self._recorder.end():
            self._last = excerpt, self._count(is_final=True)
        self._has_ended, self._left_in_frame = True, 0

    def notices(self) -> list[str]:
        """While the stream runs this never waits. After its end it waits for every review."""
        last, self._last = self._last, None
        if self._has_ended:
            if self._worker:
                self._worker.shutdown()
                self._worker = None
            return self._finished() + (self._review(*last) if last else [])
        recorder = self._recorder
        is_due = recorder.position >= self._reviewed_at + self._interval * self._duration
        if last:
            self._submit(*last)
        elif is_due and recorder.is_settled and len(self._waiting) < _MOST_WAITING:
            self._interval = min(_BACK_OFF * self._interval, LONGEST_INTERVAL)
            if excerpt := recorder.take():
                self._submit(excerpt, self._count(is_final=False))
        return self._finished()

    def explain(self, excerpt: Excerpt, counts: Counts) -> None:
        """Explain another receiver's excerpt among these `notices`."""
        if counts.is_final:
            self._last = excerpt, counts
            return
        if len(self._waiting) >= _MOST_WAITING:
            self._waiting[-_MOST_WAITING].result()
        self._submit(excerpt, counts)

    def wait(self) -> None:
        """Until no review runs. A fork during one would inherit locks that nobody releases."""
        wait(self._waiting)

    def _note_jump(self, packets: list[Packet]) -> None:
        """Review the samples that follow a jump in the offsets, even if earlier ones were louder.

        A lost byte mirrors the rest of a stream, and its packets then decode at false offsets.
        """
        common_hz, position = self._statistics.common_offset_hz, self._recorder.position
        is_recent = position < self._jumped_at + _LONGEST_THOROUGH_INTERVAL * self._duration
        if common_hz is None or is_recent:
            return
        limit_hz = _JUMP * self._reading.profile.symbol_rate
        if any(abs((each.offset_hz or 0) - common_hz) > limit_hz for each in packets):
            self._jumped_at, self._is_jump_reviewed = position, False
            self._interval = _FIRST_INTERVAL // _BACK_OFF

    def _count(self, is_final: bool) -> Counts:
        now, before, position = self._statistics, self._reviewed, self._recorder.position
        follows_jump = not self._is_jump_reviewed and self._reviewed_at >= self._jumped_at
        self._is_jump_reviewed |= follows_jump
        counts = Counts(
            durations=(position - self._reviewed_at) / self._duration,
            packets=now.packets - before.packets,
            undecoded=now.undecoded - before.undecoded,
            noise_power=now.noise_power,
            has_ever_decoded=now.packets > 0,
            is_final=is_final,
            follows_jump=follows_jump,
        )
        self._reviewed_at, self._reviewed = position, dataclasses.replace(now)
        return counts

    def _submit(self, excerpt: Excerpt, counts: Counts) -> None:
        self._worker = self._worker or ThreadPoolExecutor(1, "ura-diagnosis")
        self._waiting.append(self._worker.submit(self._review, excerpt, counts))

    def _finished(self) -> list[str]:
        notices = []
        while self._waiting and self._waiting[0].done():
            notices += self._waiting.popleft().result()
        return notices

    def _review(self, excerpt: Excerpt, counts: Counts) -> list[str]:
        # A healthy link has its own backoff, so that interference cannot delay finding a fault.
        now, backoff = excerpt.number, self._backoffs[counts.is_healthy]
        is_thorough = now >= backoff.due or (counts.is_final and not counts.is_healthy)
        is_thorough |= counts.follows_jump
        try:
            case = Case(self._reading, excerpt, counts)
            cause = explain(case, is_thorough)
            if is_thorough and case.trials:
                backoff.due = now + backoff.interval
                backoff.interval = min(_BACK_OFF * backoff.interval, _LONGEST_THOROUGH_INTERVAL)
        except Exception as error:  # a fault here must not stop the packets
            cause = Cause("fault", f"the search for why packets are lost failed: {error!r}")
        if not cause:
            return []
        # Report every alarm. Report another cause again only if it has been absent for a while.
        seen_at, self._seen_at[cause.kind] = self._seen_at.get(cause.kind), now
        is_new = seen_at is None or now - seen_at > 2 * _LONGEST_THOROUGH_INTERVAL
        return [cause.words] if is_new or cause.kind == "alarm" else []
