"""What is known when a cause is looked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from gr_ura.arrays import Array
from gr_ura.diagnose.excerpt import Excerpt, loudest_span
from gr_ura.diagnose.reading import Reading, Trial
from gr_ura.diagnose.spectra import correlate, own_spectrum, spectrogram
from gr_ura.receive.results import Packet

_BINS_IN_BAND = 32  # at least
_FEWEST_BINS = 64
_NOISE_ERROR = 1.2  # the receiver's estimate may be too low by this factor
USUAL_LOSS = 0.25  # of what is delivered: fades and the errors of gains stay under this


class Cause(NamedTuple):
    kind: str  # a notice is not repeated while this stays the same
    words: str


class Counts(NamedTuple):
    """What the receiver counted since the last review."""

    durations: float
    packets: int
    undecoded: int
    noise_power: float  # its latest estimate, which includes undetected packets
    has_ever_decoded: bool
    is_final: bool

    @property
    def is_healthy(self) -> bool:
        """Whether packets decode, and most of those that are detected."""
        return self.undecoded < USUAL_LOSS * self.packets


class Case:
    """Powers are those of one input sample on the first antenna. Positions count in the excerpt."""

    def __init__(self, reading: Reading, excerpt: Excerpt, counts: Counts) -> None:
        self.reading, self.excerpt, self.counts = reading, excerpt, counts
        self.profile, self.samp_rate, self.settings, _ = reading
        self.searching = reading.having(redetect=True)  # tags are not offered again
        self.has_carrier = self.profile.supports("carrier")
        self.duration = self.profile.duration_samples(self.samp_rate, self.profile.sizes[-1])
        self.samples = excerpt.samples()
        self.trials: dict[Reading, Trial] = {}
        self.packets = [
            each
            for each in excerpt.packets
            if -self.duration < each.start - excerpt.first < self.samples.shape[1]
        ]
        # The loudest duration, without a receiver's DC offset.
        self.centred = self.samples[0] - np.complex64(self.samples[0].mean(dtype=np.complex128))
        self.span = loudest_span(self.centred, self.duration)
        self.loudest = self.centred[self.span].astype(np.complex128)
        self.power = float(np.mean(abs(self.loudest) ** 2))
        first, length = excerpt.first + self.span.start, len(self.loudest)
        overlaps = [
            min(self._end_of(each), first + length) - max(each.start, first)
            for each in self.packets
        ]
        gains = np.array([each.gain for each in self.packets])
        self._packet_powers = np.clip(overlaps, 0, length) / length * abs(gains) ** 2
        self.delivered_power = float(self._packet_powers.sum())
        bands = self.samp_rate / self.profile.bandwidth_hz(self.samp_rate)
        self.bins = max(_FEWEST_BINS, 1 << int(_BINS_IN_BAND * bands).bit_length())
        self.hertz = fft.fftfreq(self.bins, 1 / self.samp_rate)

    def _end_of(self, packet: Packet) -> float:
        return packet.start + self.profile.duration_samples(
            self.samp_rate, self.profile.size(packet.index)
        )

    def trial(self, reading: Reading) -> Trial:
        if reading not in self.trials:
            self.trials[reading] = reading.decode(self.samples, reading == self.searching)
        return self.trials[reading]

    def cause(self, kind: str, words: str) -> Cause:
        is_decoding = self.counts.packets or self.packets
        heading = "packets are being lost" if is_decoding else "there is power but nothing decodes"
        return Cause(kind, f"{heading}: {words}")

    @cached_property
    def broad_spectrum(self) -> Array:
        """Of the loudest duration, without what is briefer or narrower than a packet."""
        # A Gaussian signal's median power is ln 2 of its mean.
        steady = np.median(spectrogram(self.loudest, self.bins), axis=0) / np.log(2)
        in_band = np.count_nonzero(self.own_spectrum > self.own_spectrum.max() / 2)
        return ndimage.median_filter(steady, in_band // 2 | 1, mode="wrap")

    @cached_property
    def undelivered_spectrum(self) -> Array:
        rest = self.broad_spectrum.copy()
        for packet, power in zip(self.packets, self._packet_powers, strict=True):
            offset_hz = self.settings.tuning_offset_hz + (packet.offset_hz or 0)
            rest -= power * np.roll(self.own_spectrum, round(offset_hz / self.hertz[1]))
        return rest

    @cached_property
    def own_spectrum(self) -> Array:
        return own_spectrum(self.profile, self.samp_rate, self.bins)

    @cached_property
    def noise_power(self) -> float:
        """Too high rather than too low: each of these may include packets."""
        bounds = [self.excerpt.usual_power, _NOISE_ERROR * self.counts.noise_power or np.inf]
        if self.has_carrier:
            bounds.append(float(np.quantile(self.broad_spectrum, 0.25)))
        return float(min(bounds))

    @cached_property
    def unexplained(self) -> tuple[float, float]:
        """The most power in one packet's band that is neither noise nor a delivered packet.

        With it comes that band's centre, in hertz from the middle of the input.
        """
        if not self.has_carrier:
            return self.power - self.delivered_power - self.noise_power, 0.0
        shape, rest = self.own_spectrum, self.undelivered_spectrum - self.noise_power
        powers = correlate(rest, shape) / (shape @ shape)
        return float(powers.max()), float(self.hertz[powers.argmax()])

    @cached_property
    def clear_failures(self) -> Array:
        """The LLRs of words that failed although the right code would have decoded them with ease.

        Such a word's information is over half way from the message's bits to the code's length. The
        clearest comes first.
        """
        length = self.profile.code_length
        failed = self.trial(self.searching).failed_llrs
        llrs = np.array(failed, np.float32).reshape(-1, length)
        wrong = special.expit(-abs(llrs))
        entropy = (special.entr(wrong) + special.entr(1 - wrong)).sum(axis=1) / np.log(2)
        order = entropy.argsort(kind="stable")
        return llrs[order[entropy[order] < (length - self.profile.body_bits) / 2]]
