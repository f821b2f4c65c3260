"""Estimating narrowband interference from short-time spectra. docs/front-end.md has the method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from gr_ura.arrays import Array, kernel

# Frame lengths. A short one lasts 0.26 ms at 125 kBd, and its bin is 3.9 kHz. Of lengths from 8 to
# 32 symbols, it is within 0.4 dB of the best for chirps and FSK alike.
_SHORT_SYMBOLS = 32
# A tone costs its window's main lobe and skirts: up to a quarter of the band with short frames.
_LONG_SYMBOLS = 256
_OVERLAP = 4  # frames that cover a sample: the fewest for which squared Hann windows sum flat

# The detector is a greatest-of CFAR test along frequency. The edge of a wideband signal, such as a
# packet that is off centre, passes it on one side only.
_GUARD_BINS, _REFERENCE_BINS = 4, 4  # a 125 kHz chirp of 1 ms fills 4 bins each way in a frame
_PEAK_RATIO = np.float32(3)  # of three bins' mean power to the reference
# Frames each way over which peaks must persist: 3.3 and 10 ms in all, both longer than a pilot.
_SHORT_PERSISTENCE, _LONG_PERSISTENCE = 6, 2
# The peaks' share of the power in that time. Noise and our own traffic reached 0.14 in 16 s, and a
# neighbour as strong as all the rest gives 0.3.
_PEAK_SHARE = 0.22
# Long frames are for tones alone. FSK can have half its power in lines, and is better left whole.
_TONE_SHARE = 0.6
_DYNAMIC_RANGE = 1e-5  # what lies this far under the mean power is rounding, in a noiseless file

_CEILING = np.float32(4)  # times a frame's harmonic mean power: cells above are scaled down
_TAKEN_GAIN = 0.5  # a cell that is scaled by less than this counts as taken
_LOWEST_SHAPE = 0.1  # the filter's stop band is not raised by more than 10 dB
_IN_BAND_SHAPE = 0.3


class Estimate(NamedTuple):
    """Neighbours in a span of samples."""

    samples: Array | None = None  # (antennas, samples), or None if there are none
    duration: int = 0  # in samples
    area: float = 0.0  # the same, each weighted by the share of the band that was taken


class NeighbourEstimator:
    """Finds what is narrow in frequency at each moment, and goes on for some milliseconds.

    `noise_shape` gives the power response of the filter that the samples have passed, at
    frequencies in cycles a sample. No frame is longer than `longest`, unless the short one is. All
    antennas share one decision and one set of gains.
    """

    def __init__(
        self, noise_shape: Callable[[Array], Array], samples_per_symbol: int, longest: int = 0
    ) -> None:
        short = _SHORT_SYMBOLS * samples_per_symbol
        long = min(_LONG_SYMBOLS * samples_per_symbol, longest // short * short)
        self._short = _Resolution(noise_shape(fft.fftfreq(short)), _SHORT_PERSISTENCE, _PEAK_SHARE)
        self._long = None
        if long > short:
            self._long = _Resolution(noise_shape(fft.fftfreq(long)), _LONG_PERSISTENCE, _TONE_SHARE)
        # An estimate is exact this far from the samples' ends, and a decision has all its evidence.
        self.edge = max(short, long) + short
        self.context = max((_SHORT_PERSISTENCE + 1) * short, (_LONG_PERSISTENCE + 1) * long)

    def detect(self, samples: Array) -> bool:
        """Whether there is a neighbour anywhere in (antennas, samples)."""
        return bool(self._short.detect(samples, 0.0).any())

    def estimate(self, samples: Array, first: int, stop: int, floor: float = 0.0) -> Estimate:
        """The neighbours in `samples[:, first:stop]`. The rest is context, and absent is zero.

        What is well under the power `floor`, summed over the antennas, is no neighbour.
        """
        is_active = self._short.detect(samples, floor)
        if not is_active.any():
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

    def __init__(self, noise_shape: Array, persistence: int, share: float) -> None:
        self.frame, self._persistence, self._share = len(noise_shape), persistence, share
        self._window = (np.sin(np.pi * (np.arange(self.frame) + 0.5) / self.frame) ** 2).astype("f")
        self._synthesis = self._window * np.float32(self.frame / _OVERLAP / sum(self._window**2))
        self._power_gain = self.frame * float(sum(self._window**2))  # Parseval's theorem
        self._whitening = (1 / np.maximum(noise_shape, _LOWEST_SHAPE)).astype(np.float32)
        in_band = noise_shape > _IN_BAND_SHAPE
        self._band = (in_band / in_band.sum()).astype(np.float32)

    def estimate(self, samples: Array, is_active: Array, first: int, taken: Array) -> Array | None:
        """The neighbours where `detect` found them.

        Adds the share of the band that they take to `taken`, which begins at sample `first`.
        """
        frame, hop = self.frame, self.frame // _OVERLAP
        centres = hop * np.flatnonzero(np.repeat(is_active, _OVERLAP))
        reach = frame + frame // 2  # a shorter frame may yet read what this one covers
        centres = centres[(first - reach < centres) & (centres < first + len(taken) + reach)]
        if not len(centres):
            return None
        starts = centres - frame // 2
        spectra = self._spectra(samples, starts)
        shares = _keep_excess(spectra, _powers(spectra, self._whitening), self._band)
        _add_shares(taken, centres - first, hop, shares)
        pieces = fft.ifft(spectra, overwrite_x=True)
        return _overlap_add(pieces, self._synthesis, starts, samples.shape[1])

    def detect(self, samples: Array, floor: float) -> Array:
        """For frames that lie end to end: whether there is a neighbour."""
        spectra = self._spectra(samples, np.arange(0, samples.shape[1], self.frame))
        peaks, totals = _peak_powers(_powers(spectra, self._whitening))
        return _persisting(peaks, totals, floor * self._power_gain, self._persistence, self._share)

    def _spectra(self, samples: Array, starts: Array) -> Array:
        return fft.fft(_frames(samples, starts, self._window), overwrite_x=True)


@kernel
def _frames(samples: Array, starts: Array, window: Array) -> Array:
    """(antennas, frames, samples), windowed, with zeros beyond the ends."""
    frames = np.zeros((len(samples), len(starts), len(window)), np.complex64)
    for antenna in range(len(samples)):
        for k, start in enumerate(starts):
            skipped = min(max(0, -start), len(window))
            source = samples[antenna, start + skipped : max(0, start + len(window))]
            frame, weights = frames[antenna, k, skipped:], window[skipped:]
            for n in range(len(source)):
                frame[n] = complex(source[n].real * weights[n], source[n].imag * weights[n])
    return frames


@kernel
def _powers(spectra: Array, whitening: Array) -> Array:
    """(frames, bins), summed over the antennas."""
    powers = np.zeros(spectra.shape[1:], np.float32)
    for antenna in range(len(spectra)):
        for k in range(len(powers)):
            for n in range(len(whitening)):
                cell = spectra[antenna, k, n]
                powers[k, n] += whitening[n] * (cell.real * cell.real + cell.imag * cell.imag)
    return powers


@kernel
def _peak_powers(powers: Array) -> tuple[Array, Array]:
    """Each frame's power above the CFAR threshold, and all its power."""
    count, bins = powers.shape
    peaks, totals = np.empty(count), np.empty(count)
    reach = _GUARD_BINS + _REFERENCE_BINS
    wrapped = np.empty(bins + 2 * reach, np.float32)
    ratio, third = _PEAK_RATIO / np.float32(_REFERENCE_BINS), np.float32(1 / 3)
    for k in range(count):
        for n in range(bins):
            wrapped[reach + n] = powers[k, n]
        for n in range(reach):
            wrapped[n], wrapped[bins + reach + n] = wrapped[bins + n], wrapped[reach + n]
        peak = total = np.float32(0)
        for n in range(bins):
            below = above = np.float32(0)
            for step in range(_REFERENCE_BINS):
                below += wrapped[n + step]
                above += wrapped[n + reach + _GUARD_BINS + 1 + step]
            cell = third * (wrapped[n + reach - 1] + wrapped[n + reach] + wrapped[n + reach + 1])
            peak += max(cell - ratio * max(below, above), np.float32(0))
            total += cell
        peaks[k], totals[k] = peak, total
    return peaks, totals


@kernel
def _persisting(peaks: Array, totals: Array, lowest: float, reach: int, needed: float) -> Array:
    """Whether peaks hold enough of the power around each frame.

    A frame counts for no more than its share of the time, so a few pulses are never enough. It
    counts for less when it is weaker than the rest, so nothing is cut out under a strong packet.
    """
    count, lowest = len(peaks), max(lowest, _DYNAMIC_RANGE * totals.mean(), 1e-37)
    is_active = np.empty(count, np.bool_)
    for k in range(count):
        first, stop = max(0, k - reach), min(count, k + reach + 1)
        mean, share = 0.0, 0.0
        for other in range(first, stop):
            mean += totals[other] / (stop - first)
        for other in range(first, stop):
            share += peaks[other] / max(totals[other], mean, lowest)
        is_active[k] = share > needed * (2 * reach + 1)
    return is_active


@kernel
def _keep_excess(spectra: Array, powers: Array, band: Array) -> Array:
    """Scale each cell by 1 - min(1, ceiling / power)^2. Returns the share of each band taken.

    A cell's power is smoothed over three bins, and not over time, in which a chirp moves. The floor
    is a frame's harmonic mean, which strong cells hardly raise.
    """
    count, bins = powers.shape
    taken, smooth = np.empty(count), np.empty(bins, np.float32)
    wrapped = np.empty(bins + 2, np.float32)
    for k in range(count):
        for n in range(bins):
            wrapped[n + 1] = powers[k, n] + np.float32(1e-30)
        wrapped[0], wrapped[bins + 1] = wrapped[bins], wrapped[1]
        inverse = share = np.float32(0)
        for n in range(bins):
            smooth[n] = wrapped[n] + np.float32(2) * wrapped[n + 1] + wrapped[n + 2]
            inverse += band[n] / smooth[n]
        for n in range(bins):
            ratio = min(_CEILING / (inverse * smooth[n]), np.float32(1))
            share += band[n] * np.float32(ratio * ratio < _TAKEN_GAIN)
            smooth[n] = np.float32(1) - ratio * ratio
        for antenna in range(len(spectra)):
            for n in range(bins):
                cell = spectra[antenna, k, n]
                spectra[antenna, k, n] = complex(cell.real * smooth[n], cell.imag * smooth[n])
        taken[k] = share
    return taken


@kernel
def _add_shares(taken: Array, starts: Array, length: int, shares: Array) -> None:
    for k, start in enumerate(starts):
        taken[max(0, start) : max(0, start + length)] += shares[k]


@kernel
def _overlap_add(pieces: Array, window: Array, starts: Array, length: int) -> Array:
    samples = np.zeros((len(pieces), length), np.complex64)
    for antenna in range(len(pieces)):
        for k, start in enumerate(starts):
            skipped = min(max(0, -start), len(window))
            target = samples[antenna, max(0, start) : max(0, start + len(window))]
            piece, weights = pieces[antenna, k, skipped:], window[skipped:]
            for n in range(len(target)):
                target[n] += complex(piece[n].real * weights[n], piece[n].imag * weights[n])
    return samples
