"""The filters, the resampler and the whole front end, against formulas and plain convolution."""

import numpy as np
import pytest
from gr_ura._kernels import Resampler
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ura
from gr_ura.frontend import filters
from gr_ura.frontend.hops import HopBuffer, count_unusable
from models import front_end_of
from streams import noise

SHORT = gr_ura.load_profile("radio", packet_length=2000)


def error_db(values, truth):
    return 10 * np.log10(np.mean(abs(values - truth) ** 2) / np.mean(abs(truth) ** 2) + 1e-30)


def tones(times, frequencies):
    return np.exp(2j * np.pi * np.outer(times, frequencies)).sum(axis=1).astype(np.complex64)


def front_end_output(samples, rate, tuned_hz=0.0, tuning_offset_hz=0.0):
    """(antennas, samples) from output sample 0 on."""
    front_end = front_end_of(SHORT, rate, len(samples), tuned_hz, tuning_offset_hz=tuning_offset_hz)
    return np.hstack(list(front_end.feed(samples)))[:, -front_end.position :]


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.5, 1.0])
def test_pulses_match_their_closed_forms(rolloff):
    t = np.linspace(-8, 8, 321) + 0.0123
    slope = 4 * rolloff * t
    root = np.sin(np.pi * t * (1 - rolloff)) + slope * np.cos(np.pi * t * (1 + rolloff))
    assert error_db(filters.root_pulse(t, rolloff), root / (np.pi * t * (1 - slope**2))) < -60
    raised = np.sinc(t) * np.cos(np.pi * rolloff * t) / (1 - (2 * rolloff * t) ** 2)
    assert error_db(filters.filtered_pulses(t, rolloff, np.zeros(1))[:, 0], raised) < -60


def test_interpolation_gives_values_and_slopes():
    values, slopes = filters.interpolation_tables(8, 0.3125)
    near = tones(filters.tap_times(8).ravel(), [0.21]).reshape(values.shape)
    assert error_db((values * near).sum(axis=1), np.ones(1)) < -50
    assert error_db((slopes * near).sum(axis=1), np.array([2j * np.pi * 0.21])) < -40


@pytest.mark.parametrize(("step", "edge"), [(0.6, 0.45), (1, 0.45), (4.096, 0.088), (20, 0.018)])
def test_resampling_is_exact_in_the_pass_band_and_rejects_aliases(step, edge):
    stop_edge, shift = 1 / max(step, 1) - edge, 0.0371
    table, times = filters.low_pass_table(edge, stop_edge), np.arange(round(1500 * step))

    def resample(frequency):
        return Resampler(table, step, shift, 0, 0).push(tones(times, [frequency + shift]))[100:]

    for frequency in np.linspace(-edge, edge, 9):
        output = resample(frequency)
        assert error_db(output, tones(step * (100 + np.arange(len(output))), [frequency])) < -53
    for frequency in np.linspace(stop_edge, 0.5, 9) if stop_edge < 0.5 else ():
        assert np.mean(abs(resample(frequency)) ** 2) < 10**-5.8


@settings(max_examples=30, deadline=None)
@given(st.integers(1, 5), st.integers(1, 40), st.lists(st.integers(0, 3000), max_size=5))
def test_a_whole_step_is_a_plain_convolution_in_any_chunks(step, half, cuts):
    taps, samples = noise(2 * half, 1).real, noise(3000, 2).astype(np.complex64)
    samples[1000:1100] = np.nan
    resampler = Resampler(taps[None], step, 0.123, 0, 0)
    output = np.concatenate([resampler.push(each, 2j) for each in np.split(samples, sorted(cuts))])
    mixed = np.where(np.isnan(samples), 0, samples - 2j) * tones(np.arange(3000), [-0.123])
    plain = np.convolve(mixed, taps[::-1])[half:][::step][: len(output)]
    absent = np.isnan(samples[::step][: len(output)])
    assert len(output) >= (3000 - half - 2) // step
    assert (np.isnan(output) == absent).all()
    assert error_db(output[~absent], plain[~absent]) < -100


@pytest.mark.parametrize(
    ("rate", "tuned_hz", "offset_hz"),
    [(250e3, 0, 0), (250e3, 20e3, 0), (300e3, -9e3, 0), (2.048e6, 90e3, 400e3), (10e6, 0, -2e6)],
)
def test_the_front_end_is_the_matched_filter_on_every_antenna(rate, tuned_hz, offset_hz):
    """The reference is one long transform, of a periodic signal with our own spectrum."""
    length, count = 3 * SHORT.duration_samples(rate), 3 * SHORT.duration_samples()
    bins = np.rint(np.fft.fftfreq(count) * count).astype(int)
    response = filters.root_spectrum(2 * bins / count, SHORT.rolloff)
    spectra = np.zeros((2, length), complex)
    spectra[:, bins] = noise(2 * count).reshape(2, -1) * response
    samples = (
        np.fft.ifft(spectra) * length * tones(np.arange(length), [(tuned_hz + offset_hz) / rate])
    )
    output = front_end_output(samples.astype(np.complex64), rate, tuned_hz, offset_hz)
    plain = np.fft.ifft(spectra[:, bins] * response) * count
    assert error_db(output[:, 100:], plain[:, 100 : output.shape[1]]) < -50


@pytest.mark.parametrize("bad", [np.nan, -np.nan, np.inf, -np.inf * 1j, 1e15, -2e15j, 3e38])
def test_unusable_samples_are_counted_and_absent(bad):
    samples = np.full((2, 100), 9e14 - 9e14j, np.complex64)
    assert count_unusable(samples) == 0
    samples[1, 97] = bad
    assert count_unusable(samples) == 1
    ((hop, present),) = HopBuffer(2, 100).feed(samples)
    assert np.argwhere(~present).tolist() == np.argwhere(hop == 0).tolist() == [[1, 97]]
