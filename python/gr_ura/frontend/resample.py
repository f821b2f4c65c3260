"""Shifting a stream in frequency, then filtering it to another rate."""

import math

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.frontend.filters import PHASES


class Resampler:
    """Output n is centred on input n * step, so the filter delays nothing.

    `shift`, in cycles per input sample, is moved to zero first. A NaN is an absent sample: it
    counts as zero, and the outputs nearest to it are absent too.
    """

    def __init__(
        self, table: Array, step: float, shift: float, first_input: int, first_output: int
    ) -> None:
        self.position = first_output  # of the next output
        self._table = np.repeat(table, 2, axis=1).astype(np.float32)
        self._step, self._shift, self._half = step, shift, table.shape[1] // 2
        self._origin = min(first_input, math.floor(first_output * step) - self._half)
        self._held = np.full(first_input - self._origin, np.nan, np.complex64)
        self._ramp = np.zeros(0, np.complex64)

    def push(self, samples: Array) -> Array:
        held = np.concatenate([self._held, self._shifted(samples)])
        last_centre = self._origin + len(held) - self._half - 2
        count = max(0, math.floor(last_centre / self._step) + 1 - self.position)
        first = self.position * self._step - self._origin
        absent = np.isnan(held.real)
        known = np.where(absent, np.complex64(0), held) if absent.any() else held
        output = _filter(known.view(np.float32), self._table, first, self._step, count)
        if known is not held:
            output[absent[np.rint(first + self._step * np.arange(count)).astype(int)]] = np.nan

        self.position += count
        spent = math.floor(self.position * self._step) - self._half - self._origin
        spent = min(max(spent, 0), len(held))
        self._held, self._origin = held[spent:].copy(), self._origin + spent
        return output

    def _shifted(self, samples: Array) -> Array:
        if not self._shift:
            return samples
        if len(self._ramp) < len(samples):
            turns = self._shift * np.arange(len(samples) + 16)
            self._ramp = np.exp(-2j * np.pi * turns).astype(np.complex64)
        turn = self._shift * (self._origin + len(self._held)) % 1
        return samples * self._ramp[: len(samples)] * np.complex64(np.exp(-2j * np.pi * turn))


@kernel
def _filter(floats: Array, table: Array, first: float, step: float, count: int) -> Array:
    """Real and imaginary parts alternate, and the table has each tap twice, so this vectorises."""
    output = np.empty(count, np.complex64)
    width = table.shape[1]
    is_real = np.zeros(width, np.float32)
    is_real[::2] = 1
    for n in range(count):
        centre = first + n * step
        whole = int(centre)
        taps = table[int((centre - whole) * PHASES + 0.5)]
        near = floats[2 * whole - width // 2 + 2 :]
        output[n] = _dot(taps, near, is_real)
    return output


@kernel
def _dot(taps: Array, floats: Array, is_real: Array) -> complex:
    real = both = np.float32(0)
    for k in range(len(taps)):
        product = taps[k] * floats[k]
        both += product
        real += product * is_real[k]
    return complex(real, both - real)
