"""What a radio's samples show of why packets are lost. `receive.advice` asks for it."""

import math
from collections import deque

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.receive.advice.evidence import Cause
from gr_ura.receive.driver import Setup
from gr_ura.receive.settings import MAX_SPREAD_PPM
from gr_ura.schemes.fading.radio.scan import block_energies
from gr_ura.schemes.fading.radio.tuner import Tuner

_FEWEST_SUSPICIOUS = 8  # hops, before the stream's end: more than a packet takes to be delivered
_BURSTINESS = 6.0  # standard deviations: noise reaches it in about one hop of 10^5
_BLOCKS = 64  # in a hop: each is then shorter than a pilot
_MOSTLY_ABSENT = 0.25  # of a hop: with fewer samples it says nothing of a fault
_CLIPPED = 0.02  # of the samples; noise has 0.1% of them so near its largest
_NEAR_LARGEST = 0.985  # within two steps of an 8-bit converter's full scale
_CORNER = 1.1  # times full scale: clipped samples reach up to 1.41
_CLIPPING_SAMPLES = 1024  # of a hop: they give the share within 0.4%
_STEADY = 0.9  # of the time
_BINS = 64
_FLAT_BAND = 0.4  # of the input's rate, each way: a radio's own filter rolls off beyond it
_RECENT_HOPS = 4  # their strongest bursts are clear pilots, even in a crowd
_STRAY_BURSTS = 4  # if half the fleet is outside the search, one of these is, 15 times in 16
_MORE_BURSTS = 16  # with reason to expect one: in a crowd, few pilots are clear
_STRAY = 21.0  # the scan's metric: noise reaches it in one burst of 2,000
_ROUNDING_HZ = 1000


class RadioBand:
    """Keeps the burstiest hop since packets last decoded, and the latest whole ones."""

    def __init__(self, setup: Setup, tuner: Tuner) -> None:
        self._setup, self._tuner, self._front_end = setup, tuner, tuner.front_end
        self._recent: deque[Array] = deque(maxlen=_RECENT_HOPS)  # of the wide stream
        # Two samples a symbol show a burst's power as well as all of them do.
        self._stride = int(setup.profile.samples_per_symbol(setup.samp_rate) / 2)
        self.reset()

    def reset(self) -> None:
        self._suspicious, self._burstiness = 0, -math.inf
        self._kept: tuple[Array, Array] | None = None
        occupancy = self._front_end.occupancy
        self._occupied_before = occupancy.samples, occupancy.duration

    def watch(self, samples: Array, present: Array, is_idle: bool) -> None:
        """The hop that the front end has just taken, on the first antenna."""
        count, wide = np.count_nonzero(present), self._front_end.history[-1][0]
        if count == len(samples):
            self._recent.append(wide)
        if not is_idle or count < _MOSTLY_ABSENT * len(samples):
            return
        if count < len(samples):
            samples = samples[present]
        some = samples[:: self._stride].copy()
        some -= some.sum() / len(some)
        energies = np.sort(block_energies(some, max(1, len(some) // _BLOCKS)))
        excess = energies[-1] / (energies[len(energies) // 2] + 1e-6 * energies[-1] + 1e-37) - 1
        # Noise may fill only part of the band, so count the symbols in a block, not its samples.
        burstiness = excess * (self._setup.profile.packet_length / _BLOCKS) ** 0.5
        if burstiness > _BURSTINESS or _clipped_share(some) > _CLIPPED:
            self._suspicious += 1
            if burstiness >= self._burstiness:
                self._burstiness, self._kept = burstiness, (samples.copy(), wide)

    def fault(self, is_final: bool) -> Cause | None:
        if not (kept := self._examined(is_final)):
            return None
        (samples, wide), setup, scanner = kept, self._setup, self._tuner.scanner
        search_hz, symbol_rate = self._front_end.search_hz, setup.profile.symbol_rate
        if (clipped := _clipped_share(samples)) > _CLIPPED:
            return Cause("clipped", f"{clipped:.0%} of the samples are clipped; lower the gain")
        sighting = next(iter(scanner.sightings(wide)), None)
        if not sighting and scanner.sightings(wide.conj()):
            return Cause("mirrored", "the spectrum is mirrored; I and Q are probably swapped")
        offset = _centre(samples) * setup.samp_rate - setup.settings.tuning_offset_hz
        if sighting and abs(offset) < search_hz + symbol_rate / 2:
            offset = sighting.offset_hz
        if abs(offset) <= search_hz + (0 if sighting else symbol_rate / 8):
            return None
        return Cause(
            "outside",
            f"the signal is about {offset / 1e3:+,.0f} kHz off, outside the search of "
            f"{search_hz / 1e3:,.0f} kHz each way; check the frequency, tuning offset and ppm",
        )

    def neighbour(self) -> Cause | None:
        occupancy, (samples, duration) = self._front_end.occupancy, self._occupied_before
        if occupancy.duration - duration <= _STEADY * (occupancy.samples - samples):
            return None
        if (measured := self._spectrum()) is None:
            return None
        hertz, density = measured
        is_near = abs(hertz - self._front_end.tuned_hz) < self._setup.profile.bandwidth_hz() / 2
        peak = int(np.argmax(density * is_near))
        return Cause(
            "neighbour",
            f"a steady neighbour near {hertz[peak] / 1e3:+,.0f} kHz takes "
            f"{occupancy.band_share:.0%} of the band; if packets are being sent, move both ends "
            f"{2 * self._setup.profile.bandwidth_hz() / 1e3:,.0f} kHz or more away from it",
        )

    def noise_bound(self) -> float:
        """Packets fill only a part of the sampled band, and noise all of it."""
        if (measured := self._spectrum()) is None:
            return math.inf
        hertz, density = measured
        setup = self._setup
        is_flat = abs(hertz + setup.settings.tuning_offset_hz) < _FLAT_BAND * setup.samp_rate
        is_flat &= abs(hertz) < self._front_end.search_hz + setup.profile.bandwidth_hz() / 2
        # The floor holds the leftovers of the strongest packets too, some 30 dB down.
        return float(max(density[is_flat].min(), 1e-2 * density.max()) * setup.samp_rate)

    def strays(self, is_likely: bool) -> Cause | None:
        """Pilots outside the band that is searched, among the strongest bursts."""
        tuner, settings = self._tuner, self._setup.settings
        if not self._recent or not settings.redetect:
            return None
        if tuner.searches_patterns and not (is_likely or self._setup.evidence.has_bursts):
            return None
        low, high = tuner.whole_band if tuner.searches_patterns else tuner.expected_band
        wide, bursts = np.concatenate(self._recent), _MORE_BURSTS if is_likely else _STRAY_BURSTS
        centre, step = (low + high) / 2, tuner.scanner.step_hz
        offsets = [each.offset_hz for each in tuner.scanner.sightings(wide, bursts, _STRAY)]
        if not (outside := [hz for hz in offsets if not low - step < hz < high + step]):
            return None
        farthest = max(outside, key=lambda hz: abs(hz - centre))
        words = (
            f"the fleet is wider than the search: there is a device at {farthest / 1e3:+,.0f} kHz, "
            f"and {low / 1e3:+,.0f} to {high / 1e3:+,.0f} kHz is searched"
        )
        if not tuner.searches_patterns and settings.spread_ppm < self._widest_ppm:
            return Cause("spread", f"{words}; set spread_ppm={self._widest_ppm:g}")
        offset_hz = _ROUNDING_HZ * round((settings.tuning_offset_hz + farthest) / _ROUNDING_HZ)
        rate = 2 * abs(offset_hz) + self._setup.profile.bandwidth_hz()
        needs = f", at {rate / 1e3:,.0f} kS/s or more" if rate > self._setup.samp_rate else ""
        return Cause(
            "fleet",
            f"{words}; correct its frequency, or run a second receiver with "
            f"tuning_offset_hz={offset_hz} and ppm=0{needs}",
        )

    def last_guess(self, is_final: bool) -> Cause | None:
        if not (kept := self._examined(is_final)):
            return None
        setup = self._setup
        if not self._tuner.scanner.sightings(kept[1]):
            return Cause(
                "no pilot",
                f"no pilot of profile {setup.profile} is in it at {setup.samp_rate:,.0f} S/s; "
                "unless the bursts are other users', check the sample rate, the sample format and "
                "the profile",
            )
        if not setup.settings.redetect:
            return None
        return Cause(
            "pilots",
            f"the pilots are those of profile {setup.profile}, so the packets are too weak, or the "
            "transmitter's profile has another fingerprint",
        )

    @property
    def _widest_ppm(self) -> int:
        reach_hz = self._tuner.whole_band[1] - self._front_end.tuned_hz
        return int(min(MAX_SPREAD_PPM, 1e6 * reach_hz / self._setup.settings.carrier_hz))

    def _examined(self, is_final: bool) -> tuple[Array, Array] | None:
        return self._kept if is_final or self._suspicious >= _FEWEST_SUSPICIOUS else None

    def _spectrum(self) -> tuple[Array, Array] | None:
        """The latest hop's frequencies, and its power in a hertz at each."""
        if not self._recent or len(self._recent[-1]) < _BINS:
            return None
        rate = self._front_end.wide_rate
        return fft.fftfreq(_BINS, 1 / rate), _periodogram(self._recent[-1]) / rate


def _clipped_share(samples: Array) -> float:
    some = samples[:: len(samples) // _CLIPPING_SAMPLES + 1].copy()
    rails = abs(some.view(np.float32))
    share = np.count_nonzero(rails > _NEAR_LARGEST * rails.max()) / len(rails)
    # A constant envelope is often near its largest I or Q too, but never near both at once.
    is_square = share > _CLIPPED and abs(some).max() > _CORNER * rails.max()
    return share if is_square and (some != some[0]).any() else 0.0


def _periodogram(samples: Array) -> Array:
    """Welch's, scaled so that white noise gives its power in every bin."""
    samples, window = np.nan_to_num(samples).astype(np.complex128), np.hanning(_BINS)
    frames = (samples - samples.mean())[: len(samples) // _BINS * _BINS].reshape(-1, _BINS)
    return (abs(fft.fft(frames * window)) ** 2).sum(axis=0) / (
        max(1, len(frames)) * window @ window
    )


def _centre(samples: Array) -> float:
    """The middle of the power that stands above the noise, in cycles per sample."""
    spectrum = _periodogram(samples)
    excess = np.maximum(spectrum - np.median(spectrum), 0) ** 2
    return float(np.angle(excess @ np.exp(2j * np.pi * np.arange(_BINS) / _BINS))) / (2 * np.pi)
