import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import gr_ura
from gr_ura import UraError
from gr_ura.simulate.montecarlo import run_stream
from gr_ura.transmit import message
from streams import crowd, noise, payloads_of, receive, share_delivered

ALGORITHMS = ["default", "paper"]
N = 10_000


@pytest.fixture(scope="module")
def busy(fading):
    samples, sent = crowd(fading, 40, 12, 5)
    return samples, sent, receive(fading, samples)


@pytest.mark.parametrize(
    ("profile", "load", "ebn0_db", "algorithm"),
    [
        ("fading", 100, 10.9, "default"),
        ("fading", 300, 12.5, "default"),
        ("fading", 50, 10.6, "paper"),
        ("fading-plus", 200, 10.6, "default"),
        ("fading-plus", 300, 11.4, "default"),
        pytest.param("fading-plus@400", 400, 14, "default", marks=pytest.mark.slow),
    ],
)
def test_a_crowd_is_decoded_at_the_target_energy(profile, load, ebn0_db, algorithm):
    scenario = gr_ura.Scenario(
        profile=gr_ura.load_profile(profile),
        load=load,
        ebn0_db=ebn0_db,
        settings=gr_ura.ReceiverSettings(algorithm=algorithm),
    )
    score = run_stream(scenario, max(14, 4 + 1500 // load), seed=2).score
    assert 0.04 < score.pupe < 0.115
    assert score.false <= (0.02 if algorithm == "paper" else 0.002) * score.sent


def test_the_paper_receiver_gains_from_reestimation_and_cancellation(fading):
    samples, _ = crowd(fading, 90, 11, 4)
    variants = ({}, {"reestimate": False}, {"cancel": False})
    counts = [len(receive(fading, samples, algorithm="paper", **more)) for more in variants]
    assert counts[0] > counts[1] > 1.3 * counts[2]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_clean_packets_from_the_first_sample_to_the_last(fading, algorithm):
    payloads = [bytes(13), b"same" + bytes(9), b"same" + bytes(9), b"\xff" * 12 + b"\xf0"]
    samples = np.concatenate([gr_ura.modulate(fading, each) for each in payloads])
    packets = receive(fading, samples, algorithm=algorithm)
    assert [(p.payload, p.start) for p in packets] == list(
        zip(payloads, range(0, 4 * N, N), strict=True)
    )
    assert [p.gain for p in packets] == pytest.approx([1] * 4, abs=1e-2)


def test_reports_match_the_truth(busy):
    _, sent, packets = busy
    truth = {each.payload: each for each in sent}
    assert share_delivered(packets, sent) > 0.88
    for packet in packets:
        _, start, link = truth[packet.payload]
        assert packet.start == start
        assert packet.gain == pytest.approx(link.gain[0], abs=0.1)
        assert packet.ebn0_db == pytest.approx(12 + 20 * np.log10(abs(link.gain[0])), abs=2)


@settings(max_examples=5)
@given(chunk=st.integers(50, 30_000))
def test_any_chunking_gives_the_same_packets(fading, busy, chunk):
    assert receive(fading, busy[0], chunk=chunk) == busy[2]


def test_threads_give_the_same_packets(fading, busy):
    assert receive(fading, busy[0], threads=3) == busy[2]


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 3e4, 1e12])
def test_the_scale_does_not_matter(fading, busy, scale):
    scaled = receive(fading, busy[0] * np.float32(scale))
    assert len(set(payloads_of(scaled)) ^ set(payloads_of(busy[2]))) <= 1


@pytest.mark.parametrize(
    "make", [lambda n: b"sensor" + n.to_bytes(4, "big"), lambda n: bytes(13)], ids=["count", "zero"]
)
def test_structured_payloads_do_as_well_as_random_ones(fading, make):
    scenario = gr_ura.Scenario(profile=fading, load=100, ebn0_db=10.9)
    random, structured = (run_stream(scenario, 14, 3, payloads).score for payloads in (None, make))
    assert structured.pupe < random.pupe + 0.03
    assert structured.false <= 1


def test_packets_come_within_five_durations_of_their_end(fading):
    samples, _ = crowd(fading, 150, 11.2, 9)
    receiver, delays = gr_ura.Receiver(fading), []
    for first in range(0, len(samples), 1000):
        delays += [first + 1000 - p.start - N for p in receiver.push(samples[first : first + 1000])]
    assert 0 <= min(delays) <= np.median(delays) < 2 * N
    assert max(delays) <= 5 * N


def test_unusable_samples_are_blanked_and_counted(fading, busy):
    samples, receiver = busy[0].copy(), gr_ura.Receiver(fading)
    samples[12_000:12_300], samples[::4001] = np.nan, complex(np.inf, 0)
    packets = receiver.push(samples) + receiver.flush()
    assert receiver.statistics.blanked == np.count_nonzero(~np.isfinite(samples))
    assert share_delivered(packets, busy[1]) > 0.85


def _foreign_signals():
    count = 20 * N
    time, white = np.arange(count), noise(count)
    yield "noise", white
    yield "silence", 0 * white
    yield "dc", np.ones(count)
    yield "tone", np.exp(0.3j * time) + 0.01 * white
    yield "chirp", np.exp(1e-4j * time**2)
    yield "bpsk", np.sign(white.real)
    yield "bursts", white * (time % 7000 < 500) + 0.01 * white[::-1]
    yield "impulses", white * (abs(white[::-1]) > 1.8)
    yield "audio", signal.lfilter([1], [1, -0.98], white.real) * (1 + 0.9j) * np.sin(time / 3000)


@pytest.mark.parametrize("profile", ["fading", "radio"])
@pytest.mark.parametrize("name", [name for name, _ in _foreign_signals()])
def test_other_signals_give_no_packets(profile, name):
    assert receive(gr_ura.load_profile(profile), dict(_foreign_signals())[name]) == []


def test_the_residual_is_the_input_less_its_packets(fading, busy):
    pieces = []
    receiver = gr_ura.Receiver(fading, on_residual=pieces.append)
    for first in range(0, len(busy[0]), 7000):
        receiver.push(busy[0][first : first + 7000])
        assert sum(map(len, pieces)) >= receiver.statistics.samples - receiver.residual_lag
    receiver.flush()
    residual = np.concatenate(pieces)
    assert len(residual) == len(busy[0])
    assert np.var(residual) == pytest.approx(100 / 10**1.2, rel=0.1)


def test_a_flushed_receiver_starts_a_new_stream(fading):
    receiver, samples = gr_ura.Receiver(fading), np.pad(gr_ura.modulate(fading, b"a"), (123, 0))
    starts = [p.start for _ in range(2) for p in receiver.push(samples) + receiver.flush()]
    assert starts == [123, 10_246]


def test_it_recovers_from_overload(fading):
    parts = [crowd(fading, load, 12, 7, seed) for seed, load in enumerate((1000, 100))]
    packets = receive(fading, np.concatenate([samples for samples, _ in parts]))
    assert len(set(payloads_of(packets)) & set(payloads_of(parts[1][1]))) > 0.88 * len(parts[1][1])


def test_less_effort_loses_only_some_packets(fading):
    samples, sent = crowd(fading, 100, 11, 6)
    receivers = gr_ura.Receiver(fading), gr_ura.Receiver(fading)
    receivers[1].effort = 0.2
    full, shed = (share_delivered(r.push(samples) + r.flush(), sent) for r in receivers)
    assert full > shed > 0.7
    assert receivers[0].statistics.shed == 0 < receivers[1].statistics.shed


def test_two_antennas_beat_two_receivers(fading):
    samples, sent = crowd(fading.replace(antennas=2), 100, 4.9, 6)
    merged = {each.payload for antenna in samples for each in receive(fading, antenna)}
    assert share_delivered(receive(fading, samples), sent) > 0.03 + len(merged) / len(sent) > 0.8


@pytest.mark.parametrize(
    "changes",
    [
        {"message_bits": 256, "code_length": 1024, "length_byte": True},
        {"message_bits": 8, "code_length": 32, "crc_bits": 11, "index_bits": 0},
        {"packet_length": 997, "pilot_length": 200, "code_length": 256, "index_bits": 6},
    ],
)
def test_other_profiles(fading, changes):
    profile = fading.replace(**changes)
    samples, sent = crowd(profile, 3, 25, 8)
    assert len(receive(profile, samples)) >= 0.85 * len(sent)


def test_a_gap_keeps_times_right_and_starts_in_input_samples(fading):
    receiver = gr_ura.Receiver(fading, samp_rate=1e5)
    packets = receiver.set_time(1.7e9, 0.25) + receiver.push(gr_ura.modulate(fading, b"a"))
    packets += receiver.set_time(1.7e9 + 1e6, 0.5) + receiver.push(gr_ura.modulate(fading, b"b"))
    packets += receiver.flush()
    assert [(p.start, p.time_s) for p in packets] == [(0, 1.7e9 + 0.25), (N, 1.7e9 + 1e6 + 0.5)]
    assert (receiver.statistics.gaps, receiver.statistics.lost_samples) == (1, 10**11 + 15_000)
    assert receiver.statistics.blanked == 0


def test_a_packet_that_spans_a_short_gap_decodes(fading):
    receiver, samples = gr_ura.Receiver(fading), gr_ura.modulate(fading, b"a") + noise(N)
    packets = receiver.push(samples[:5000]) + receiver.skip(1000) + receiver.push(samples[6000:])
    assert [p.payload[:1] for p in packets + receiver.flush()] == [b"a"]


@pytest.mark.parametrize(
    ("chunk", "words"),
    [("text", "complex numbers"), (np.zeros((100, 2)), "shape"), (np.zeros((2, 9)), "antennas")],
)
def test_bad_samples_are_refused(fading, chunk, words):
    with pytest.raises(UraError, match=words):
        gr_ura.Receiver(fading, antennas=1).push(chunk)


@pytest.mark.parametrize("name", ["fading", "radio", "radio-short"])
@pytest.mark.parametrize(("ebn0_db", "seed"), [(60, 1), (80, 6), (150, 1), (150, 6)])
def test_a_nearly_noise_free_stream_loses_nothing(name, ebn0_db, seed):
    profile = gr_ura.load_profile(name)
    samples, sent = crowd(profile, 2, ebn0_db, 20, seed, channel=gr_ura.ChannelModel(fading="none"))
    assert share_delivered(receive(profile, samples), sent) == 1


def test_an_enormous_impulse_costs_little(fading, busy):
    samples = busy[0].copy()
    samples[25_000] = 1e9
    assert share_delivered(receive(fading, samples), busy[1]) > 0.85


def test_packets_that_start_together(fading):
    payloads = [bytes([n]) + bytes(12) for n in range(60)]
    by_index = dict(zip(message.split(fading, payloads)[0], payloads, strict=True))
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(len(by_index)))
    samples = turns @ [gr_ura.modulate(fading, each) for each in by_index.values()]
    assert len(by_index) > 12
    assert payloads_of(receive(fading, samples + 1.8 * noise(N))) == sorted(by_index.values())


def test_a_constant_offset_is_removed(fading, busy):
    assert share_delivered(receive(fading, busy[0] + (300 - 200j)), busy[1]) > 0.88


def test_the_reported_energy_follows_a_jump_in_the_noise(fading):
    packet = gr_ura.modulate(fading, b"a") * 10**0.75  # 15 dB over the louder noise
    samples = np.concatenate([noise(4 * N), 10 * noise(N, 1) + packet])
    assert [p.ebn0_db for p in receive(fading, samples)] == pytest.approx([15], abs=1)
