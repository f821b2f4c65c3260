"""The bytes for an FSK chip's FIFO, and the waveform that a chip makes of them."""

import math
from dataclasses import dataclass

import numpy as np

from gr_ura.arrays import Floats, Samples, kernel
from gr_ura.profile import Profile
from gr_ura.transmit.pulse import Oscillator

_POINTS_PER_BIT = 128  # linear interpolation between these errs by less than -90 dB
# A Gaussian filter with a BT of 0.3 has 3e-6 of its area beyond this many bits from its centre.
_FILTER_HALF_SPAN = 2


@dataclass(frozen=True)
class Chip:
    """How one chip modulates. The defaults are the air interface's."""

    index: float = 0.5
    bt: float = 0.5
    rate_error_ppm: float = 0.0  # the error of its divider, on top of its frequency error
    preamble: tuple[int, ...] = ()  # bits that it sends ahead of the FIFO's
    ramp_bits: float = 2.5  # its amplifier rises before the first bit, and falls after the last


def to_fifo(symbols: Samples) -> bytes:
    """Turn symbols (packet_length,) into bytes: a 1 for each forward turn, from a phase of zero."""
    before = np.concatenate([np.ones(1, symbols.dtype), symbols[:-1]])
    return np.packbits((symbols * before.conj()).imag > 0).tobytes()


def shape_fsk(
    profile: Profile,
    fifo: bytes,
    samp_rate: float | None = None,
    delay: float = 0.0,
    oscillator: Oscillator = Oscillator(),  # noqa: B008
    chip: Chip = Chip(),
) -> Samples:
    """Modulate bytes as 2-GFSK (samples,) of power 1, `delay` samples late.

    The phase is zero as the first byte begins. The delay must leave room for a preamble, and for a
    ramp that is longer than the default.
    """
    rate = profile.sample_rate(samp_rate)
    nominal = rate / profile.symbol_rate
    spacing = nominal / (1 + (oscillator.clock_ppm + chip.rate_error_ppm) * 1e-6)
    bits = np.concatenate([chip.preamble, np.unpackbits(np.frombuffer(fifo, np.uint8))])
    first_centre = delay + profile.lead_symbols * nominal
    opening = first_centre - (len(chip.preamble) + 0.5) * spacing
    closing = opening + (len(bits) + chip.ramp_bits) * spacing
    usual = round((8 * len(fifo) + 2 * profile.lead_symbols) * nominal)
    times = np.arange(max(usual, math.ceil(closing)))
    since = (times - opening) / spacing  # in bits

    turns = (bits - 0.5) * chip.index
    cycles = _integrate(turns, _phase_response(chip.bt), since) - turns[: len(chip.preamble)].sum()
    elapsed = (times - first_centre) / rate
    cycles += elapsed * (oscillator.offset_hz + oscillator.drift_hz_s / 2 * elapsed)
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    outside = np.maximum(-since, since - len(bits)).astype(np.float32)
    envelope = np.cos(np.clip(outside / max(chip.ramp_bits, 1e-6), 0, 1) * np.pi) / 2 + 0.5
    return envelope * (np.cos(angles) + np.complex64(1j) * np.sin(angles))


def _phase_response(bt: float) -> Floats:
    """The integral of one bit after the Gaussian filter, from `_FILTER_HALF_SPAN` before it."""
    reach = _FILTER_HALF_SPAN * _POINTS_PER_BIT
    times = np.arange(-reach, reach + 1) / _POINTS_PER_BIT
    gaussian = np.exp(-2 * (np.pi * bt * times) ** 2 / math.log(2))
    frequency = np.convolve(gaussian / gaussian.sum(), np.ones(_POINTS_PER_BIT))
    return np.cumsum(np.concatenate([[0], frequency, [0]])) / _POINTS_PER_BIT


@kernel
def _integrate(turns: Floats, response: Floats, times: Floats) -> Floats:
    """The phase in cycles at rising times, which count bits from the beginning of the first."""
    cycles, settled, done = np.empty(len(times)), 0.0, 0
    for sample, time in enumerate(times):
        while done < len(turns) and time - done >= _FILTER_HALF_SPAN + 1:
            settled, done = settled + turns[done], done + 1
        cycles[sample] = settled
        for bit in range(done, min(len(turns), math.floor(time) + _FILTER_HALF_SPAN + 1)):
            point = (time - bit + _FILTER_HALF_SPAN) * _POINTS_PER_BIT
            below = int(point)
            step = response[below + 1] - response[below]
            cycles[sample] += turns[bit] * (response[below] + (point - below) * step)
    return cycles
