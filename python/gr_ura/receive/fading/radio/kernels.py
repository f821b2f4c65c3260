"""A track's symbols among the matched filter's samples, at two samples a symbol.

A `path` is (start, frequency, clock, drift). Symbol k lies at start + 2 k / (1 + clock) and is
turned by frequency * u + drift * u^2 cycles, where u counts samples from the pilot's middle.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, Scalar, kernel
from gr_ura.radio import filters
from gr_ura.radio.filters import PHASES

PULSE_TAPS, _POWER_TAPS, _READ_TAPS = 24, 8, 8
_OFFSET_STEP = 0.01  # between the pulse tables, in cycles per sample
_OFFSET_TABLES = 26
_TURNS = 4096
_MOST_CLOCK_ERROR = 5e-4
_DRIFT_PRIOR = 2.0  # radians over a packet: about 100 Hz/s for `radio`
_FIXED = 1e30


class Tables(NamedTuple):
    pulses: Array  # (offsets, phases, 2 * taps), of height 1, each tap twice
    heights: Array  # (offsets,)
    powers: Array  # (phases, taps): the pulse squared
    values: Array  # (phases, taps): interpolation
    slopes: Array
    turns: Array  # one cycle
    curvature: float  # of the pulse at its peak, negated


@lru_cache(maxsize=4)
def make_tables(rolloff: float) -> Tables:
    offsets = 2 * _OFFSET_STEP * np.arange(_OFFSET_TABLES)
    pulses = filters.filtered_pulses(filters.tap_times(PULSE_TAPS) / 2, rolloff, offsets)
    heights = pulses[0, PULSE_TAPS // 2 - 1]
    margin = (PULSE_TAPS - _POWER_TAPS) // 2
    values, slopes = filters.interpolation_tables(_READ_TAPS, (1 + rolloff) / 4)
    floats = (
        np.repeat((pulses / heights).transpose(2, 0, 1), 2, axis=2),
        heights,
        pulses[:, margin:-margin, 0] ** 2,
        values,
        slopes,
    )
    return Tables(  # type: ignore[misc]
        *(np.ascontiguousarray(table, np.float32) for table in floats),  # type: ignore[arg-type]
        turns=np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS).astype(np.complex64),
        curvature=np.pi**2 / 12 * (1 + 3 * rolloff**2 * (1 - 8 / np.pi**2)),
    )


@kernel
def offset_table(frequency: float) -> int:
    return min(int(abs(frequency) / _OFFSET_STEP + 0.5), _OFFSET_TABLES - 1)


@kernel
def turn(turns: Array, cycles: float) -> Scalar:
    return turns[np.int64(np.floor(cycles * _TURNS + 0.5)) & (_TURNS - 1)]


@kernel
def _locate(path: Array, middle: float, symbol: int) -> tuple[int, int, float]:
    """The sample before a symbol, its row in a polyphase table, and its turn in cycles."""
    spacing = 2 / (1 + path[2])
    time, elapsed = path[0] + symbol * spacing, (symbol - middle) * spacing
    whole = int(time)
    return whole, int((time - whole) * PHASES + 0.5), elapsed * (path[1] + elapsed * path[3])


@kernel
def subtract(
    residual: Array,
    variance: Array,
    tables: Tables,
    pilot: Array,
    pattern: Array,
    data: Array,
    amplitude: float,
    path: Array,
    gain: Scalar,
    weight: float,
) -> None:
    """Subtract the pilot and the data or, if they are unknown (zero), add their variance.

    A `weight` of -1 undoes that.
    """
    if gain == 0:
        return
    floats, pulses = residual.view(np.float32), tables.pulses[offset_table(path[1])]
    ramp = np.empty(PULSE_TAPS, np.complex64)
    for k in range(PULSE_TAPS):
        ramp[k] = turn(tables.turns, path[1] / 2 * (k - PULSE_TAPS // 2 + 1))
    along, across = ramp.view(np.float32), (ramp * np.complex64(1j)).view(np.float32)
    middle, scale = (len(pilot) - 1) / 2, np.complex64(gain * weight)
    for j in range(len(pilot) + (len(pattern) if data[0] else 0)):
        if j < len(pilot):
            symbol, value = j, pilot[j]
        else:
            symbol = pattern[j - len(pilot)]
            value = np.complex64(amplitude * data[j - len(pilot)])
        whole, phase, cycles = _locate(path, middle, symbol)
        value *= scale * turn(tables.turns, cycles - path[1] / 2 * phase / PHASES)
        near, pulse = floats[2 * whole - PULSE_TAPS + 2 :], pulses[phase]
        for k in range(len(pulse)):
            near[k] -= (value.real * along[k] + value.imag * across[k]) * pulse[k]
    if not data[0]:
        power = np.float32(weight * abs(gain * amplitude) ** 2)
        for symbol in pattern:
            whole, phase, _ = _locate(path, middle, symbol)
            near = variance[whole - _POWER_TAPS // 2 + 1 :]
            for k in range(_POWER_TAPS):
                near[k] += power * tables.powers[phase, k]


@kernel
def _read(residual: Array, table: Array, whole: int, phase: int) -> Scalar:
    real = imag = np.float32(0)
    first = whole - _READ_TAPS // 2 + 1
    for k in range(_READ_TAPS):
        sample = residual[np.uint64(first + k)]
        real += table[phase, k] * sample.real
        imag += table[phase, k] * sample.imag
    return np.complex64(complex(real, imag))


@kernel
def _weight(precision: Array, whole: int, phase: int, powers: Array, own_power: float) -> float:
    """The precision between two samples, without the track's own share of the variance."""
    before, after, part = precision[whole], precision[whole + 1], phase / PHASES
    if before == 0 or after == 0:
        return 0.0
    total = (1 - part) / before + part / after
    centre = _POWER_TAPS // 2
    own = own_power * ((1 - part) * powers[phase, centre - 1] + part * powers[phase, centre])
    return 1 / max(total - own, 1e-3 * total)


@kernel
def gather(
    residual: Array,
    precision: Array,
    tables: Tables,
    pilot_length: int,
    patterns: Array,
    indices: Array,
    signs: Array,
    paths: Array,
    held: Array,
    received: Array,
    weights: Array,
) -> None:
    """The data symbols, turned back. `held` is what the window holds for a symbol of +1."""
    for k, path in enumerate(paths):
        own_power = 0.0 if signs[k, 0] else abs(held[k]) ** 2
        for j, symbol in enumerate(patterns[indices[k]]):
            whole, phase, cycles = _locate(path, (pilot_length - 1) / 2, symbol)
            value = _read(residual, tables.values, whole, phase) * turn(tables.turns, -cycles)
            received[k, j] = value + held[k] * np.float32(signs[k, j])
            weights[k, j] = _weight(precision, whole, phase, tables.powers, own_power)


@kernel
def fit(
    residual: Array,
    precision: Array,
    tables: Tables,
    pilot: Array,
    pattern: Array,
    data: Array,
    amplitude: float,
    duration: int,
    path: Array,
    held: Scalar,
    clock_prior: tuple[float, float],
) -> tuple[complex, float, float]:
    """One Gauss-Newton step on the known symbols, which moves `path` in place.

    Returns the gain, its inverse variance, and the step's size in units of the estimate's variance.
    """
    middle = (len(pilot) - 1) / 2
    m0 = m1 = m2 = m3 = m4 = 0.0  # moments of the weighted energy, over time in durations
    v0 = v1 = v2 = s0 = s1 = 0j  # and of the matched values and slopes
    for j in range(len(pilot) + (len(pattern) if data[0] else 0)):
        if j < len(pilot):
            symbol, known = j, pilot[j]
        else:
            symbol = pattern[j - len(pilot)]
            known = np.complex64(amplitude * data[j - len(pilot)])
        whole, phase, cycles = _locate(path, middle, symbol)
        weight = _weight(precision, whole, phase, tables.powers, 0.0)
        matched = weight * np.conj(known * turn(tables.turns, cycles))
        energy = weight * (known.real**2 + known.imag**2)
        value = matched * _read(residual, tables.values, whole, phase) + energy * held
        slope = matched * _read(residual, tables.slopes, whole, phase)
        time = (symbol - middle) * (2 / duration)
        square = time * time
        m0, m1, m2 = m0 + energy, m1 + energy * time, m2 + energy * square
        m3, m4 = m3 + energy * square * time, m4 + energy * square * square
        v0, v1, v2 = v0 + value, v1 + value * time, v2 + value * square
        s0, s1 = s0 + slope, s1 + slope * time
    if m0 == 0 or v0 == 0:
        return held, m0, 0.0

    gain = v0 / m0
    twice, back = 2 * abs(gain) ** 2, 2 * np.conj(gain)
    # Without the data, the pilot is too short to show a drift or a clock error.
    firmness = 1 / _DRIFT_PRIOR**2 if data[0] else _FIXED
    bend = 2 * np.pi * duration**2
    pull = (back * v2).imag - firmness * path[3] * bend
    moments = (twice * m0, twice * m1, twice * m2, twice * m3, twice * m4 + firmness)
    phase_step, slant, bending, turned = _solve(moments, 0.0, (back * v1).imag, pull)

    twice *= tables.curvature
    firmness = 1 / (clock_prior[1] * duration) ** 2 if data[0] else _FIXED
    pull = (back * s1).real + (firmness * (path[2] - clock_prior[0]) * duration if data[0] else 0)
    line = (twice * m0, twice * m1, twice * m2 + firmness)
    delay, stretch, moved = _solve_line(line, (back * s0).real, pull)

    # A false or faint track must not leap.
    most = 2.0 if data[0] else duration / len(pilot)
    path[0] = max(path[0] + min(max(delay, -0.7), 0.7), PULSE_TAPS / 2)
    path[1] += min(max(slant, -most), most) / (2 * np.pi * duration)
    path[2] = min(max(path[2] - stretch / duration, -_MOST_CLOCK_ERROR), _MOST_CLOCK_ERROR)
    path[3] += min(max(bending, -2.0), 2.0) / bend
    change = abs(gain - held) ** 2 * m0 + (turned + moved) / 2
    return gain * np.exp(1j * phase_step), m0, change


@kernel
def _solve(
    m: tuple[float, ...], b0: float, b1: float, b2: float
) -> tuple[float, float, float, float]:
    """A parabola's coefficients from its normal equations, and their product with `b`."""
    r1, r2 = m[1] / m[0], m[2] / m[0]
    a11, a12, a22 = m[2] - r1 * m[1] + 1e-9 * m[0], m[3] - r1 * m[2], m[4] - r2 * m[2]
    c1, c2 = b1 - r1 * b0, b2 - r2 * b0
    x2 = (c2 - a12 / a11 * c1) / (a22 - a12 / a11 * a12)
    x1 = (c1 - a12 * x2) / a11
    x0 = b0 / m[0] - r1 * x1 - r2 * x2
    return x0, x1, x2, x0 * b0 + x1 * b1 + x2 * b2


@kernel
def _solve_line(m: tuple[float, ...], b0: float, b1: float) -> tuple[float, float, float]:
    """The same for a line."""
    x1 = (b1 - m[1] / m[0] * b0) / (m[2] - m[1] / m[0] * m[1])
    x0 = (b0 - m[1] * x1) / m[0]
    return x0, x1, x0 * b0 + x1 * b1
