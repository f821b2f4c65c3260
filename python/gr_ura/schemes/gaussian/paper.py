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

from gr_ura.arrays import Floats, Indices
from gr_ura.codes.code import Decoded
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.nested import NestedWindows
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.schemes.gaussian.pattern_model import PatternModel

_GAIN_MEMORY = 101  # packets: their median is then right within 1%


class PaperAlgorithm(NestedWindows):
    usual_margin = 25  # the paper leaves u open; more gains nothing
    model: PatternModel

    def __init__(self, setup: Setup, model: PatternModel) -> None:
        super().__init__(setup, model)
        self._gains: deque[float] = deque(maxlen=_GAIN_MEMORY)

    def survivors(self, first: int, count: int) -> Candidates:
        search, has_preamble = self.model.search, len(self.model.book.preamble) > 0
        detect = search.by_preamble if has_preamble else search.by_magnitude
        return detect(self.model.real_samples(first, count), first)

    def decode_and_cancel(self, rows: Indices, earlier: Indices, power: float) -> Indices:
        tracks, book, origin = self.tracks, self.model.book, self.window.origin
        # The window itself changes only once it is known which words are new.
        samples = self.window.arrived_residual(origin, self.window.head - origin)[0].real.copy()
        indices, words, gains = tracks.index[rows], [], np.zeros(len(rows))
        for k, (index, start) in enumerate(zip(indices, tracks.start[rows], strict=True)):
            packet = samples[int(start) - origin :]
            received = packet[book.patterns[index]] * book.scrambler_signs[index]
            llrs = received[None] / np.float32(power**0.5)  # the list decoder takes any scale
            words.append(self.decode(rows[k : k + 1], llrs))
            if words[-1].valid[0]:
                sent = np.where(words[-1].codewords[0], -1, 1) * book.amplitudes[index]
                gains[k] = gain = self._learn_gain(received, sent)
                if self.settings.cancel:
                    packet[book.patterns[index]] -= gain * sent * book.scrambler_signs[index]
                    packet[: len(book.preamble)] -= gain * book.amplitudes[index] * book.preamble

        gains = abs(gains) * book.relative_powers(indices) ** 0.5
        tracks.supply(rows, gains.astype(np.complex64), not self.settings.refine_gains)
        decoded = Decoded(*map(np.concatenate, zip(*words, strict=True)))
        new = self.accept(rows, decoded, np.zeros((len(rows), 3)))  # no track is subtracted yet
        if self.settings.cancel:
            tracks.subtract(new)
        return new

    def _learn_gain(self, received: Floats, sent: Floats) -> float:
        """A median, since false packets fit badly."""
        if self.settings.noise_power is not None:
            return 1.0
        self._gains.append(float(received @ sent) / float(sent @ sent))
        return statistics.median_high(self._gains)
