"""The default receiver. It is told neither the load, the noise level nor the scale.

1. Search for pilots, weighting each sample by its precision. A faint peak becomes a track only if
   the energy and phase of its data symbols bear it out.
2. Subtract every track's pilot, decoded or not, and count its data as known interference.
3. Decode a track when its mutual information nears the message's size, and again only when that
   has grown. Start with a short list.
4. Cancel what decodes. A word on thin evidence is cancelled too, but held back and decoded again
   as its neighbours go.
5. Before a near miss leaves the window, try it at several phases.

Each step is redone only where the window has become clearer, so the cost follows the traffic.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.decode import Words
from gr_ura.receive.demap import Demapped
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import SearchPlan, as_candidates, metric_threshold
from gr_ura.receive.sliding.grid import PilotGrid
from gr_ura.receive.sliding.luck import Luck
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import State
from gr_ura.schemes.fading.pace import STEADY, choose_pace
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.triage import SAFE, judge, worth_trying

_MOST_PEAKS_PER_SYMBOL = 0.06
_FEW_PEAKS = 12
_BATCH = 256  # peaks judged at a time: most are false, and would crowd the table of tracks
GAIN_REFINEMENTS = 2

_WORTH_TRYING = -14  # bits of information beyond those of the message's body

_TURNS = np.exp(1j * np.array([0, 0.2, -0.2, 0.4, -0.4])).astype(np.complex64)
_PHASE_BITS = 1  # of evidence: the price of choosing among them
_MOST_LAST_CHANCES = 40

_SHORT_LIST, _LONG_LIST = 8, 128
_MOST_SEARCHES, _MOST_ROUNDS = 12, 40
_DOUBTFUL = State.DOUBTFUL.value


class TrackingAlgorithm(Algorithm):
    false_peak_probability = 1e-3  # for each start and pilot
    opening_presence = 15.0  # in nats, as `Demapped.presence`
    closing_presence = 9.0
    always_relaxes = False  # even with a pilot that needs the closer look
    least_surplus = 2.0  # of a word that is delivered, in bits

    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        self._grid, self._plan = cast(PilotGrid, scene.grid), SearchPlan(scene)
        profile, antennas = cast(FadingProfile, scene.profile), len(scene.window.residual)
        self._threshold = metric_threshold(self.false_peak_probability, antennas)
        # A packet at the code's limit has about B times N0 of energy. Nearly all such pilots pass.
        weakest = max(4.0, 0.45 * profile.pilot_share * profile.message_bits + 0.2)
        self._faintest = metric_threshold(math.exp(-min(weakest, 50)), antennas)
        # Evidence must make up for a shorter CRC, and for the freedom of more gains to fit.
        self._enough = self.least_surplus + 0.4 * max(0, 16 - profile.crc_bits)
        self._enough += 3 * math.log2(antennas)
        self._surplus = np.zeros(len(scene.tracks.state))
        self._luck = Luck()
        self._longest_list = settings.list_size or _LONG_LIST
        # A weak pilot is a choice of energy over speed.
        is_plain = self.always_relaxes or self._faintest >= self._threshold
        self._may_relax = is_plain and settings.max_delay > 2
        self._pace = STEADY

    @staticmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.max_delay + 1, 1

    def noise_power(self) -> float:
        return self.scene.window.noise_power()

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        self._plan.advance()
        self._luck.advance()
        self.scene.window.weigh()
        self._adopt(suggested)
        for search in range(1 + round(self.effort**2 * _MOST_SEARCHES)):
            if not self._detect(ending, search == 0) and search:
                break
            for _ in range(1 + round(self.effort**2 * _MOST_ROUNDS)):
                self._refit()
                rows, demapped = self._demap()
                if not self._decode_and_cancel(rows, demapped):
                    break
        if self.effort == 1:
            scene = self.scene
            self._try_other_phases(
                scene.tracks.rows(State.OPEN) if ending else scene.leaving(State.OPEN)
            )
        return self._deliverable(ending)

    def _adopt(self, suggested: Sequence[Detection]) -> None:
        """Open the caller's detections. Their gains are where the fit starts."""
        if suggested:
            scene = self.scene
            rows = scene.open_tracks(as_candidates(suggested, scene))
            scene.grid.subtract(scene.window, scene.tracks, rows, scene.tracks.estimate[rows])
            self._refit()

    def _detect(self, ending: bool, is_first: bool) -> bool:
        """Search the stretches that are due, and say whether any was.

        A pilot too weak for the usual threshold gets one closer look, just before it is too late.
        """
        if not self.settings.redetect:
            return False
        due = self._plan.due(self._pace.search_growth, ending)
        for first in due:
            extra = self._pace.front_metric * (not ending and first == self._plan.stretches()[-1])
            self._search(first, self._threshold + extra, _MOST_PEAKS_PER_SYMBOL)
        if is_first and self._faintest < self._threshold and self.effort == 1:
            for first in self._plan.stretches()[: None if ending else 1]:
                self._search(first, self._faintest, 4 * _MOST_PEAKS_PER_SYMBOL)
        return len(due) > 0

    def _search(self, first: int, threshold: float, peaks_per_symbol: float) -> None:
        scene, tracks, grid = self.scene, self.scene.tracks, self._grid
        peaks = grid.correlate(scene.window, first, scene.window.hop, threshold)
        peaks = peaks.strongest(16 + int(peaks_per_symbol * scene.profile.packet_length))
        opened = strong = 0
        for batch in range(0, len(peaks.index), _BATCH):
            rows = scene.open_tracks(peaks.select(slice(batch, batch + _BATCH)))
            grid.estimate(scene.window, tracks, rows)
            strengths = tracks.strength(rows)
            faint = rows[strengths < 2 * self.opening_presence]
            absent = self._demap_rows(faint).presence < self.opening_presence
            tracks.state[faint[absent]] = State.FREE.value
            opened += len(rows) - int(absent.sum())
            strong += int((strengths > 3 * self.opening_presence).sum())
        # A search gives one pilot a start. In a crowd, cancellation soon brings on another search;
        # a few strong peaks may be packets that began together, and need one now.
        if strong and opened < _FEW_PEAKS:
            self._plan.repeat(first)

    def _refit(self) -> None:
        scene = self.scene
        crowding = len(scene.tracks.unsettled()) / scene.profile.packet_length
        self._pace = choose_pace(crowding, self._may_relax, self.effort)
        rows = scene.grown(scene.tracks.rows(), scene.tracks.fitted_at, self._pace.refit_growth)
        if len(rows):
            scene.grid.refit(scene.window, scene.tracks, rows)
            scene.window.weigh()

    def _demap(self) -> tuple[Array, Demapped]:
        """The LLRs of the tracks that are worth an attempt. Closes those that have faded away."""
        tracks = self.scene.tracks
        rows = self.scene.grown(tracks.unsettled(), tracks.demapped_at, self._pace.demap_growth)
        demapped = self._demap_rows(rows)
        # Without a search of our own, a closed track could never come back.
        if self.settings.redetect:
            faint = (demapped.presence < self.closing_presence).nonzero()[0]
            if len(faint):
                absent = faint[tracks.strength(rows[faint]) < 4 * self.opening_presence]
                self.scene.close(rows[absent])
                demapped.information[absent] = 0
        least = self.scene.profile.body_bits + _WORTH_TRYING
        ready = worth_trying(
            rows, demapped.information, tracks.attempted_at, least, self._pace.retry_bits
        )
        return rows[ready], demapped.select(ready)

    def _decode_and_cancel(self, rows: Array, demapped: Demapped) -> bool:
        """Returns whether the window changed."""
        return len(rows) > 0 and self._accept(rows, self._decode(rows, demapped))

    def _try_other_phases(self, rows: Array) -> None:
        """A near miss's last chance. Each phase also sends the list decoder down other paths."""
        scene, tracks = self.scene, self.scene.tracks
        rows = rows[tracks.attempted_at[rows] > 0]
        if not len(rows):
            return
        rows = rows[np.argsort(-tracks.attempted_at[rows])[:_MOST_LAST_CHANCES]]
        llrs = self._grid.demap(scene.window, tracks, rows, turns=_TURNS).llrs
        indices = tracks.index[rows].repeat(len(_TURNS))
        words = self.decoder.decode(indices, llrs, (self._longest_list,))
        best = np.where(words.valid, words.evidence, -np.inf).reshape(len(rows), -1).argmax(axis=1)
        best += len(_TURNS) * np.arange(len(rows))
        if self._accept(rows, Words(*(column[best] for column in words)), _PHASE_BITS):
            self._refit()

    def _accept(self, rows: Array, words: Words, discount: float = 0) -> bool:
        scene, tracks = self.scene, self.scene.tracks
        self._surplus[rows] = surplus = words.evidence - (scene.profile.body_bits + discount)
        fresh, refuted, failures, convincing = judge(
            rows, words.valid, words.signs, surplus, tracks.signs, tracks.state
        )
        self._luck.note(failures, convincing)
        scene.reopen(refuted)
        if len(fresh):
            new = scene.cancel(rows[fresh], words.body.take(fresh, 0), words.signs.take(fresh, 0))
            tracks.state[new[self._surplus[new] <= SAFE]] = _DOUBTFUL
            tracks.fitted_at[new] = 0
        return len(fresh) + len(refuted) > 0

    def _decode(self, rows: Array, demapped: Demapped) -> Words:
        longest = min(self._pace.list_size, self._longest_list)
        list_sizes = (_SHORT_LIST, longest) if longest > _SHORT_LIST else (longest,)
        return self.decoder.decode(self.scene.tracks.index[rows], demapped.llrs, list_sizes)

    def _deliverable(self, ending: bool) -> Array:
        """Safe words once their packets are in, and doubtful ones when no more can be learnt."""
        scene, tracks = self.scene, self.scene.tracks
        safe = tracks.rows(State.DECODED) if ending else scene.complete(tracks.rows(State.DECODED))
        last = tracks.rows(State.DOUBTFUL) if ending else scene.leaving(State.DOUBTFUL)
        enough = min(self._enough + self._luck.penalty, SAFE)
        return np.concatenate([safe, last[self._surplus[last] > enough]])

    def _demap_rows(self, rows: Array) -> Demapped:
        return self._grid.demap(self.scene.window, self.scene.tracks, rows, GAIN_REFINEMENTS)
