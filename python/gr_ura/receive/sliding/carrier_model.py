"""What the signal models for real radios share: a tuner, and an offset for each packet."""

import dataclasses
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.errors import require_number
from gr_ura.frontend.tuner import Tuner
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import Estimates, SignalModel
from gr_ura.receive.sliding.tracks import Waveform
from gr_ura.receive.sliding.window import Extent


class CarrierModel(SignalModel):
    """Works after the receive filter, as the tuner has it now."""

    max_frequency: float  # of a track, in cycles a sample

    def __init__(
        self,
        tuner: Tuner,
        setup: Setup,
        extent: Extent,
        waveforms: Sequence[Waveform],
        tables: object = None,
    ) -> None:
        span = setup.profile.oversampling * len(waveforms[0].pilot)
        super().__init__(setup, extent, waveforms, span, tables)
        self._tuner, self._fleet, self._tuned_hz = tuner, tuner.fleet, tuner.tuned_hz
        self._rate = self.profile.sample_rate()
        self._whole_band = self._in_cycles(tuner.whole_band)
        self.scale = setup.samp_rate / self._rate
        low, high = self._expected_band
        self.hypotheses *= max(1.0, (high - low) * self.pilot_span)

    def learn(self, rows: Indices) -> None:
        if len(rows):
            offsets_hz, clocks = self._offsets_hz(rows).tolist(), self.tracks.clock[rows].tolist()
            self._fleet.observe(offsets_hz, clocks, self.window.head / self._rate)

    def estimates(self, rows: Indices) -> Estimates:
        tracks, (starts, gains) = self.tracks, self._strongest_paths(rows)
        gains = gains * self._to_first_symbol(starts, tracks.frequency[rows])[:, None]
        offsets = self._offsets_hz(rows), 1e6 * tracks.clock[rows]
        return Estimates(
            tracks.index[rows], starts * self.scale, tracks.metric[rows], gains, *offsets
        )

    def localise(self, detection: Detection) -> Detection:
        offset_hz = self._tuned_hz if detection.offset_hz is None else detection.offset_hz
        edges = (self._tuned_hz + side * self.max_frequency * self._rate for side in (-1, 1))
        offset_hz = require_number("a detection's offset_hz", offset_hz, *edges)
        local, frequency = super().localise(detection), (offset_hz - self._tuned_hz) / self._rate
        factor = complex(self._to_first_symbol(np.array(local.start), np.array(frequency)))
        gain = None if local.gain is None else local.gain / factor
        return dataclasses.replace(local, gain=gain, offset_hz=frequency)

    def _strongest_paths(self, rows: Indices) -> tuple[Floats, Complexes]:
        """Starts and gains."""
        return self.tracks.start[rows], self.tracks.gain[rows]

    @abstractmethod
    def _to_first_symbol(self, starts: Floats, frequencies: Floats) -> Complexes:
        """From a gain in the pilot's middle to that at the first symbol, before the filter."""

    @abstractmethod
    def _offsets_hz(self, rows: Indices) -> Floats:
        """In the middle of the packet, where the frequency is best known."""

    @property
    def _expected_band(self) -> tuple[float, float]:
        return self._in_cycles(self._tuner.expected_band(self._tuned_hz))

    def _in_cycles(self, band_hz: tuple[float, float]) -> tuple[float, float]:
        low, high = ((edge - self._tuned_hz) / self._rate for edge in band_hz)
        return low, high
