"""The block behind the live view."""

import threading
import time
from typing import Any

import numpy as np
import pmt

from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import Message, entry, number, sample_number
from gr_ura.blocks.view.history import History
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import Profile

# The vectors of a timeline message. Those of a group are equally long.
_VECTORS = (
    ("detected_start", "detected_index", "detected_metric"),
    ("decoded_start", "decoded_index", "decoded_ebn0_db"),
    ("input_at", "input_db"),
    ("residual_at", "residual_db"),
)
_REPORTED = ("sent", "lost", "false", "recent_pupe")


class live_view(Block):
    """Draws a receiver's `timeline`, and a meter's `report`, for the last `span` durations.

    Put `widget` into a Qt layout, or show it by itself.
    """

    def __init__(self, profile: Profile, samp_rate: float | None = None, span: int = 20) -> None:
        from gr_ura.blocks.view.widget import Widget  # only this block needs Qt

        span = require_integer("span", span, 10, 200)
        self._history = History(require_profile(profile), samp_rate, span)
        self._lock = threading.Lock()
        self.widget = Widget(self._history, self._lock)
        super().__init__()
        self._publishers: set[str] = set()
        self._ended = 0
        self.listen("timeline", self._add_timeline)
        self.listen("report", self._add_report)

    def statistics(self) -> dict[str, Any]:
        """The figures on show, and how many packets are drawn."""
        with self._lock:
            shown = self._history.latest._asdict() | {"bars": len(self._history.bars)}
        return super().statistics() | shown

    def begin(self) -> None:
        self._ended = 0

    def publisher_ended(self) -> None:
        """A meter ends after its receiver, and its last report counts."""
        self._ended += 1
        if self._ended >= len(self._publishers):
            super().publisher_ended()

    def _add_timeline(self, message: Message) -> None:
        self._publishers.add("timeline")
        timeline = _read_timeline(message)
        with self._lock:
            self._history.add_timeline(timeline, time.monotonic())

    def _add_report(self, message: Message) -> None:
        self._publishers.add("report")
        values = {key: number(message, key) for key in _REPORTED}
        report = {k: require_number(k, v, 0, 2.0**63) for k, v in values.items() if v is not None}
        if not {"sent", "lost", "false"} <= report.keys():
            raise UraError("it is not from a meter's report port")
        with self._lock:
            self._history.add_report(report)


def _read_timeline(message: Message) -> dict[str, Any]:
    timeline: dict[str, Any] = {
        key: sample_number(message, key) for key in ("position", "settled", "duration")
    }
    is_sound = None not in timeline.values() and timeline["duration"] >= 1
    for group in _VECTORS:
        vectors = [entry(message, key) for key in group]
        if not (is_sound and all(each is not None and pmt.is_f64vector(each) for each in vectors)):
            raise UraError("it is not from a Receiver's timeline port")
        columns = [np.array(pmt.f64vector_elements(each)) for each in vectors]
        if len(set(map(len, columns))) > 1:
            raise UraError(f"{' and '.join(group)} differ in length")
        timeline |= zip(group, np.array(columns)[:, np.isfinite(columns).all(axis=0)], strict=True)
    return timeline
