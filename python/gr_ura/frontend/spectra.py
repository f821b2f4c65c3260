"""Estimating narrowband interference from short-time spectra. docs/front-end.md has the method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from gr_ura import _kernels
from gr_ura.arrays import Flags, Floats, Indices, Samples, kernel

# Frame lengths. A short one lasts 0.26 ms at 125 kBd, and its bin is 3.9 kHz. Of lengths from 8 to
# 32 symbols, it is within 0.4 dB of the best for chirps and FSK alike.
_SHORT_SYMBOLS = 32
# A tone costs its window's main lobe and skirts: up to a quarter of the band with short frames.
_LONG_SYMBOLS = 256
_OVERLAP = 4  # frames that cover a sample: the fewest for which squared Hann windows sum flat

# Frames each way over which peaks must persist: 3.3 and 10 ms in all, both longer than a pilot.
_SHORT_PERSISTENCE, _LONG_PERSISTENCE = 6, 2
# The peaks' share of the power in that time. Noise and our own traffic reached 0.14 in 16 s, and an
# interferer as strong as all the rest gives 0.3.
_PEAK_SHARE = 0.22
# Long frames are for tones alone. FSK can have half its power in lines, and is better left whole.
_TONE_SHARE = 0.6
_DYNAMIC_RANGE = 1e-5  # what lies this far under the mean power is rounding, in a noiseless file

_LOWEST_SHAPE = 0.1  # the filter's stop band is not raised by more than 10 dB
_IN_BAND_SHAPE = 0.3


class Estimate(NamedTuple):
    """Interferers in a span of samples."""

    samples: Samples | None = None  # (antennas, samples), or None if there are none
    duration: int = 0  # in samples
    area: float = 0.0  # the same, each weighted by the share of the band that was taken


class InterferenceEstimator:
    """Finds what is narrow in frequency at each moment, and goes on for some milliseconds.

    `noise_shape` gives the power response of the filter that the samples have passed, at
    frequencies in cycles a sample. No frame is longer than `longest`, unless the short one is. All
    antennas share one decision and one set of gains. If our traffic is narrower than the filter,
    `band` is how far it reaches either way: cells are cut down to the level there.
    """

    def __init__(
        self,
        noise_shape: Callable[[Floats], Floats],
        samples_per_symbol: int,
        longest: int = 0,
        band: float = 1.0,
    ) -> None:
        short = _power_of_two(_SHORT_SYMBOLS * samples_per_symbol)
        long = _power_of_two(min(_LONG_SYMBOLS * samples_per_symbol, longest))
        self._short = _Resolution(
            noise_shape(fft.fftfreq(short)), band, _SHORT_PERSISTENCE, _PEAK_SHARE
        )
        self._long = None
        if long > short:
            self._long = _Resolution(
                noise_shape(fft.fftfreq(long)), band, _LONG_PERSISTENCE, _TONE_SHARE
            )
        # An estimate is exact this far from the samples' ends, and a decision has all its evidence.
        self.edge = max(short, long) + short
        self.context = max((_SHORT_PERSISTENCE + 1) * short, (_LONG_PERSISTENCE + 1) * long)

    def detect(self, samples: Samples) -> bool:
        """Whether there is an interferer anywhere in (antennas, samples)."""
        return self._short.detect(np.ascontiguousarray(samples), 0.0) is not None

    def estimate(self, samples: Samples, first: int, stop: int, floor: float = 0.0) -> Estimate:
        """The interferers in `samples[:, first:stop]`. The rest is context, and absent is zero.

        What is well under the power `floor`, summed over the antennas, is no interferer.
        """
        is_active = self._short.detect(samples, floor)
        if is_active is None:
            return Estimate()
        tones, taken = None, np.zeros(stop - first, np.float32)
        if self._long:
            tones = self._long.estimate(samples, self._long.detect(samples, floor), first, taken)
        if tones is not None:
            samples = samples - tones
            is_active = self._short.detect(samples, floor)
        rest = self._short.estimate(samples, is_active, first, taken)
        parts = [each[:, first:stop] for each in (tones, rest) if each is not None]
        if not (duration := np.count_nonzero(taken)):
            return Estimate(sum(parts[1:], parts[0]) if parts else None)
        return Estimate(sum(parts[1:], parts[0]), duration, float(np.minimum(taken, 1).sum()))


class _Resolution:
    """Detection and estimation with one length of frame."""

    def __init__(self, noise_shape: Floats, band: float, persistence: int, share: float) -> None:
        self.frame, self._persistence, self._share = len(noise_shape), persistence, share
        window = np.sin(np.pi * (np.arange(self.frame) + 0.5) / self.frame) ** 2
        self._power_gain = self.frame * float(window @ window)  # Parseval's theorem
        synthesis = window * self.frame**2 / _OVERLAP / self._power_gain
        whitening = 1 / np.maximum(noise_shape, _LOWEST_SHAPE)
        in_band = (noise_shape > _IN_BAND_SHAPE) & (abs(fft.fftfreq(self.frame)) < band)
        tables = window, synthesis, whitening, in_band / in_band.sum()
        self._spectra = _kernels.Spectra(*(each.astype(np.float32) for each in tables))

    def estimate(
        self, samples: Samples, is_active: Flags | None, first: int, taken: Floats
    ) -> Samples | None:
        """The interferers where `detect` found them.

        Adds the share of the band that they take to `taken`, which begins at sample `first`.
        """
        if is_active is None:
            return None
        frame, hop = self.frame, self.frame // _OVERLAP
        centres = hop * np.flatnonzero(np.repeat(is_active, _OVERLAP))
        reach = frame + frame // 2  # a shorter frame may yet read what this one covers
        centres = centres[(first - reach < centres) & (centres < first + len(taken) + reach)]
        if not len(centres):
            return None
        excess, shares = self._spectra.excess(samples, centres - frame // 2)
        _add_shares(taken, centres - first, hop, shares)
        return excess

    def detect(self, samples: Samples, floor: float) -> Flags | None:
        """For frames that lie end to end: whether there is an interferer. None if there is none."""
        lowest = floor * self._power_gain
        return self._spectra.detect(samples, lowest, _DYNAMIC_RANGE, self._persistence, self._share)


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)


@kernel
def _add_shares(taken: Floats, starts: Indices, length: int, shares: Floats) -> None:
    for k, start in enumerate(starts):
        taken[max(0, start) : max(0, start + length)] += shares[k]
