"""From a device to the antennas: path loss, and a tapped delay line whose paths fade in time."""

import math
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Floats, Indices, Samples, kernel
from gr_ura.profile import Profile
from gr_ura.simulate.channel_parameters import ChannelParameters

# A delay is a Kaiser-windowed sinc, which errs by about -80 dB within the band of a pulse.
_SINC_HALF_SPAN = 8
_KAISER_BETA = 8.0
# Gains are linear between knots, which errs by at most (2 pi / 128)^2 / 8, or -70 dB.
_KNOTS_PER_DOPPLER_CYCLE = 128
# This is the most samples between knots, so that a segment stays in the first-level cache.
_LONGEST_SEGMENT = 512


def complex_normal(random: np.random.Generator, *shape: int) -> Complexes:
    return random.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / 2**0.5


def draw_mean_power(model: ChannelParameters, random: np.random.Generator) -> float:
    """A device's power before fading, from its distance and its shadowing."""
    decibels = 0.0
    if model.near_far_db:
        decibels += random.uniform(0, model.near_far_db)
    if model.path_loss_exponent:
        squared_distance = random.uniform(model.distance_ratio**-2, 1)
        decibels -= 5 * model.path_loss_exponent * math.log10(squared_distance)
    if model.shadowing_db:
        decibels += random.normal(0, model.shadowing_db)
    return 10 ** (decibels / 10)


class Paths(NamedTuple):
    """One packet's paths. Path p at antenna a has the gain

    sum_m scattered[a, p, m] exp(2 pi j f_m t) + direct[a, p] exp(2 pi j direct_hz[p] t).
    """

    scattered: Complexes
    direct: Complexes
    direct_hz: Floats

    @property
    def gain(self) -> Complexes:
        """The sum of the paths at the first symbol, as (antennas,)."""
        return self.scattered.sum(axis=(1, 2)) + self.direct.sum(axis=1)


class TappedDelayLine:
    """Clarke's model for each path: Gaussian weights on M sinusoids at f_d cos(pi (m + 1/2) / M).

    That process is exactly Gaussian. Its autocorrelation is the Gauss-Chebyshev quadrature of
    J_0(x), with x = 2 pi f_d t, and errs by 2 J_2M(x), which is negligible once 2M is well over x.
    """

    def __init__(
        self, profile: Profile, model: ChannelParameters, samp_rate: float, lead: float
    ) -> None:
        """A waveform's first symbol lies `lead` samples in."""
        self._lead = lead
        self._rate, self._doppler_hz = samp_rate, model.doppler_hz
        delays_us, powers_db = (np.array(each, float) for each in model.paths)
        delays, powers = 1e-6 * samp_rate * delays_us, 10 ** (powers_db / 10)
        powers /= powers.sum()
        if not profile.supports("carrier"):
            delays = delays.round()
        direct_share = np.full(len(delays), float(model.fading == "none"))
        if model.fading == "rician":
            direct_share[delays.argmin()] = 1 / (1 + 10 ** (-model.rician_k_db / 10))
        self._direct = np.sqrt(powers * direct_share)
        scattered = np.sqrt(powers * (1 - direct_share))
        self.longest_delay = float(delays.max())
        self.is_flat_and_still = not (self.longest_delay or model.doppler_hz)
        self._lags, self._taps = _delay_taps(delays)

        cycle = samp_rate / model.doppler_hz if model.doppler_hz else math.inf
        self._segment = max(1, int(min(_LONGEST_SEGMENT, cycle / _KNOTS_PER_DOPPLER_CYCLE)))
        x = 2 * np.pi * profile.waveform_samples(samp_rate) / cycle
        count = math.ceil(x / 2 + 2 * x ** (1 / 3) + 2) if x else 1
        self._frequencies = model.doppler_hz * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        self._scales = np.repeat(scattered[:, None], count, axis=1) / count**0.5
        self._has_scattered, self._has_direct = scattered.any(), self._direct.any()
        self._unit = self._scales.ravel() / (np.linalg.norm(scattered) or 1)
        self._times, self._sinusoids = np.zeros(0), np.zeros((count, 0), np.complex64)

    def draw(self, unit_gain: Complexes, amplitude: float, random: np.random.Generator) -> Paths:
        """Draw paths whose scattered parts sum to a multiple of `unit_gain` at the first symbol.

        `unit_gain` (antennas,) is a standard complex Gaussian. Conditioning on it leaves the
        statistics as they are, and gives all scenes the same fades under the same seed.
        """
        antennas, paths, count = len(unit_gain), len(self._direct), len(self._frequencies)
        scattered = np.zeros((antennas, paths, count), complex)
        if self._has_scattered:
            white = complex_normal(random, antennas, paths * count)
            white += (unit_gain - white @ self._unit)[:, None] * self._unit
            scattered = amplitude * self._scales * white.reshape(scattered.shape)
        direct, direct_hz = np.zeros((antennas, paths), complex), np.zeros(paths)
        if self._has_direct:
            direct = amplitude * self._direct * np.exp(2j * np.pi * random.random(direct.shape))
            direct_hz = self._doppler_hz * np.cos(np.pi * random.random(paths))
        return Paths(scattered, direct, direct_hz)

    def apply(self, samples: Samples, paths: Paths) -> Samples:
        """Turn a waveform (samples,) into what arrives with its echoes, as (antennas, samples)."""
        length = len(samples) + math.ceil(self.longest_delay)
        knots = length // self._segment + 2
        if len(self._times) < knots:
            self._times = (np.arange(knots + 8) * self._segment - self._lead) / self._rate
            angles = 2 * np.pi * np.outer(self._frequencies, self._times)
            self._sinusoids = np.exp(1j * angles).astype(np.complex64)
        gains = paths.scattered.astype(np.complex64) @ self._sinusoids
        if self._has_direct:
            phasors = np.exp(2j * np.pi * np.outer(paths.direct_hz, self._times))
            gains += paths.direct[:, :, None] * phasors
        before = max(0, int(self._lags[-1]))
        padded = np.zeros((2, before + length + _SINC_HALF_SPAN), np.float32)
        padded[0, before:][: len(samples)] = samples.real
        padded[1, before:][: len(samples)] = samples.imag
        received = np.empty((len(gains), length), np.complex64)
        for row, taps in zip(received, self._taps @ gains, strict=True):
            _filter(row, padded[0], padded[1], before - self._lags, taps, self._segment)
        return received


def _delay_taps(delays: Floats) -> tuple[Indices, Samples]:
    """The lags that any path touches, and each path's weight at them as (lags, paths)."""
    near = np.arange(1 - _SINC_HALF_SPAN, _SINC_HALF_SPAN + 1)
    lags = np.unique(np.floor(delays).astype(np.int64)[:, None] + near)
    distance = lags[:, None] - delays
    inside = np.maximum(0, 1 - (distance / _SINC_HALF_SPAN) ** 2)
    taps = np.sinc(distance) * (inside > 0) * np.i0(_KAISER_BETA * inside**0.5)
    taps /= np.i0(_KAISER_BETA)
    used = abs(taps).max(axis=1) > 1e-9
    return lags[used], taps[used].astype(np.complex64)


@kernel
def _filter(
    out: Samples, real: Floats, imag: Floats, shifts: Indices, taps: Samples, segment: int
) -> None:
    """out[n] = sum_k h_k(n) x[n + shifts[k]], with h_k linear between `taps[k, n // segment]`."""
    ramp = (np.arange(segment) / segment).astype(np.float32)
    sum_real, sum_imag = np.empty(segment, np.float32), np.empty(segment, np.float32)
    for knot in range((len(out) + segment - 1) // segment):
        first = knot * segment
        count = min(segment, len(out) - first)
        sum_real[:] = 0
        sum_imag[:] = 0
        for k in range(len(shifts)):
            tap, slope = taps[k, knot], taps[k, knot + 1] - taps[k, knot]
            x_real, x_imag = real[first + shifts[k] :], imag[first + shifts[k] :]
            for n in range(count):
                h_real, h_imag = tap.real + ramp[n] * slope.real, tap.imag + ramp[n] * slope.imag
                sum_real[n] += h_real * x_real[n] - h_imag * x_imag[n]
                sum_imag[n] += h_real * x_imag[n] + h_imag * x_real[n]
        done = out[first:]
        for n in range(count):
            done[n] = complex(sum_real[n], sum_imag[n])
