"""The receiver's filters. Pulses come from their spectra, not from the transmitter's formula.

A polyphase table has a row for each fraction of a sample, from 0 to 1 inclusive. Row r weighs the
samples around a point that lies r / phases beyond the last sample of the table's first half.
"""

import numpy as np

from gr_ura.arrays import Floats

PHASES = 128  # the nearest row then errs by -57 dB on a pulse at two samples a symbol
_STOP_BAND_DB = 65  # an interferer 60 dB above the noise, outside the band, aliases in under it
_PHASE_ERROR_DB = 56  # from taking the nearest row, at the edge of a low-pass filter's pass band
_SLOPE_STEP = 1e-3  # of a central difference, in samples: it errs by under -110 dB
# The midpoint rule over the widest spectrum, in cycles per symbol. Pulses repeat after 256 symbols.
_FREQUENCY_STEP = 1 / 256
_FREQUENCIES = np.arange(0.5, 1 / _FREQUENCY_STEP) * _FREQUENCY_STEP


def tap_times(taps: int, phases: int = PHASES) -> Floats:
    """Where each tap of a polyphase table lies, in samples after the point."""
    return np.arange(taps) - (taps // 2 - 1) - np.arange(phases + 1)[:, None] / phases


def root_pulse(times: Floats, rolloff: float) -> Floats:
    """The unit-energy root-raised-cosine pulse, at times in symbols."""
    return _inverse_transform(times, root_spectrum(_FREQUENCIES, rolloff))


def filtered_pulses(times: Floats, rolloff: float, offsets: Floats) -> Floats:
    """Pulses after the matched filter, as (*times.shape, offsets).

    A carrier offset v, in cycles per symbol, makes the raised cosine lower and wider. It also
    turns it by exp(j pi v t), which is left out here.
    """
    frequencies = _FREQUENCIES[:, None]
    halves = (root_spectrum(frequencies + sign * offsets / 2, rolloff) for sign in (1, -1))
    return _inverse_transform(times, np.multiply(*halves))


def low_pass_table(pass_edge: float, stop_edge: float) -> Floats:
    """A Kaiser-windowed sinc with these edges, in cycles per sample.

    The length and the window's beta are Kaiser's formulas (Oppenheim and Schafer, 7.6). A time that
    is rounded to 1 / phases has an RMS error of 1 / (phases sqrt(12)).
    """
    phases = int(np.ceil(2 * np.pi * pass_edge / 12**0.5 * 10 ** (_PHASE_ERROR_DB / 20)))
    taps = 2 * int(np.ceil((_STOP_BAND_DB - 8) / (28.7 * (stop_edge - pass_edge))))
    times = tap_times(taps, phases)
    window = np.i0(0.1102 * (_STOP_BAND_DB - 8.7) * np.sqrt(1 - (2 * times / taps) ** 2))
    table = window * np.sinc((pass_edge + stop_edge) * times)
    return table / table.sum(axis=1, keepdims=True)


def power_response(table: Floats, frequencies: Floats) -> Floats:
    """Of a low-pass table, at frequencies in cycles per input sample. It leaves no images."""
    phasors = np.exp(2j * np.pi * frequencies[:, None] * np.arange(table.shape[1]))
    return abs(np.einsum("ft,t->f", phasors, table[0])) ** 2 * (abs(frequencies) < 0.5)


def interpolation_tables(taps: int, band_edge: float) -> tuple[Floats, Floats]:
    """Least-squares tables for the value and the slope of a band-limited signal."""
    times = tap_times(taps)
    inverse = np.linalg.inv(np.sinc(2 * band_edge * (times[0] - times[0, :, None])))

    def table(shift: float) -> Floats:
        return np.sinc(2 * band_edge * (times - shift)) @ inverse

    return table(0), (table(_SLOPE_STEP) - table(-_SLOPE_STEP)) / (2 * _SLOPE_STEP)


def root_spectrum(frequencies: Floats, rolloff: float) -> Floats:
    """The matched filter's response, at frequencies in cycles per symbol."""
    into_slope = (abs(frequencies) - (1 - rolloff) / 2) / rolloff
    return np.cos(np.pi / 2 * np.clip(into_slope, 0, 1))


def _inverse_transform(times: Floats, spectrum: Floats) -> Floats:
    cosines = np.cos(2 * np.pi * times.reshape(-1, 1) * _FREQUENCIES) * (2 * _FREQUENCY_STEP)
    # After a matrix product, BLAS's threads would spin for a tenth of a second.
    return np.einsum("tf,f...->t...", cosines, spectrum).reshape(times.shape + spectrum.shape[1:])
