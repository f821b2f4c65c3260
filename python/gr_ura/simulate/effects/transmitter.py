"""A transmitter's faults: the phase of its oscillator, its modulator, image and amplifier."""

import math
from functools import cache
from importlib import resources

import numpy as np

from gr_ura.arrays import Floats, Samples, Scalar, kernel
from gr_ura.profile import Profile
from gr_ura.simulate.channel_parameters import ChannelParameters
from gr_ura.transmit.fsk import Chip

_JITTER_CORNER_HZ = 10e3  # a typical loop bandwidth of a synthesiser
_TRACE_STEP_S = 0.5e-3
# The traces were measured at 433 MHz, and a phase error doubles at 868 MHz.
_TRACE_FACTORS = (-2, -1, 1, 2)


@cache
def measured_traces() -> Floats:
    """Phases of real transmitters in radians, as (traces, steps of 0.5 ms)."""
    text = (resources.files(__package__) / "oscillator_phase.txt").read_text()
    return np.radians(np.loadtxt(text.splitlines()))


def chip_lead(profile: Profile, model: ChannelParameters) -> int:
    """The most symbols by which a chip's preamble and ramp can come before its packet."""
    ramp = math.ceil(1e-6 * model.ramp_us * profile.symbol_rate)
    return model.preamble_bits + ramp if profile.supports("fsk") else 0


def draw_chip(profile: Profile, model: ChannelParameters, random: np.random.Generator) -> Chip:
    index, bt, rate = random.uniform(-1, 1, 3)
    first = int(random.integers(2))
    return Chip(
        index=Chip.index + index * model.index_spread,
        bt=Chip.bt + bt * model.bt_spread,
        rate_error_ppm=rate * model.rate_spread_ppm,
        preamble=tuple((first + k) % 2 for k in range(random.integers(model.preamble_bits + 1))),
        ramp_bits=random.uniform(0, 1e-6 * model.ramp_us * profile.symbol_rate),
    )


class PhaseNoise:
    """The part of a carrier's phase that an offset and a drift do not describe, at each symbol."""

    def __init__(self, profile: Profile, model: ChannelParameters, samp_rate: float) -> None:
        self._model, self.lead = model, chip_lead(profile, model)
        self._count = self.lead + profile.sizes[-1].packet_length + self.lead
        symbol_s = profile.samples_per_symbol(samp_rate) / samp_rate
        times = symbol_s * np.arange(self._count)
        # A Lorentzian line of full width B is a Wiener process of variance 2 pi B t.
        self._step_rad = math.sqrt(2 * math.pi * model.linewidth_hz * symbol_s)
        self._jitter_pole = math.exp(-2 * math.pi * _JITTER_CORNER_HZ * symbol_s)
        settling_s, self._traces = 1e-3 * model.pull_ms, []
        self._pull = -2 * np.pi * settling_s * np.expm1(-times / settling_s)  # for each hertz
        if model.phase_trace == "measured":
            last = measured_traces().shape[1] - 1
            # A packet that outlasts a trace runs through it backwards, and so on.
            steps = last - abs(times / _TRACE_STEP_S % (2 * last) - last)
            self._traces = [
                np.interp(steps, np.arange(last + 1), trace - trace[0])
                for trace in measured_traces()
            ]
        has_pull = model.pull_hz or model.pull_spread_hz
        self.is_absent = not (model.linewidth_hz or model.jitter_deg or has_pull or self._traces)

    def draw(self, random: np.random.Generator) -> Floats:
        """Draw a phase in radians for each symbol of the longest packet, and `lead` each side."""
        model, phase = self._model, np.zeros(self._count)
        if model.linewidth_hz:
            steps = random.standard_normal(self._count, np.float32)
            _add_autoregression(phase, steps, 0.0, 1.0, self._step_rad)
        if model.jitter_deg:
            white, pole = random.standard_normal(self._count, np.float32), self._jitter_pole
            rms = math.radians(model.jitter_deg)
            _add_autoregression(phase, white, rms * white[0], pole, rms * math.sqrt(1 - pole**2))
        if model.pull_hz:
            phase += (model.pull_hz if random.random() < 0.5 else -model.pull_hz) * self._pull
        if model.pull_spread_hz:
            phase += random.uniform(-1, 1) * model.pull_spread_hz * self._pull
        if self._traces:
            factor = _TRACE_FACTORS[random.integers(len(_TRACE_FACTORS))]
            phase += factor * self._traces[random.integers(len(self._traces))]
        return phase - phase[self.lead] if self.lead else phase


@kernel
def _add_autoregression(
    total: Floats, white: Floats, state: float, pole: float, gain: float
) -> None:
    """Add filtered noise. `lfilter` would do, but scipy.signal is slow to import."""
    total[0] += state
    for n in range(1, len(total)):
        state = pole * state + gain * white[n]
        total[n] += state


@kernel
def carrier_angles(
    count: int,
    phase: Floats,
    lead: int,
    first: float,
    spacing: float,
    frequency: float,
    drift: float,
) -> Floats:
    """Return phase(t) + frequency t + drift t^2 / 2 for each sample, as float32 (count,).

    t counts samples from `first`. `phase` has a value every `spacing` samples, and `lead` of them
    come before that.
    """
    angles, last = np.empty(count, np.float32), len(phase) - 1
    for n in range(count):
        elapsed = n - first
        place = min(max(elapsed / spacing + lead, 0.0), last - 1e-6)
        below = np.uint32(place)
        angle = phase[below] + (place - below) * (phase[below + np.uint32(1)] - phase[below])
        turns = (angle + elapsed * (frequency + 0.5 * drift * elapsed)) / (2 * np.pi)
        angles[n] = 2 * np.pi * (turns - np.floor(turns + 0.5))  # float32 needs a small angle
    return angles


@kernel
def rotate(samples: Samples, cosines: Floats, sines: Floats) -> None:
    """Multiply (antennas, samples) in place by the phasors with these parts."""
    for antenna in range(len(samples)):
        row = samples[antenna]
        for n in range(len(row)):
            row[n] *= complex(cosines[n], sines[n])


def with_image(samples: Samples, image: complex) -> Samples:
    """Add an IQ image: (x + e x*) / sqrt(1 + |e|^2), where e is the image's relative amplitude."""
    scale = (1 + abs(image) ** 2) ** -0.5
    return np.float32(scale) * samples + np.complex64(scale * image) * samples.conj()


def compress(samples: Samples, peak: float, compression_db: float) -> Samples:
    """Pass (samples,) through Rapp's amplifier of smoothness 2, and restore their energy.

    The amplifier gives x / (1 + |x / A|^4)^(1/4). A is such that the gain at the amplitude `peak`
    is `compression_db` down.
    """
    compressed = np.empty_like(samples)
    inverse_saturation = math.sqrt(10 ** (compression_db / 5) - 1) / peak**2  # 1 / A^2
    _compress(compressed.view(np.float32), samples.view(np.float32), np.float32(inverse_saturation))
    return compressed


@kernel
def _compress(out: Floats, rails: Floats, inverse_saturation: Scalar) -> None:
    before = after = np.float32(0)
    for n in range(len(rails) // 2):
        real, imag = rails[2 * n], rails[2 * n + 1]
        power = real * real + imag * imag
        drive = power * inverse_saturation
        gain = np.float32(1) / np.sqrt(np.sqrt(np.float32(1) + drive * drive))
        out[2 * n], out[2 * n + 1] = gain * real, gain * imag
        before += power
        after += power * gain * gain
    out *= np.sqrt(before / after)
