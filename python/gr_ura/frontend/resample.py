"""Shifting a stream in frequency, then filtering it to another rate."""

import cmath
import math

import numpy as np

from gr_ura.arrays import Array, kernel

# The compiler's vector loop takes this many taps at a time, and would do the rest one by one.
_TAP_MULTIPLE = 32
_RAMP = 1024  # samples of the local oscillator that are tabulated: they stay in the cache
_PIECE = 40 * _RAMP  # samples that are worked on at once: they stay in the second cache
_MAGNITUDE, _INFINITY = np.int32(0x7FFFFFFF), np.int32(0x7F800000)  # bits of a float32


class Resampler:
    """Output n is centred on input n * step, so the filter delays nothing.

    `table` is a polyphase table, or one row for a whole step. `shift`, in cycles per input sample,
    is moved to zero first. A NaN is an absent sample: it counts as zero, and the outputs nearest
    to it are absent too.
    """

    def __init__(
        self, table: Array, step: float, shift: float, first_input: int, first_output: int
    ) -> None:
        self.position = first_output  # of the next output
        self._step, self._shift, self._half = step, shift, table.shape[1] // 2
        self._padding = -table.shape[1] % _TAP_MULTIPLE
        self._table = np.pad(table, ((0, 0), (self._padding, 0))).astype(np.float32)
        self._ramp = np.exp(-2j * np.pi * shift * np.arange(_RAMP))
        self._ramp = np.array([self._ramp.real, self._ramp.imag], np.float32)
        # The input from `_origin` to `_end`, with I and Q in rows of their own.
        self._origin, self._end = min(first_input, self._first_needed), first_input
        self._rails = np.zeros((2, first_input - self._origin), np.float32)
        self._absent = np.ones(first_input - self._origin, bool)

    def push(self, samples: Array, dc: complex = 0j) -> Array:
        """The outputs that these samples complete. `dc` is subtracted from each sample first."""
        if len(samples) <= _PIECE:
            return self._push(samples, dc)
        pieces = (samples[first : first + _PIECE] for first in range(0, len(samples), _PIECE))
        return np.concatenate([self._push(piece, dc) for piece in pieces])

    def _push(self, samples: Array, dc: complex) -> Array:
        held = self._end - self._origin
        stop = held + len(samples)
        if stop > len(self._absent):
            room = stop + self._table.shape[1] - len(self._absent)
            self._rails = np.pad(self._rails, ((0, 0), (0, room)))
            self._absent = np.pad(self._absent, (0, room))
        (real, imag), absent = self._rails[:, :stop], self._absent[:stop]
        floats = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        _split(floats, floats.view(np.int32), complex(dc), real[held:], imag[held:], absent[held:])
        if self._shift:
            _mix(real[held:], imag[held:], self._ramp, self._shift, self._shift * self._end % 1)
        self._end += len(samples)

        last_centre = self._end - self._half - 2
        count = max(0, math.floor(last_centre / self._step) + 1 - self.position)
        first = self.position * self._step - self._origin
        before = self._half + self._padding - 1
        output = _filter(real, imag, self._table, first - before, self._step, count)
        if absent.any():
            output[absent[np.rint(first + self._step * np.arange(count)).astype(int)]] = np.nan

        self.position += count
        spent = min(max(self._first_needed - self._origin, 0), stop)
        self._rails[:, : stop - spent] = self._rails[:, spent:stop]
        absent[: stop - spent] = absent[spent:]
        self._origin += spent
        return output

    @property
    def _first_needed(self) -> int:
        return math.floor(self.position * self._step) - self._half - self._padding


@kernel
def _split(
    floats: Array, bits: Array, dc: complex, real: Array, imag: Array, absent: Array
) -> None:
    """NaN is told by its bits, since the compiler may assume that there is none."""
    dc_real, dc_imag, highest = np.float32(dc.real), np.float32(dc.imag), np.int32(0)
    for n in range(len(real)):
        real[n], imag[n] = floats[2 * n] - dc_real, floats[2 * n + 1] - dc_imag
    for n in range(len(bits)):
        highest = max(highest, np.int32(bits[n] & _MAGNITUDE))
    absent[:] = False
    if highest > _INFINITY:
        for n in range(len(real)):
            if max(bits[2 * n] & _MAGNITUDE, bits[2 * n + 1] & _MAGNITUDE) > _INFINITY:
                real[n], imag[n], absent[n] = 0, 0, True


@kernel
def _mix(real: Array, imag: Array, ramp: Array, shift: float, first_cycles: float) -> None:
    for first in range(0, len(real), _RAMP):
        phasor = cmath.exp(-2j * np.pi * (first_cycles + shift * first))
        a, b = np.float32(phasor.real), np.float32(phasor.imag)
        xs, ys = real[first : first + _RAMP], imag[first : first + _RAMP]
        for n in range(len(xs)):
            cos, sin = a * ramp[0, n] - b * ramp[1, n], a * ramp[1, n] + b * ramp[0, n]
            xs[n], ys[n] = xs[n] * cos - ys[n] * sin, xs[n] * sin + ys[n] * cos


@kernel
def _filter(real: Array, imag: Array, table: Array, first: float, step: float, count: int) -> Array:
    """`first` is where the first output's first tap lies.

    With a `for` loop or a signed index, Numba 0.56 leaves the sum scalar and 7 times as slow.
    """
    output = np.empty(count, np.complex64)
    phases, taps = table.shape[0] - 1, np.uint64(table.shape[1])
    for n in range(count):
        place = first + n * step
        whole = int(place)
        start, phase = np.uint64(whole), np.uint64(int((place - whole) * phases + 0.5))
        x, y, k = np.float32(0), np.float32(0), np.uint64(0)
        while k < taps:
            x += table[phase, k] * real[start + k]
            y += table[phase, k] * imag[start + k]
            k += np.uint64(1)
        output[n] = complex(x, y)
    return output
