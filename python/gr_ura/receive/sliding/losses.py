"""Counting the packets that the window gives up."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.tracks import DELIVERED, HELD, Tracks

_CLEAR_METRIC = 20  # noise reaches this at one start in 5 x 10^8
# Of a decoded packet's power. Under the first, a track that overlaps it may be what its
# cancellation left; the second is for one that overlaps its pilot, and may be an echo.
_LEFTOVER, _LEFTOVER_AT_PILOT = 1e-3, 2e-2


class Losses:
    def __init__(self, setup: Setup, tracks: Tracks) -> None:
        self._setup, self._tracks, self._model = setup, tracks, tracks.model
        self._departed = np.zeros(0), np.zeros(0)  # starts and powers of the last hop's packets

    def give_up(self, rows: Array) -> None:
        """Once a hop, with the open tracks that are leaving."""
        model, tracks, setup = self._model, self._tracks, self._setup
        decoded = tracks.rows(HELD, DELIVERED)
        rows = rows[model.metrics(rows) > _CLEAR_METRIC]
        if len(rows):
            rows = rows[~self._is_leftover(rows, decoded)]
            setup.statistics.undecoded += len(rows)
        self._departed = self._starts_and_powers(tracks.leaving(decoded))

    def _is_leftover(self, rows: Array, decoded: Array) -> Array:
        starts, powers = self._starts_and_powers(rows)
        both = zip(self._starts_and_powers(decoded), self._departed, strict=True)
        their_starts, their_powers = (np.concatenate(pair) for pair in both)
        gaps, model = abs(starts[:, None] - their_starts), self._model
        is_at_pilot = gaps < (model.pilot_span if model.reach else 1)
        shares = np.where(is_at_pilot, _LEFTOVER_AT_PILOT, _LEFTOVER) * (gaps < model.duration)
        return (powers[:, None] < shares * their_powers).any(axis=1)

    def _starts_and_powers(self, rows: Array) -> tuple[Array, Array]:
        return self._model.starts(rows), self._model.powers(rows)
