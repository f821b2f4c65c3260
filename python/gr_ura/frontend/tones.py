"""Taking steady carriers out of a stream: a DC spike, a spur, a neighbour's leakage."""

import numpy as np
from scipy import fft

from gr_ura.arrays import Array

_MOST_TONES = 4
_NEIGHBOURHOOD = 64  # bins
_PROMINENCE = 25  # noise reaches this in one bin of 10^8
_PIECES = 16


def remove_tones(samples: Array) -> Array:
    """Fit and subtract the lines that stand far above the spectrum around them. NaN stays NaN."""
    present = ~np.isnan(samples.real)
    if np.count_nonzero(present) < 16 * _NEIGHBOURHOOD:
        return samples
    cleaned = samples if present.all() else np.where(present, samples, np.complex64(0))
    for _ in range(_MOST_TONES):
        frequency = _strongest_line(cleaned)
        if frequency is None:
            break
        cleaned = cleaned - _fit_tone(cleaned, present, frequency)
    return cleaned if present.all() else np.where(present, cleaned, samples)


def _strongest_line(samples: Array) -> float | None:
    size = _NEIGHBOURHOOD * fft.next_fast_len(-(-len(samples) // _NEIGHBOURHOOD))
    magnitudes = abs(fft.fft(samples, size))
    peak = int(magnitudes.argmax())
    around = magnitudes.take(np.arange(-_NEIGHBOURHOOD, _NEIGHBOURHOOD) + peak, mode="wrap")
    # The median of a bin's power is log(2) of its mean.
    is_line = magnitudes[peak] > np.sqrt(_PROMINENCE / np.log(2)) * np.median(around)
    return peak / size if is_line else None


def _fit_tone(samples: Array, present: Array, frequency: float) -> Array:
    """The frequency is right within a bin. The turn between pieces of the stream refines it."""
    length = len(samples) // _PIECES

    def carrier(frequency: float) -> Array:
        coarse, fine = np.arange(len(samples) // 256 + 1) * 256, np.arange(256)
        turns = (np.exp(2j * np.pi * frequency * t).astype(np.complex64) for t in (coarse, fine))
        return np.outer(*turns).ravel()[: len(samples)] * present

    for lag in (_PIECES // 8, _PIECES // 2):
        pieces = (samples * carrier(frequency).conj())[: length * _PIECES].reshape(_PIECES, -1)
        sums = pieces.sum(axis=1).astype(np.complex128)
        frequency += float(np.angle(np.vdot(sums[:-lag], sums[lag:]))) / (2 * np.pi * lag * length)
    tone = carrier(frequency)
    return tone * np.complex64((samples * tone.conj()).sum() / np.count_nonzero(present))
