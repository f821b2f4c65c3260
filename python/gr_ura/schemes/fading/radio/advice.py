"""What is likely wrong when there is power but nothing decodes."""

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.frontend.front_end import RadioFrontEnd
from gr_ura.receive.driver import Setup
from gr_ura.schemes.fading.radio.scan import Scanner

_PATIENCE = 12  # durations with bursts, before the first notice
_BURSTINESS = 6.0  # standard deviations
_CLIPPED = 0.02  # of the samples
_BLOCKS = 64


class Adviser:
    """Keeps the burstiest hop since the last packet, and examines it when patience runs out."""

    def __init__(self, setup: Setup, front_end: RadioFrontEnd, scanner: Scanner) -> None:
        self._setup, self._front_end, self._scanner = setup, front_end, scanner
        self.reset()

    def reset(self) -> None:
        self._suspicious, self._patience, self._burstiness = 0, _PATIENCE, 0.0
        self._kept: tuple[Array, Array] | None = None

    def watch(self, samples: Array, wide: Array) -> None:
        """The samples of a hop that are present, and its wide samples, with no packet delivered."""
        blocks = samples[: len(samples) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1)
        power = blocks.var(axis=1)
        excess = power.max() / (np.median(power) + 1e-6 * power.max() + 1e-37) - 1
        # Noise may fill only part of the band, so count the symbols in a block, not its samples.
        burstiness = excess * (self._setup.profile.packet_length / _BLOCKS) ** 0.5
        if burstiness > _BURSTINESS or _clipped_share(samples) > _CLIPPED:
            self._suspicious += 1
            if burstiness >= self._burstiness:
                self._burstiness, self._kept = burstiness, (samples.copy(), wide)
            if self._suspicious >= self._patience:
                self._patience *= 8
                self.advise()

    def advise(self) -> None:
        if self._kept:
            cause = self._likely_cause(*self._kept)
            self._setup.notices["nothing decodes"] = f"there is power but nothing decodes: {cause}"

    def _likely_cause(self, samples: Array, wide: Array) -> str:
        setup, search_hz = self._setup, self._front_end.search_hz
        if (clipped := _clipped_share(samples)) > _CLIPPED:
            return f"{clipped:.0%} of the samples are clipped; lower the gain"
        if self._scanner.scan(wide.conj()):
            return "the spectrum is mirrored; I and Q are probably swapped"
        sighting = self._scanner.scan(wide)
        offset = _centre(samples) * setup.samp_rate - setup.settings.tuning_offset_hz
        if sighting and abs(offset) < search_hz + setup.profile.symbol_rate / 2:
            offset = sighting.offset_hz
        if abs(offset) > search_hz + (0 if sighting else setup.profile.symbol_rate / 8):
            return (
                f"the signal is about {offset / 1e3:+,.0f} kHz off, outside the search of "
                f"{search_hz / 1e3:,.0f} kHz each way; check the frequency, tuning offset and ppm"
            )
        if sighting:
            return (
                f"the pilots are those of profile {setup.profile}, so the packets are too weak or "
                "too many, or the transmitter's profile has another fingerprint"
            )
        return (
            f"no pilot of profile {setup.profile} is in it at {setup.samp_rate:,.0f} S/s; check "
            "the sample rate, the sample format and the profile"
        )


def _clipped_share(samples: Array) -> float:
    rails = abs(samples[:: len(samples) // 8192 + 1].copy().view(np.float32))
    return float(np.mean(rails > 0.985 * rails.max())) if (samples != samples[0]).any() else 0.0


def _centre(samples: Array) -> float:
    """The middle of the power that stands above the noise, in cycles per sample."""
    frames = (samples - samples.mean())[: len(samples) // 64 * 64].reshape(-1, 64)
    spectrum = (abs(fft.fft(frames.astype(np.complex128))) ** 2).mean(axis=0)
    excess = np.maximum(spectrum - np.median(spectrum), 0) ** 2
    return float(np.angle(excess @ np.exp(2j * np.pi * np.arange(64) / 64))) / (2 * np.pi)
