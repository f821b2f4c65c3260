"""The receiver as published: Ozates, Kazemi, Liva and Gündüz, arXiv:2504.11131, section III-B.

In the nested windows, one inner iteration (Algorithm 1) is:

1. Take the K_a + u starts whose best pattern has the largest l1 norm, equation (4). With a
   preamble, take those where it correlates most, equation (5), and there the best pattern.
2. List-decode them one by one, treating interference as noise, and subtract each that passes
   the CRC.

The paper knows the packets' scale. Unless the noise power is told, which implies a gain of 1, one
gain for all packets is estimated from the latest ones.
"""

import statistics
from collections import deque

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.decode import Words
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.nested import NestedWindows
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.schemes.gaussian.pattern_grid import PatternGrid

_GAIN_MEMORY = 101  # packets


class PaperAlgorithm(NestedWindows):
    usual_margin = 25

    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        assert isinstance(scene.grid, PatternGrid)
        self._grid = scene.grid
        self._gains: deque[float] = deque(maxlen=_GAIN_MEMORY)

    def noise_power(self) -> float:
        """The window has one of the two rails."""
        return super().noise_power() * (2 if self.settings.noise_power is None else 1)

    def survivors(self, first: int, count: int) -> Candidates:
        grid, window = self._grid, self.scene.window
        samples = window.residual[0, grid.span(window, first, count)].real
        search = grid.search.by_preamble if len(grid.book.preamble) else grid.search.by_magnitude
        return search(samples, first)

    def decode_and_cancel(self, rows: Array, earlier: Array, power: float) -> Array:
        window, tracks, book = self.scene.window, self.scene.tracks, self._grid.book
        # The window itself changes only once it is known which words are new.
        samples, words = window.arrived_residual(window.origin, window.head)[0].real.copy(), []
        for row in rows:
            index, packet = tracks.index[row], samples[int(tracks.start[row]) - window.origin :]
            received = packet[book.patterns[index]]
            llrs = received[None] / np.float32(power**0.5)  # the list decoder takes any scale
            words.append(self.decoder.decode(tracks.index[row, None], llrs, self.list_sizes))
            if words[-1].valid[0]:
                sent = book.amplitudes[index] * words[-1].signs[0]
                tracks.estimate[row] = gain = self._learn_gain(received, sent)
                if self.settings.cancel:
                    packet[book.patterns[index]] -= gain * sent
                    packet[: len(book.preamble)] -= gain * book.amplitudes[index] * book.preamble

        new = self.accept(rows, Words(*map(np.concatenate, zip(*words, strict=True))))
        if self.settings.cancel:
            self._grid.subtract(window, tracks, new, tracks.estimate[new])
        return new

    def _learn_gain(self, received: Array, sent: Array) -> float:
        """A median, since false packets fit badly."""
        if self.settings.noise_power is not None:
            return 1.0
        self._gains.append(float(received @ sent) / float(sent @ sent))
        return statistics.median_high(self._gains)
