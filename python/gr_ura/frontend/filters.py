"""The receiver's filters. Pulses come from their spectra, not from the transmitter's formula.

A polyphase table has a row for each fraction of a sample, from 0 to 1 inclusive. Row r weighs the
samples around a point that lies r / PHASES beyond the last sample of the table's first half.
"""

import numpy as np

from gr_ura.arrays import Array

PHASES = 128
_STOP_BAND_DB = 65


def tap_times(taps: int) -> Array:
    """Where each tap of a polyphase table lies, in samples after the point."""
    return np.arange(taps) - (taps // 2 - 1) - np.arange(PHASES + 1)[:, None] / PHASES


def root_pulse(times: Array, rolloff: float) -> Array:
    """The unit-energy root-raised-cosine pulse, at times in symbols."""
    return _inverse_transform(times, _root_spectrum(_FREQUENCIES, rolloff))


def filtered_pulses(times: Array, rolloff: float, offsets: Array) -> Array:
    """Pulses after the matched filter, as (*times.shape, offsets).

    A carrier offset v, in cycles per symbol, makes the raised cosine lower and wider. It also
    turns it by exp(j pi v t), which is left out here.
    """
    frequencies = _FREQUENCIES[:, None]
    halves = (_root_spectrum(frequencies + sign * offsets / 2, rolloff) for sign in (1, -1))
    return _inverse_transform(times, np.multiply(*halves))


def low_pass_table(pass_edge: float, stop_edge: float) -> Array:
    """A Kaiser-windowed sinc with these edges, in cycles per sample."""
    taps = 2 * int(np.ceil((_STOP_BAND_DB - 8) / (28.7 * (stop_edge - pass_edge))))
    times = tap_times(taps)
    window = np.i0(0.1102 * (_STOP_BAND_DB - 8.7) * np.sqrt(1 - (2 * times / taps) ** 2))
    table = window * np.sinc((pass_edge + stop_edge) * times)
    return table / table.sum(axis=1, keepdims=True)


def interpolation_tables(taps: int, band_edge: float) -> tuple[Array, Array]:
    """Least-squares tables for the value and the slope of a band-limited signal."""
    times = tap_times(taps)
    inverse = np.linalg.inv(np.sinc(2 * band_edge * (times[0] - times[0, :, None])))

    def table(shift: float) -> Array:
        return np.sinc(2 * band_edge * (times - shift)) @ inverse

    return table(0), (table(1e-3) - table(-1e-3)) / 2e-3


_FREQUENCIES = (np.arange(192) + 0.5) / 256  # in cycles per symbol


def _root_spectrum(frequencies: Array, rolloff: float) -> Array:
    into_slope = (abs(frequencies) - (1 - rolloff) / 2) / rolloff
    return np.cos(np.pi / 2 * np.clip(into_slope, 0, 1))


def _inverse_transform(times: Array, spectrum: Array) -> Array:
    return np.cos(2 * np.pi * times[..., None] * _FREQUENCIES) @ spectrum / 128
