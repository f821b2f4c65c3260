"""The signal model for real samples, when a packet may have nothing but its pattern to show."""

import dataclasses
from collections import deque

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Flags, Floats, Indices, Samples
from gr_ura.errors import UraError
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import Candidates, Waveform
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.gaussian.profile import GaussianCodebook
from gr_ura.schemes.gaussian.search import PatternSearch

_ENOUGH_PACKETS = 8  # to learn the usual gain from
_FLOOR_ERROR = 1.3  # how far false tracks were seen to lower the floor, as a factor


class PatternModel(SignalModel):
    """A track has a start and a gain, which is real and not negative.

    The window holds the in-phase rail alone. A metric is that of `PatternSearch`.
    """

    kind = _kernels.ModelKind.REAL_SYMBOLS
    noise_scale = 2.0
    clear_metric = 16.0  # z = 5.7: noise reaches this once in 800 durations
    stretches_per_search = 2

    def __init__(self, setup: Setup, extent: Extent) -> None:
        if setup.antennas > 1:
            raise UraError(f"profile {setup.profile.name} is for one antenna, not {setup.antennas}")
        book = codebook(setup.profile)
        assert isinstance(book, GaussianCodebook)
        self.book, self.search = book, PatternSearch(book, setup.settings.threads)
        self._levels = book.relative_powers(np.arange(len(book.patterns))) ** 0.5
        amplitude = float(book.amplitudes[0] / self._levels[0])
        preamble, profile = (amplitude * book.preamble).astype(np.complex64), setup.profile
        waveforms = [
            Waveform(
                profile.packet_length,
                profile.body_bits,
                preamble,
                pattern,
                scrambler,
                amplitude,
                level,
            )
            for pattern, scrambler, level in zip(
                book.patterns, book.scrambler_signs, self._levels, strict=True
            )
        ]
        super().__init__(setup, extent, waveforms, detection_span=profile.packet_length)
        self._delivered: deque[Floats] = deque(maxlen=setup.settings.max_delay)  # gains, by hop

    def advance(self, samples: Samples, present: Flags) -> None:
        super().advance(samples.real.astype(np.complex64), present)

    def real_samples(self, first: int, count: int) -> Floats:
        """The residual that packets at `count` starts cover."""
        return np.ascontiguousarray(self.window.residual(first, count + self.duration - 1)[0].real)

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        precision = self.window.precision(first, count + self.duration - 1)[0]
        samples = self.real_samples(first, count)
        return self.search.by_likelihood(samples, precision, first, threshold)

    def learn(self, rows: Indices) -> None:
        """The usual gain is the lower quartile of the latest packets'."""
        tracks = self.tracks
        self._delivered.append(tracks.gain[rows, 0].real / self._levels[tracks.index[rows]])
        gains = np.sort(np.concatenate(self._delivered))
        tracks.expect_gain(gains[len(gains) // 4] if len(gains) >= _ENOUGH_PACKETS else 0.0)

    def noise_power(self) -> float:
        """The residual still holds undecoded packets, while false tracks make the floor too low."""
        floor = self.window.noise_power()
        return min(max(self.window.quiet_power(), floor), _FLOOR_ERROR * floor)

    def localise(self, detection: Detection) -> Detection:
        """With no pilot to start from, a gain is always estimated."""
        return dataclasses.replace(super().localise(detection), gain=None)
