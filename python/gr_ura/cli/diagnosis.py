"""Why a recording gave no packet. Options are advised only after they have decoded part of it."""

import itertools
import shlex
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile, preset_names
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver
from gr_ura.recordings.contents import other_contents
from gr_ura.recordings.recording import Recording, swap_iq

_BLOCK = 4096  # samples
_EXCERPT_SAMPLES = 1 << 20  # on all antennas together: half a second at 2 MS/s
_TRIAL_DURATIONS = 3  # with the loudest one in the middle, a whole packet is among them
_BINS = 1024
# What RTL-SDR, HackRF, Airspy and SDRplay programs offer, in kS/s.
_USUAL_RATES = (250, 500, 1000, 1024, 1920, 2000, 2048, 2400, 2500, 3000, 4000, 6000, 8000, 10_000)
_RATES_TRIED = 3  # neighbours such as 2M and 2.048M fit a spectrum equally well
_LEAST_FIT = 0.4  # of a packet's spectrum to the excerpt's; white noise gives under 0.25
_ROUNDING_HZ = 5000  # the receiver searches much further than this round a tuning offset


class Excerpt:
    """The loudest stretch of a stream, in bounded memory."""

    def __init__(self, channels: int) -> None:
        self._most_samples = max(_BLOCK, _EXCERPT_SAMPLES // channels)
        self._recent: deque[Array] = deque()
        self._held, self._loudest_power = 0, -1.0
        self._loudest: list[Array] = []
        self._wanted = 0  # samples still to be added after the loudest block
        self._first: complex | None = None
        self.is_constant = True

    def add(self, samples: Array) -> None:
        self._first = samples[0, 0] if self._first is None else self._first
        self.is_constant = self.is_constant and bool((samples == self._first).all())
        for first in range(0, samples.shape[1], _BLOCK):
            block = samples[:, first : first + _BLOCK]
            self._recent.append(block)
            self._held += block.shape[1]
            while self._held > self._most_samples // 2 + _BLOCK:
                self._held -= self._recent.popleft().shape[1]
            if (power := float(_power(block).sum())) > self._loudest_power:
                self._loudest_power, self._loudest = power, list(self._recent)
                self._wanted = self._most_samples // 2
            elif self._wanted > 0:
                self._loudest.append(block)
                self._wanted -= block.shape[1]

    def samples(self) -> Array:
        return np.nan_to_num(np.hstack(self._loudest), posinf=0, neginf=0)


@dataclass(frozen=True)
class Reading:
    """One way to read a recording, as options of `gr-ura decode`."""

    profile: Profile
    profile_options: tuple[str, ...]
    samp_rate: float | None
    settings: ReceiverSettings
    swap_iq: bool


def why_no_samples(recording: Recording, excerpt: Excerpt) -> str | None:
    if contents := other_contents(recording.head):
        return f"{recording.name} holds no samples: it is {contents}"
    if excerpt.is_constant and recording.samples_read > 1:
        return f"{recording.name} holds no signal, not even noise: all its samples are the same"
    return None


def find_reading(recording: Recording, excerpt: Excerpt, asked: Reading) -> Reading | None:
    """Another reading under which the excerpt gives a packet."""
    samples = excerpt.samples()
    tried = {asked}
    for reading in _candidates(recording, samples, asked):
        if reading not in tried and _decodes(samples, reading):
            return reading
        tried.add(reading)
    return None


def command_for(reading: Reading, recording: Recording, file_words: list[str]) -> str:
    words = ["gr-ura", "decode", *file_words, *reading.profile_options]
    if reading.profile.supports("carrier"):
        if reading.samp_rate != recording.samp_rate:
            words += ["--samp-rate", f"{reading.samp_rate or 0:.10g}"]
        settings = reading.settings
        is_implied = settings.carrier_hz == _implied_carrier(recording, settings.tuning_offset_hz)
        if settings.tuning_offset_hz or not is_implied:
            words += ["--tuning-offset", f"{settings.tuning_offset_hz / 1e3:.10g}k"]
        if not is_implied:
            words += ["--carrier", f"{settings.carrier_hz / 1e6:.10g}M"]
    return shlex.join(words + ["--swap-iq"] * reading.swap_iq)


def _candidates(recording: Recording, samples: Array, asked: Reading) -> Iterator[Reading]:
    """The likeliest first: what the file says, then what its spectrum suggests."""
    spectrum = _spectrum(samples)
    for profile, options in _profiles(recording, asked):
        if not profile.supports("carrier"):
            for swapped in (False, True):
                yield Reading(profile, options, asked.samp_rate, ReceiverSettings(), swapped)
            continue
        known = [rate for rate in (asked.samp_rate, recording.samp_rate) if rate]
        rates = known + _fitting_rates(profile, spectrum) or [profile.sample_rate()]
        for rate, swapped in itertools.product(dict.fromkeys(rates), (False, True)):
            fit, centre = _fit(profile, rate, spectrum)
            offset = (-centre if swapped else centre) * rate if fit > _LEAST_FIT else 0
            is_near = abs(offset) < profile.symbol_rate / 4 or rate < 2 * profile.bandwidth_hz()
            offset = 0 if is_near else round(offset / _ROUNDING_HZ) * _ROUNDING_HZ
            carrier = _implied_carrier(recording, offset)
            if recording.tuned_hz is None:
                carrier = asked.settings.carrier_hz
            settings = ReceiverSettings(tuning_offset_hz=offset, carrier_hz=carrier)
            yield Reading(profile, options, rate, settings, swapped)


def _profiles(recording: Recording, asked: Reading) -> Iterator[tuple[Profile, tuple[str, ...]]]:
    """The one that the metadata names, the user's, those made for the air, and the default."""
    presets = {name: load_profile(name) for name in preset_names()}
    made_with = recording.header.get("ura:fingerprint")
    named = [name for name, profile in presets.items() if profile.fingerprint == made_with][:1]
    on_air = [name for name, profile in presets.items() if profile.supports("carrier")]
    yield from ((presets[name], ("--profile", name)) for name in named)
    yield asked.profile, asked.profile_options
    for name in [*on_air, "fading"]:
        if presets[name] != asked.profile:
            yield presets[name], ("--profile", name)


def _implied_carrier(recording: Recording, offset: float) -> float:
    tuned = recording.tuned_hz
    return ReceiverSettings.carrier_hz if tuned is None else tuned + offset


def _decodes(samples: Array, reading: Reading) -> bool:
    try:
        receiver = Receiver(
            reading.profile, reading.settings, samp_rate=reading.samp_rate, antennas=len(samples)
        )
    except UraError:  # the rate, the offset or the antennas do not suit this profile
        return False
    duration = reading.profile.duration_samples(reading.samp_rate)
    loudest = int(np.argmax(ndimage.uniform_filter1d(_power(samples), duration, mode="constant")))
    first = max(0, loudest - _TRIAL_DURATIONS * duration // 2)
    if reading.profile.synchronous:
        first -= first % duration
    part = samples[:, first : first + _TRIAL_DURATIONS * duration]
    return bool(receiver.push(swap_iq(part) if reading.swap_iq else part) or receiver.flush())


def _power(samples: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(abs(samples[0] - samples[0].mean()) ** 2, posinf=0).astype(float)


def _spectrum(samples: Array) -> Array:
    """Without tones and DC spikes, and with mean zero."""
    frames = np.pad(samples[0], (0, -samples.shape[1] % _BINS)).reshape(-1, _BINS)
    power = (abs(fft.fft(frames.astype(np.complex128) * np.hanning(_BINS))) ** 2).mean(axis=0)
    power = ndimage.median_filter(power, 9, mode="wrap")
    return power - power.mean()


def _fit(profile: Profile, rate: float, spectrum: Array) -> tuple[float, float]:
    """The best correlation with a raised cosine, and its centre in cycles a sample."""
    away = abs(fft.fftfreq(_BINS)) * rate / profile.symbol_rate
    edge = np.clip((away - 0.5) / max(profile.pulse_rolloff or 0, 1e-9) + 0.5, 0, 1)
    shape = np.cos(np.pi / 2 * edge) ** 2
    shape -= shape.mean()
    correlation = fft.ifft(fft.fft(spectrum) * fft.fft(shape).conj()).real
    best = int(np.argmax(correlation))
    norm = float(np.linalg.norm(spectrum) * np.linalg.norm(shape))
    return correlation[best] / norm if norm else 0.0, float(fft.fftfreq(_BINS)[best])


def _fitting_rates(profile: Profile, spectrum: Array) -> list[float]:
    rates = {profile.sample_rate(), *(1e3 * rate for rate in _USUAL_RATES)}
    fits = sorted(((_fit(profile, rate, spectrum)[0], rate) for rate in rates), reverse=True)
    return [rate for fit, rate in fits[:_RATES_TRIED] if fit > max(_LEAST_FIT, 0.95 * fits[0][0])]
