"""Counting the packets that the window gives up, and noting what may tell why."""

from collections import deque

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.advice.evidence import KEPT_WORDS, Sighted
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import Candidates
from gr_ura.receive.sliding.tracks import DELIVERED, HELD, Tracks

_CLEAR_METRIC = 20  # noise reaches this at one start in 5 x 10^8
_SURE_METRIC = 30  # and this at one in 10^13
# Of a decoded packet's power. Under the first, a track that overlaps it may be what its
# cancellation left; the second is for one that overlaps its pilot, and may be an echo.
_LEFTOVER, _LEFTOVER_AT_PILOT = 1e-3, 2e-2
_BURST = 1.6  # of one block's floor to another's. Each is known within 7%
_MAX_SIGHTED, _SIGHTED_AT_ONCE = 12, 2
_KEPT_TAGS = 64  # these three bound the cost of comparing every sighting with every tag


class Losses:
    def __init__(self, setup: Setup, tracks: Tracks) -> None:
        self._setup, self._tracks, self._model = setup, tracks, tracks.model
        self._tags: deque[Detection] = deque(maxlen=_KEPT_TAGS)
        self._departed = np.zeros(0), np.zeros(0)  # starts and powers of the last hop's packets

    def give_up(self, rows: Array) -> None:
        """Once a hop, with the open tracks that are leaving."""
        model, tracks, setup = self._model, self._tracks, self._setup
        decoded = tracks.rows(HELD, DELIVERED)
        rows = rows[model.metrics(rows) > _CLEAR_METRIC]
        if len(rows):
            rows = rows[~self._is_leftover(rows, decoded)]
            setup.statistics.undecoded += len(rows)
            llrs = model.demodulate(rows[: 4 * KEPT_WORDS], model.first_guess).llrs
            setup.evidence.note_failures(setup.profile, llrs)
        if not setup.evidence.has_bursts:
            floors = model.window.floors()[: model.window.hop // model.window.block]
            setup.evidence.has_bursts = _BURST * floors.min() < floors.max() < np.inf
        self._departed = self._starts_and_powers(tracks.leaving(decoded))

    def compare_tags(self, tags: list[Detection]) -> None:
        """Once a hop without `redetect`. Until a packet decodes, looks for those not tagged."""
        model, evidence = self._model, self._setup.evidence
        evidence.tags += len(tags)
        self._tags.extend(tags)
        is_decoding = self._setup.statistics.packets or len(self._tracks.rows(HELD, DELIVERED))
        if is_decoding or len(evidence.sighted) >= _MAX_SIGHTED:
            return
        # The starts whose packets this hop has completed.
        stop = model.window.head - model.duration - model.reach
        for first in range(stop - model.window.hop, stop, model.duration):
            first = max(first, self._tracks.earliest_start)
            self._note(
                model.detect(first, model.duration, _SURE_METRIC).strongest(_SIGHTED_AT_ONCE)
            )

    def _note(self, found: Candidates) -> None:
        model, evidence = self._model, self._setup.evidence
        known = np.array([(tag.start, tag.index, tag.offset_hz) for tag in self._tags], float)
        for index, start, _, frequency in zip(*found, strict=True):
            starts, indices, frequencies = known.reshape(-1, 3).T
            near = abs(start - starts) < model.duration
            offsets_hz = (frequency - frequencies[near]) * model.profile.sample_rate()
            delays = (start - starts[near]) * model.scale
            evidence.sighted.append(Sighted(delays, indices[near] == index, offsets_hz))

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
