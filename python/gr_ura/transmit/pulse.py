"""Root-raised-cosine pulse shaping at any sample rate, as a device's oscillator would do it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gr_ura.arrays import Floats, Samples, kernel
from gr_ura.profile import Profile
from gr_ura.profile.profile import PULSE_HALF_SPAN

_POINTS_PER_SYMBOL = 512  # linear interpolation between these errs by less than -100 dB


@dataclass(frozen=True)
class Oscillator:
    """How one packet's carrier and clock differ from the nominal ones."""

    offset_hz: float = 0.0  # at the first symbol
    drift_hz_s: float = 0.0
    clock_ppm: float = 0.0  # positive when symbols come faster than nominal


_IDEAL = Oscillator()


def root_raised_cosine(time: Floats, rolloff: float) -> Floats:
    """The unit-energy pulse at times given in symbols."""
    # Beside its removable singularities the formula is as good as its limit.
    singular = (time == 0) | (abs(abs(4 * rolloff * time) - 1) < 1e-8)
    time = np.where(singular, time + 1e-7, time)
    inner, outer = np.pi * time * (1 - rolloff), np.pi * time * (1 + rolloff)
    scaled = 4 * rolloff * time
    return (np.sin(inner) + scaled * np.cos(outer)) / (np.pi * time * (1 - scaled**2))


@lru_cache(maxsize=4)
def _pulse_table(rolloff: float) -> Floats:
    points = np.arange(2 * PULSE_HALF_SPAN * _POINTS_PER_SYMBOL + 2, dtype=float)
    return root_raised_cosine(points / _POINTS_PER_SYMBOL - PULSE_HALF_SPAN, rolloff)


def shape_pulses(
    profile: Profile,
    symbols: Samples,
    samp_rate: float | None = None,
    delay: float = 0.0,
    oscillator: Oscillator = _IDEAL,
) -> Samples:
    """Turn symbols (packet_length,) into (samples,) of the same mean power, `delay` samples late.

    Without a pulse the symbols are the samples, and the delay and the oscillator do not apply.
    """
    rate = profile.sample_rate(samp_rate)
    if profile.pulse_rolloff is None:
        return symbols
    nominal = rate / profile.symbol_rate
    spacing = nominal / (1 + oscillator.clock_ppm * 1e-6)
    late = max(0.0, delay + profile.packet_length * (spacing - nominal))
    samples = np.zeros(profile.waveform_samples(rate) + math.ceil(late), np.complex64)
    _add_pulses(
        samples,
        np.ascontiguousarray(symbols, np.complex64),
        _pulse_table(profile.pulse_rolloff),
        PULSE_HALF_SPAN,
        delay + PULSE_HALF_SPAN * nominal,
        spacing,
        2 * np.pi * oscillator.offset_hz / rate,
        2 * np.pi * oscillator.drift_hz_s / rate**2,
    )
    return samples


@kernel
def _add_pulses(
    samples: Samples,
    symbols: Samples,
    table: Floats,
    half_span: int,
    first_centre: float,
    spacing: float,
    frequency: float,
    drift: float,
) -> None:
    stride = _POINTS_PER_SYMBOL / spacing
    for position in range(len(symbols)):
        if symbols[position] == 0:
            continue
        opening = first_centre + (position - half_span) * spacing
        first = max(0, math.ceil(opening))
        stop = min(len(samples), math.ceil(opening + 2 * half_span * spacing))
        elapsed = first - first_centre
        value = symbols[position] * np.exp(1j * elapsed * (frequency + 0.5 * drift * elapsed))
        turn = np.exp(1j * (frequency + drift * elapsed))
        for sample in range(first, stop):
            point = (sample - opening) * stride
            below = int(point)
            samples[sample] += value * (
                table[below] + (point - below) * (table[below + 1] - table[below])
            )
            value *= turn
