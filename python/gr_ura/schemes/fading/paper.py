"""The receiver as published: Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468, section III-B.

In the nested windows, one inner iteration (Algorithm 1) is:

1. Take the K_a + u starts whose best pilot correlates most, equation (4).
2. Estimate their gains jointly from the pilots, equation (5).
3. List-decode each, treating interference as noise.
4. Estimate the gains of the decoded packets again from all their symbols, equation (6), and
   subtract them.
"""

from typing import cast

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.sliding.grid import PilotGrid
from gr_ura.receive.sliding.nested import NestedWindows
from gr_ura.receive.sliding.tracks import Candidates


class PaperAlgorithm(NestedWindows):
    usual_margin = 10

    def survivors(self, first: int, count: int) -> Candidates:
        return self.scene.grid.correlate(self.scene.window, first, count, 0.0)

    def decode_and_cancel(self, rows: Array, earlier: Array, power: float) -> Array:
        scene, grid, tracks = self.scene, cast(PilotGrid, self.scene.grid), self.scene.tracks
        grid.estimate(scene.window, tracks, rows)
        grid.subtract(scene.window, tracks, rows, tracks.estimate[rows])
        ridge = self._ridge(rows) / power
        scene.fit_jointly(rows, ridge)
        scene.withdraw(rows)

        llrs = grid.demap(scene.window, tracks, rows).llrs
        new = self.accept(rows, self.decoder.decode(tracks.index[rows], llrs, self.list_sizes))
        if len(new) and self.settings.cancel:
            grid.subtract(scene.window, tracks, new, tracks.estimate[new])
            if self.settings.reestimate:
                scene.fit_jointly(np.append(earlier, new), ridge)
        return new

    def _ridge(self, rows: Array) -> float:
        """N0 over the gains' variance, which is 1 on the scale that a told noise power implies."""
        if self.settings.noise_power is not None:
            return self.settings.noise_power
        variance = float(np.mean(abs(self.scene.tracks.estimate[rows]) ** 2))
        return self.noise_power() / variance if variance else 0.0
