"""The default receiver. It is told neither the load, the noise level nor the scale.

1. Search for patterns with a likelihood-ratio score, weighting each sample by its precision.
2. Keep each detection as a track. Its amplitude is fitted to the energy on its pattern, and its
   symbols count as known interference there. About four packets meet on a sample, so this tells
   clean samples from crowded ones, to the gain of both the search and the LLRs.
3. Decode a track with a short list when its mutual information passes the message's size.
4. Cancel what decodes. A word on thin evidence is held back and judged again as its neighbours go.

Most packets become easy if left until their neighbours have gone. So the long list and the closer
searches are kept for the older part of the window, once nothing easy is left.
"""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.demap import Demapped, demap, evidence
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import as_candidates
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates, State

_OPENING_METRIC = 8.0
_CLOSING_METRIC = 5.0
_MOST_PEAKS_PER_SYMBOL = 0.03

# Growth in clarity after which work is done again.
_SEARCH_GROWTH = 1.6
_CLOSE_SEARCH_GROWTH = 1.15
_REFIT_GROWTH = 1.5
_REDEMAP_GROWTH = 1.04

# In bits beyond those of the message's body.
_EASY = 10
_WORTH_TRYING = -12
_PLAUSIBLE = -2
_SAFE = 40
_EASY_STEP, _HARD_STEP = 6, 3

_SHORT_LIST, _LONG_LIST = 8, 128
_HARD_BATCH = 8
_TRICKLE = 0.04  # a round that decodes less of the open tracks leaves the rest to the next hop
_MOST_ROUNDS = 200
_URGENT_HOPS = 2  # the oldest of the window


class PatternTracking(Algorithm):
    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        longest = settings.list_size or _LONG_LIST
        self._list_sizes = (_SHORT_LIST, longest) if longest > _SHORT_LIST else (longest,)
        self._searched_at = np.zeros(settings.max_delay)  # the clarity of each hop's starts
        # For each track: its latest information, and that at its last hard attempt.
        self._information = np.zeros(len(scene.tracks.state))
        self._tried_hard_at = np.zeros_like(self._information)

    @staticmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.max_delay + 1, 1

    def noise_power(self) -> float:
        """The window has one of the two rails."""
        return 2 * self.scene.window.noise_power()

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        scene, window, tracks = self.scene, self.scene.window, self.scene.tracks
        urgent = window.head if ending else window.origin + _URGENT_HOPS * window.hop
        self._searched_at = np.append(self._searched_at[1:], 0)
        window.weigh()
        if suggested:
            self._open(as_candidates(suggested, scene))
        self._search(_SEARCH_GROWTH, window.head)
        for _ in range(4 + round(_MOST_ROUNDS * self.effort**2)):
            self._refit()
            waiting = tracks.start[tracks.rows(State.OPEN)]
            changes = self._decode_easy()
            if changes > _TRICKLE * len(waiting) or self._search(_SEARCH_GROWTH, window.head):
                continue
            if not (changes and (waiting <= urgent).any()) and not self._try_harder(urgent):
                break
        scene.window.weigh()
        last_chance = tracks.rows(State.DOUBTFUL) if ending else scene.leaving(State.DOUBTFUL)
        return np.append(tracks.rows(State.DECODED), last_chance)

    def _try_harder(self, latest: int) -> bool:
        return self.effort > 0.5 and (
            self._search(_CLOSE_SEARCH_GROWTH, latest) or self._decode_hard(latest)
        )

    def _search(self, growth: float, latest: int) -> bool:
        """Search each hop's starts, up to the latest, if they have become clearer."""
        window, grid = self.scene.window, self.scene.grid
        firsts = window.origin + 1 + window.hop * np.arange(len(self._searched_at))
        clarity = window.clarity(firsts, window.hop + grid.duration)
        due = (clarity > growth * self._searched_at) & (firsts <= latest) & self.settings.redetect
        self._searched_at[due] = clarity[due]
        most = 16 + int(_MOST_PEAKS_PER_SYMBOL * window.hop)
        for first in firsts[due]:
            self._open(grid.correlate(window, first, window.hop, _OPENING_METRIC).strongest(most))
        return bool(due.any())

    def _open(self, found: Candidates) -> None:
        scene = self.scene
        rows = scene.open_tracks(found)
        self._tried_hard_at[rows] = self._information[rows] = 0
        scene.grid.refit(scene.window, scene.tracks, rows)
        scene.window.weigh()

    def _refit(self) -> None:
        """Fit gains again where the window has cleared, and close the tracks that fade away."""
        scene, tracks = self.scene, self.scene.tracks
        scene.window.weigh()
        rows = self._grown(tracks.rows(), tracks.fitted_at, _REFIT_GROWTH)
        if len(rows):
            scene.grid.refit(scene.window, tracks, rows)
            # Without a search of our own, a closed track could never come back.
            if self.settings.redetect:
                rows = rows[tracks.state[rows] == State.OPEN.value]
                scene.close(rows[tracks.strength(rows) < _CLOSING_METRIC])
            scene.window.weigh()

    def _decode_easy(self) -> int:
        """Try the short list, and judge the doubtful words. Returns how many tracks changed."""
        tracks, body_bits = self.scene.tracks, self.scene.profile.body_bits
        rows = np.append(tracks.rows(State.OPEN), tracks.rows(State.DOUBTFUL))
        rows = self._grown(rows, tracks.demapped_at, _REDEMAP_GROWTH)
        if not len(rows):
            return 0
        llrs, information, _ = self._demap(rows)
        self._information[rows] = information
        # Information grows no faster than clarity, so a track that lacks much can wait.
        shortfall = (body_bits + _WORTH_TRYING) / np.maximum(information, 1)
        tracks.demapped_at[rows] *= np.clip(shortfall / _REDEMAP_GROWTH, 1, _REFIT_GROWTH)

        doubtful = tracks.state[rows] == State.DOUBTFUL.value
        refuted = self._judge(rows[doubtful], llrs[doubtful]) if doubtful.any() else 0
        least = np.maximum(body_bits + _EASY, tracks.attempted_at[rows] + _EASY_STEP)
        ready = ~doubtful & (information > least)
        tracks.attempted_at[rows[ready]] = information[ready]
        return refuted + self._decode(rows[ready], llrs[ready], self._list_sizes[:1])

    def _decode_hard(self, latest: int) -> bool:
        """Try the long list on the most promising tracks first, until one batch gives a packet."""
        tracks = self.scene.tracks
        rows = tracks.rows(State.OPEN)
        least = np.maximum(
            self.scene.profile.body_bits + _WORTH_TRYING, self._tried_hard_at[rows] + _HARD_STEP
        )
        rows = rows[(tracks.start[rows] <= latest) & (self._information[rows] > least)]
        rows = rows[np.argsort(-self._information[rows], kind="stable")]
        for first in range(0, len(rows), _HARD_BATCH):
            batch = rows[first : first + _HARD_BATCH]
            self._tried_hard_at[batch] = self._information[batch]
            if self._decode(batch, self._demap(batch).llrs, self._list_sizes):
                return True
        return False

    def _decode(self, rows: Array, llrs: Array, list_sizes: tuple[int, ...]) -> int:
        """Cancel the words that pass the CRC and are likely enough. Returns how many are new."""
        if not len(rows):
            return 0
        scene, tracks = self.scene, self.scene.tracks
        words = self.decoder.decode(tracks.index[rows], llrs, list_sizes)
        surplus = evidence(llrs, words.signs) - scene.profile.body_bits
        good = words.valid & (surplus > _PLAUSIBLE)
        if not good.any():
            return 0
        new = scene.cancel(rows[good], words.body[good], words.signs[good])
        thin = (tracks.state[rows] == State.DECODED.value) & (surplus <= _SAFE)
        tracks.state[rows[thin]] = State.DOUBTFUL
        tracks.fitted_at[new] = 0
        return len(new)

    def _judge(self, rows: Array, llrs: Array) -> int:
        """Confirm doubtful words or take them back. Returns how many were taken back."""
        tracks = self.scene.tracks
        surplus = evidence(llrs, tracks.signs[rows]) - self.scene.profile.body_bits
        tracks.state[rows[surplus > _SAFE]] = State.DECODED
        refuted = rows[surplus < _PLAUSIBLE]
        self.scene.reopen(refuted)
        tracks.fitted_at[refuted] = tracks.demapped_at[refuted] = 0
        return len(refuted)

    def _demap(self, rows: Array) -> Demapped:
        scene = self.scene
        return demap(scene.grid.gather(scene.window, scene.tracks, rows), refinements=0)

    def _grown(self, rows: Array, last_clarity: Array, factor: float) -> Array:
        """The rows whose clarity has grown by a factor since it was noted. Notes it again."""
        clarity = self.scene.clarity(rows)
        grown = clarity > factor * last_clarity[rows]
        last_clarity[rows[grown]] = clarity[grown]
        return rows[grown]
