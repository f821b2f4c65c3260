"""The two nested windows of both asynchronous papers (their Algorithm 2).

An inner window decodes the packets that lie wholly in it. It moves through the outer window one
packet duration at a time, several times over, and then the outer window shifts. With
`inner_window` equal to `outer_window` there is a single window.

An inner window that gave nothing is skipped until its samples change, which alters no result.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from gr_ura.arrays import Floats, Indices
from gr_ura.codes.code import Code, Decoded
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.model import SignalModel, metric_threshold
from gr_ura.receive.sliding.tracks import DECODED, FREE, Candidates

_LIST_SIZE = 32  # as in both papers
_NOTHING_LEFT = 1e-6  # of the input's power: only rounding remains
_SILENCE = 1e-30  # its inverse still fits a float32
_CLEAR_PEAK = 1e-5  # the false-alarm probability of a peak that counts towards the load
_RATE_MEMORY = 4  # hops over which the delivered packets are averaged for the same


class NestedWindows(Algorithm):
    """A paper supplies its detector, and one iteration of decoding and cancellation."""

    usual_margin: int  # u, unless the settings give it

    def __init__(self, setup: Setup, model: SignalModel) -> None:
        super().__init__(setup, model)
        settings = setup.settings
        self._list_sizes = (settings.list_size or _LIST_SIZE,)
        self._durations = settings.inner_window - 1  # in which an inner window's packets start
        self._span = self._durations * self.model.duration
        self._exhausted: set[int] = set()
        self._suggested: list[Detection] = []
        self._same_start = range(-int(model.resolution.start), int(model.resolution.start) + 1)
        self._delivery_rate = 0.0
        self._clear_peak = metric_threshold(_CLEAR_PEAK, setup.antennas)

    @abstractmethod
    def survivors(self, first: int, count: int) -> Candidates:
        """The best index at each of `count` starts."""

    @abstractmethod
    def decode_and_cancel(self, rows: Indices, earlier: Indices, power: float) -> Indices:
        """Try the open tracks, and return those that gave a new packet.

        `earlier` are the tracks that this inner window has decoded, and `power` is its residual's.
        """

    def work(self, suggested: Sequence[Detection], ending: bool) -> Indices:
        settings = self.settings
        firsts = [
            self.window.head - self.model.duration * k
            for k in range(settings.outer_window, self._durations, -1)
        ]
        self._suggested = [d for d in (*self._suggested, *suggested) if d.start >= firsts[0]]
        self._exhausted &= set(firsts)
        self._exhausted -= {f for f in firsts for d in suggested if 0 <= d.start - f < self._span}
        for _ in range(settings.outer_iterations):
            for first in firsts:
                if first not in self._exhausted and self._decode_inner_window(first):
                    self._exhausted -= {f for f in firsts if 0 < abs(f - first) <= self._span}
        decoded = self.tracks.rows(DECODED)
        self._delivery_rate += (len(decoded) / settings.shift - self._delivery_rate) / _RATE_MEMORY
        return decoded

    def noise_power(self, rows: Indices) -> tuple[float, float]:
        told = self.settings.noise_power
        noise = self.window.quiet_power() if told is None else told / self.model.noise_scale
        return noise, noise

    def decode(self, rows: Indices, llrs: Floats) -> Decoded:
        self.setup.statistics.attempts += len(rows)
        words = cast(Code, self.model.codes[0]).decode(
            llrs, self._list_sizes, self.settings.threads
        )
        self.show_attempts(rows, llrs, words.valid)
        return words

    def accept(self, rows: Indices, words: Decoded, hypotheses: Floats) -> Indices:
        """Keep the tracks that passed the CRC and free the rest. Returns the rows that are new."""
        tracks, valid = self.tracks, words.valid.nonzero()[0]
        tracks.status[rows[~words.valid]] = FREE
        rows = rows[valid]
        done = zip(tracks.start[rows].round(), tracks.index[rows], strict=True)
        places = {(start + step, index) for start, index in done for step in self._same_start}
        self._suggested = [d for d in self._suggested if (round(d.start), d.index) not in places]
        bits = (
            np.ascontiguousarray(each[valid], np.uint8) for each in (words.data, words.codewords)
        )
        return tracks.cancel(rows, *bits, hypotheses[valid])

    def _decode_inner_window(self, first: int) -> bool:
        """Algorithm 1. Returns whether anything was cancelled."""
        window = self.window
        decoded = np.zeros(0, np.int64)
        for _ in range(self.settings.inner_iterations):
            power = window.residual_power(first, self._span + self.model.duration)
            has_signal = power > max(_NOTHING_LEFT * window.input_power(), _SILENCE)
            window.weigh_equally(1 / max(power, _SILENCE))
            rows = self._detect(first) if has_signal else decoded[:0]
            new = self.decode_and_cancel(rows, decoded, power) if len(rows) else rows
            if not len(new) or not self.settings.cancel:
                self._exhausted.add(first)
                break
            decoded = np.append(decoded, new)
        return len(decoded) > 0

    def _detect(self, first: int) -> Indices:
        """Open the suggested tracks and the best starts: K_a for each duration, and u more."""
        margin = self.settings.margin
        here = [d for d in self._suggested if 0 <= d.start - first < self._span]
        rows = self.tracks.adopt(here, fix=not self.settings.refine_gains)
        if self.settings.redetect:
            peaks = self.survivors(first, self._span)
            count = self._expected(peaks) + (self.usual_margin if margin is None else margin)
            rows = np.append(rows, self.tracks.open(peaks.strongest(count)))
        return rows

    def _expected(self, peaks: Candidates) -> int:
        if self.settings.load is not None:
            return round(self.settings.load * self._durations)
        clear = np.count_nonzero(peaks.metric > self._clear_peak)
        return round(max(self._delivery_rate * self._durations, clear))
