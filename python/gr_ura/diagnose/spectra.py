"""Spectra of the input, and of a profile's own waveform to compare them with."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.profile import Profile
from gr_ura.transmit.packet import modulate

_OWN_BINS = 128


def spectrogram(samples: Array, bins: int) -> Array:
    """(frames, bins), scaled so that white noise has its power in every bin."""
    frames = samples if len(samples) >= bins else np.pad(samples, (0, bins - len(samples)))
    frames = frames[: len(frames) // bins * bins].reshape(-1, bins)
    window = np.hanning(bins).astype(np.float32)
    return abs(fft.fft(frames * window, overwrite_x=True)) ** 2 / (window @ window)


def own_spectrum(profile: Profile, samp_rate: float, bins: int) -> Array:
    """That of a packet of power 1 on the nominal carrier, as `spectrogram` scales it."""
    hertz, density = _packet_spectrum(profile)
    spectrum = np.interp(fft.fftfreq(bins, 1 / samp_rate), hertz, density, left=0, right=0)
    return spectrum / spectrum.mean()


def correlate(spectrum: Array, shape: Array) -> Array:
    """The sum of their product, with the shape centred on each bin in turn."""
    return fft.ifft(fft.fft(spectrum) * fft.fft(shape).conj()).real


def match(samples: Array, waveform: Array) -> float:
    """The power of their correlation, at the frequency offset where it is highest."""
    count = min(len(samples), len(waveform))
    with np.errstate(all="ignore"):
        product = np.nan_to_num(samples[:count] * waveform[:count].conj(), posinf=0, neginf=0)
        # Without padding, an offset between two bins would lose up to 3.9 dB.
        return float(abs(fft.fft(product, fft.next_fast_len(2 * count))).max()) ** 2


@lru_cache(maxsize=8)
def _packet_spectrum(profile: Profile) -> tuple[Array, Array]:
    """Measured, so that it holds for any waveform."""
    rate = 2 * profile.sample_rate()
    density = spectrogram(
        modulate(profile, bytes(profile.message_bits // 8), rate), _OWN_BINS
    ).mean(axis=0)
    # A waveform's mean spectrum is even and smooth, and one packet's is nearly so.
    density = fft.fftshift(density + np.roll(density[::-1], 1))
    return fft.fftshift(fft.fftfreq(_OWN_BINS, 1 / rate)), np.convolve(density, [1] * 3, "same")
