"""What is known when a cause is looked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from gr_ura.arrays import Floats
from gr_ura.diagnose.excerpt import Excerpt, loudest_span
from gr_ura.diagnose.reading import Reading, Trial
from gr_ura.diagnose.spectra import correlate, own_spectrum, spectrogram

_BINS_IN_BAND = 32  # A spectrum has at least this many bins across a packet's band.
_FEWEST_BINS = 64
_NOISE_ERROR = 1.2  # The receiver's estimate of the noise may be too low by this factor.
# On a sound link, fades and errors in the gains cost less than this share of what is delivered.
USUAL_LOSS = 0.25


class Cause(NamedTuple):
    kind: str  # A cause of the same kind as an earlier one is not reported again.
    words: str


class Counts(NamedTuple):
    """What the receiver has counted since the last diagnosis."""

    durations: float
    packets: int
    undecoded: int
    noise_power: float  # its latest estimate, which includes undetected packets
    has_ever_decoded: bool
    is_final: bool
    follows_jump: bool = False  # whether the excerpt is the first since the offsets jumped

    @property
    def is_healthy(self) -> bool:
        """Whether most of the detected packets decode."""
        return self.undecoded < USUAL_LOSS * self.packets


class Case:
    """An excerpt, and the measurements of it that the tests for several causes share.

    Powers are per input sample on the first antenna. Positions count from the excerpt's start.
    Spectra have the shape (bins,), and `hertz` gives each bin's frequency.
    """

    def __init__(self, reading: Reading, excerpt: Excerpt, counts: Counts) -> None:
        self.reading, self.excerpt, self.counts = reading, excerpt, counts
        self.profile, self.samp_rate, self.settings, _ = reading
        self.searching = reading.having(redetect=True)  # A trial is given no tags.
        self.has_carrier = self.profile.supports("carrier")
        self.duration = self.profile.duration_samples(self.samp_rate, self.profile.sizes[-1])
        self.samples = excerpt.samples()
        self.trials: dict[Reading, Trial] = {}
        self.packets = [
            each
            for each in excerpt.packets
            if -self.duration < each.start - excerpt.first < self.samples.shape[1]
        ]
        # Remove the radio's DC offset, and then find the loudest packet duration.
        self.centred = self.samples[0] - np.complex64(self.samples[0].mean(dtype=np.complex128))
        self.span = loudest_span(self.centred, self.duration)
        self.loudest = self.centred[self.span].astype(np.complex128)
        self.power = float(np.mean(abs(self.loudest) ** 2))
        first, length = excerpt.first + self.span.start, len(self.loudest)
        starts = np.array([each.start for each in self.packets])
        sizes = [self.profile.size(each.index) for each in self.packets]
        ends = starts + [self.profile.duration_samples(self.samp_rate, each) for each in sizes]
        overlaps = np.minimum(ends, first + length) - np.maximum(starts, first)
        gains = np.array([each.gain for each in self.packets])
        self._packet_powers = np.clip(overlaps, 0, length) / length * abs(gains) ** 2
        self.delivered_power = float(self._packet_powers.sum())
        bands = self.samp_rate / self.profile.bandwidth_hz(self.samp_rate)
        self.bins = max(_FEWEST_BINS, 1 << int(_BINS_IN_BAND * bands).bit_length())
        self.hertz = fft.fftfreq(self.bins, 1 / self.samp_rate)

    def trial(self, reading: Reading) -> Trial:
        if reading not in self.trials:
            self.trials[reading] = reading.decode(self.samples, reading == self.searching)
        return self.trials[reading]

    def cause(self, kind: str, words: str) -> Cause:
        is_decoding = self.counts.packets or self.packets
        heading = "packets are being lost" if is_decoding else "there is power but nothing decodes"
        return Cause(kind, f"{heading}: {words}")

    @cached_property
    def broad_spectrum(self) -> Floats:
        """The loudest duration's spectrum, without signals briefer or narrower than a packet."""
        # A Gaussian signal's median power is ln 2 of its mean.
        steady = np.median(spectrogram(self.loudest, self.bins), axis=0) / np.log(2)
        in_band = np.count_nonzero(self.own_spectrum > self.own_spectrum.max() / 2)
        return ndimage.median_filter(steady, in_band // 2 | 1, mode="wrap")

    @cached_property
    def undelivered_spectrum(self) -> Floats:
        rest = self.broad_spectrum.copy()
        for packet, power in zip(self.packets, self._packet_powers, strict=True):
            offset_hz = self.settings.tuning_offset_hz + (packet.offset_hz or 0)
            rest -= power * np.roll(self.own_spectrum, round(offset_hz / self.hertz[1]))
        return rest

    @cached_property
    def own_spectrum(self) -> Floats:
        return own_spectrum(self.profile, self.samp_rate, self.bins)

    @cached_property
    def noise_power(self) -> float:
        """An upper bound on the noise. It is the least of estimates that may include packets."""
        bounds = [self.excerpt.usual_power, _NOISE_ERROR * self.counts.noise_power or np.inf]
        if self.has_carrier:
            bounds.append(float(np.quantile(self.broad_spectrum, 0.25)))
        return float(min(bounds))

    @cached_property
    def unexplained(self) -> tuple[float, float]:
        """The most power in one packet's band that is neither noise nor a delivered packet.

        The second value is that band's centre, in hertz from the middle of the input.
        """
        if not self.has_carrier:
            return self.power - self.delivered_power - self.noise_power, 0.0
        shape, rest = self.own_spectrum, self.undelivered_spectrum - self.noise_power
        powers = correlate(rest, shape) / (shape @ shape)
        return float(powers.max()), float(self.hertz[powers.argmax()])

    @cached_property
    def clear_failures(self) -> Floats:
        """The LLRs (words, code_length) of words that failed despite a high SINR, highest first.

        Their mutual information is over half way from the message's bits to the code's length, so
        the right code would have decoded them.
        """
        length = self.profile.code_length
        failed = self.trial(self.searching).failed_llrs
        llrs = np.array(failed, np.float32).reshape(-1, length)
        wrong = special.expit(-abs(llrs))
        entropy = (special.entr(wrong) + special.entr(1 - wrong)).sum(axis=1) / np.log(2)
        order = entropy.argsort(kind="stable")
        return llrs[order[entropy[order] < (length - self.profile.body_bits) / 2]]
