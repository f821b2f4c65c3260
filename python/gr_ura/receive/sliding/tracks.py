"""Each track's status and word. Every change of status goes through here, and on to the model."""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.codes.code import Decoded
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import Candidates, SignalModel, select

# A track's status. Plain integers, since NumPy takes an enum's members several times as slowly.
_FREE = 0
OPEN = 1  # detected
HELD = 2  # decoded and cancelled, but on a margin too thin to deliver yet
ACCEPTED = 3
DELIVERED = 4

# Three times the tracks of the highest load that decodes. It bounds time and memory in overload.
_TRACKS_PER_SYMBOL = 0.15
_FEWEST_TRACKS = 256
_FAINT_ECHO = (
    0.03  # 15 dB down: a second device with the same word is unlikely to be so much weaker
)


class Tracks:
    def __init__(self, model: SignalModel) -> None:
        self.model, profile, window = model, model.profile, model.window
        symbols = (window.head - window.origin) * profile.packet_length / model.duration
        self.capacity = _FEWEST_TRACKS + int(_TRACKS_PER_SYMBOL * symbols)
        self._status = np.zeros(self.capacity, np.int8)
        self._starts = np.zeros(self.capacity)  # as detected
        self._bodies = np.zeros((self.capacity, profile.body_bits), np.uint8)
        self._codewords = np.zeros((self.capacity, profile.code_length), np.uint8)
        self._used = 0  # no row beyond this has held a track

    def rows(self, first: int = OPEN, last: int | None = None) -> Array:
        """The tracks with one status, or with any from the first to the last."""
        return _rows_with(self._status, self._used, first, last or first)

    @property
    def table(self) -> tuple[Array, Array]:
        """For compiled loops to read: each row's status, and its start as it was detected."""
        return self._status[: self._used], self._starts[: self._used]

    def status(self, rows: Array) -> Array:
        return self._status[rows]

    def bodies(self, rows: Array) -> Array:
        return self._bodies.take(rows, axis=0)

    def codewords(self, rows: Array) -> Array:
        return self._codewords.take(rows, axis=0)

    @property
    def earliest_start(self) -> int:
        return self.model.window.origin + self.model.reach

    def before(self, rows: Array, start: float) -> Array:
        return rows[self.model.starts(rows) < start]

    def leaving(self, rows: Array) -> Array:
        """Those that the next hop pushes out of the window."""
        return self.before(rows, self.earliest_start + self.model.window.hop)

    def advance(self, samples: Array, present: Array) -> None:
        """Take in a hop. The tracks that leave stay subtracted."""
        self._status[self.leaving(self.rows(OPEN, DELIVERED))] = _FREE
        self.model.advance(samples, present)

    def open(self, found: Candidates) -> Array:
        """Estimate the candidates that are not open tracks already. Nothing is subtracted."""
        rows = self._add(found)[0]
        self.model.estimate(rows)
        return rows

    def adopt(self, detections: Sequence[Detection]) -> Array:
        """The same for a caller's localised detections, starting from any gains that they have."""
        unique = list({(round(d.start), d.index, d.offset_hz): d for d in detections}.values())
        fields = ("index", "start", "metric", "offset_hz")
        found = Candidates(*(np.array([getattr(d, key) for d in unique], float) for key in fields))
        rows, kept = self._add(found)
        self.model.estimate(rows)
        gains = [unique[position].gain for position in kept]
        has_gain = np.array([gain is not None for gain in gains], bool)
        self.model.supply(rows[has_gain], np.array([gain for gain in gains if gain is not None]))
        return rows

    def discard(self, rows: Array) -> None:
        """Free tracks that have no effect on the window."""
        self._status[rows] = _FREE

    def close(self, rows: Array) -> None:
        self.model.restore(rows)
        self.discard(rows)

    def cancel(self, rows: Array, words: Decoded, hypotheses: Array) -> tuple[Array, Array]:
        """Hold the words of open tracks, and subtract them. Returns the new rows and the repeated.

        A word that an earlier or stronger track has in the same place is its echo, or what its
        cancellation left. Its track is closed, and the other is returned, to be fitted again. A
        faint one further off is cancelled by itself, and counts as delivered.
        """
        model, earlier = self.model, self.rows(HELD, DELIVERED)
        self._status[rows], self._bodies[rows] = HELD, words.data
        pairs = model.echoing(rows, np.concatenate([earlier, rows]))
        ours, theirs = _with_one_word(self._bodies, rows, pairs)
        repeated = rows[:0]
        if len(ours):
            is_echo = np.isin(theirs, earlier) | (model.metrics(ours) < model.metrics(theirs))
            is_near = abs(model.starts(ours) - model.starts(theirs)) <= model.fitted_span
            is_faint = model.metrics(ours) < _FAINT_ECHO * model.metrics(theirs)
            self._status[ours[is_echo & is_faint]] = DELIVERED
            self.close(np.unique(ours[is_echo & is_near]))
            repeated, kept = theirs[is_echo & is_near], self._status[rows].nonzero()[0]
            rows, words, hypotheses = rows[kept], select(words, kept), hypotheses[kept]
        self._codewords[rows] = words.codewords
        self.model.reconstruct(rows, np.ascontiguousarray(words.codewords, np.uint8), hypotheses)
        return rows[self._status[rows] == HELD], repeated

    def reopen(self, rows: Array) -> None:
        """Take back held words."""
        self._status[rows] = OPEN
        self.model.forget_data(rows)

    def accept(self, rows: Array) -> None:
        self._status[rows] = ACCEPTED

    def deliver(self, rows: Array) -> None:
        self._status[rows] = DELIVERED
        self.model.learn(rows)

    def _add(self, found: Candidates) -> tuple[Array, Array]:
        """The new rows, while there is room, and their positions among the candidates."""
        count, others = len(found.index), self.rows(OPEN)
        rows = (self._status[: self._used + count] == _FREE).nonzero()[0][:count]
        kept = np.arange(len(rows))
        self.model.open(rows, found if len(rows) == count else select(found, kept))
        if len(rows):
            self._used = max(self._used, int(rows[-1]) + 1)
            self._status[rows], self._starts[rows] = OPEN, found.start[: len(rows)]
            if len(pairs := self.model.coinciding(rows, others)):
                self._status[rows[pairs[:, 0]]] = _FREE
                kept = self._status[rows].nonzero()[0]
                rows = rows[kept]
        return rows, kept


@kernel
def _with_one_word(bodies: Array, rows: Array, pairs: Array) -> tuple[Array, Array]:
    """Of pairs (position in `rows`, other row), the two rows of those that have the same body."""
    ours, theirs = rows[pairs[:, 0]], pairs[:, 1].copy()
    is_same = ours != theirs
    for k in np.flatnonzero(is_same):
        is_same[k] = (bodies[ours[k]] == bodies[theirs[k]]).all()
    return ours[is_same], theirs[is_same]


@kernel
def _rows_with(status: Array, used: int, first: int, last: int) -> Array:
    rows, count = np.empty(used, np.int64), 0
    for row in range(used):
        rows[count] = row
        count += (status[row] >= first) & (status[row] <= last)
    return rows[:count]
