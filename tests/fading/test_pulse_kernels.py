"""The pulse kernels on every instruction set, against the transmitter's closed-form pulses."""

import numpy as np
import pytest

import gr_ura
from gr_ura import _kernels
from gr_ura.receive.sliding.tracks import Guess, Motion
from gr_ura.schemes.fading.radio.pattern_search import PatternSearch
from gr_ura.thread_pool import thread_pool
from gr_ura.transmit.packet import packet_symbols
from gr_ura.transmit.pulse import Oscillator, root_raised_cosine, shape_pulses
from models import BITS, SMALL, cancel, codeword_of, model_with
from streams import noise

pytestmark = pytest.mark.usefixtures("instruction_set")
PROFILE = gr_ura.load_profile("radio", **SMALL)
ANCHORED = PROFILE.replace(known_symbols=32, modulation="pi/2-bpsk", pilot="pi/2-bpsk")
START, LENGTH, RATE = 116.3, 4000, 250e3
TIME = (np.arange(LENGTH) - START) / 2000  # in packet durations
FOLLOW = Guess(refinements=2, motion=Motion.IF_SEEN)


def received(profile=PROFILE, offset_hz=0.0, delay=0.0, channel=1.0):
    """One packet after a matched filter. `channel` multiplies it before the filter."""
    oscillator = Oscillator(offset_hz, 0, offset_hz / 868)
    sent = shape_pulses(profile, packet_symbols(profile, 1, BITS), None, 100.3 + delay, oscillator)
    sent = np.pad(sent, (0, LENGTH - len(sent))) * channel
    return np.convolve(sent, root_raised_cosine(np.arange(-24, 25) / 2, 0.25) / 2, "same")


def cancelled(profile, samples, offset_hz=0.0, guess=FOLLOW):
    """The model after a rough detection, demodulation and refits, and the residual in dB."""
    model, rows = model_with(profile, np.atleast_2d(samples), 116, 1, (offset_hz + 200) / RATE)
    model.tracks.estimate(rows)
    model.tracks.refit(rows)
    demodulated = model.tracks.demodulate(rows, guess)
    assert ((demodulated.llrs < 0) == codeword_of(model, BITS)).all()
    cancel(model, rows, demodulated)
    for _ in range(3):
        model.tracks.refit(rows)
    return model, rows, 10 * np.log10(np.var(model.window.residual(0, LENGTH)) / np.var(samples))


@pytest.mark.parametrize("profile", [PROFILE, ANCHORED], ids=["plain", "anchored"])
@pytest.mark.parametrize("offset_hz", [-900, 15e3])
def test_a_steady_packet_is_found_cancelled_and_restored(profile, offset_hz):
    samples = received(profile, offset_hz) + 1e-3 * noise(LENGTH)
    model, rows, residual_db = cancelled(profile, samples, offset_hz)
    estimates = model.estimates(rows)
    assert estimates.start == pytest.approx([START], abs=0.06)
    assert estimates.offset_hz == pytest.approx([offset_hz], abs=1)
    assert estimates.gain[0] == pytest.approx([1], abs=0.03)
    assert residual_db < -36
    model.tracks.restore(rows)
    assert model.window.residual(0, LENGTH)[0] == pytest.approx(samples, abs=2e-3)


def test_demodulating_changes_nothing_and_gives_the_plain_llrs():
    samples = received() + 1.5 * received(delay=1500, channel=noise(LENGTH))
    model, rows = model_with(PROFILE, samples[None], START, refine_gains=False)
    model.tracks.estimate(rows)
    model.tracks.supply(rows, np.ones(1, np.complex64), True)
    before = model.estimates(rows), model.window.residual(0, LENGTH).copy()
    llrs = model.tracks.demodulate(rows, FOLLOW).llrs[0]
    assert str(model.estimates(rows)) == str(before[0])
    assert (model.window.residual(0, LENGTH) == before[1]).all()

    book = PROFILE.make_codebook()
    places = START + 2 * book.patterns[1]
    values = np.sinc(places[:, None] - np.arange(LENGTH)) @ samples
    weights = model.window.precision(0, LENGTH)[0, np.rint(places).astype(int)]
    plain = 4 * book.data_amplitude * weights * values.real * book.scrambler_signs[1]
    assert llrs == pytest.approx(plain.clip(-16, 16), rel=0.1, abs=0.8)


@pytest.mark.parametrize(
    ("channel", "most_db"),
    [
        (np.exp(8j * TIME**2), -36),  # drift
        (np.exp(1.5j * np.sin(9 * TIME)), -26),  # a phase that no polynomial follows
        (1 + 0.6 * np.exp(5j * TIME), -34),  # a fade
    ],
)
def test_a_moving_channel_is_followed(channel, most_db):
    assert cancelled(PROFILE, received(channel=channel) + 1e-3 * noise(LENGTH))[2] < most_db


def test_known_symbols_keep_the_sign_through_a_null():
    channel = np.cos(3.5 * TIME) + 0.08j
    assert cancelled(ANCHORED, received(ANCHORED, channel=channel) + 1e-3 * noise(LENGTH))[2] < -30


@pytest.mark.parametrize("delay", [0.6, 1.25, 3.75, 4.3])
def test_an_echo_is_cancelled_with_its_packet(delay):
    samples = received() + received(delay=delay, channel=0.3j)
    assert cancelled(PROFILE, samples + 1e-3 * noise(LENGTH))[2] < -32


def test_a_weak_packet_gets_no_more_terms_than_it_pays_for():
    disturbance = 0.5 * np.convolve(
        noise(LENGTH), root_raised_cosine(np.arange(-24, 25) / 2, 0.25), "same"
    )
    model, *_ = cancelled(PROFILE, 1.5 * received() + disturbance)
    error = model.window.residual(0, LENGTH)[0] - disturbance
    assert np.sum(abs(error) ** 2) < 16 * np.var(disturbance)  # 32 segments would leave 64


def test_what_cannot_be_cancelled_counts_on_the_packets_own_symbols():
    jitter = np.exp(0.2j * noise(LENGTH, 3).real)
    model, *_ = cancelled(PROFILE, received(channel=jitter) + 0.02 * noise(LENGTH))
    precision = model.window.precision(116, 2000)[0, ::2]
    own = PROFILE.make_codebook().patterns[1]
    assert np.median(precision[own]) < 0.2 * np.median(np.delete(precision, own))


def test_antennas_share_timing_and_frequency_but_not_gains():
    gains = np.array([[0.6 - 0.8j], [2j]])
    samples = gains * received(offset_hz=700) + 1e-3 * noise(2 * LENGTH).reshape(2, -1)
    model, rows, residual_db = cancelled(PROFILE, samples, 700)
    assert model.estimates(rows).gain[0] == pytest.approx(gains[:, 0], abs=0.05)
    assert residual_db < -38


def test_the_ridge_shrinks_a_gain_as_lmmse_does():
    model, rows = model_with(PROFILE, (received() + 0.1 * noise(LENGTH))[None], START)
    pilot = PROFILE.make_codebook().pilots[1]
    fisher = model.window.precision(116, 202)[0, ::2] @ abs(pilot) ** 2
    model.tracks.refit(rows, ridge=fisher)
    assert abs(model.estimates(rows).gain[0, 0]) == pytest.approx(0.5, abs=0.02)


def test_a_pilot_is_found_at_its_frequency_and_not_at_an_alias():
    pilots = PROFILE.make_codebook().pilots
    search = PatternSearch(PROFILE, pilots, None)

    def find(offset_hz, reach=0.2):
        samples = received(offset_hz=offset_hz) + 0.3 * noise(LENGTH)
        window = model_with(PROFILE, samples[None], START)[0].window
        return samples, window, search.find(window, 50, 1000, (-reach, reach), 20, 0.0)

    samples, window, found = find(20e3)
    y, weights = samples[116:318:2], window.precision(116, 202)[0, ::2]
    plain = abs(np.fft.fft(weights * y * pilots[1].conj(), 256)) ** 2 / (
        weights @ abs(pilots[1]) ** 2
    )
    assert (found.index.tolist(), found.start.tolist()) == ([1], [116])
    assert found.metric == pytest.approx(
        [plain.max() / max(1, np.mean(weights * abs(y) ** 2))], rel=1e-3
    )
    assert found.frequency == pytest.approx([plain.argmax() / 512])
    assert not len(find(80e3)[2].start)
    assert find(-75e3, reach=0.33)[2].frequency == pytest.approx([-0.3], abs=0.002)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_largest_of_several_real_correlations(threads):
    templates, samples = noise(5 * 50, 1).reshape(5, -1), noise(230).real
    correlator = _kernels.Correlator(templates.conj(), 256)
    sums, choices = correlator.largest(samples.astype(np.complex64), thread_pool(threads))
    parts = (part for each in templates for part in (each.real, each.imag))
    plain = np.array([np.correlate(samples, each, "valid") for each in parts])
    assert sums == pytest.approx(plain.max(axis=0).clip(0), abs=1e-3)
    assert (choices == plain.argmax(axis=0))[sums > 0].all()
