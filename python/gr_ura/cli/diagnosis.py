"""Why a recording gave no packet. Options are advised only after they have decoded part of it."""

import io
import shlex
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace

import numpy as np

from gr_ura import _kernels
from gr_ura.diagnose.excerpt import Excerpt, Recorder
from gr_ura.diagnose.search import Doubts, find_readings
from gr_ura.errors import UraError
from gr_ura.profile import Profile, load_profile, preset_names
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.recordings import layout
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.contents import other_contents
from gr_ura.recordings.layout import Layout
from gr_ura.recordings.recording import Chunk, Recording, radio_hz, swap_iq

_EXCERPT_SAMPLES = 1 << 20  # on all antennas together: half a second at 2 MS/s
# A pipe cannot be read twice, so this much is kept to try other sample types on.
_OPENING_BYTES = 16 << 20
_LAYOUTS_TRIED = 3
_LARGEST_SAMPLE = 1e12  # sums of larger squares could overflow a float32

Reopen = Callable[[Layout], AbstractContextManager[Recording]]


class Kept:
    """Keeps a recording's first bytes and its loudest stretch, in bounded memory."""

    def __init__(self, channels: int) -> None:
        self._recorder = Recorder(_EXCERPT_SAMPLES // 3 // channels)
        self._frequency: float | None = None
        self._loudest: tuple[Excerpt, float | None] | None = None
        self.is_constant = True
        self.opening = bytearray()  # the first samples, as they are stored

    def add(self, chunk: Chunk) -> None:
        self.opening += chunk.data[: _OPENING_BYTES - len(self.opening)]
        if chunk.frequency != self._frequency:
            self.end_capture()
            self._frequency = chunk.frequency
        samples = chunk.samples
        if not _kernels.moments(samples.ravel())[1] < _LARGEST_SAMPLE**2:
            with np.errstate(all="ignore"):
                samples = np.where(abs(samples) < _LARGEST_SAMPLE, samples, 0)
        first_sample = self.opening[: len(chunk.data) // samples.size]
        self.is_constant = self.is_constant and chunk.data == first_sample * samples.size
        self._recorder.add(samples)

    def end_capture(self) -> tuple[Excerpt, float | None] | None:
        """Return the loudest stretch so far, and the centre frequency at which it was recorded."""
        excerpt = self._recorder.end()
        if excerpt and not (self._loudest and self._loudest[0].power >= excerpt.power):
            self._loudest = excerpt, self._frequency
        return self._loudest


@dataclass(frozen=True)
class Options:
    """One way to read a recording, as options of `gr-ura decode`."""

    profile: Profile
    profile_options: tuple[str, ...]
    samp_rate: float | None
    settings: ReceiverSettings
    swap_iq: bool
    layout: Layout  # Its `skip` adds to the user's --skip-bytes.
    carried: Profile | None  # the profile that decode takes if it is given none
    frequency: float | None = None  # the centre of the capture that has the packets


def why_no_samples(recording: Recording, kept: Kept) -> str | None:
    if contents := other_contents(recording.head):
        return f"{recording.name} holds no samples: it is {contents}"
    if kept.is_constant and recording.samples_read > 1:
        return f"{recording.name} holds no signal, not even noise: all its samples are the same"
    return None


def find_options(
    recording: Recording, kept: Kept, asked: Options, reopen: Reopen | None
) -> Options | None:
    """Find other options that give a packet. `reopen` rereads a file, and is None for a pipe."""
    layouts = [Layout(each) for each in layout.USUAL_TYPES]
    if recording.is_raw:
        layouts = [each for kind in layout.USUAL_TYPES for each in layout.alignments(kind)]
    likelier = layout.likelier_layouts(bytes(kept.opening), recording.sample_type, layouts)
    for other in likelier[:_LAYOUTS_TRIED]:
        again = Kept(recording.channels)
        with suppress(UraError):  # a header may not allow this type
            for chunk in _chunks_again(recording, kept, other, reopen):
                again.add(chunk)
            if options := _best_options(recording, again, replace(asked, layout=other), None):
                return options
    return _best_options(recording, kept, asked, asked)


def command_for(options: Options, recording: Recording, file_words: list[str]) -> str:
    words = ["gr-ura", "decode", *file_words, *options.profile_options]
    if options.profile.supports("carrier"):
        if options.samp_rate != recording.samp_rate:
            words += ["--samp-rate", f"{options.samp_rate or 0:.10g}"]
        settings = options.settings
        implied = _implied_carrier(recording.frequency, settings.tuning_offset_hz)
        is_retuned = options.frequency != recording.frequency
        if not is_retuned and (settings.tuning_offset_hz or settings.carrier_hz != implied):
            words += ["--tuning-offset", f"{settings.tuning_offset_hz / 1e3:.10g}k"]
        if settings.carrier_hz != implied:
            words += ["--carrier", f"{settings.carrier_hz / 1e6:.10g}M"]
    return shlex.join(words + ["--swap-iq"] * options.swap_iq)


def _chunks_again(
    recording: Recording, kept: Kept, other: Layout, reopen: Reopen | None
) -> Iterator[Chunk]:
    if reopen:
        with reopen(other) as again:
            yield from again.chunks()
    else:
        source = ByteSource(io.BytesIO(kept.opening[other.skip :]))
        yield from Recording(
            recording.name, source, other.sample_type, frequency=recording.frequency
        ).chunks()


def _best_options(
    recording: Recording, kept: Kept, asked: Options, failed: Options | None
) -> Options | None:
    if not (loudest := kept.end_capture()):
        return None
    excerpt, frequency = loudest
    samples = excerpt.samples()
    pairings = [(replace(asked, swap_iq=False), samples)]
    pairings.append((replace(asked, swap_iq=True), swap_iq(samples)))
    if recording.is_raw and samples.size > 1:
        stepped = samples.view(np.float32)[:, 1:-1].copy().view(np.complex64)
        step = replace(asked, swap_iq=False, layout=asked.layout.next_value())
        # At high rates, starting inside a sample looks like swapped I and Q. A partial last sample
        # suggests the former.
        is_broken = recording.source.position % recording.frame_bytes
        pairings.insert(1 if is_broken else 2, (step, stepped))
    profiles = _profiles(asked)
    doubts = Doubts(
        pairings=[each for _, each in pairings],
        profiles=profiles,
        rates=[rate for rate in (asked.samp_rate, recording.samp_rate) if rate],
        first=excerpt.first,
        centre_hz=radio_hz(frequency),
        carrier_hz=asked.settings.carrier_hz,
    )
    for number, (profile, rate, settings, _) in find_readings(doubts):
        found = replace(
            pairings[number][0],
            profile=profile,
            profile_options=profiles[profile],
            samp_rate=rate if profile.supports("carrier") else asked.samp_rate,
            settings=settings,
        )
        if found != failed:
            return replace(found, frequency=frequency)
    return None


def _profiles(asked: Options) -> dict[Profile, tuple[str, ...]]:
    """List the profiles to try: the recording's, the user's, the radio presets and the default."""
    profiles: dict[Profile, tuple[str, ...]] = {asked.carried: ()} if asked.carried else {}
    profiles.setdefault(asked.profile, asked.profile_options)
    presets = {name: load_profile(name) for name in preset_names()}
    on_air = [name for name, profile in presets.items() if profile.supports("carrier")]
    for name in [*on_air, "fading"]:
        profiles.setdefault(presets[name], ("--profile", name))
    return profiles


def _implied_carrier(frequency: float | None, offset: float) -> float:
    tuned = radio_hz(frequency)
    return ReceiverSettings.carrier_hz if tuned is None else tuned + offset
