"""Shifting a stream in frequency, then filtering it to another rate."""

import math

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array

_PIECE = 40_960  # samples that are worked on at once: they stay in the second cache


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
        self._padding = -table.shape[1] % _kernels.TAP_MULTIPLE
        self._table = np.pad(table, ((0, 0), (self._padding, 0))).astype(np.float32).repeat(2, 1)
        # The input from `_origin` to `_end`, once it has been shifted.
        self._origin, self._end = min(first_input, self._first_needed), first_input
        self._mixed = np.zeros(first_input - self._origin, np.complex64)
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
            self._mixed, self._absent = (
                np.pad(each, (0, room)) for each in (self._mixed, self._absent)
            )
        mixed, absent = self._mixed[:stop], self._absent[:stop]
        samples, cycles = np.ascontiguousarray(samples, np.complex64), self._shift * self._end % 1
        _kernels.mix(samples, dc, self._shift, cycles, mixed[held:], absent[held:])
        self._end += len(samples)

        last_centre = self._end - self._half - 2
        count = max(0, math.floor(last_centre / self._step) + 1 - self.position)
        first = self.position * self._step - self._origin
        before = self._half + self._padding - 1
        output = _kernels.polyphase(mixed, self._table, first - before, self._step, count)
        if absent.any():
            output[absent[np.rint(first + self._step * np.arange(count)).astype(int)]] = np.nan

        self.position += count
        spent = min(max(self._first_needed - self._origin, 0), stop)
        mixed[: stop - spent], absent[: stop - spent] = mixed[spent:], absent[spent:]
        self._origin += spent
        return output

    @property
    def _first_needed(self) -> int:
        return math.floor(self.position * self._step) - self._half - self._padding
