"""When an excerpt is explained, on which thread, and how much decoding that may cost."""

import dataclasses
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from gr_ura.arrays import Array
from gr_ura.diagnose.case import Case, Cause, Counts
from gr_ura.diagnose.excerpt import Excerpt, Recorder
from gr_ura.diagnose.explain import explain
from gr_ura.diagnose.reading import Reading
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection, Packet

# Durations between reviews. The first is twice the default window, and the longest bounds how long
# an alarm goes untold.
_FIRST_INTERVAL, _BACK_OFF, _LONGEST_INTERVAL = 12, 4, 192
# Durations between thorough reviews. Each decodes at most about 20, so they add under 1%.
_LONGEST_REST = 3072
_MOST_WAITING = 3  # excerpts: a bound on memory, should the thread be starved


@dataclasses.dataclass
class _Rest:
    """Between thorough reviews."""

    durations: int
    until: int = 0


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
        self._worker: ThreadPoolExecutor | None = None
        self._waiting: deque[Future[list[str]]] = deque()
        # Only reviews touch these, and they run one after another.
        self._rests = {False: _Rest(_FIRST_INTERVAL), True: _Rest(_LONGEST_INTERVAL)}
        self._seen_at: dict[str, int] = {}

    def watch(self, samples: Array, packets: list[Packet]) -> None:
        """What the driver was given, and what it returned."""
        self._has_ended = False
        self._recorder.add_packets(packets)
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
            self._interval = min(_BACK_OFF * self._interval, _LONGEST_INTERVAL)
            if excerpt := recorder.take():
                self._submit(excerpt, self._count(is_final=False))
        return self._finished()

    def _count(self, is_final: bool) -> Counts:
        now, before, position = self._statistics, self._reviewed, self._recorder.position
        counts = Counts(
            durations=(position - self._reviewed_at) / self._duration,
            packets=now.packets - before.packets,
            undecoded=now.undecoded - before.undecoded,
            noise_power=now.noise_power,
            has_ever_decoded=now.packets > 0,
            is_final=is_final,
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
        # Trials that neighbours prompt on a healthy link must not delay those for a real fault.
        now, rest = excerpt.number, self._rests[counts.is_healthy]
        is_thorough = now >= rest.until or (counts.is_final and not counts.is_healthy)
        try:
            case = Case(self._reading, excerpt, counts)
            cause = explain(case, is_thorough)
            if is_thorough and case.trials:
                rest.until = now + rest.durations
                rest.durations = min(_BACK_OFF * rest.durations, _LONGEST_REST)
        except Exception as error:  # a fault here must not stop the packets
            cause = Cause("fault", f"the search for why packets are lost failed: {error!r}")
        if not cause:
            return []
        # A cause lasts while each thorough review finds it. Each alarm is news.
        seen_at, self._seen_at[cause.kind] = self._seen_at.get(cause.kind), now
        is_news = seen_at is None or now - seen_at > 2 * _LONGEST_REST or cause.kind == "alarm"
        return [cause.words] if is_news else []
