"""Searching profiles, rates and tunings for a reading of samples whose origin is in doubt.

This needs a longer excerpt than a receiver keeps, since the length of a packet is in doubt too.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from gr_ura.arrays import Floats, Samples
from gr_ura.diagnose.excerpt import loudest_span
from gr_ura.diagnose.reading import CLEARLY_MORE, Reading
from gr_ura.diagnose.spectra import correlate, own_spectrum, spectrogram
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings

_BINS = 1024
# What RTL-SDR, HackRF, Airspy and SDRplay programs offer, in kS/s.
_USUAL_RATES = (250, 500, 1000, 1024, 1920, 2000, 2048, 2400, 2500, 3000, 4000, 6000, 8000, 10_000)
_RATES_TRIED = 3  # Close rates, such as 2M and 2.048M, fit a spectrum equally well.
_LEAST_FIT = 0.4  # White noise correlates with a packet's spectrum by under 0.25.
_ROUNDING_HZ = 5000  # A receiver searches much further than this from its tuning offset.
_CLEARLY_BETTER_DB = 0.3


class Doubts(NamedTuple):
    """What may be true of the samples. Each list has the likeliest first."""

    pairings: list[Samples]  # (antennas, samples), for each way of pairing I with Q
    profiles: Iterable[Profile]
    rates: list[float]  # those that the user or the file has stated
    first: int  # the position of the first sample, from which frames count
    centre_hz: float | None  # the radio's frequency
    carrier_hz: float  # used if `centre_hz` is None


def find_readings(doubts: Doubts) -> Iterator[tuple[int, Reading]]:
    """Yield each reading that gives a packet, after the number of its best pairing."""
    spectra = [_spectrum(each) for each in doubts.pairings]
    for profile in doubts.profiles:
        for rate in _rates(profile, doubts.rates, spectra[0]):
            readings = [
                Reading(profile, rate, _tuning(profile, rate, each, doubts)) for each in spectra
            ]
            pairs = zip(readings, doubts.pairings, strict=True)
            scores = [_score(reading, samples, doubts.first) for reading, samples in pairs]
            # A wrong pairing may decode too, with less power or with more distortion.
            most, best, best_db = max(power for power, _ in scores), None, -np.inf
            for number, (power, ebn0_db) in enumerate(scores):
                if CLEARLY_MORE * power >= most and ebn0_db > best_db + _CLEARLY_BETTER_DB:
                    best, best_db = number, ebn0_db
            if best is not None:
                yield best, readings[best]


def _score(reading: Reading, samples: Samples, position: int) -> tuple[float, float]:
    """Return the power and the Eb/N0 of the best packet in the loudest three durations."""
    try:
        duration = reading.profile.duration_samples(reading.samp_rate, reading.profile.sizes[-1])
    except UraError:  # the rate does not suit this profile
        return 0.0, -np.inf
    first = loudest_span(samples[0] - samples[0].mean(), duration).start - duration
    if reading.profile.synchronous:
        first = max(0, first) + -(position + max(0, first)) % duration
    part = samples[:, max(0, first) : max(0, first) + 3 * duration]
    if not (packets := reading.decode(part).packets):
        return 0.0, -np.inf
    best = max(packets, key=lambda each: each.ebn0_db)
    power = reading.power_of([best], part) if reading.profile.supports("carrier") else 0.0
    return power, best.ebn0_db


def _rates(profile: Profile, stated: list[float], spectrum: Floats) -> Iterable[float]:
    if not profile.supports("carrier"):
        return stated[:1] or [profile.sample_rate()]
    usual = {profile.sample_rate(), *(1e3 * rate for rate in _USUAL_RATES)}
    fits = sorted(((_fit(profile, rate, spectrum)[0], rate) for rate in usual), reverse=True)
    fitting = [
        rate for fit, rate in fits[:_RATES_TRIED] if fit > max(_LEAST_FIT, 0.95 * fits[0][0])
    ]
    return dict.fromkeys(stated + fitting or [profile.sample_rate()])


def _tuning(profile: Profile, rate: float, spectrum: Floats, doubts: Doubts) -> ReceiverSettings:
    if not profile.supports("carrier"):
        return ReceiverSettings()
    fit, centre = _fit(profile, rate, spectrum)
    offset = centre * rate if fit > _LEAST_FIT else 0
    is_near = abs(offset) < profile.symbol_rate / 4 or rate < 2 * profile.bandwidth_hz()
    offset = 0 if is_near else round(offset / _ROUNDING_HZ) * _ROUNDING_HZ
    carrier = doubts.carrier_hz if doubts.centre_hz is None else doubts.centre_hz + offset
    return ReceiverSettings(tuning_offset_hz=offset, carrier_hz=carrier)


def _spectrum(samples: Samples) -> Floats:
    """Return the first antenna's spectrum (bins,), without tones, a DC spike or its mean."""
    power = spectrogram(samples[0].astype(np.complex128), _BINS).mean(axis=0)
    power = ndimage.median_filter(power, 9, mode="wrap")
    return power - power.mean()


def _fit(profile: Profile, rate: float, spectrum: Floats) -> tuple[float, float]:
    """Return the best correlation with a packet's spectrum, and its centre in cycles a sample."""
    shape = own_spectrum(profile, rate, _BINS) - 1
    correlation = correlate(spectrum, shape)
    best = int(np.argmax(correlation))
    norm = float(np.linalg.norm(spectrum) * np.linalg.norm(shape))
    return correlation[best] / norm if norm else 0.0, float(fft.fftfreq(_BINS)[best])
