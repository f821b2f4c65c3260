"""What the samples of a profile without a pulse show: a steady neighbour, and hidden traffic."""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.profile import Profile, codebook
from gr_ura.receive.advice.evidence import Cause
from gr_ura.receive.hops import usable

_KEPT = 1 << 17  # samples: they give the share of `fading`'s traffic within 0.08
_BINS, _FEWEST_FRAMES = 64, 16
_STEADY_PEAK = 8.0  # over the median bin. Noise's median over 16 frames stays under 4
_SIGMAS = 2.0  # taken off an estimate, to make it a bound


class SymbolBand:
    """Keeps the first antenna's latest samples."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._chunks: deque[Array] = deque()
        self._held = 0

    def watch(self, samples: Array) -> None:
        self._chunks.append(samples[0, -_KEPT:].copy())
        self._held += len(self._chunks[-1])
        while self._held - len(self._chunks[0]) >= _KEPT:
            self._held -= len(self._chunks.popleft())

    def neighbour(self) -> Cause | None:
        """Our packets are white, so a line in the median spectrum is someone else's."""
        samples = self._samples()
        frames = samples[: len(samples) // _BINS * _BINS].reshape(-1, _BINS)
        if len(frames) < _FEWEST_FRAMES:
            return None
        spectrum = np.median(abs(fft.fft(frames * np.hanning(_BINS))) ** 2, axis=0)
        rest, peak = np.median(spectrum), int(spectrum.argmax())
        if not spectrum[peak] > _STEADY_PEAK * rest > 0:
            return None
        return Cause(
            "neighbour",
            f"a steady narrowband signal at {fft.fftfreq(_BINS)[peak]:+.2f} of the sample rate is "
            f"{10 * np.log10(max(spectrum.mean() / rest - 1, 0.1)):.0f} dB above all the rest; "
            "filter it out, or use profile radio at both ends, whose receiver does that",
        )

    def noise_bound(self) -> float:
        """Too many packets add up to something like noise, but for two traces of the waveform."""
        samples = self._samples()
        if not (energy := np.vdot(samples, samples).real):
            return np.inf
        # Noise is circular, and packets that all have one phase are not.
        share = abs(np.square(samples).sum()) / energy if samples.imag.any() else 0.0
        if self._profile.supports("pilot_detection") and not self._profile.synchronous:
            share = max(share, _share_by_pilots(self._profile, samples))
        return float(max(1 - share, 0.01) * energy / len(samples))

    def fault(self, is_final: bool) -> None:
        return None

    def strays(self, is_likely: bool) -> None:
        return None

    def last_guess(self, is_final: bool) -> None:
        return None

    def reset(self) -> None:
        pass

    def _samples(self) -> Array:
        """Those that are usable, less their mean."""
        samples = np.concatenate([np.zeros(0, np.complex64), *self._chunks])[-_KEPT:]
        samples = samples[usable(samples)].astype(np.complex128)
        return samples - samples.mean() if len(samples) else samples


def _share_by_pilots(profile: Profile, samples: Array) -> float:
    """A lower bound on the packets' share of the power.

    However many packets overlap, their sum has the autocorrelation of their pilots. The share is
    the least-squares fit of that to the samples' own, each lag of which has a variance of 1 / N.
    """
    expected = _packet_autocorrelation(profile)
    seen = _autocorrelation(samples[None], len(expected) + 1)
    norm = np.vdot(expected, expected).real
    deviation = (2 * len(samples) * norm) ** -0.5
    return float(np.vdot(expected, seen[1:] / seen[0]).real / norm - _SIGMAS * deviation)


@lru_cache(maxsize=4)
def _packet_autocorrelation(profile: Profile) -> Array:
    """From lag 1 on, for packets of power 1."""
    pilots = codebook(profile).pilots  # type: ignore[attr-defined]
    return _autocorrelation(pilots, pilots.shape[1])[1:] / profile.packet_length


def _autocorrelation(rows: Array, lags: int) -> Array:
    """The mean over the rows."""
    size = fft.next_fast_len(rows.shape[1] + lags)
    return fft.ifft(sum(abs(fft.fft(row, size)) ** 2 for row in rows))[:lags] / len(rows)
