"""What the live view remembers of the last few packet durations. Times are in durations."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gr_ura.arrays import Floats
from gr_ura.profile import Profile
from gr_ura.simulate.packet_bars import CLEAR_METRIC, SAME_START_SYMBOLS, Rows

MAX_BARS = 20_000
_AVERAGED = 6  # A reading averages this many durations.
_MARGIN = 3  # Keep this many durations beyond the left edge, because the picture lags the stream.


@dataclass
class Bar:
    start: float
    length: float
    row: int
    ebn0_db: float | None = None  # None until decoded
    changed_at: float = -math.inf  # when it turned from detected to decoded, in seconds


class Reading(NamedTuple):
    """The figures at one time. NaN is not known yet."""

    time: float = 0.0
    decoded: float = math.nan  # packets a duration
    given_up: float = math.nan  # the share of the detected packets
    cancelled_db: float = math.nan
    loss: float = math.nan  # as a meter reports it


class History:
    """`powers` has the input's and the residual's trace, as (2, points) of times and decibels."""

    powers: dict[str, Floats]
    _position: float  # in samples

    def __init__(self, profile: Profile, samp_rate: float | None, span: int) -> None:
        self.profile, self.span = profile, span
        self._duration = profile.duration_samples(samp_rate)
        self.duration_s = self._duration / profile.sample_rate(samp_rate)
        self.report: dict[str, float] = {}
        self.decoded = 0
        self._clear()

    @property
    def bars(self) -> list[Bar]:
        return [bar for bars in self._bars.values() for bar in bars]

    @property
    def latest(self) -> Reading:
        return self.readings[-1] if self.readings else Reading()

    def add_timeline(self, timeline: dict[str, Any], clock: float) -> None:
        """Take a message from a receiver's `timeline` port, at `clock` seconds."""
        if timeline["duration"] != self._duration or timeline["position"] < self._position:
            self._duration = timeline["duration"]  # another rate, or another receiver
            self._clear()
        unit, self._position = self._duration, timeline["position"]
        self.now, self.settled = self._position / unit, timeline["settled"] / unit
        self._forget(self.now - self.span - _MARGIN)
        for start, index, ebn0_db in _columns(timeline, "decoded", "ebn0_db"):
            self.decoded += 1
            if bar := self._find(start / unit, index):
                bar.changed_at = clock
            if bar := bar or self._add(start / unit, index):
                bar.ebn0_db = ebn0_db
        for start, index, metric in _columns(timeline, "detected", "metric"):
            if metric >= CLEAR_METRIC and not self._find(start / unit, index):
                self._add(start / unit, index)
        for name, trace in self.powers.items():
            added = [timeline[f"{name}_at"] / unit, timeline[f"{name}_db"]]
            self.powers[name] = np.hstack([trace, added])
        self.readings.append(self._read())

    def add_report(self, report: dict[str, float]) -> None:
        """Take a PUPE Meter's or a Link Meter's report."""
        self.report = report
        if report["sent"] and self.readings:
            loss = report.get("recent_pupe", report["lost"] / report["sent"])
            self.readings[-1] = self.latest._replace(loss=loss)

    def _clear(self) -> None:
        self.now = self.settled = self._position = 0.0
        self.powers = {"input": np.zeros((2, 0)), "residual": np.zeros((2, 0))}
        self.readings: deque[Reading] = deque(maxlen=self.span + _MARGIN)
        self._bars: dict[int, list[Bar]] = {}  # by index
        self._rows, self._count = Rows(1), 0
        self._deliveries: deque[tuple[float, int]] = deque(maxlen=_AVERAGED + 1)  # time, total

    def _forget(self, before: float) -> None:
        self._rows.forget(before - 1)
        kept = {
            index: [bar for bar in bars if bar.start + bar.length > before]
            for index, bars in self._bars.items()
        }
        self._bars = {index: bars for index, bars in kept.items() if bars}
        self._count = sum(map(len, self._bars.values()))
        self.powers = {name: trace[:, trace[0] > before] for name, trace in self.powers.items()}

    def _find(self, start: float, index: int) -> Bar | None:
        """Return this packet's bar, if it has been detected and not yet decoded."""
        tolerance = SAME_START_SYMBOLS / self.profile.packet_length
        for bar in self._bars.get(index, ()):
            if bar.ebn0_db is None and abs(bar.start - start) <= tolerance:
                return bar
        return None

    def _add(self, start: float, index: int) -> Bar | None:
        if self._count >= MAX_BARS:
            return None
        length = self.profile.size(int(index)).packet_length / self.profile.packet_length
        bar = Bar(start, length, self._rows.place(start, length))
        self._bars.setdefault(index, []).append(bar)
        self._count += 1
        return bar

    def _read(self) -> Reading:
        closed = [bar.ebn0_db is None for bar in self.bars if bar.start < self.settled]
        return Reading(
            self.now,
            self._throughput(),
            sum(closed) / len(closed) if closed and not self.profile.synchronous else math.nan,
            self._cancelled_db(),
            self.latest.loss,
        )

    def _throughput(self) -> float:
        self._deliveries.append((self.now, self.decoded))
        time, decoded = self._deliveries[0]
        return (self.decoded - decoded) / (self.now - time) if self.now > time else math.nan

    def _cancelled_db(self) -> float:
        before, after = self.powers["input"], self.powers["residual"]
        end = after[0, -1] if after.size else -math.inf
        return _mean_db(before, end - _AVERAGED, end) - _mean_db(after, end - _AVERAGED, end)


def _columns(timeline: dict[str, Any], kind: str, measure: str) -> list[tuple[Any, ...]]:
    columns = (timeline[f"{kind}_{key}"].tolist() for key in ("start", "index", measure))
    return sorted(zip(*columns, strict=True))


def _mean_db(trace: Floats, first: float, last: float) -> float:
    levels = trace[1, (first < trace[0]) & (trace[0] <= last)]
    return 10 * math.log10(np.mean(10 ** (levels / 10))) if levels.size else math.nan
