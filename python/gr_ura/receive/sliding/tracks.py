"""The table of tracks, which the kernels and Python share. A track is a suspected packet."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Bits, Complexes, Floats, Indices, Samples
from gr_ura.receive.results import Detection

# A track's status, as in include/ura/views.h. NumPy takes plain integers faster than an enum.
FREE, OPEN, DECODED, DELIVERED = range(4)
_SWEEPS, _CONVERGED = 30, 1e-2  # of a joint fit: until no step is over a tenth of its error


class Waveform(NamedTuple):
    """The packets of one index, at a mean power of 1. Indices may differ in every length."""

    packet_length: int  # in symbols
    body_bits: int
    pilot: Samples  # (pilot_length,)
    pattern: Indices  # int32 (code_length,): the symbol that carries each code bit
    scrambler: Indices  # int8 (code_length,): +1 or -1
    amplitude: float  # of a data symbol
    level: float = 1.0  # the root of the mean power with which this index is sent
    places: Indices | None = None  # with a pulse, int32: the pattern, and then the known symbols
    symbols: Samples | None = None  # complex64: what is sent there for a bit of 0, or as known


class Resolution(NamedTuple):
    """How close two tracks of one index must be, in samples and in cycles a sample."""

    start: float = 0.0  # for their pilots to be one
    echo: float = 0.0  # for the fit of one to take the other as its echo
    frequency: float = 0.0  # for either
    copy: float = 0.0  # for their fits to disturb each other if they have one word


class Candidates(NamedTuple):
    """What a detector found. Each column is (candidates,)."""

    index: Indices  # type: ignore[assignment]
    start: Floats  # the first symbol's centre, in the window's samples
    metric: Floats  # the energy that was detected, over that of noise and interference
    frequency: Floats  # in cycles a sample

    @classmethod
    def without_offset(cls, index: Indices, start: Floats, metric: Floats) -> "Candidates":
        return cls(index, start, metric, np.zeros(len(index)))

    def take(self, positions: Indices) -> "Candidates":
        index, start, metric, frequency = self
        return Candidates(
            index[positions], start[positions], metric[positions], frequency[positions]
        )

    def joined(self, other: "Candidates") -> "Candidates":
        return Candidates._make(map(np.append, self, other))

    def strongest(self, count: int) -> "Candidates":
        return self.take((-self.metric).argsort(kind="stable")[:count])


class Motion(IntEnum):
    """Whether a gain may change within a packet."""

    NONE = 0
    IF_SEEN = 1  # it is smoothed, and its phase is tracked if it proves unsteady
    TRACKED = 2
    FADING = 3  # as IF_SEEN, unless a search over fades finds a likelier gain. For GMSK alone


class Guess(NamedTuple):
    """One way to demodulate a track."""

    refinements: int = 0  # scoring steps that fit the gain to the unknown data as well
    phase: float = 0.0  # added to the gain's, in radians
    frequency_rank: int = 0  # 0 is the likeliest
    clock_factor: float = 1.0  # times the expected clock error
    motion: Motion = Motion.NONE
    tracking_energy: float = 0.0  # over the interference: less is not worth tracking


class Demodulated(NamedTuple):
    llrs: Floats  # float32 (tracks, code_length), descrambled
    information: Floats  # (tracks,): the mutual information of the LLRs, in bits
    detection_llr: Floats  # (tracks,): of a packet here against none, in nats
    hypothesis: Floats  # (tracks, any): the carrier and channel that were assumed, for `cancel`


class Tracks(_kernels.Tracks):
    """The window holds each track's effect: its known symbols are subtracted from the residual,
    and its unknown ones count as variance.

    The attributes are columns of the table, in the kernels' own memory. Methods take int64 arrays
    of rows. include/ura/tracks.h describes the compiled ones: `estimate`, `subtract`, `restore`,
    `refit`, `cancel` and `advance`. `rows(status, latest)` lists the tracks that start before
    `latest`.
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        table = self.table
        self.status: Indices = table["status"]
        self.index: Indices = table["index"]
        self.start: Floats = table["start"]  # the first symbol's centre, in the window's samples
        self.length: Floats = table["length"]  # in the same
        self.frequency: Floats = table["frequency"]  # in cycles a sample
        self.drift: Floats = table["drift"]  # in cycles a sample squared
        self.clock: Floats = table["clock"]  # its relative error
        self.gain: Complexes = table["gain"]  # (rows, antennas)
        self.metric: Floats = table["metric"]  # its known symbols' energy over the interference
        self.body: Bits = table["body"]  # uint8 (rows, body_bits), once it has decoded
        self.codeword: Bits = table["codeword"]  # uint8 (rows, code_length), likewise
        self.error_bits: Floats = table["error_bits"]  # log2 of the odds that the body is wrong

    def open(
        self, found: Candidates, gains: Sequence[complex | None] = (), fix: bool = False
    ) -> Indices:
        """Estimate the candidates that are not open tracks already. Nothing is subtracted.

        The first antenna starts from any `gains` that are given. With `fix` it keeps them.
        """
        rows = self.add(found)
        opened = rows[rows >= 0]
        self.estimate(opened)
        if given := [k for k, gain in enumerate(gains) if gain is not None and rows[k] >= 0]:
            self.supply(rows[given], np.array([gains[k] for k in given], np.complex64), fix)
        return opened

    def adopt(self, detections: Sequence[Detection], fix: bool = False) -> Indices:
        """The same for a caller's localised detections."""
        unique = list({(round(d.start), d.index, d.offset_hz): d for d in detections}.values())
        fields = ("index", "start", "metric", "offset_hz")
        found = Candidates(*(np.array([getattr(d, key) for d in unique], float) for key in fields))
        return self.open(found, [each.gain for each in unique], fix)

    def fit_jointly(self, rows: Indices, ridge: float) -> None:
        """The LMMSE estimate (X^H W X + ridge)^-1 X^H W y, by sweeps instead of an inverse."""
        for _ in range(_SWEEPS):
            if self.refit(rows, ridge) < _CONVERGED:
                break

    def demodulate(self, rows: Indices, guess: Guess) -> Demodulated:
        """Weigh each data symbol by the interference that it meets. Nothing changes."""
        return Demodulated(*super().demodulate(rows, guess))

    def powers(self, rows: Indices) -> Floats:
        """As received, on all antennas together."""
        return (abs(self.gain[rows]) ** 2).sum(axis=1)

    def gain_variance(self, rows: Indices) -> float:
        return float(np.mean(abs(self.gain[rows]) ** 2)) if len(rows) else 0.0
