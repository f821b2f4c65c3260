"""The synchronous ODMA schemes. Most tests use fewer pilots than the presets, to be quick."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from calibration import judged
from gr_ura import Receiver, ReceiverSettings, Scenario, UraError, load_profile, modulate
from gr_ura.lab.figures.mimo import first_iteration_errors
from gr_ura.profile import codebook, generator
from gr_ura.profile.generator import Purpose
from gr_ura.schemes.sync.detect import gomp, pilot_bank
from gr_ura.schemes.sync.estimate import Gaussian, sparse_posterior
from gr_ura.schemes.sync.linear import lmmse
from gr_ura.simulate.montecarlo import generate_stream, run_stream
from gr_ura.transmit import message
from gr_ura.transmit.packet import encode

MIMO = load_profile("mimo8", index_bits=11)
SINGLE = load_profile("fading-sync", index_bits=9)
PAPER = ReceiverSettings(algorithm="paper")
both_receivers = pytest.mark.parametrize("settings", [None, PAPER], ids=["default", "paper"])


def gaussian(seed, *shape):
    pairs = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return pairs.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def payloads_of(count, seed=0):
    random = np.random.default_rng(seed)
    return [random.bytes(12) + b"\0" for _ in range(count)]


def mix(profile, payloads, gains, noise=0.5):
    clean = gains @ np.array([modulate(profile, payload) for payload in payloads])
    return clean + noise * gaussian(99, *clean.shape)


def received(profile, samples, settings=None):
    return sorted(packet.payload for packet in Receiver(profile, settings).push(samples))


def error_rate(profile, load, ebn0_db, frames=1, told=False, **settings):
    scenario = Scenario(
        profile=profile, load=load, ebn0_db=ebn0_db, settings=ReceiverSettings(**settings)
    )
    score = run_stream(scenario.told() if told else scenario, frames, seed=1).score
    return (score.missed + score.false) / score.sent


def documented_vectors():
    page = (Path(__file__).parents[2] / "docs/schemes/sync.md").read_text()
    section = page.partition("### Test vectors")[2].partition("\n## ")[0]
    header, *rows = [
        re.findall(r"`([^`]*)`", line) for line in section.splitlines() if re.match(r"\|.*`", line)
    ]
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def as_vector(profile):
    payload = bytes.fromhex("000102030405060708090a0b00")
    (index,), (bits,) = encode(profile, [payload])
    samples = modulate(profile, payload)
    (pattern,) = profile.pilot_span + codebook(profile).patterns(np.array([index]))
    head = np.flatnonzero(samples)[:2]
    return (
        str(index),
        np.packbits(bits[:32]).tobytes().hex(),
        ", ".join(map(str, head)),
        ", ".join(f"{value:.4f}" for value in samples[head]),
        ", ".join(map(str, pattern[:3])),
        f"{samples[pattern[0]]:.4f}",
        hashlib.sha256(np.packbits(samples != 0).tobytes()).hexdigest()[:8],
    )


@pytest.mark.parametrize("preset", ["mimo50@100", "mimo50@800", "mimo8", "fading-sync"])
def test_waveforms_match_the_documented_vectors(preset):
    assert as_vector(load_profile(preset)) == documented_vectors()[preset]


@given(st.binary(max_size=12), st.sampled_from(["mimo50@100", "mimo50@1400", "mimo8"]))
def test_a_packet_is_what_the_page_specifies(payload, preset):
    profile = load_profile(preset)
    (index,), (bits,) = encode(profile, [payload])

    def positions(purpose, stream, count, span):
        words, left = generator.draw(profile.seed, purpose, [stream], count)[0], list(range(span))
        for step, word in enumerate(words.tolist()):
            other = step + ((word >> 32) * (span - step) >> 32)
            left[step], left[other] = left[other], left[step]
        return np.array(left[:count])

    length, span, share = profile.pilot_length, profile.pilot_span, profile.pilot_share
    rows = positions(Purpose.SHARED, 0, length, profile.index_count)
    pilot = np.exp(-2j * np.pi * rows * index / profile.index_count)
    signs, expected = 1 - 2.0 * bits, np.zeros(3200, complex)
    expected[positions(Purpose.PILOT_PATTERN, index, length, span)] = (
        pilot * (share * 3200 / length) ** 0.5
    )
    expected[span + positions(Purpose.PATTERN, index, 512, 3200 - span)] = (
        signs[::2] + 1j * signs[1::2]
    ) * ((1 - share) * 3200 / 1024) ** 0.5
    assert np.allclose(modulate(profile, payload), expected, atol=1e-5)
    assert np.mean(abs(expected) ** 2) == pytest.approx(1)


def test_fading_sync_sends_the_fading_packet(fading):
    assert np.allclose(
        modulate(load_profile("fading-sync", index_bits=4), b"same"), modulate(fading, b"same")
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pilot_length": 1201}, "does not fit pilot_span"),
        ({"packet_length": 1711}, "must exceed pilot_span"),
        ({"packet_length": 100_000}, "to 20,000"),
        ({"index_bits": 9}, "512 rows of the DFT"),
        ({"index_bits": 16, "pilot_span": 2000}, "limit of 100,000,000"),
        ({"modulation": "16qam"}, "one of bpsk, qpsk"),
    ],
)
def test_impossible_profiles_are_refused(changes, words):
    with pytest.raises(UraError, match=words):
        load_profile("mimo8", **changes)


def test_lmmse_is_equation_9():
    rows, samples = gaussian(1, 30, 20), gaussian(2, 20, 3)
    expected = np.linalg.solve(rows.conj() @ rows.T + 2 * np.eye(30), rows.conj() @ samples)
    assert np.allclose(lmmse(rows, samples, 2.0), expected, atol=1e-4)


def test_more_gomp_iterations_find_pilots_that_strong_ones_hide():
    bank, used = pilot_bank(MIMO), np.arange(0, 2000, 100)
    samples = bank[used].T @ (gaussian(1, 20, 8) * np.float32([100, 1] * 10)[:, None])
    found = [np.isin(used, gomp(bank, samples, 24, rounds, 1.0)).sum() for rounds in (1, 2)]
    assert found[0] < 13 and found[1] == 20


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_sparse_prior_learns_the_load_and_the_power(scale):
    truth = gaussian(1, 300, 16) * 2 * (np.arange(300) < 100)[:, None]
    seen = (scale * (truth + gaussian(2, 300, 16))).astype(np.complex64)
    belief, activity = sparse_posterior(Gaussian(seen, np.full(300, scale**2)), 4096)
    assert activity.sum() == pytest.approx(100, abs=3)
    error = np.mean(abs(belief.gain / scale - truth)[:100] ** 2)
    assert error == pytest.approx(4 / 5, rel=0.1)
    assert belief.variance[:100].mean() / scale**2 == pytest.approx(error, rel=0.1)


@both_receivers
@pytest.mark.parametrize("profile", [MIMO, SINGLE], ids=["mimo", "single"])
def test_the_noise_free_output_of_modulate_decodes(profile, settings):
    payloads = [bytes(13), *payloads_of(4)]
    stream = np.hstack([modulate(profile, payload) for payload in payloads])
    packets = Receiver(profile, settings).push(stream)
    assert [packet.payload for packet in packets] == payloads
    assert [packet.gain for packet in packets] == pytest.approx([1] * 5, abs=0.01)


@both_receivers
@pytest.mark.parametrize("antennas", [1, 2, 5, 64])
def test_any_number_of_antennas(antennas, settings):
    payloads, gains = payloads_of(10), np.exp(1j * np.angle(gaussian(1, antennas, 10)))
    assert received(MIMO, mix(MIMO, payloads, gains), settings) == sorted(payloads)


def test_gain_level_noise_and_residual_are_reported():
    payloads, gains, residual = payloads_of(20), 3 * gaussian(1, 8, 20), []
    receiver = Receiver(MIMO, on_residual=residual.append)
    packets = {p.payload: p for p in receiver.push(mix(MIMO, payloads, gains, noise=2))}
    assert [packets[payload].gain for payload in payloads] == pytest.approx(gains[0], abs=0.15)
    levels = 10 * np.log10(np.mean(abs(gains) ** 2, axis=0) * 3200 / (100 * 4))
    assert [packets[payload].ebn0_db for payload in payloads] == pytest.approx(levels, abs=0.3)
    assert receiver.statistics.noise_power == pytest.approx(4, rel=0.05)
    assert np.mean(abs(residual[0]) ** 2) == pytest.approx(4, rel=0.05)


@both_receivers
@pytest.mark.parametrize("scale", [1e-20, 1e-4, 3e4])
def test_scale_changes_nothing(scale, settings):
    samples = mix(MIMO, payloads_of(40), gaussian(1, 8, 40), noise=5)
    assert received(MIMO, scale * samples, settings) == received(MIMO, samples, settings)
    assert len(received(MIMO, samples, settings)) >= 38


def test_structured_payloads_decode():
    payloads = [b"HEADER" + bytes([0] * 5 + [count, 0]) for count in range(60)]
    assert received(MIMO, mix(MIMO, payloads, gaussian(1, 8, 60), noise=3)) == payloads


def test_packets_that_share_an_index_are_resolved_by_the_default_only():
    candidates = payloads_of(6000)
    indices = message.split(MIMO, candidates)[0]
    shared = np.flatnonzero(np.bincount(indices) >= 2)[:10]
    payloads = [candidates[k] for index in shared for k in np.flatnonzero(indices == index)[:2]]
    samples = mix(MIMO, payloads, gaussian(1, 8, 20), noise=3)
    assert received(MIMO, samples) == sorted(payloads)
    assert len(received(MIMO, samples, PAPER)) <= 10


def test_one_payload_sent_twice_in_a_frame_is_delivered_once():
    assert received(MIMO, mix(MIMO, payloads_of(1) * 2, gaussian(1, 8, 2))) == payloads_of(1)


def blanked(samples):
    samples[:, 200:500] = samples[:, -700:-400] = np.nan
    samples[0, ::97] = np.inf
    return samples


IMPAIRMENTS = {
    "blanked samples": blanked,
    "a dead antenna": lambda samples: samples * (np.arange(8) > 0)[:, None],
    "duplicate antennas": lambda samples: np.tile(samples[:4], (2, 1)),
    "unequal antennas": lambda samples: samples * np.logspace(-1.5, 1.5, 8)[:, None],
    "DC": lambda samples: samples + 30 * gaussian(2, 8, 1),
    "a jammer": lambda samples: samples + 300 * gaussian(2, 8, 1) * gaussian(3, 3200),
}


@pytest.mark.parametrize("impairment", IMPAIRMENTS)
def test_the_default_survives(impairment):
    samples = mix(MIMO, payloads_of(30), gaussian(1, 8, 30), noise=1)
    assert received(MIMO, IMPAIRMENTS[impairment](samples)) == sorted(payloads_of(30))


def test_weak_packets_decode_beside_ones_50_db_stronger():
    gains = gaussian(1, 8, 30) * np.logspace(0, 2.5, 30)
    assert received(MIMO, mix(MIMO, payloads_of(30), gains, noise=2)) == sorted(payloads_of(30))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("antennas", [1, 8])
def test_nothing_comes_from_other_signals(antennas):
    time, direction = np.arange(3200), gaussian(1, antennas, 1)
    tone = direction * np.exp(0.3j * time)
    foreign = np.array([modulate(MIMO.replace(seed=2), p) for p in payloads_of(antennas)])
    frames = [
        *gaussian(2, 20, antennas, 3200),
        *(direction * shape for shape in (0 * time, time * 0 + 1, time == 5, time == 3000)),
        tone,
        tone + 0.1 * gaussian(3, antennas, 3200),
        gaussian(4, antennas, 3200) * (time % 1000 < 30),
        np.full((antennas, 3200), np.nan),
        foreign,
    ]
    assert received(MIMO, np.hstack(frames)) == []


def test_an_overloaded_frame_does_not_spoil_the_next():
    overload = Scenario(profile=MIMO, load=1500, ebn0_db=0)
    samples, sent = next(generate_stream(overload, 1, seed=1))
    receiver = Receiver(MIMO)
    assert {packet.payload for packet in receiver.push(samples)} <= {each.payload for each in sent}
    assert len(receiver.push(mix(MIMO, payloads_of(10), gaussian(1, 8, 10)))) == 10


def test_a_stalled_frame_does_not_confirm_its_wrong_words():
    overload = Scenario(profile=load_profile("mimo8", index_bits=12), load=300, ebn0_db=-4.3)
    probability, is_wrong = judged(overload, frames=12, seed=7).T
    assert is_wrong.sum() >= 2
    assert is_wrong.sum() < 2.5 * probability.sum()
    assert probability[is_wrong == 1].min() > ReceiverSettings.max_error_probability


def test_only_the_default_reports_an_error_probability():
    samples = mix(MIMO, payloads_of(1), gaussian(1, 8, 1))
    assert Receiver(MIMO).push(samples)[0].error_probability < 1e-12
    assert Receiver(MIMO, PAPER).push(samples)[0].error_probability is None


def test_the_papers_settings_take_effect():
    def error(**settings):
        profile = load_profile("mimo8", index_bits=13)
        return error_rate(profile, 200, -4.0, told=True, algorithm="paper", **settings)

    assert error() < 0.1
    assert error() < error(reestimate=False) < error(cancel=False)
    assert error(inner_iterations=1) == error(cancel=False)
    told_too_few = PAPER.replace(load=3, margin=1, omp_iterations=1)
    assert len(received(MIMO, mix(MIMO, payloads_of(10), gaussian(1, 8, 10)), told_too_few)) == 4


def test_the_fading_papers_receiver_detects_again_in_each_iteration():
    """Told of 2 users, it finds 12 in turn, and a weak one on a strong one's pilot too."""
    candidates = payloads_of(200)
    indices = message.split(SINGLE, candidates)[0]
    sharing = np.flatnonzero(indices == np.bincount(indices).argmax())[:2]
    payloads = [candidates[sharing[0]], *payloads_of(10, seed=1), candidates[sharing[1]]]
    samples = mix(SINGLE, payloads, 0.8 ** np.arange(12)[None].astype(complex), noise=0.05)
    told = PAPER.replace(load=2, margin=0, noise_power=0.05**2)
    assert received(SINGLE, samples, told) == sorted(payloads)
    assert len(received(SINGLE, samples, told.replace(cancel=False))) == 2


def test_the_fading_papers_receiver_gains_by_estimating_again():
    def error(**settings):
        profile = load_profile("fading-sync", index_bits=11)
        return error_rate(profile, 150, 12, 2, told=True, algorithm="paper", **settings)

    assert error() < min(0.15, error(reestimate=False))


def test_the_paper_receiver_does_about_as_well_untold():
    told, untold = (error_rate(MIMO, 60, -5, 4, told, algorithm="paper") for told in (True, False))
    assert untold == pytest.approx(told, abs=0.02)


def test_reestimated_gains_are_better_at_low_load():
    scenario = Scenario(profile=MIMO, load=20, ebn0_db=0, settings=PAPER)
    initial, reestimated = np.hstack(first_iteration_errors(scenario, 2, seed=1)).mean(axis=1)
    assert initial == pytest.approx(1 / 26, rel=0.25)  # the pilot's energy is 25 N0
    assert reestimated < initial / 2


@pytest.mark.parametrize(
    ("preset", "users", "ebn0_db", "frames", "target"),
    [
        pytest.param("fading-sync", 100, 10.8, 10, 0.1, marks=pytest.mark.slow),
        pytest.param("mimo8@100", 100, -5.2, 4, 0.1, marks=pytest.mark.slow),
        ("mimo8@300", 300, -3.0, 1, 0.1),
        pytest.param("mimo50@400", 400, -11.9, 1, 0.05, marks=pytest.mark.slow),
    ],
)
def test_the_presets_meet_their_targets(preset, users, ebn0_db, frames, target):
    assert error_rate(gr_ura.load_profile(preset), users, ebn0_db, frames) <= target
