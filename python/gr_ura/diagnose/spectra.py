"""Spectra of the input, and of a profile's own waveform to compare them with."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Complexes, Floats
from gr_ura.profile import Profile
from gr_ura.transmit.packet import modulate

_OWN_BINS = 128


def spectrogram(samples: Complexes, bins: int) -> Floats:
    """Turn (samples,) into powers (frames, bins). White noise has its variance in every bin."""
    frames = samples if len(samples) >= bins else np.pad(samples, (0, bins - len(samples)))
    frames = frames[: len(frames) // bins * bins].reshape(-1, bins)
    window = np.hanning(bins).astype(np.float32)
    return abs(fft.fft(frames * window, overwrite_x=True)) ** 2 / (window @ window)


def own_spectrum(profile: Profile, samp_rate: float, bins: int) -> Floats:
    """Return the spectrum (bins,) of a centred packet of power 1, scaled as in `spectrogram`."""
    hertz, density = _packet_spectrum(profile)
    spectrum = np.interp(fft.fftfreq(bins, 1 / samp_rate), hertz, density, left=0, right=0)
    return spectrum / spectrum.mean()


def correlate(spectrum: Floats, shape: Floats) -> Floats:
    """Return the circular correlation of two spectra (bins,), for each shift of `shape`."""
    return fft.ifft(fft.fft(spectrum) * fft.fft(shape).conj()).real


def match(samples: Complexes, waveform: Complexes) -> float:
    """Return the power of the correlation of two (samples,), at the best frequency offset."""
    count = min(len(samples), len(waveform))
    with np.errstate(all="ignore"):
        product = np.nan_to_num(samples[:count] * waveform[:count].conj(), posinf=0, neginf=0)
        # Without padding, an offset between two bins would lose up to 3.9 dB.
        return float(abs(fft.fft(product, fft.next_fast_len(2 * count))).max()) ** 2


@lru_cache(maxsize=8)
def _packet_spectrum(profile: Profile) -> tuple[Floats, Floats]:
    """Return frequencies and their power density. It is measured, and so suits any waveform."""
    rate = 2 * profile.sample_rate()
    packet = modulate(profile, bytes(profile.message_bits // 8), rate)
    density = spectrogram(packet, _OWN_BINS).mean(axis=0)
    # A waveform's mean spectrum is even and smooth, and one packet's is nearly so.
    density = fft.fftshift(density + np.roll(density[::-1], 1))
    return fft.fftshift(fft.fftfreq(_OWN_BINS, 1 / rate)), np.convolve(density, [1] * 3, "same")
