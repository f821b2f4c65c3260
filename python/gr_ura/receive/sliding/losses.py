"""Counting the packets that the window gives up."""

import numpy as np

from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import DECODED, DELIVERED, OPEN

_CLEAR_METRIC = 20  # noise reaches this at one start in 5 x 10^8
# Of a decoded packet's power. Under the first, a track that overlaps it may be what its
# cancellation left; the second is for one that overlaps its pilot, and may be an echo.
_LEFTOVER, _LEFTOVER_AT_PILOT = 1e-3, 2e-2


class Losses:
    def __init__(self, model: SignalModel) -> None:
        self._model = model
        self._departed = np.zeros(0), np.zeros(0)  # starts and powers of the last hop's packets

    def count(self, latest: float) -> int:
        """Once a hop: the clear detections that start before `latest` and have not decoded."""
        model, tracks, (old_starts, old_powers) = self._model, self._model.tracks, self._departed
        lost, gone = tracks.rows(OPEN, latest), tracks.rows(DELIVERED, latest)
        self._departed = tracks.start[gone], tracks.powers(gone)
        if not len(lost := lost[tracks.metric[lost] > _CLEAR_METRIC]):
            return 0
        decoded = np.append(tracks.rows(DECODED), tracks.rows(DELIVERED))
        gaps = abs(tracks.start[lost, None] - np.append(tracks.start[decoded], old_starts))
        is_at_pilot = gaps < (model.pilot_span if model.reach else 1)
        shares = np.where(is_at_pilot, _LEFTOVER_AT_PILOT, _LEFTOVER) * (gaps < model.duration)
        leftovers = shares * np.append(tracks.powers(decoded), old_powers)
        return np.count_nonzero((tracks.powers(lost)[:, None] >= leftovers).all(axis=1))
