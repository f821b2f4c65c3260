"""The vector kernels against plain versions on every instruction set, and the binding's checks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura import _kernels
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.demap import Symbols, demap, evidence
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.receive.sliding.window import Window
from gr_ura.schemes.fading.radio.crystal import Crystal
from gr_ura.schemes.fading.radio.grid import PulseGrid
from gr_ura.schemes.fading.symbol_grid import SymbolGrid
from gr_ura.transmit.packet import packet_symbols
from gr_ura.transmit.pulse import Oscillator, root_raised_cosine, shape_pulses
from streams import noise

SMALL = {"packet_length": 1000, "pilot_length": 101, "code_length": 128, "message_bits": 32}
BITS = np.random.default_rng(0).integers(2, size=128)


@pytest.fixture(scope="module", autouse=True, params=_kernels.supported_instruction_sets())
def instruction_set(request):
    fastest = _kernels.instruction_set()
    _kernels.select_instruction_set(request.param)
    yield
    _kernels.select_instruction_set(fastest)


def scene_with(profile, grid, samples, start):
    """The samples, and one track of index 1 that nothing has been subtracted for."""
    scene = Scene(profile, grid, len(samples), samples.shape[1], samples.shape[1])
    scene.advance(samples.astype(np.complex64), np.ones(samples.shape, bool))
    scene.window.weigh()
    return scene, scene.open_tracks(Candidates.bare(*np.array([[1], [start], [0]]), len(samples)))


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


@given(st.integers(1, 3), st.integers(1, 1024))
def test_demapping(antennas, length):
    matched = noise(2 * antennas * length).view(np.float32).reshape(2, antennas, 2, length)
    gain, ones = noise(2 * antennas, 1).reshape(2, -1), np.ones((2, antennas))
    result = demap(Symbols(matched, length * ones, 0j * ones, gain, 5 * ones), refinements=0)
    llrs = 4 * (gain.conj()[..., None] * (matched[:, :, 0] + 1j * matched[:, :, 1])).real.sum(1)
    doubt = 1 / (1 + np.exp(abs(llrs.astype(float))))
    entropy = -(doubt * np.log2(doubt) + (1 - doubt) * np.log2(1 - doubt)).sum(1)
    presence = np.log(np.cosh(llrs / 2)).sum(1) + (5 - length) * (abs(gain) ** 2).sum(1)
    assert result.llrs == pytest.approx(llrs.clip(-16, 16), abs=1e-4)
    assert result.information == pytest.approx(length - entropy, abs=2e-3 * length)
    assert result.presence == pytest.approx(presence, abs=2e-3 * length)


@given(st.integers(1, 1024))
def test_evidence(length):
    llrs = 4 * noise(length).view(np.float32).reshape(2, length)
    signs = np.sign(noise(length, 1).view(np.float32)).reshape(2, length)
    plain = (1 - np.log2(1 + np.exp(-llrs * signs.astype(float)))).sum(1)
    assert evidence(llrs, signs) == pytest.approx(plain, abs=2e-3 * length)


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
    assert words.evidence == pytest.approx(evidence(llrs, signs) * words.valid, abs=0.1)
    with pytest.raises(ValueError, match="index is out of range"):
        decoder.decode(indices + fading.index_count - 7, llrs, (1,))


def test_weighing_finds_the_floor_beneath_known_interference():
    window, count = Window(1, 20_000, 0, 20_000, 0, 1e-6), 20_000
    variance, present = 30.0 * (np.arange(count) % 3 == 0), np.arange(count)[None] % 7 > 0
    samples = noise(count) / np.std(noise(count)) * np.sqrt(2 + variance) * present
    window.advance(samples.astype(np.complex64), present)
    window.variance[0, :count] = variance
    window.weigh()
    floor = window.floor[0].repeat(window.block)[:count]
    assert floor == pytest.approx(np.full(count, 2), rel=0.25)
    assert window.precision[0, :count] == pytest.approx(present[0] / (floor + variance), rel=1e-4)


@pytest.mark.parametrize("preset", ["fading", "radio"])
def test_threads_leave_the_same_window_after_a_sweep_of_overlapping_tracks(preset):
    profile, random = gr_ura.load_profile(preset, **SMALL), np.random.default_rng(0)
    indices = random.integers(profile.index_count, size=200)
    places = indices, random.permutation(7000)[:200] + 100, np.zeros(200)

    def residual_after_sweeps(threads):
        crystal = Crystal(gr_ura.ReceiverSettings())
        grid = (
            PulseGrid(profile, crystal, 0, threads)
            if profile.has_pulse
            else SymbolGrid(profile, threads)
        )
        scene, _ = scene_with(profile, grid, noise(10_000)[None], 77)
        rows = scene.open_tracks(Candidates.bare(*places, 1))
        grid.estimate(scene.window, scene.tracks, rows)
        for _ in range(5):
            grid.refit(scene.window, scene.tracks, rows)
        return scene.window.residual[0, :10_000]

    alone = residual_after_sweeps(1)
    assert np.var(alone) < 0.99 * np.var(noise(10_000))
    assert (residual_after_sweeps(2) == alone).all()
    assert (residual_after_sweeps(3) == alone).all()


def test_the_symbol_grid_fits_gathers_and_cancels(fading):
    profile, gains = fading.replace(**SMALL), np.array([[0.6 - 0.8j], [2j]])
    packet, book = packet_symbols(profile, 1, BITS), profile.make_codebook()
    disturbance = 0.1 * noise(4000).reshape(2, -1)
    samples = np.pad(gains * packet, ((0, 0), (77, 923))) + disturbance
    scene, rows = scene_with(profile, SymbolGrid(profile), samples, 77)
    grid, window, tracks = scene.grid, scene.window, scene.tracks

    weights, pilot = window.precision[:, 77:178].copy(), packet[:101]
    grid.refit(window, tracks, rows)
    plain = (weights * samples[:, 77:178]) @ pilot.conj() / (weights @ abs(pilot) ** 2)
    assert tracks.gain[rows[0]] == pytest.approx(plain, rel=1e-4)
    assert (
        pytest.approx(np.tile(abs(plain * book.data_amplitude) ** 2, (128, 1)), rel=1e-4)
        == window.variance[:, 77 + book.patterns[1]].T
    )
    window.weigh()
    assert ((grid.demap(window, tracks, rows, 2).llrs[0] < 0) == BITS).all()

    grid.subtract_data(window, tracks, rows, 1 - 2 * BITS[None])
    grid.refit(window, tracks, rows)
    assert abs(window.variance).max() < 1e-4
    assert window.residual[:, :2000] == pytest.approx(disturbance, abs=0.1)
    scene.withdraw(rows)
    assert window.residual[:, :2000] == pytest.approx(samples, abs=1e-4)


@pytest.mark.parametrize("offset_hz", [-900, 15e3])
def test_the_pulse_grid_finds_the_path_and_cancels_it(offset_hz):
    profile = gr_ura.load_profile("radio", **SMALL)
    sent = shape_pulses(
        profile, packet_symbols(profile, 1, BITS), None, 100.3, Oscillator(offset_hz)
    )
    filtered = np.convolve(sent, root_raised_cosine(np.arange(-24, 25) / 2, 0.25) / 2, "same")
    samples = np.pad(filtered, (0, 4000 - len(sent))) + 1e-3 * noise(4000)
    grid = PulseGrid(profile, Crystal(gr_ura.ReceiverSettings(carrier_hz=1e11, spread_ppm=0)))
    scene, rows = scene_with(profile, grid, samples[None], 116)
    window, tracks = scene.window, scene.tracks
    tracks.frequency[rows] = (offset_hz + 200) / 250e3

    grid.estimate(window, tracks, rows)
    grid.refit(window, tracks, rows)
    window.weigh()
    assert ((grid.demap(window, tracks, rows, 2).llrs[0] < 0) == BITS).all()
    grid.subtract_data(window, tracks, rows, 1 - 2 * BITS[None])
    for _ in range(3):
        window.weigh()
        grid.refit(window, tracks, rows)
    assert tracks.start[rows[0]] == pytest.approx(116.3, abs=0.01)
    assert tracks.frequency[rows[0]] * 250e3 == pytest.approx(offset_hz, abs=0.5)
    assert np.var(window.residual[0, :4000]) < 3e-4 * np.var(samples)


@pytest.mark.parametrize(
    ("column", "value"),
    [("start", -1e4), ("start", 1e6), ("start", np.nan), ("index", 16), ("frequency", np.inf)],
)
def test_a_track_that_would_leave_its_arrays_is_refused(fading, column, value):
    profile = fading.replace(**SMALL)
    scene, rows = scene_with(profile, SymbolGrid(profile), noise(2000)[None], 77)
    getattr(scene.tracks, column)[rows] = value
    with pytest.raises(ValueError, match=r"outside|out of range"):
        scene.grid.demap(scene.window, scene.tracks, rows)


def test_shapes_and_types_are_checked(fading):
    profile = fading.replace(**SMALL)
    scene, rows = scene_with(profile, SymbolGrid(profile), noise(2000)[None], 77)
    with pytest.raises(TypeError, match="rows must be a contiguous array of int64"):
        scene.grid.demap(scene.window, scene.tracks, rows.astype(np.int16))
    with pytest.raises(ValueError, match=r"gains must have the shape \(1, 1\)"):
        scene.grid.subtract(scene.window, scene.tracks, rows, np.zeros((2, 1), np.complex64))
    scene.window.pseudo = scene.window.pseudo[:, :-1].copy()
    with pytest.raises(ValueError, match="pseudo must have the shape"):
        scene.grid.demap(scene.window, scene.tracks, rows)
    with pytest.raises(ValueError, match="power of two"):
        _kernels.Correlator(np.zeros((2, 24), np.complex64), 300)
    with pytest.raises(ValueError, match="after the pilot"):
        _kernels.SymbolGrid(np.ones((1, 8), np.complex64), np.array([[99]], np.int32), 1.0, 50)
