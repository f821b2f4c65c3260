"""The default receiver. It is told neither the load, the noise level nor the scale.

1. Search for patterns with a likelihood-ratio score, weighting each sample by its precision.
2. Keep each detection as a track. Its amplitude is fitted to the energy on its pattern, and its
   symbols count as known interference there. Only a few packets meet on a sample, so this tells
   clean samples from crowded ones, to the gain of both the search and the LLRs.
3. Decode a track when its mutual information reaches the message's size.
4. Cancel what decodes. A word on thin evidence is held back and judged again once its neighbours
   have gone.

Most packets become easy if left for a while. So the longest list and the closer searches are kept
for the older half of the window, once nothing easy is left. Before starts leave the window, a last
search gives even faint peaks one attempt.
"""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.demap import Demapped, evidence
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import as_candidates
from gr_ura.receive.sliding.luck import Luck
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates, State
from gr_ura.schemes.gaussian.pattern_grid import PatternGrid

# As metrics. False tracks soak up the noise floor, so a lower threshold loses more than it finds.
_PEAK_METRIC, _LAST_PEAK_METRIC = 8.2, 5.5
_HOPELESS, _LEAST_SUPPORT, _LAST_SUPPORT, _CLEAR = -5.0, 6.0, 11.0, 16.0
_ENOUGH_PACKETS = 8  # to learn the usual gain from
_MOST_PEAKS_PER_SYMBOL = 0.03
_FLOOR_ERROR = 1.3

# Growth in clarity after which work is done again.
_SEARCH_GROWTH = 2.2
_CLOSE_SEARCH_GROWTH = 1.13
_REFIT_GROWTH = 1.5
_REDEMAP_GROWTH = 1.06
_STALLED = 7  # open tracks in the older half

# In bits beyond those of the message's body: mutual information, then a word's evidence.
_EASY, _WORTH_TRYING = -9, -12
_EASY_STEP, _HARD_STEP = 8, 4
_PLAUSIBLE, _DELIVERABLE, _SAFE = -2, 8, 40
_CONVINCING = 20
_FAILURE_WEIGHT = 0.1  # without pilots, most attempts are on false tracks even in good traffic
_SUSPICIOUS = 10  # bits of evidence short of the information

_EASY_LIST, _HARD_LIST = 32, 128
_HARD_BATCH = 24
_MOST_PASSES, _ROUNDS = 40, 5
_DECODED, _DOUBTFUL = State.DECODED.value, State.DOUBTFUL.value


class PatternTracking(Algorithm):
    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        super().__init__(scene, settings)
        assert isinstance(scene.grid, PatternGrid)
        self._grid = scene.grid
        self._hard_list = settings.list_size or _HARD_LIST
        self._easy_list = min(_EASY_LIST, self._hard_list)
        self._luck = Luck()
        self._usual_gain = 0.0  # the lower quartile of the packets delivered in the window
        # The clarity of each hop's starts at their latest search, and at their latest last search.
        self._searched_at = np.zeros((2, settings.max_delay))
        # For each track: its latest information, that at its last hard attempt, and its evidence.
        self._information, self._tried_hard_at, self._surplus = np.zeros(
            (3, len(scene.tracks.state))
        )

    @staticmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.max_delay + 1, 1

    def noise_power(self) -> float:
        """Twice that of the window's one rail.

        The residual still holds the undecoded packets, while false tracks make the floor too low.
        """
        window = self.scene.window
        floor = window.noise_power()
        return 2 * min(max(window.quiet_power(), floor), _FLOOR_ERROR * floor)

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        scene, window, tracks = self.scene, self.scene.window, self.scene.tracks
        old = window.head if ending else (window.origin + window.head) // 2
        leaving = window.head if ending else window.origin + window.hop
        self._searched_at = np.hstack([self._searched_at[:, 1:], np.zeros((2, 1))])
        gains = np.sort(tracks.gain[tracks.rows(State.DELIVERED), 0].real)
        self._usual_gain = float(gains[len(gains) // 4]) if len(gains) >= _ENOUGH_PACKETS else 0.0
        self._luck.advance()
        window.weigh()
        if suggested:
            self._open(as_candidates(suggested, scene))
        for _ in range(2 + round(_MOST_PASSES * self.effort**2)):
            self._search(_SEARCH_GROWTH, window.head)
            self._refit()
            if not (self._peel() or self._try_harder(old, leaving)):
                break
        if self._judge():
            self._refit()
            self._peel()
        last = tracks.rows(State.DOUBTFUL) if ending else scene.leaving(State.DOUBTFUL)
        safe = tracks.rows(State.DECODED)
        self._luck.note(0, len(safe) + int((self._surplus[last] > _CONVINCING).sum()))
        enough = min(_DELIVERABLE + self._luck.penalty, _SAFE)
        ready = np.append(safe, last[self._surplus[last] > enough])
        scene.grid.refit(window, tracks, ready)  # their gains may still be those of the energy
        window.weigh()
        return ready

    def _search(self, growth: float, latest: int, last: bool = False) -> bool:
        """Search each hop's starts, up to the latest, if they have become clearer."""
        window, grid = self.scene.window, self.scene.grid
        searched_at = self._searched_at[int(last)]
        firsts = window.origin + 1 + window.hop * np.arange(len(searched_at))
        clarity = window.clarity(firsts, window.hop + grid.duration)
        due = (clarity > growth * searched_at) & (firsts <= latest) & self.settings.redetect
        progress = 1 - searched_at / (clarity + 1e-100)
        for hop in due.nonzero()[0]:
            if searched_at[hop] == clarity[hop]:
                continue
            # One transform covers two hops, so the neighbour that has cleared more comes along.
            neighbours = [each for each in (hop - 1, hop + 1) if 0 <= each < len(due)]
            pair = sorted({hop, max(neighbours, key=progress.__getitem__, default=hop)})
            self._searched_at[: 1 + last, pair], progress[pair] = clarity[pair], 0
            count = len(pair) * window.hop
            found = grid.correlate(
                window, firsts[pair[0]], count, _LAST_PEAK_METRIC if last else _PEAK_METRIC
            )
            self._open(found.strongest(16 + int(_MOST_PEAKS_PER_SYMBOL * count)), last)
        return bool(due.any())

    def _open(self, found: Candidates, last: bool = False) -> None:
        """Faint tracks never touch the window, where many would do harm.

        On the last search, those that may be real still get one attempt.
        """
        scene, tracks, window = self.scene, self.scene.tracks, self.scene.window
        rows = scene.open_tracks(found)
        self._tried_hard_at[rows] = self._information[rows] = 0
        self._grid.estimate(window, tracks, rows)
        support = self._support(rows)
        faint = (support <= (_LAST_SUPPORT if last else _LEAST_SUPPORT)) & self.settings.redetect
        if last and len(tried := rows[faint & (support > _HOPELESS)]):
            self._decode(tried, self._demap(tried).llrs, self._easy_list)
        tracks.state[rows[faint & (tracks.signs[rows, 0] == 0)]] = State.FREE.value
        rows = rows[tracks.state[rows] != State.FREE.value]
        self._grid.subtract(window, tracks, rows, tracks.estimate[rows])
        window.weigh()

    def _refit(self) -> None:
        """Fit gains again where the window has cleared, and close the tracks that fade away."""
        scene, tracks = self.scene, self.scene.tracks
        rows = scene.grown(tracks.rows(), tracks.fitted_at, _REFIT_GROWTH)
        if len(rows):
            scene.grid.refit(scene.window, tracks, rows)
            # Without a search of our own, a closed track could never come back.
            rows = rows[(tracks.state[rows] == State.OPEN.value) & self.settings.redetect]
            scene.close(rows[self._support(rows) <= _LEAST_SUPPORT])
            scene.window.weigh()

    def _support(self, rows: Array) -> Array:
        """The log-likelihood ratio of each track against none.

        A false track is mostly weaker than real packets are. So unless a track is clear, its
        likelihood is taken at no less than the usual gain.
        """
        tracks = self.scene.tracks
        strength, gains = tracks.strength(rows), tracks.estimate[rows, 0].real.astype(float)
        share = np.minimum((gains / (self._usual_gain + 1e-100)) ** 2, 1) + 1e-3
        return np.where(strength > _CLEAR, strength, strength * (2 * share - 1) / share**2)

    def _peel(self) -> bool:
        """Decode and cancel for a few rounds. Returns whether anything came of it."""
        for rounds in range(_ROUNDS):
            if not self._decode_easy():
                return rounds > 0
        return True

    def _decode_easy(self) -> bool:
        tracks, body_bits = self.scene.tracks, self.scene.profile.body_bits
        rows = self.scene.grown(tracks.rows(State.OPEN), tracks.demapped_at, _REDEMAP_GROWTH)
        if not len(rows):
            return False
        llrs, information, _ = self._demap(rows)
        self._information[rows] = information
        # Information grows no faster than clarity, so a track that lacks much can wait.
        shortfall = (body_bits + _WORTH_TRYING) / _REDEMAP_GROWTH / np.maximum(information, 1)
        tracks.demapped_at[rows] *= np.minimum(np.maximum(shortfall, 1), _REFIT_GROWTH)

        ready = information > np.maximum(body_bits + _EASY, tracks.attempted_at[rows] + _EASY_STEP)
        rows = rows[ready]
        tracks.attempted_at[rows] = information[ready]
        return len(rows) > 0 and self._decode(rows, llrs[ready], self._easy_list)

    def _try_harder(self, latest: int, leaving: int) -> bool:
        """The longest list, on the most promising tracks first; failing that, a closer search."""
        if self.effort <= 0.5:
            return False
        tracks = self.scene.tracks
        body_bits, rows = self.scene.profile.body_bits, tracks.rows(State.OPEN)
        rows = rows[tracks.start[rows] <= latest]
        stalled = len(rows) > _STALLED
        least = np.maximum(body_bits + _WORTH_TRYING, self._tried_hard_at[rows] + _HARD_STEP)
        rows = rows[self._information[rows] > least]
        rows = rows[np.argsort(-self._information[rows], kind="stable")]
        for first in range(0, len(rows), _HARD_BATCH):
            batch = rows[first : first + _HARD_BATCH]
            self._tried_hard_at[batch] = self._information[batch]
            if self._decode(batch, self._demap(batch).llrs, self._hard_list):
                return True
        if stalled and self._search(_CLOSE_SEARCH_GROWTH, latest):
            return True
        return self._search(_CLOSE_SEARCH_GROWTH, leaving, last=True)

    def _decode(self, rows: Array, llrs: Array, list_size: int) -> bool:
        """Cancel the words that pass the CRC and are likely enough. Returns whether any is new."""
        scene, tracks = self.scene, self.scene.tracks
        words = self.decoder.decode(tracks.index[rows], llrs, (list_size,))
        self._surplus[rows] = surplus = words.evidence - scene.profile.body_bits
        good = words.valid & (surplus > _PLAUSIBLE)
        self._luck.note(_FAILURE_WEIGHT * (len(rows) - int(good.sum())), 0)
        if not good.any():
            return False
        new = scene.cancel(rows[good], words.body[good], words.signs[good])
        tracks.state[new[self._surplus[new] <= _SAFE]] = _DOUBTFUL
        scene.window.weigh()
        return len(new) > 0

    def _judge(self) -> bool:
        """Confirm doubtful words or take them back. Returns whether any was taken back.

        A wrong word close to the right one gains evidence too, but less than the LLRs promise.
        """
        scene, tracks, body_bits = self.scene, self.scene.tracks, self.scene.profile.body_bits
        rows = scene.grown(tracks.rows(State.DOUBTFUL), tracks.demapped_at, _REDEMAP_GROWTH)
        llrs, information, _ = self._demap(rows)
        bits = evidence(llrs, tracks.signs[rows])
        wrong = bits < body_bits + _PLAUSIBLE
        odd = (bits < information - _SUSPICIOUS).nonzero()[0]
        if len(odd):
            rivals = self.decoder.decode(tracks.index[rows[odd]], llrs[odd], (self._easy_list,))
            wrong[odd] |= rivals.valid & (rivals.evidence > bits[odd])
        self._surplus[rows] = bits - body_bits
        tracks.state[rows[bits > body_bits + _SAFE]] = _DECODED

        refuted = rows[wrong]
        scene.reopen(refuted)
        for marks in (tracks.fitted_at, tracks.demapped_at, tracks.attempted_at):
            marks[refuted] = 0
        scene.window.weigh()
        return len(refuted) > 0

    def _demap(self, rows: Array) -> Demapped:
        scene = self.scene
        return scene.grid.demap(scene.window, scene.tracks, rows)
