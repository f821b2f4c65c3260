"""Diagnosis for a receiver that hears only a stretch of a stream."""

from gr_ura.diagnose.case import Counts
from gr_ura.diagnose.excerpt import Excerpt
from gr_ura.diagnose.monitor import LONGEST_INTERVAL, Monitor
from gr_ura.receive.driver import Setup

Review = tuple[Excerpt, Counts]


class Relay(Monitor):
    """Hands its excerpts over, so that one monitor explains the whole stream, each cause once."""

    def __init__(self, setup: Setup, lag: int, position: int) -> None:
        super().__init__(setup, lag)
        self.reviews: list[Review] = []
        self._first = self._reviewed_at = position
        self._recorder.begin(position)
        if position:
            self._interval = LONGEST_INTERVAL

    def begin_stretch(self) -> None:
        """Drop the lead-in's excerpt, unless the stretch before ended too soon to review it."""
        loudest = self._recorder.loudest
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
