"""The polyphase tables with which the kernels read and subtract pulses at two samples a symbol."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.frontend import filters

# These agree with PulseTables in include/ura/kernels.h; the binding checks the shapes.
PULSE_TAPS, _SHORT_TAPS = 24, 8
_OFFSETS, _OFFSET_STEP = 26, 0.01  # in cycles per sample
MAX_FREQUENCY = (_OFFSETS - 1) * _OFFSET_STEP


class Tables(NamedTuple):
    """Tables for complex samples have each tap twice."""

    pulses: Array  # (offsets, phases, taps), of height 1
    powers: Array  # (phases, taps): the pulse squared
    values: Array  # (phases, taps): interpolation
    slopes: Array
    heights: Array  # (offsets,): what the matched filter leaves of a pulse
    curvature: float  # of the pulse at its peak, negated

    def height(self, frequencies: Array) -> Array:
        return np.interp(abs(frequencies) / _OFFSET_STEP, np.arange(_OFFSETS), self.heights)


@lru_cache(maxsize=4)
def make_tables(rolloff: float) -> Tables:
    def doubled(table: Array) -> Array:
        return np.ascontiguousarray(np.repeat(table, 2, axis=-1), np.float32)

    offsets = 2 * _OFFSET_STEP * np.arange(_OFFSETS)
    pulses = filters.filtered_pulses(filters.tap_times(PULSE_TAPS) / 2, rolloff, offsets)
    heights = pulses[0, PULSE_TAPS // 2 - 1]
    margin = (PULSE_TAPS - _SHORT_TAPS) // 2
    values, slopes = filters.interpolation_tables(_SHORT_TAPS, (1 + rolloff) / 4)
    return Tables(
        pulses=doubled((pulses / heights).transpose(2, 0, 1)),
        powers=np.ascontiguousarray(pulses[:, margin:-margin, 0] ** 2, np.float32),
        values=doubled(values),
        slopes=doubled(slopes),
        heights=heights,
        curvature=np.pi**2 / 12 * (1 + 3 * rolloff**2 * (1 - 8 / np.pi**2)),
    )
