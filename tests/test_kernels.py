"""The vector kernels against plain versions on every instruction set, and the binding's checks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura import _kernels
from gr_ura.codes.code import information_density
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.sliding.tracks import Guess
from gr_ura.transmit.packet import packet_symbols
from models import BITS, SMALL, cancel, codeword_of, model_of, model_with
from streams import noise

pytestmark = pytest.mark.usefixtures("instruction_set")


@given(st.integers(1, 37), st.integers(2, 70), st.integers(1, 600), st.integers(1, 3))
def test_correlation(count, length, starts, antennas):
    pilots = noise(count * length, 1).reshape(count, length)
    pilots /= abs(pilots)
    samples = noise(antennas * (starts + length - 1), 2).reshape(antennas, -1)
    weights = 1 + abs(samples[:, ::-1]).clip(max=0.9)
    windows = [
        np.lib.stride_tricks.sliding_window_view(x, length, 1) for x in (samples * weights, weights)
    ]
    plain = (abs(windows[0] @ pilots.conj().T) ** 2 / windows[1].sum(2)[..., None]).sum(0)
    (metrics,), (choices,) = PilotBank(pilots).search(samples[None], weights[None], 0.0)
    assert metrics == pytest.approx(plain.max(axis=1), rel=1e-3, abs=1e-4)
    assert plain[np.arange(starts), choices] == pytest.approx(metrics, rel=1e-3, abs=1e-4)


@given(st.integers(1, 3), st.sampled_from([32, 128, 512]))
def test_demodulation(fading, antennas, length):
    profile = fading.replace(**{**SMALL, "code_length": length, "message_bits": 16})
    samples, book = noise(antennas * 2000).reshape(antennas, -1), profile.make_codebook()
    samples[:, 77:1077] += 0.2j * packet_symbols(profile, 1, np.resize(BITS, length))
    model, rows = model_with(profile, samples, 77)
    model.tracks.estimate(rows)
    result, gains = model.tracks.demodulate(rows, Guess()), model.estimates(rows).gain.T

    weights = model.window.precision(77, 1000)[:, book.patterns[1]]
    received, size = samples[:, 77 + book.patterns[1]], book.data_amplitude * gains
    llrs = 4 * (size.conj() * weights * received).real.sum(0)
    doubt = 1 / (1 + np.exp(abs(llrs.astype(float))))
    entropy = -(doubt * np.log2(doubt) + (1 - doubt) * np.log2(1 - doubt)).sum()
    data_llr = np.log(np.cosh(llrs / 2)).sum() - (weights * abs(size) ** 2).sum()
    assert result.llrs[0] * book.scrambler_signs[1] == pytest.approx(llrs.clip(-16, 16), abs=1e-3)
    assert result.information == pytest.approx([length - entropy], abs=2e-3 * length)
    assert result.detection_llr == pytest.approx(
        model.tracks.metric[rows] + data_llr, abs=2e-3 * length
    )


@given(st.integers(1, 1024))
def test_information_density(length):
    llrs = 4 * noise(length).view(np.float32).reshape(2, length)
    signs = np.sign(noise(length, 1).view(np.float32)).reshape(2, length)
    plain = (1 - np.log2(1 + np.exp(-llrs * signs.astype(float)))).sum(1)
    assert information_density(llrs, signs < 0) == pytest.approx(plain, abs=2e-3 * length)


def test_scrambled_words_are_decoded_and_noise_is_not(fading):
    book, indices = fading.make_codebook(), np.array([3, 0, 7])
    body = np.random.default_rng(0).integers(2, size=(3, fading.body_bits), dtype=np.uint8)
    signs = 1 - 2.0 * (book.code.encode(body) ^ book.scramblers(indices))
    llrs = 2 * (signs * [[1], [0], [1]] + noise(768).view(np.float32).reshape(3, -1))
    decoder = WordDecoder(fading, threads=2)
    words = decoder.decode(indices, llrs, (1, 8))
    assert words.valid.tolist() == [True, False, True]
    assert (words.body[::2] == body[::2]).all()
    assert (words.signs[::2] == signs[::2]).all()
    assert words.density == pytest.approx(
        information_density(llrs, signs < 0) * words.valid, abs=0.1
    )


def test_the_window_keeps_its_weights_current(fading):
    profile = fading.replace(**{**SMALL, "packet_length": 20_000, "code_length": 1024})
    samples = 2**0.5 * noise(20_000) + 2j * packet_symbols(profile, 1, np.resize(BITS, 1024))
    model, rows = model_with(profile, samples[None], 0)
    window, book = model.window, profile.make_codebook()
    assert window.noise_power() > 3
    model.tracks.refit(rows)
    variance = np.zeros(20_000)
    variance[book.patterns[1]] = abs(model.estimates(rows).gain[0, 0] * book.data_amplitude) ** 2
    floor = window._blocks()[:, 0, 1].repeat(window.block)
    assert floor == pytest.approx(np.full(20_000, 2), rel=0.25)
    assert window.precision(0, 20_000)[0] == pytest.approx(1 / (floor + variance), rel=1e-4)
    plain = 4000 / np.exp(np.log(1 / window.precision(0, 4000).reshape(4, -1).mean(1)).mean())
    assert window.weights(np.zeros(1), 4000) == pytest.approx([plain], rel=1e-3)
    with pytest.raises(ValueError, match="read-only"):
        window.residual(0, 5)[:] = 0


def test_the_window_slides_without_losing_a_sample(fading):
    samples = noise(12_000)[None]
    window = model_with(fading.replace(**SMALL), samples[:, :1000], 77)[0].window
    for first in range(1000, 12_000, 1000):
        window.advance(samples[:, first : first + 1000].copy(), np.ones((1, 1000), bool))
        assert (window.residual(first, 1000) == samples[:, first : first + 1000]).all()
        assert not window.residual(first + 1000, 1000).any()


@pytest.mark.parametrize("preset", ["fading", "radio"])
def test_threads_leave_the_same_window_after_a_sweep_of_overlapping_tracks(preset):
    profile, random = gr_ura.load_profile(preset, **SMALL), np.random.default_rng(0)
    places = random.permutation(7000)[:200] + 100, random.integers(profile.index_count, size=200)

    def residual_after_sweeps(threads):
        model, rows = model_with(profile, noise(10_000)[None], *places, threads=threads)
        model.tracks.estimate(rows)
        for _ in range(5):
            model.tracks.refit(rows)
        return model.window.residual(0, 10_000)

    alone = residual_after_sweeps(1)
    assert np.var(alone) < 0.99 * np.var(noise(10_000))
    assert (residual_after_sweeps(2) == alone).all()
    assert (residual_after_sweeps(3) == alone).all()


@pytest.mark.parametrize("ridge", [0, 30])
def test_the_symbol_model_fits_demodulates_and_cancels(fading, ridge):
    profile, gains = fading.replace(**SMALL), np.array([[0.6 - 0.8j], [2j]])
    packet, disturbance = packet_symbols(profile, 1, BITS), 0.1 * noise(4000).reshape(2, -1)
    samples = np.pad(gains * packet, ((0, 0), (77, 923))) + disturbance
    model, rows = model_with(profile, samples, 77)
    window, pilot = model.window, packet[:101]

    weights = window.precision(77, 101).copy()
    model.tracks.refit(rows, ridge)
    plain = (weights * samples[:, 77:178]) @ pilot.conj() / (weights @ abs(pilot) ** 2 + ridge)
    assert model.estimates(rows).gain[0] == pytest.approx(plain, rel=1e-4)
    before = window.residual(0, 2000).copy()
    demodulated = model.tracks.demodulate(rows, Guess(refinements=2))
    assert ((demodulated.llrs < 0) == codeword_of(model, BITS)).all()
    assert (window.residual(0, 2000) == before).all()

    cancel(model, rows, demodulated)
    model.tracks.refit(rows)
    assert window.residual(0, 2000) == pytest.approx(disturbance, abs=0.1)
    model.tracks.restore(rows)
    assert window.residual(0, 2000) == pytest.approx(samples, abs=1e-4)


def test_the_pattern_model_fits_a_gain_to_the_energy_alone():
    profile = gr_ura.load_profile("gaussian", packet_length=2000, code_length=128, power_ratio=1)
    disturbance = noise(4000).real
    samples = np.pad(0.8 * packet_symbols(profile, 1, BITS), (77, 1923)) + disturbance
    model, rows = model_with(profile, samples[None], 77)
    for _ in range(3):
        model.tracks.refit(rows)
    assert model.estimates(rows).gain[0] == pytest.approx([0.8], abs=0.04)
    demodulated = model.tracks.demodulate(rows, Guess())
    assert ((demodulated.llrs < 0) == codeword_of(model, BITS)).all()
    cancel(model, rows, demodulated)
    model.tracks.refit(rows)
    assert model.window.residual(0, 4000)[0] == pytest.approx(disturbance, abs=0.15)


@pytest.mark.parametrize(
    "place",
    [
        {"starts": -1e4},
        {"starts": 1e6},
        {"starts": np.nan},
        {"indices": 16},
        {"frequencies": np.inf},
    ],
)
def test_a_track_that_would_leave_its_arrays_is_refused(fading, place):
    with pytest.raises(ValueError, match=r"outside|out of range"):
        model, rows = model_with(
            fading.replace(**SMALL), noise(2000)[None], **{"starts": 77} | place
        )
        model.tracks.demodulate(rows, Guess())


def test_shapes_and_types_are_checked(fading):
    model, rows = model_with(fading.replace(**SMALL), noise(2000)[None], 77)
    with pytest.raises(TypeError, match="rows must be a contiguous array of int64"):
        model.tracks.demodulate(rows.astype(np.int16), Guess())
    with pytest.raises(ValueError, match="a row is out of range"):
        model.tracks.refit(rows + 1)
    with pytest.raises(ValueError, match=r"codewords must have the shape \(1, 128\)"):
        model.tracks.cancel(
            rows, np.zeros((1, 28), np.uint8), np.zeros((2, 128), np.uint8), np.zeros((1, 0))
        )
    with pytest.raises(ValueError, match="outside the window"):
        model.window.residual(-1, 10)
    with pytest.raises(ValueError, match="power of two"):
        _kernels.Correlator(np.zeros((2, 24), np.complex64), 300)


@given(st.integers(1, 256), st.integers(1, 5), st.integers(1, 20))
def test_a_pilots_power_at_every_frequency(length, step, starts):
    pilot, samples = noise(length, 1), noise(length + step * (starts - 1), 2)
    weights = abs(noise(starts, 3))
    spans = np.lib.stride_tricks.sliding_window_view(samples, length)[::step]
    plain = weights[:, None] * abs(np.fft.fft(spans * pilot.conj(), 256)) ** 2
    highest, total = _kernels.Transform(256).pilot_powers(samples, pilot, step, weights)
    assert highest == pytest.approx(plain.max(axis=0), rel=1e-3, abs=1e-3)
    assert total == pytest.approx(plain.sum(axis=0), rel=1e-3, abs=1e-3)


@given(st.integers(0, 5000))
def test_moments(length):
    samples = noise(length) + np.complex64(0.5j)
    plain = samples.sum(), (abs(samples) ** 2).sum()
    assert _kernels.moments(samples) == pytest.approx(plain, rel=1e-4, abs=1e-4)


def test_the_symbol_search_drops_the_faint_peaks_that_have_no_data(fading):
    samples = noise(30_000)[None]
    samples[0, 77:10_077] += 0.085 * packet_symbols(fading, 1, np.resize(BITS, 512))
    model = model_of(fading, samples)
    every, kept = model.correlate(0, 10_000, 6), model.detect(0, 10_000, 6)
    assert 6 < every.metric[every.start == 77].item() < 16
    assert 77 in kept.start and set(kept.start) <= set(every.start)
    assert len(every.start) > 300 and len(kept.start) < len(every.start) / 10


def test_the_noise_around_a_packet_follows_a_jump_in_level(fading):
    samples = noise(40_000)[None] * np.repeat(np.float32([1, 1.3, 1, 10]), 10_000)
    window = model_of(fading, samples).window
    assert window.noise_power() == pytest.approx(1, rel=0.1)
    around = window.noise_around(np.array([0.0, 10e3, 30e3]), 10_000, 1.0, 5)
    assert around == pytest.approx([1, 1, 100], rel=0.1)
