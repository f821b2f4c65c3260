"""The receiver as published: Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468, section III-B.

In the nested windows, one inner iteration (Algorithm 1) is:

1. Take the K_a + u starts whose best pilot correlates most, equation (4).
2. Estimate their gains jointly from the pilots, equation (5).
3. List-decode each, treating interference as noise.
4. Estimate the gains of the decoded packets again from all their symbols, equation (6), and
   subtract them.
"""

import numpy as np

from gr_ura.arrays import Indices
from gr_ura.receive.sliding.nested import NestedWindows
from gr_ura.receive.sliding.tracks import Candidates, Guess


class PaperAlgorithm(NestedWindows):
    usual_margin = 10  # the paper leaves u open; more gains nothing

    def survivors(self, first: int, count: int) -> Candidates:
        return self.model.correlate(first, count, 0.0)

    def decode_and_cancel(self, rows: Indices, earlier: Indices, power: float) -> Indices:
        tracks, ridge = self.tracks, self._ridge(rows) / power
        tracks.subtract(rows)
        if self.settings.refine_gains:
            tracks.fit_jointly(rows, ridge)
        tracks.restore(rows)

        llrs, *_, hypotheses = tracks.demodulate(rows, Guess())
        new = self.accept(rows, self.decode(rows, llrs), hypotheses)
        if len(new) and self.settings.cancel:
            tracks.subtract(new)
            if self.settings.reestimate:
                tracks.fit_jointly(np.append(earlier, new), ridge)
        return new

    def _ridge(self, rows: Indices) -> float:
        """N0 over the gains' variance, which is 1 on the scale that a told noise power implies."""
        is_told = self.settings.noise_power is not None
        variance = 1.0 if is_told else self.tracks.gain_variance(rows)
        return self.noise_power(rows)[0] / variance if variance else 0.0
