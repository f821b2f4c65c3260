"""The signal model: how packets lie on the window's samples. docs/receiver.md has the theory."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gr_ura import _kernels
from gr_ura.arrays import Complexes, Flags, Floats, Indices, Samples
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Resolution, Tracks, Waveform
from gr_ura.receive.sliding.window import Extent, Window
from gr_ura.thread_pool import thread_pool

_LARGEST_GAIN = 1e15  # as for samples: the square of a larger one overflows float32
_DC_METRIC = 30  # the mean of noise alone reaches this in one hop of 10^13
# Three times the tracks of the highest load that decodes. It bounds time and memory in overload.
_TRACKS_PER_SYMBOL, _FEWEST_TRACKS = 0.15, 256


def metric_threshold(false_alarm_probability: float, antennas: int) -> float:
    """Without a packet, a pilot's metric is a sum of one unit exponential for each antenna."""
    return float(special.gammainccinv(antennas, false_alarm_probability))


class Estimates(NamedTuple):
    """Tracks as users see them. Each column has a row for each."""

    index: Indices  # type: ignore[assignment]
    start: Floats | Indices  # in input samples
    metric: Floats
    gain: Complexes  # (tracks, antennas), at the first symbol, for a packet of mean power 1
    offset_hz: Floats | None = None
    clock_ppm: Floats | None = None


class SignalModel(ABC):
    """A window, its tracks, and the detector that opens them. The defaults suit whole symbols."""

    kind = _kernels.ModelKind.SYMBOLS
    depth = 1e-6  # float32 sums of variances cannot be trusted below this share of the input
    reach = 0  # how far a packet spreads beyond its first and last symbol
    scale = 1.0  # input samples to one of the window's
    noise_scale = 1.0  # the input's noise power over the window's
    resolution = Resolution()
    clear_metric = (
        30.0  # noise reaches this at one start in 10^13, so such a peak needs no screening
    )
    stretches_per_search = 1  # how many hops of starts cost as much to search as one

    def __init__(
        self,
        setup: Setup,
        extent: Extent,
        waveforms: Sequence[Waveform],
        detection_span: int,
        tables: object = None,
    ) -> None:
        """There is a waveform for each index, and `tables` are the kernels' own.

        `detection_span` is how many samples from its start on must be in to detect a packet.
        """
        self.profile, self.settings = setup.profile, setup.settings
        self._book, self._pool = codebook(self.profile), thread_pool(self.settings.threads)
        self.codes = [self._book.code] * len(waveforms)  # each index's
        self.body_bits = np.array([each.body_bits for each in waveforms])
        per_symbol = self.profile.duration_samples() // self.profile.packet_length
        self.duration = per_symbol * max(each.packet_length for each in waveforms)  # the longest
        self.pilot_span = per_symbol * max(len(each.pilot) for each in waveforms)
        self.detection_span = detection_span
        # How many independent places a packet duration offers to the detector.
        self.hypotheses = float(len(waveforms) * self.duration)
        self.window = Window(
            setup.antennas,
            extent._replace(behind=extent.behind + self.reach),
            self.duration + self.duration // 100 + 2 * self.reach,  # room for a slow clock
            self.depth,
            self.kind == _kernels.ModelKind.SYMBOLS,
            self._pool,
        )
        capacity = _FEWEST_TRACKS + int(_TRACKS_PER_SYMBOL * extent.behind / per_symbol)
        self.tracks = Tracks(
            self.window, self.kind, waveforms, tables, self.resolution, capacity, self._pool
        )

    @property
    def earliest_start(self) -> int:
        return self.window.origin + self.reach

    @property
    def leaving_before(self) -> int:
        """The next hop pushes the tracks that start before this out of the window."""
        return self.earliest_start + self.window.hop

    def advance(self, samples: Samples, present: Flags) -> None:
        """Take in a hop, (antennas, hop), less any clear DC. Absent samples are zero."""
        for antenna, row in enumerate(samples):
            total, energy = _kernels.moments(row)
            if abs(total) ** 2 > _DC_METRIC * energy:
                samples = samples.copy()
                samples[antenna, present[antenna]] -= total / np.count_nonzero(present[antenna])
        self.tracks.advance(self.leaving_before)
        self.window.advance(samples, present)

    @abstractmethod
    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        """The candidates among `count` starts whose metric exceeds the threshold."""

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The same by plain correlation at every start, where `detect` takes a short cut."""
        return self.detect(first, count, threshold)

    def learn(self, rows: Indices) -> None:  # noqa: B027
        """Once a hop, with the tracks that have just been delivered."""

    def noise_power(self) -> float:
        """In the window's samples."""
        return self.window.noise_power()

    def estimates(self, rows: Indices) -> Estimates:
        tracks = self.tracks
        starts = tracks.start[rows].astype(np.int64)
        return Estimates(tracks.index[rows], starts, tracks.metric[rows], tracks.gain[rows])

    def detections(self, rows: Indices) -> list[Detection]:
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
        if start / self.scale < self.leaving_before:
            raise UraError(f"the detection at sample {start:.0f} came too late")
        start = start / self.scale if self.reach else round(start)
        return dataclasses.replace(detection, start=start, index=index, gain=gain, offset_hz=0.0)
