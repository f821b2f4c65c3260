"""Counting the packets that the window gives up."""

import numpy as np

from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import DECODED, DELIVERED, OPEN

_CLEAR_METRIC = 20  # noise reaches this at one start in 5 x 10^8
# Of a decoded packet's power: a track that overlaps it and is weaker than this may be what its
# cancellation left. Near its start, any weaker track may be its copy.
_LEFTOVER = 1e-2


class Losses:
    def __init__(self, model: SignalModel) -> None:
        self._model = model
        self._departed = model.tracks.start[:0], model.tracks.gain[:0]  # the last hop's packets

    def count(self, latest: float) -> int:
        """Once a hop: the clear detections that start before `latest` and have not decoded."""
        model, tracks, (old_starts, old_gains) = self._model, self._model.tracks, self._departed
        lost, gone = tracks.rows(OPEN, latest), tracks.rows(DELIVERED, latest)
        self._departed = tracks.start[gone], tracks.gain[gone]
        if not len(lost) or not len(lost := lost[tracks.metric[lost] > _CLEAR_METRIC]):
            return 0
        decoded = np.append(tracks.rows(DECODED), tracks.rows(DELIVERED))
        gaps = abs(tracks.start[lost, None] - np.append(tracks.start[decoded], old_starts))
        overlaps = gaps < model.duration + model.resolution.copy
        shares = np.where(gaps <= model.resolution.copy, 1, _LEFTOVER * overlaps)
        leftovers = shares * np.append(tracks.powers(decoded), (abs(old_gains) ** 2).sum(axis=1))
        return np.count_nonzero((tracks.powers(lost)[:, None] >= leftovers).all(axis=1))
