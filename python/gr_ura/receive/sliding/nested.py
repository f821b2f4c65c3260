"""The two nested windows of both asynchronous papers (their Algorithm 2).

An inner window decodes the packets that lie wholly in it. It moves through the outer window one
packet duration at a time, several times over, and then the outer window shifts. With
`inner_window` equal to `outer_window` there is a single window.

An inner window that gave nothing is skipped until its samples change, which alters no result.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.decode import Words
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import as_candidates, metric_threshold
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates, State

_LIST_SIZE = 32
_NOTHING_LEFT = 1e-6  # of the input's power: only rounding remains


class NestedWindows(Algorithm):
    """A paper supplies its detector, and one iteration of decoding and cancellation."""

    weighs_locally = False
    usual_margin: int  # u, unless the settings give it

    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        self.list_sizes = (settings.list_size or _LIST_SIZE,)
        self._durations = settings.inner_window - 1  # in which an inner window's packets start
        self._span = self._durations * scene.grid.duration
        self._exhausted: set[int] = set()
        self._suggested: list[Detection] = []
        self._delivery_rate = 0.0
        self._clear_peak = metric_threshold(1e-5, len(scene.window.residual))

    @abstractmethod
    def survivors(self, first: int, count: int) -> Candidates:
        """The best index at each of `count` starts."""

    @abstractmethod
    def decode_and_cancel(self, rows: Array, earlier: Array, power: float) -> Array:
        """Try the open tracks, and return those that gave a new packet.

        `earlier` are the tracks that this inner window has decoded, and `power` is its residual's.
        """

    @staticmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.outer_window, settings.shift

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        scene, settings = self.scene, self.settings
        firsts = [
            scene.window.head - scene.grid.duration * k
            for k in range(settings.outer_window, self._durations, -1)
        ]
        self._suggested = [d for d in (*self._suggested, *suggested) if d.start >= firsts[0]]
        self._exhausted &= set(firsts)
        self._exhausted -= {f for f in firsts for d in suggested if 0 <= d.start - f < self._span}
        for _ in range(settings.outer_iterations):
            for first in firsts:
                if first not in self._exhausted and self._decode_inner_window(first):
                    self._exhausted -= {f for f in firsts if 0 < abs(f - first) <= self._span}
        decoded = scene.tracks.rows(State.DECODED)
        self._delivery_rate += (len(decoded) / settings.shift - self._delivery_rate) / 4
        return decoded

    def noise_power(self) -> float:
        if self.settings.noise_power is not None:
            return self.settings.noise_power
        return self.scene.window.quiet_power()

    def accept(self, rows: Array, words: Words) -> Array:
        """Keep the tracks that passed the CRC and free the rest. Returns the rows that are new."""
        tracks, valid = self.scene.tracks, words.valid
        tracks.state[rows[~valid]] = State.FREE
        done = set(zip(tracks.start[rows[valid]], tracks.index[rows[valid]], strict=True))
        self._suggested = [d for d in self._suggested if (d.start, d.index) not in done]
        return self.scene.cancel(rows[valid], words.body[valid], words.signs[valid])

    def _decode_inner_window(self, first: int) -> bool:
        """Algorithm 1. Returns whether anything was cancelled."""
        window = self.scene.window
        decoded = np.zeros(0, np.int64)
        for _ in range(self.settings.inner_iterations):
            power = window.weigh_equally(first, self._span + self.scene.grid.duration)
            has_signal = power > _NOTHING_LEFT * window.input_power()
            rows = self._detect(first) if has_signal else decoded[:0]
            new = self.decode_and_cancel(rows, decoded, power) if len(rows) else rows
            if not len(new) or not self.settings.cancel:
                self._exhausted.add(first)
                break
            decoded = np.append(decoded, new)
        return len(decoded) > 0

    def _detect(self, first: int) -> Array:
        """Open the suggested tracks and the best starts: K_a for each duration, and u more."""
        scene, margin = self.scene, self.settings.margin
        here = [d for d in self._suggested if 0 <= d.start - first < self._span]
        rows = scene.open_tracks(as_candidates(here, scene))
        if self.settings.redetect:
            peaks = self.survivors(first, self._span)
            count = self._expected(peaks) + (self.usual_margin if margin is None else margin)
            rows = np.append(rows, scene.open_tracks(peaks.strongest(count)))
        return rows

    def _expected(self, peaks: Candidates) -> int:
        if self.settings.load is not None:
            return round(self.settings.load * self._durations)
        clear = np.count_nonzero(peaks.metric > self._clear_peak)
        return round(max(self._delivery_rate * self._durations, clear))
