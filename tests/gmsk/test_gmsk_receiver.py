"""The continuous-phase model and its search, and the receiver that they make."""

import numpy as np
import pytest
from chips import GMSK, payload, sent, stream

import gr_ura
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.schemes.gmsk.receiver import make_front_end
from gr_ura.schemes.gmsk.search import MARGIN, find_pilots
from gr_ura.transmit.fsk import Chip
from streams import crowd, noise, payloads_of, receive, share_delivered

CHIPS = {
    "ideal": Chip(),
    "sx1262": Chip(0.504, 0.46, -4, (1, 0) * 4, 12.7),
    "rfm69": Chip(0.49, 0.6, 300, (0, 1) * 16, 2.5),
    "sudden": Chip(0.51, 0.4, -300, (1, 0, 1), 0),
}


def left_over_db(samples, rate=None):
    """The packets, and how far the energy that is left above the noise lies under the input's."""
    residuals = []
    receiver = gr_ura.Receiver(GMSK, samp_rate=rate, on_residual=residuals.append)
    packets = receiver.push(samples) + receiver.flush()
    left, scale = abs(np.concatenate(residuals)) ** 2, receiver.samp_rate / receiver.residual_rate
    excess = max(scale * left.sum() - len(samples), 1)
    return packets, 10 * np.log10(np.sum(abs(samples) ** 2) / excess)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("length", [2, 13, 41])
@pytest.mark.parametrize("name", CHIPS)
def test_a_chip_is_measured_and_cancelled_with_its_preamble_and_ramps(name, length):
    chip, data = CHIPS[name], payload(3, length)
    (packet,), depth_db = left_over_db(stream(1j * sent(data, 300.4, 55, -21_500, chip)))
    assert packet.payload == data and depth_db > (
        30 if name == "sudden" else 36 if length == 2 else 40
    )
    assert packet.start == pytest.approx(4 * 300.4, abs=0.05)
    assert packet.offset_hz == pytest.approx(-21_500, abs=1)
    assert packet.clock_ppm == pytest.approx(chip.rate_error_ppm, abs=10)
    assert packet.gain / abs(packet.gain) == pytest.approx(1j, abs=0.05)
    assert packet.ebn0_db == pytest.approx(55 + 7.9, abs=0.7)


@pytest.mark.parametrize("pattern", [(1, 0), (1,), (0,)], ids=["preamble", "high", "low"])
def test_a_ramp_that_is_modulated_or_eats_into_the_packet(pattern):
    def ramped(chip, first, bits=12):
        samples = sent(payload(4), 200, 50, 3000, chip)
        return samples * np.clip((np.arange(len(samples)) / 4 - first) / bits, 0, 1)

    assert left_over_db(stream(ramped(Chip(preamble=(pattern * 12)[:12]), 187.5)))[1] > 36
    assert left_over_db(stream(ramped(Chip(), 199.5, 6)))[1] > 36


@pytest.mark.parametrize("delay_symbols", [0.3, 1.1])
def test_echoes_are_cancelled(delay_symbols):
    paths = sent(payload(5), 200, 50, 9000), 0.4j * sent(payload(5), 200 + delay_symbols, 50, 9000)
    packets, depth_db = left_over_db(stream(*paths))
    assert len(packets) == 1 and depth_db > 34


@pytest.mark.parametrize("rate", [None, 130e3, 240e3, 2.048e6])
def test_every_length_shares_a_channel_with_no_setting(rate):
    payloads = [payload(k, k) for k in range(1, 49)]
    packets = [
        sent(each, 50 + 400 * k, 10 + k % 7, 150 * (k % 5), rate=rate)
        for k, each in enumerate(payloads)
    ]
    assert payloads_of(receive(GMSK, stream(*packets), rate)) == sorted(payloads)


@pytest.mark.parametrize("esn0_db", [40, 60])
def test_the_click_of_a_chip_without_a_ramp_is_no_pilot(esn0_db):
    for start in np.arange(400, 404, 0.25):
        samples = stream(sent(payload(6), start, esn0_db, 17e3, Chip(ramp_bits=0)))
        assert payloads_of(receive(GMSK, samples)) == [payload(6)]


def test_a_weak_packet_decodes_under_one_that_is_40_db_stronger():
    strong = sent(payload(1, 48), 300, 40, 700, CHIPS["sx1262"])
    weak = sent(payload(2), 270, 0, -400, CHIPS["rfm69"])
    assert len(receive(GMSK, stream(strong, weak))) == 2


def test_a_size_that_was_misread_under_a_burst_is_read_again():
    """The strong packet begins on the part of the weak one's pilot that names its size."""
    for k in range(8):
        weak, strong = sent(payload(k, 30), 200, 8), sent(payload(20 + k), 262, 25, 900)
        assert len(receive(GMSK, stream(weak, strong, seed=k))) == 2


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize(("is_fine", "start_error"), [(True, 0.4), (False, 0.6)])
def test_the_search_gives_each_sizes_start_and_frequency(antennas, is_fine, start_error):
    truth = [(0, 100.2, -39e3), (1, 600.6, 8e3), (2, 1400, 1e3), (3, 2800.5, 30e3)]
    packets = [sent(payload(k, GMSK.sizes[k].payload_bytes), at, 3, hz) for k, at, hz in truth]
    samples = np.array([stream(*packets, seed=a) for a in range(antennas)])
    found, _ = find_pilots(
        codebook(GMSK),
        samples,
        np.ones(samples.shape, "f"),
        (-0.16, 0.16),
        24 * antennas,
        is_fine=is_fine,
    )
    found = found.take(found.start.argsort())
    indices, starts, offsets_hz = np.transpose(truth)
    assert list(found.index) == list(indices)
    assert (found.start + MARGIN) / 4 == pytest.approx(starts, abs=start_error)
    assert found.frequency * GMSK.sample_rate() == pytest.approx(offsets_hz, abs=200)


def test_the_searchs_false_peaks_do_not_depend_on_the_level():
    def peaks(scale):
        samples = scale * noise(100_000)[None]
        return len(
            find_pilots(codebook(GMSK), samples, np.ones(samples.shape, "f"), (0, 0), 11)[0].start
        )

    assert 10 < peaks(1) < 150 and abs(peaks(1e-9) - peaks(1)) + abs(peaks(1e9) - peaks(1)) <= 2


MIXED = {"fading": "none", "ebn0_db": 25.9, "packets_per_s": 100, "min_bytes": 1, "max_bytes": 48}


@pytest.mark.parametrize(
    ("scene", "changes", "most_missed"),
    [
        ("plain", {"packets_per_s": 312}, 0.11),
        ("plain", {}, 0.14),
        ("plain", MIXED, 0.02),
        ("plain", {"packets_per_s": 312, "antennas": 2, "ebn0_db": 8}, 0.06),
        ("street", {}, 0.06),
        ("near-far", {"packets_per_s": 312}, 0.05),
        ("chips", {}, 0.09),
        ("drive", {"packets_per_s": 312}, 0.14),
    ],
)
def test_scenes(scene, changes, most_missed):
    """So few packets find only gross faults. docs/channels.md has the rates."""
    score = gr_ura.measure(gr_ura.scene(scene, GMSK, **changes), 300, seed=5).score
    assert score.pupe <= most_missed and score.false == 0


@pytest.mark.parametrize(("ebn0_db", "effort"), [(3, 1), (4.5, 0)])
def test_a_faint_lone_packet_decodes_even_at_the_least_effort(ebn0_db, effort):
    starts, receiver = 100.3 + 801.1 * np.arange(80), gr_ura.Receiver(GMSK)
    packets = [sent(payload(k), at, ebn0_db - 7.89, 1700 - 40 * k) for k, at in enumerate(starts)]
    receiver.effort = effort
    assert len(receiver.push(stream(*packets)) + receiver.flush()) >= 77


def test_equal_headers_lose_no_more_packets():
    def delivered(payloads):
        samples, truth = crowd(GMSK, 5, 14, 50, seed=6, payloads=payloads)
        return share_delivered(receive(GMSK, samples), truth)

    assert delivered(lambda k: b"same header" + k.to_bytes(2, "big")) > delivered(payload) - 0.02


def test_results_depend_on_neither_chunks_nor_threads_nor_scale():
    samples, _ = crowd(GMSK, 4, 16, 10, seed=7)
    expected = receive(GMSK, samples)
    assert receive(GMSK, samples, chunk=777) == receive(GMSK, samples, threads=2) == expected != []
    for scale in (2.0**-30, 2.0**30):
        assert payloads_of(receive(GMSK, samples * np.float32(scale))) == payloads_of(expected)


def test_another_seed_is_another_network():
    samples, _ = crowd(GMSK.replace(seed=2), 2, 30, 10)
    assert receive(GMSK, samples) == [] != receive(GMSK.replace(seed=2), samples)


def test_a_packet_with_a_gap_decodes():
    samples, receiver = stream(sent(payload(1), 200, 12)), gr_ura.Receiver(GMSK)
    packets = receiver.push(samples[:1700]) + receiver.skip(700) + receiver.push(samples[2400:])
    assert payloads_of(packets + receiver.flush()) == [payload(1)]


def test_marginal_packets_that_start_at_the_windows_edge():
    """A word that is judged again must not move its track out of the window."""
    model, random = gr_ura.Receiver(GMSK).driver._model, np.random.default_rng(1)
    hop, edge = model.window.hop, model.earliest_start % model.window.hop
    starts = (edge + hop * np.arange(1, 61) + random.uniform(-0.6, 0.6, 60)) / GMSK.oversampling
    samples = stream(*(sent(payload(k), start, 2 - 7.89) for k, start in enumerate(starts)))
    assert len(receive(GMSK, samples)) >= 48


@pytest.mark.parametrize("rate", [250e3, 1.024e6])
def test_a_front_end_that_joins_a_stream_gives_the_same_hops(rate):
    """Or the cores of `decode` would search other starts than one core does."""
    setup, longest = Setup(GMSK, gr_ura.ReceiverSettings(), rate), GMSK.sizes[-1]
    whole, joined = (make_front_end(setup, longest.packet_length) for _ in range(2))
    duration = GMSK.duration_samples(size=longest)
    first, samples = round(9 * duration * whole.scale), noise(round(0.26 * rate))[None]
    joined.begin(first)
    assert (joined.position - whole.position) % duration == 0
    ours, theirs = list(joined.feed(samples[:, first:])), list(whole.feed(samples))
    assert all(map(np.array_equal, ours[-2:], theirs[-2:]))
