"""The default receiver's steps, extended by second guesses at a track's path."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.decode import Words
from gr_ura.receive.demap import Demapped
from gr_ura.receive.sliding.tracks import State
from gr_ura.schemes.fading.radio.grid import Guess, PulseGrid
from gr_ura.schemes.fading.tracking import GAIN_REFINEMENTS, TrackingAlgorithm

_OTHER_FREQUENCIES = (Guess(rank=1), Guess(rank=2), Guess(rank=3))
# Until a packet has decoded, the offset may be a mistuning, which leaves the clock alone.
_OTHER_CLOCKS = (Guess(clock=0.0), Guess(clock=2.0), Guess(clock=-1.0))
_UNLIKELY = 7.0  # nats below the best guess


class PulseTracking(TrackingAlgorithm):
    # The pilot is stronger than the paper's, and the search over frequency flatters noise.
    false_peak_probability = 6e-5
    opening_presence = 22.0
    closing_presence = 15.0
    always_relaxes = True  # it saves a quarter of the time, and loses one packet in 2,000
    least_surplus = 3.0

    def _decode(self, rows: Array, demapped: Demapped) -> Words:
        words = super()._decode(rows, demapped)
        scene, grid = self.scene, self.scene.grid
        assert isinstance(grid, PulseGrid)
        failed = np.flatnonzero(~words.valid & (scene.tracks.state[rows] == State.OPEN.value))
        clocks = () if grid.crystal.packets else _OTHER_CLOCKS
        for guess in (*clocks, *_OTHER_FREQUENCIES) if self.effort > 0.5 else clocks:
            if not len(failed):
                break
            other = grid.demap(
                scene.window, scene.tracks, rows[failed], GAIN_REFINEMENTS, guess=guess
            )
            likely = np.flatnonzero(other.presence > demapped.presence[failed] - _UNLIKELY)
            tried = failed[likely]
            retried = super()._decode(rows[tried], other.select(likely))
            for column, values in zip(words, retried, strict=True):
                column[tried] = values
            failed = tried if guess.rank else failed
            failed = failed[~words.valid[failed]]
        return words

    def _refit(self) -> None:
        """A word just cancelled leaves the variance before its path is fitted to its data."""
        self.scene.window.weigh()
        super()._refit()
