"""The receiver as published: Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468, section III-B.

An inner window of two packet durations decodes the packets that start in its first half. It moves
through an outer window, several times over, and then the outer window shifts. One inner iteration
(Algorithm 1) is:

1. Take the K_a + u starts whose best pilot correlates most, equation (4).
2. Estimate their gains jointly from the pilots, equation (5).
3. List-decode each, treating interference as noise.
4. Estimate the gains of the decoded packets again from all their symbols, equation (6), and
   subtract them.

An inner window that gave nothing is skipped until its samples change, which alters no result.
"""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.demap import demap
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import as_candidates, metric_threshold
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates, State

_LIST_SIZE = 32
_MARGIN = 10
_NOTHING_LEFT = 1e-6  # of the input's power: only rounding remains


class PaperAlgorithm(Algorithm):
    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        self._exhausted: set[int] = set()
        self._suggested: list[Detection] = []
        self._delivery_rate = 0.0
        self._clear_peak = metric_threshold(1e-5, len(scene.window.residual))

    @staticmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.outer_window, settings.shift

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        scene, duration = self.scene, self.scene.grid.duration
        firsts = [
            scene.window.head - duration * k for k in range(self.settings.outer_window, 1, -1)
        ]
        self._suggested = [d for d in (*self._suggested, *suggested) if d.start >= firsts[0]]
        self._exhausted &= set(firsts)
        self._exhausted -= {f for f in firsts for d in suggested if 0 <= d.start - f < duration}
        for _ in range(self.settings.outer_iterations):
            for first in firsts:
                if first not in self._exhausted and self._decode_inner_window(first):
                    self._exhausted -= {first - duration, first + duration}
        decoded = scene.tracks.rows(State.DECODED)
        self._delivery_rate += (len(decoded) / self.settings.shift - self._delivery_rate) / 4
        return decoded

    def noise_power(self) -> float:
        if self.settings.noise_power is not None:
            return self.settings.noise_power
        return self.scene.window.quiet_power()

    def _decode_inner_window(self, first: int) -> bool:
        """Algorithm 1. Returns whether anything was cancelled."""
        scene, settings = self.scene, self.settings
        decoded = np.zeros(0, np.int64)
        for _ in range(settings.inner_iterations):
            power = scene.window.weigh_equally(first, 2 * scene.grid.duration)
            rows = (
                self._detect(first)
                if power > _NOTHING_LEFT * scene.window.input_power()
                else decoded[:0]
            )
            ridge = self._ridge(rows) / power if len(rows) else 0.0
            scene.fit_jointly(rows, ridge)
            scene.withdraw(rows)
            new = self._decode(rows)
            if not len(new) or not settings.cancel:
                self._exhausted.add(first)
                break
            scene.grid.subtract(scene.window, scene.tracks, new, scene.tracks.estimate[new])
            decoded = np.append(decoded, new)
            if settings.reestimate:
                scene.fit_jointly(decoded, ridge)
        return len(decoded) > 0

    def _detect(self, first: int) -> Array:
        """Open the suggested tracks and the K_a + u best."""
        scene, tracks = self.scene, self.scene.tracks
        here = [d for d in self._suggested if 0 <= d.start - first < scene.grid.duration]
        rows = scene.open_tracks(as_candidates(here, scene))
        if self.settings.redetect:
            peaks = scene.grid.correlate(scene.window, first, scene.grid.duration, 0.0)
            margin = self.settings.margin
            best = peaks.strongest(self._load(peaks) + (_MARGIN if margin is None else margin))
            rows = np.append(rows, scene.open_tracks(best))
        scene.grid.subtract(scene.window, tracks, rows, tracks.estimate[rows])
        return rows

    def _decode(self, rows: Array) -> Array:
        """Keep the tracks that pass the CRC and free the rest."""
        scene, tracks = self.scene, self.scene.tracks
        llrs = demap(scene.grid.gather(scene.window, tracks, rows), refinements=0).llrs
        list_size = self.settings.list_size or _LIST_SIZE
        valid, body, signs = self.decoder.decode(tracks.index[rows], llrs, (list_size,))
        tracks.state[rows[~valid]] = State.FREE
        done = set(zip(tracks.start[rows[valid]], tracks.index[rows[valid]], strict=True))
        self._suggested = [d for d in self._suggested if (d.start, d.index) not in done]
        return scene.cancel(rows[valid], body[valid], signs[valid])

    def _load(self, peaks: Candidates) -> int:
        if self.settings.load is not None:
            return round(self.settings.load)
        return round(max(self._delivery_rate, np.count_nonzero(peaks.metric > self._clear_peak)))

    def _ridge(self, rows: Array) -> float:
        """N0 over the gains' variance, which is 1 on the scale that a told noise power implies."""
        if self.settings.noise_power is not None:
            return self.settings.noise_power
        variance = float(np.mean(abs(self.scene.tracks.estimate[rows]) ** 2))
        return self.noise_power() / variance if variance else 0.0
