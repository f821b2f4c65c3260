"""Which words to deliver: one estimate of the odds that a word is wrong, against one setting.

The odds are those of two events. Another word was sent, which the kernels work out from the LLRs
(lib/codes/polar_odds.cc). Or no packet was sent at all, which is added here. Both are in bits: the
log2 of the odds.
"""

import math

import numpy as np

from gr_ura.arrays import Floats, Indices
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import DECODED, DELIVERED

# A word this far under the setting does not wait for more evidence. In a crowd most words are
# only just so sure, and together they then give about 1 false packet in a million.
_CERTAIN_BITS = 9
_RAREST_PACKETS = 1e-3  # in a window: the prior where nothing else has decoded
# A track's metric overstates its evidence, since its gain and the noise floor are fitted to the
# same samples, and few of a window's packets are as weak. Calibrated on `gaussian` and on noise.
_FITTING_BITS = 3


class Acceptance:
    def __init__(self, model: SignalModel) -> None:
        self._model, self._tracks = model, model.tracks
        limit = model.settings.max_error_probability
        self._limit_bits = math.log2(limit / (1 - limit))
        self.certain_bits = self._limit_bits - _CERTAIN_BITS

    def doubtful(self, leaving_before: float) -> Indices:
        """The decoded tracks that are about to leave, and are worth judging again."""
        rows = self._tracks.rows(DECODED, leaving_before)
        return rows[self._tracks.error_bits[rows] > self.certain_bits]

    def accepted(self, leaving_before: float) -> Indices:
        """Certain words once their packets are in, and the others when no more can be learnt.

        Their `error_bits` then hold the whole estimate.
        """
        tracks, rows = self._tracks, self._tracks.rows(DECODED)
        if not len(rows):
            return rows
        starts, bits = tracks.start[rows], self._error_bits(rows)
        has_ended = starts + tracks.length[rows] < self._model.window.head + 1e-6
        is_accepted = has_ended & (bits < self.certain_bits)
        is_accepted |= (starts < leaving_before) & (bits < self._limit_bits)
        tracks.error_bits[rows[is_accepted]] = bits[is_accepted]
        return rows[is_accepted]

    def _error_bits(self, rows: Indices) -> Floats:
        """A packet's metric is its log-likelihood ratio against none, in nats. The prior spreads
        the window's packets over all places and all words."""
        model, tracks, window = self._model, self._tracks, self._model.window
        places = model.hypotheses * (window.head - window.origin) / model.duration
        packets = len(tracks.rows(DELIVERED)) + _RAREST_PACKETS
        prior_bits = model.body_bits[tracks.index[rows]] + math.log2(places / packets)
        no_packet = prior_bits + _FITTING_BITS - tracks.metric[rows] / math.log(2)
        return np.logaddexp2(tracks.error_bits[rows], no_packet)
