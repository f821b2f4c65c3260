"""The polyphase tables with which the kernels read and subtract pulses at two samples a symbol."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Floats
from gr_ura.frontend import filters

# These agree with include/ura/pulses.h; the binding checks the shapes.
ECHO_TAPS, _PULSE_TAPS, _ANALYSIS_TAPS, _SHORT_TAPS = 40, 24, 16, 8
_CHANNEL_TAPS, LONGEST_DELAY = 8, 6  # in samples, either way
PATH_DELAYS = np.arange(-LONGEST_DELAY, LONGEST_DELAY + 0.1, 0.25)
_OFFSETS, _OFFSET_STEP = 35, 0.01  # in cycles per sample
MAX_FREQUENCY = (_OFFSETS - 1) * _OFFSET_STEP

# The power expected at each delay from the strongest path: a town's echoes lie within a sample,
# and those of hills four samples later, or earlier when they are the stronger.
_DELAY_PROFILE = (0, 0.003, 0.02, 0.003, 0.03, 1, 1, 1, 0.1, 0.03, 0.2, 0.05, 0.001)
_WHITE_SHARE = 1e-3  # of the samples' power, assumed so that no filter amplifies outside the band


class Tables(NamedTuple):
    """Tables for complex samples have each tap twice."""

    pulses: Floats  # (offsets, phases, taps), of height 1
    powers: Floats  # (phases, taps): the pulse squared
    values: Floats  # (phases, taps): interpolation
    synthesis: Floats  # (channel taps, delays): each as a sum of delayed pulses
    analysis: Floats  # (phases, channel taps, taps): the projection of samples on each
    responses: Floats  # (channel taps, PATH_DELAYS): each after the matched filter
    slope: float  # the second tap's response to a delay of one sample
    heights: Floats  # (offsets,): what the matched filter leaves of a pulse

    def height(self, frequencies: Floats) -> Floats:
        return np.interp(abs(frequencies) / _OFFSET_STEP, np.arange(_OFFSETS), self.heights)


@lru_cache(maxsize=4)
def make_tables(rolloff: float) -> Tables:
    def doubled(table: Floats) -> Floats:
        return np.ascontiguousarray(np.repeat(table, 2, axis=-1), np.float32)

    def pulse(samples: Floats) -> Floats:
        distinct, places = np.unique(abs(samples), return_inverse=True)  # saves 80 MB
        values = filters.filtered_pulses(distinct / 2, rolloff, np.zeros(1))[:, 0]
        return values[places].reshape(samples.shape)

    offsets = 2 * _OFFSET_STEP * np.arange(_OFFSETS)
    pulses = filters.filtered_pulses(filters.tap_times(_PULSE_TAPS) / 2, rolloff, offsets)
    heights = pulses[0, _PULSE_TAPS // 2 - 1]
    margin = (_PULSE_TAPS - _SHORT_TAPS) // 2
    delays = np.arange(-LONGEST_DELAY, LONGEST_DELAY + 1.0)
    synthesis = _channel_basis(pulse(delays - delays[:, None]))

    # Least squares for the projections, from the samples' covariance, which is the pulse.
    times = filters.tap_times(_ANALYSIS_TAPS)
    covariance = pulse(times[0] - times[0, :, None]) + _WHITE_SHARE * np.eye(_ANALYSIS_TAPS)
    responses = pulse(times[..., None] - delays) @ synthesis.T
    analysis = np.linalg.solve(covariance, responses).transpose(0, 2, 1)
    return Tables(
        pulses=doubled((pulses / heights).transpose(2, 0, 1)),
        powers=np.ascontiguousarray(pulses[:, margin:-margin, 0] ** 2, np.float32),
        values=doubled(filters.interpolation_tables(_SHORT_TAPS, (1 + rolloff) / 4)[0]),
        synthesis=np.ascontiguousarray(synthesis, np.float32),
        analysis=doubled(analysis),
        responses=(synthesis @ pulse(delays[:, None] - PATH_DELAYS)).astype(np.float32),
        slope=float(synthesis[1] @ pulse(delays - 1e-3) / 1e-3),
        heights=heights,
    )


def _channel_basis(gram: Floats) -> Floats:
    """Orthonormal sums of delayed pulses: the pulse, its slope, and then the principal components
    of what those two leave of the delay profile."""
    unit = np.eye(len(gram))
    slope = unit[LONGEST_DELAY + 1] - unit[LONGEST_DELAY - 1]
    first = np.array([unit[LONGEST_DELAY], slope / (slope @ gram @ slope) ** 0.5])
    rest = np.sqrt(_DELAY_PROFILE)[:, None] * (unit - gram @ first.T @ first)
    powers, directions = np.linalg.eigh(rest @ gram @ rest.T)
    strongest = slice(None, 1 - _CHANNEL_TAPS, -1)
    return np.vstack([first, (directions[:, strongest] / powers[strongest] ** 0.5).T @ rest])
