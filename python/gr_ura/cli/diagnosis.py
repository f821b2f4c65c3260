"""Why a recording gave no packet. Options are advised only after they have decoded part of it."""

import io
import shlex
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile, preset_names
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver
from gr_ura.recordings import layout
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.contents import other_contents
from gr_ura.recordings.layout import Layout
from gr_ura.recordings.recording import Chunk, Recording, radio_hz, swap_iq

_BLOCK = 4096  # samples
_EXCERPT_SAMPLES = 1 << 20  # on all antennas together: half a second at 2 MS/s
_TRIAL_DURATIONS = 3  # with the loudest one in the middle, a whole packet is among them
_BINS = 1024
# What RTL-SDR, HackRF, Airspy and SDRplay programs offer, in kS/s.
_USUAL_RATES = (250, 500, 1000, 1024, 1920, 2000, 2048, 2400, 2500, 3000, 4000, 6000, 8000, 10_000)
_RATES_TRIED = 3  # neighbours such as 2M and 2.048M fit a spectrum equally well
_LEAST_FIT = 0.4  # of a packet's spectrum to the excerpt's; white noise gives under 0.25
_ROUNDING_HZ = 5000  # the receiver searches much further than this round a tuning offset
_OPENING_BYTES = 16 << 20  # of a stream, which cannot be read again as another type
_LAYOUTS_TRIED = 3
_LARGEST_SAMPLE = 1e12  # sums of larger squares could overflow a float32
_CLEARLY_BETTER_DB = 0.3

Reopen = Callable[[Layout], AbstractContextManager[Recording]]


class Excerpt:
    """The loudest stretch of a stream, in bounded memory."""

    def __init__(self, channels: int) -> None:
        self._most_samples = max(_BLOCK, _EXCERPT_SAMPLES // channels)
        self._recent: deque[Array] = deque()
        self._held, self._loudest_power = 0, -1.0
        self._loudest: list[Array] = []
        self._wanted = 0  # samples still to be added after the loudest block
        self._frequency: float | None = None
        self.frequency: float | None = None  # the centre at which the stretch was recorded
        self.is_constant = True
        self.opening = bytearray()  # the first samples, as they are stored

    def add(self, chunk: Chunk) -> None:
        self.opening += chunk.data[: _OPENING_BYTES - len(self.opening)]
        if chunk.frequency != self._frequency:
            self._recent.clear()
            self._frequency, self._held, self._wanted = chunk.frequency, 0, 0
        with np.errstate(all="ignore"):
            samples = np.where(abs(chunk.samples) < _LARGEST_SAMPLE, chunk.samples, 0)
        first_sample = self.opening[: len(chunk.data) // samples.size]
        self.is_constant = self.is_constant and chunk.data == first_sample * samples.size
        for first in range(0, samples.shape[1], _BLOCK):
            block = samples[:, first : first + _BLOCK]
            self._recent.append(block)
            self._held += block.shape[1]
            while self._held > self._most_samples // 2 + _BLOCK:
                self._held -= self._recent.popleft().shape[1]
            if (power := float(_power(block).sum())) > self._loudest_power:
                self._loudest_power, self._loudest = power, list(self._recent)
                self._wanted, self.frequency = self._most_samples // 2, chunk.frequency
            elif self._wanted > 0:
                self._loudest.append(block)
                self._wanted -= block.shape[1]

    def samples(self) -> Array:
        return np.hstack(self._loudest)


@dataclass(frozen=True)
class Reading:
    """One way to read a recording, as options of `gr-ura decode`."""

    profile: Profile
    profile_options: tuple[str, ...]
    samp_rate: float | None
    settings: ReceiverSettings
    swap_iq: bool
    layout: Layout  # its skip counts from the first byte that was read as asked
    carried: Profile | None  # the profile that decode takes if it is given none
    frequency: float | None = None  # the centre of the capture that has the packets


def why_no_samples(recording: Recording, excerpt: Excerpt) -> str | None:
    if contents := other_contents(recording.head):
        return f"{recording.name} holds no samples: it is {contents}"
    if excerpt.is_constant and recording.samples_read > 1:
        return f"{recording.name} holds no signal, not even noise: all its samples are the same"
    return None


def find_reading(
    recording: Recording, excerpt: Excerpt, asked: Reading, reopen: Reopen | None
) -> Reading | None:
    """Another reading that gives a packet. `reopen` reads a file again, which a pipe cannot."""
    layouts = [Layout(each) for each in layout.USUAL_TYPES]
    if recording.is_raw:
        layouts = [each for kind in layout.USUAL_TYPES for each in layout.alignments(kind)]
    likelier = layout.likelier_layouts(bytes(excerpt.opening), recording.sample_type, layouts)
    for other in likelier[:_LAYOUTS_TRIED]:
        again = Excerpt(recording.channels)
        with suppress(UraError):  # a header may not allow this type
            for chunk in _chunks_again(recording, excerpt, other, reopen):
                again.add(chunk)
            if reading := _best_reading(recording, again, replace(asked, layout=other), None):
                return reading
    return _best_reading(recording, excerpt, asked, asked)


def command_for(reading: Reading, recording: Recording, file_words: list[str]) -> str:
    words = ["gr-ura", "decode", *file_words, *reading.profile_options]
    if reading.profile.supports("carrier"):
        if reading.samp_rate != recording.samp_rate:
            words += ["--samp-rate", f"{reading.samp_rate or 0:.10g}"]
        settings = reading.settings
        implied = _implied_carrier(recording.frequency, settings.tuning_offset_hz)
        is_retuned = reading.frequency != recording.frequency
        if not is_retuned and (settings.tuning_offset_hz or settings.carrier_hz != implied):
            words += ["--tuning-offset", f"{settings.tuning_offset_hz / 1e3:.10g}k"]
        if settings.carrier_hz != implied:
            words += ["--carrier", f"{settings.carrier_hz / 1e6:.10g}M"]
    return shlex.join(words + ["--swap-iq"] * reading.swap_iq)


def _chunks_again(
    recording: Recording, excerpt: Excerpt, other: Layout, reopen: Reopen | None
) -> Iterator[Chunk]:
    if reopen:
        with reopen(other) as again:
            yield from again.chunks()
    else:
        source = ByteSource(io.BytesIO(excerpt.opening[other.skip :]))
        yield from Recording(
            recording.name, source, other.sample_type, frequency=recording.frequency
        ).chunks()


def _best_reading(
    recording: Recording, excerpt: Excerpt, asked: Reading, failed: Reading | None
) -> Reading | None:
    """A wrong pairing of I and Q may decode too, but more weakly, so all are compared."""
    samples = excerpt.samples()
    pairings = [(replace(asked, swap_iq=False), samples)]
    pairings.append((replace(asked, swap_iq=True), swap_iq(samples)))
    if recording.is_raw and samples.size > 1:
        stepped = samples.view(np.float32)[:, 1:-1].copy().view(np.complex64)
        step = replace(asked, swap_iq=False, layout=asked.layout.next_value())
        # At many samples a symbol a step is much like a swap. A broken last sample speaks for it.
        is_broken = recording.source.position % recording.frame_bytes
        pairings.insert(1 if is_broken else 2, (step, stepped))
    spectra = [_spectrum(each) for _, each in pairings]
    for profile, options in _profiles(asked):
        for rate in _rates(profile, recording, asked, spectra[0]):
            best, best_db = None, -np.inf
            for (paired, some), spectrum in zip(pairings, spectra, strict=True):
                settings = _tuning(profile, rate, spectrum, excerpt.frequency, asked.settings)
                reading = replace(
                    paired,
                    profile=profile,
                    profile_options=options,
                    samp_rate=rate,
                    settings=settings,
                )
                ebn0_db = -np.inf if reading == failed else _strongest_db(some, reading)
                if ebn0_db > best_db + _CLEARLY_BETTER_DB:
                    best, best_db = reading, ebn0_db
            if best:
                return replace(best, frequency=excerpt.frequency)
    return None


def _rates(
    profile: Profile, recording: Recording, asked: Reading, spectrum: Array
) -> Iterable[float | None]:
    """The likeliest first: what the user and the file say, then what the spectrum suggests."""
    if not profile.supports("carrier"):
        return [asked.samp_rate]
    known = [rate for rate in (asked.samp_rate, recording.samp_rate) if rate]
    return dict.fromkeys(known + _fitting_rates(profile, spectrum) or [profile.sample_rate()])


def _tuning(
    profile: Profile,
    rate: float | None,
    spectrum: Array,
    frequency: float | None,
    asked: ReceiverSettings,
) -> ReceiverSettings:
    if not (rate and profile.supports("carrier")):
        return ReceiverSettings()
    fit, centre = _fit(profile, rate, spectrum)
    offset = centre * rate if fit > _LEAST_FIT else 0
    is_near = abs(offset) < profile.symbol_rate / 4 or rate < 2 * profile.bandwidth_hz()
    offset = 0 if is_near else round(offset / _ROUNDING_HZ) * _ROUNDING_HZ
    carrier = _implied_carrier(frequency, offset) if radio_hz(frequency) else asked.carrier_hz
    return ReceiverSettings(tuning_offset_hz=offset, carrier_hz=carrier)


def _profiles(asked: Reading) -> Iterator[tuple[Profile, tuple[str, ...]]]:
    """The recording's own, the user's, those made for the air, and the default."""
    profiles: dict[Profile, tuple[str, ...]] = {asked.carried: ()} if asked.carried else {}
    profiles.setdefault(asked.profile, asked.profile_options)
    presets = {name: load_profile(name) for name in preset_names()}
    on_air = [name for name, profile in presets.items() if profile.supports("carrier")]
    for name in [*on_air, "fading"]:
        profiles.setdefault(presets[name], ("--profile", name))
    yield from profiles.items()


def _implied_carrier(frequency: float | None, offset: float) -> float:
    tuned = radio_hz(frequency)
    return ReceiverSettings.carrier_hz if tuned is None else tuned + offset


def _strongest_db(samples: Array, reading: Reading) -> float:
    """The Eb/N0 of the best packet that decodes, or minus infinity."""
    try:
        receiver = Receiver(
            reading.profile, reading.settings, samp_rate=reading.samp_rate, antennas=len(samples)
        )
    except UraError:  # the rate, the offset or the antennas do not suit this profile
        return -np.inf
    duration = reading.profile.duration_samples(reading.samp_rate)
    loudest = int(np.argmax(ndimage.uniform_filter1d(_power(samples), duration, mode="constant")))
    first = max(0, loudest - _TRIAL_DURATIONS * duration // 2)
    if reading.profile.synchronous:
        first -= first % duration
    part = samples[:, first : first + _TRIAL_DURATIONS * duration]
    return max((each.ebn0_db for each in receiver.push(part) + receiver.flush()), default=-np.inf)


def _power(samples: Array) -> Array:
    return (abs(samples[0] - samples[0].mean()) ** 2).astype(float)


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
