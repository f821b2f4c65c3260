"""The signal model: how a track lies on the window's samples. docs/receiver.md has the theory.

A track is a row number. The model keeps its parameters, and the window holds its effect: known
symbols are subtracted, and unknown ones count as variance.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from gr_ura import _kernels
from gr_ura.arrays import Array
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.window import Extent, Window
from gr_ura.thread_pool import thread_pool

Columns = TypeVar("Columns", bound=tuple)
_LARGEST_GAIN = 1e15  # as for samples: the square of a larger one overflows float32
_DC_METRIC = 30  # the mean of noise alone reaches this in one hop of 10^13
_SWEEPS, _CONVERGED = 30, 1e-2  # of a joint fit: until no step is over a tenth of its error


def select(columns: Columns, positions: Array) -> Columns:
    """Some rows of a named tuple of arrays."""
    return tuple.__new__(type(columns), [column.take(positions, 0) for column in columns])


def metric_threshold(false_alarm_probability: float, antennas: int) -> float:
    """Without a packet, a pilot's metric is a sum of one unit exponential for each antenna."""
    return float(special.gammainccinv(antennas, false_alarm_probability))


class Candidates(NamedTuple):
    """What a detector found."""

    index: Array  # type: ignore[assignment]
    start: Array  # the first symbol's centre, in the window's samples
    metric: Array  # the energy that was detected, over that of noise and interference
    frequency: Array  # in cycles a sample

    @classmethod
    def without_offset(cls, index: Array, start: Array, metric: Array) -> "Candidates":
        return cls(index, start, metric, np.zeros(len(index)))

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        """Searches may overlap, and what two of them found counts once."""
        if len(parts) == 1:
            return parts[0]
        found = cls(*map(np.concatenate, zip(*parts, strict=True)))
        firsts = np.unique(found.start + 1j * found.index, return_index=True)[1]
        return select(found, np.sort(firsts))

    def strongest(self, count: int) -> "Candidates":
        return select(self, (-self.metric).argsort(kind="stable")[:count])


class Motion(IntEnum):
    """Whether a gain may change within a packet."""

    NONE = 0
    IF_SEEN = 1  # it is smoothed, and its phase is tracked if it proves unsteady
    TRACKED = 2


class Guess(NamedTuple):
    """One way to demodulate a track."""

    refinements: int = 0  # scoring steps that fit the gain to the unknown data as well
    phase: float = 0.0  # added to the gain's, in radians
    frequency_rank: int = 0  # 0 is the likeliest
    clock_factor: float = 1.0  # times the expected clock error
    motion: Motion = Motion.NONE
    tracking_energy: float = 0.0  # over the interference: less is not worth tracking


class Demodulated(NamedTuple):
    llrs: Array  # (tracks, code_length), descrambled
    information: Array  # the mutual information of the LLRs, in bits
    detection_llr: Array  # of a packet here against none, in nats
    hypothesis: Array  # (tracks, any): what was assumed, for `reconstruct`


class Estimates(NamedTuple):
    """Tracks as users see them."""

    index: Array  # type: ignore[assignment]
    start: Array  # in input samples
    metric: Array
    gain: Array  # (tracks, antennas), at the first symbol, for a packet of mean power 1
    offset_hz: Array | None = None
    clock_ppm: Array | None = None


class SignalModel(ABC):
    """The defaults suit one sample a symbol."""

    kind = _kernels.ModelKind.SYMBOLS
    depth = 1e-6  # float32 sums of variances cannot be trusted below this share of the input
    reach = 0  # how far a packet spreads beyond its first and last symbol
    scale = 1.0  # input samples to one of the window's
    noise_scale = 1.0  # the input's noise power over the window's
    resolution = (0.0, 0.0)  # tracks of one index this close in start and frequency are one
    fitted_span = echo_span = 0.0  # how far away a track's own fit takes echoes, and they may be
    stretches_per_search = 1  # how many hops of starts cost as much to search as one

    first_guess = Guess()
    second_guesses: Sequence[Guess] = ()  # tried at once where the first fails
    last_guesses: Sequence[Guess] = (Guess(),)  # tried before a track is given up

    def __init__(
        self,
        setup: Setup,
        extent: Extent,
        waveform: tuple[Array, Array, float],
        detection_span: int,
        pulses: object = None,
    ) -> None:
        """`waveform` is the pilots, the patterns and the data's amplitude, at a mean power of 1.

        `detection_span` is how many samples from its start on must be in to detect a packet.
        """
        self.profile, self.settings = setup.profile, setup.settings
        self.duration, self.detection_span = self.profile.duration_samples(), detection_span
        self.pilot_span = waveform[0].shape[1] * self.duration // self.profile.packet_length
        # How many independent places a packet duration offers to the detector.
        self.hypotheses = float(self.profile.index_count * self.duration)
        self._book, self._pool = codebook(self.profile), thread_pool(self.settings.threads)
        self.window = Window(
            setup.antennas,
            extent._replace(behind=extent.behind + self.reach),
            self.duration + self.duration // 100 + 2 * self.reach,  # room for a slow clock
            self.depth,
            self.kind == _kernels.ModelKind.SYMBOLS,
            self._pool,
        )
        pilots, patterns, amplitude = waveform
        self._tracks = _kernels.SignalModel(
            *(self.window, self.kind, pilots, patterns, self._book.scrambler_signs, amplitude),
            *(self.profile.packet_length, pulses, self._pool),
        )
        self.starts, self.indices = self._tracks.starts, self._tracks.indices
        self.metrics = self._tracks.metrics  # the detector's, from the latest estimate

    def advance(self, samples: Array, present: Array) -> None:
        """Take in a hop, (antennas, hop), less any clear DC. Absent samples are zero."""
        sums, floats = samples.sum(axis=1), samples.view(np.float32)
        is_dc = abs(sums) > np.sqrt(_DC_METRIC * np.einsum("as,as->a", floats, floats))
        if is_dc.any():
            means = samples.sum(axis=1, dtype=np.complex128) / np.maximum(present.sum(axis=1), 1)
            samples = samples - (means * is_dc).astype(np.complex64)[:, None] * present
        self.window.advance(samples, present)

    @abstractmethod
    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        """The candidates among `count` starts whose metric exceeds the threshold."""

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The same by plain correlation at every start, where `detect` takes a short cut."""
        return self.detect(first, count, threshold)

    def open(self, rows: Array, found: Candidates) -> None:
        """Make new tracks. They have no gain yet, and no effect on the window."""
        indices, starts = found.index.astype(np.int64), found.start.astype(np.float64)
        self._tracks.open(rows, indices, starts, found.frequency)

    def supply(self, rows: Array, gains: Array) -> None:
        """Start the first antenna's gains from these. Without `refine_gains` they stay."""
        self._tracks.supply(rows, gains.astype(np.complex64), not self.settings.refine_gains)

    def estimate(self, rows: Array) -> None:
        """Fit new tracks, each as if it were alone. The window does not change."""
        self._tracks.estimate(rows)

    def screen(self, rows: Array, clear: float) -> Array:
        """The detection LLRs of new tracks. A metric that exceeds `clear` stands for its LLR."""
        llrs = self.metrics(rows)
        faint = (llrs < clear).nonzero()[0]
        if len(faint):
            guess = self.first_guess._replace(motion=Motion.NONE)
            llrs[faint] = self.demodulate(rows[faint], guess).detection_llr
        return llrs

    def subtract(self, rows: Array) -> None:
        """Make the window hold these tracks at their estimates."""
        self._tracks.subtract(rows)

    def restore(self, rows: Array) -> None:
        """Put back all that was subtracted for these tracks. Their estimates stay."""
        self._tracks.restore(rows)

    def refit(self, rows: Array, ridge: float = 0.0) -> float:
        """One Gauss-Seidel sweep on |y - sum(h x)|^2 W + ridge |h|^2, over the known symbols x.

        The window then holds the new estimates. Returns the largest step, in units of its
        estimate's variance.
        """
        return self._tracks.refit(rows, ridge)

    def fit_jointly(self, rows: Array, ridge: float) -> None:
        """The LMMSE estimate (X^H W X + ridge)^-1 X^H W y, by sweeps instead of an inverse."""
        for _ in range(_SWEEPS):
            if self.refit(rows, ridge) < _CONVERGED:
                break

    def powers(self, rows: Array) -> Array:
        """As received, on all antennas together."""
        return (abs(self._tracks.gains(rows)) ** 2).sum(axis=1)

    def gain_variance(self, rows: Array) -> float:
        return float(np.mean(abs(self._tracks.gains(rows)) ** 2)) if len(rows) else 0.0

    def demodulate(self, rows: Array, guess: Guess) -> Demodulated:
        """Weigh each data symbol by the interference that it meets. Nothing changes."""
        if not self.settings.refine_gains:
            guess = guess._replace(refinements=0, phase=0.0, motion=Motion.NONE)
        return Demodulated(*self._tracks.demodulate(rows, *guess))

    def reconstruct(self, rows: Array, codewords: Array, hypotheses: Array) -> None:
        """Subtract the data of tracks that have decoded, under the hypotheses that gave them."""
        self._tracks.reconstruct(rows, codewords, hypotheses)

    def forget_data(self, rows: Array) -> None:
        """Undo `reconstruct`."""
        self._tracks.forget_data(rows)

    def coinciding(self, rows: Array, others: Array) -> Array:
        """The pairs (position in `rows`, other row) that cannot be told apart, as (pairs, 2)."""
        return self._tracks.coinciding(rows, others, *self.resolution)

    def echoing(self, rows: Array, others: Array) -> Array:
        """The same for tracks that are one packet if they have one word."""
        return self._tracks.coinciding(rows, others, self.echo_span, self.resolution[1])

    def learn(self, rows: Array) -> None:  # noqa: B027
        """These tracks have been delivered."""

    def noise_power(self) -> float:
        """In the window's samples."""
        return self.window.noise_power()

    def estimates(self, rows: Array) -> Estimates:
        starts = self.starts(rows).astype(np.int64)
        return Estimates(self.indices(rows), starts, self.metrics(rows), self._tracks.gains(rows))

    def detections(self, rows: Array) -> list[Detection]:
        index, start, metric, gain, offset_hz, _ = self.estimates(rows)
        gain = gain[:, 0] / self._book.relative_powers(index) ** 0.5
        columns = (start, index, metric, gain, *([] if offset_hz is None else [offset_hz]))
        return [Detection(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]

    def localise(self, detection: Detection) -> Detection:
        """A caller's detection, checked and in the window's terms.

        Its start is in the window's samples, and its `offset_hz` in cycles a sample.
        """
        last = self.profile.index_count - 1
        index = require_integer("a detection's index", detection.index, 0, last)
        start = require_number("a detection's start", detection.start, -(2.0**53), 2.0**53)
        if (gain := detection.gain) is not None:
            if not abs(gain) < _LARGEST_GAIN:
                raise UraError(f"a detection's gain must be finite, not {gain!r}")
            gain *= self._book.relative_powers(np.array([index]))[0] ** 0.5
        if start / self.scale < self.window.origin + self.reach + self.window.hop:
            raise UraError(f"the detection at sample {start:.0f} came too late")
        start = start / self.scale if self.reach else round(start)
        return dataclasses.replace(detection, start=start, index=index, gain=gain, offset_hz=0.0)
