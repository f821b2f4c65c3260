import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration import judged
from gr_ura import Receiver, ReceiverSettings, Scenario, UraError, load_profile, modulate
from gr_ura.lab.figures.spreading import bit_error_rates
from gr_ura.profile import codebook, profile_to_toml
from gr_ura.schemes.spreading import words
from gr_ura.simulate.channel import Noise, noise_power
from gr_ura.simulate.montecarlo import run_stream
from gr_ura.transmit import message
from gr_ura.transmit.packet import encode

PROFILE = load_profile("spreading")
LENGTH = PROFILE.packet_length
DEFAULT, PAPER = ReceiverSettings(), ReceiverSettings(algorithm="paper")
both_receivers = pytest.mark.parametrize("how", [DEFAULT, PAPER], ids=["default", "paper"])


def counting(count, header=b""):
    """Payloads that share a header and count upwards from all zeros."""
    return [(header + k.to_bytes(2, "big")).ljust(13, b"\0") for k in range(count)]


def frame_of(payloads, ebn0_db=None, seed=1, profile=PROFILE):
    samples = sum((modulate(profile, p) for p in payloads), np.zeros(profile.packet_length, "c8"))
    return (
        samples if ebn0_db is None else Noise(noise_power(profile, ebn0_db), seed).add_to(samples)
    )


def receive(samples, how=DEFAULT, profile=PROFILE):
    receiver = Receiver(profile, how)
    return receiver.push(samples) + receiver.flush()


def payloads_in(samples, how=DEFAULT, profile=PROFILE):
    return sorted(packet.payload for packet in receive(samples, how, profile))


@pytest.mark.parametrize("load", [150, 175, 200, 225, 250])
def test_power_division_gives_the_papers_table(load):
    published = load_profile(f"spreading@{load}").power_levels
    designed = PROFILE.with_power_division(load, len(published)).power_levels
    assert abs(10 * np.log10(np.divide(designed, published))).max() < 0.03


def test_power_division_at_its_limits():
    assert PROFILE.with_power_division(100, groups=1).power_levels == (1,)
    assert np.diff(PROFILE.with_power_division(400, groups=5).power_levels).min() > 0
    for load, groups in (1000, 3), (3000, 16):
        with pytest.raises(UraError, match=f"no power levels let {load} users decode"):
            PROFILE.with_power_division(load, groups)


def sharing_pairs(count):
    payloads, holders, pairs = counting(400, b"header"), {}, []
    for index, payload in zip(message.split(PROFILE, payloads)[0], payloads, strict=True):
        if index in holders:
            pairs += [holders.pop(index), payload]
        else:
            holders[index] = payload
    assert len(pairs) >= 2 * count
    return pairs[: 2 * count]


def score(load, ebn0_db, frames, how=DEFAULT, told=False):
    profile = load_profile(f"spreading@{load}")
    scenario = Scenario(profile=profile, load=load, ebn0_db=ebn0_db, settings=how)
    return run_stream(scenario.told() if told else scenario, frames, seed=1).score


def test_the_documented_vector():
    page = (Path(__file__).parents[2] / "docs/schemes/spreading.md").read_text()
    vector = json.loads(page.split("```json")[1].split("```")[0])
    profile, payload = load_profile(vector["profile"]), bytes.fromhex(vector["payload"])
    index, bits = encode(profile, [payload])
    samples = modulate(profile, payload)
    assert profile.fingerprint == vector["fingerprint"]
    assert index[0] == vector["index"]
    assert np.packbits(bits).tobytes().hex() == vector["scrambled_bits"]
    assert samples[:4] == pytest.approx(vector["first_samples"], abs=1e-5)
    assert samples[-2:] == pytest.approx(vector["last_samples"], abs=1e-5)


@pytest.mark.parametrize(
    ("load", "amplitudes"),
    [
        (100, [1]),
        (150, [0.9098, 0.9947, 1.0876]),
        (175, [0.9141, 1.0791]),
        (200, [0.8997, 1.0911]),
        (225, [0.8620, 0.9878, 1.1319]),
        (250, [0.8451, 0.9847, 1.1472]),
    ],
)
def test_presets_send_the_papers_amplitudes(load, amplitudes):
    book = codebook(load_profile(f"spreading@{load}"))
    for index in range(6):
        samples = book.place_data(index, np.ones(264, np.uint8))
        expected = amplitudes[index % len(amplitudes)]
        assert np.mean(abs(samples) ** 2) ** 0.5 == pytest.approx(expected, abs=2e-4)


def test_power_levels_survive_a_file(tmp_path):
    profile = load_profile("spreading", power_levels=[1, 2])
    (tmp_path / "own.toml").write_text(profile_to_toml(profile))
    assert load_profile(tmp_path / "own.toml").power_levels == (1.0, 2.0)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("power_levels", v) for v in (2, "1,2", True, [], [1, 0], [np.nan], ["a"], [1] * 17)),
        ("packet_length", 30_000),
        ("packet_length", 264),
        ("code_length", 114),
        ("message_bits", 20),
        ("message_bits", 1000),
        ("index_bits", 16),
        ("antennas", 2),
    ],
)
def test_impossible_profiles_are_refused(key, value):
    with pytest.raises(UraError, match=key):
        load_profile("spreading", **{key: value})


def test_more_antennas_are_refused():
    with pytest.raises(UraError, match="one antenna, not 2"):
        receive(np.ones((2, LENGTH), np.complex64))


@both_receivers
@settings(max_examples=4)
@given(payload=st.binary(max_size=12))
def test_a_clean_packet_decodes(how, payload):
    receiver = Receiver(PROFILE, how)
    (packet,) = receiver.push(modulate(PROFILE, payload))
    assert packet.payload == payload.ljust(13, b"\0")
    assert packet.gain == pytest.approx(1, abs=0.01)
    assert receiver.statistics.undecoded == 0


def test_the_power_level_shows_in_ebn0_and_not_in_the_gain():
    profile = load_profile("spreading", power_levels=[1, 4])
    packets = receive(frame_of(counting(8), 25, profile=profile), profile=profile)
    assert {packet.index % 2 for packet in packets} == {0, 1}
    for packet in packets:
        assert packet.gain == pytest.approx(1, abs=0.03)
        assert packet.ebn0_db == pytest.approx((21, 27)[packet.index % 2], abs=0.4)


def test_another_size_decodes():
    sizes = {"message_bits": 64, "index_bits": 8, "code_length": 150, "packet_length": 4800}
    profile = load_profile("spreading", length_byte=True, **sizes)
    payloads = [b"", b"a", b"eight by"]
    assert payloads_in(frame_of(payloads, 5, profile=profile), profile=profile) == payloads


@pytest.mark.parametrize(
    ("load", "ebn0_db"),
    [
        (100, 1.3),
        pytest.param(150, 1.8, marks=pytest.mark.slow),
        pytest.param(200, 2.2, marks=pytest.mark.slow),
        (250, 3.2),
    ],
)
def test_default_receiver_meets_its_targets(load, ebn0_db):
    result = score(load, ebn0_db, frames=2)
    assert result.pupe <= 0.05
    assert result.false == 0


@pytest.mark.parametrize("told", [False, True])
def test_paper_receiver_decodes_more_users_than_chips(told):
    assert score(150, 2.2, 1, PAPER, told).pupe < 0.08


def test_cancelling_helps():
    plain = score(150, 1.8, 1, PAPER.replace(cancel=False), told=True)
    cancelling = score(150, 1.8, 1, PAPER.replace(soft_iterations=1), told=True)
    assert cancelling.missed < plain.missed / 3


def test_bit_errors_fall_with_iterations():
    rates = [row["y"] for row in bit_error_rates(0.5, frames=6, seed=1)]
    assert 0 < rates[3] < 0.9 * rates[0]


@pytest.mark.parametrize("ebn0_db", [None, 4])
def test_users_that_share_a_signature_are_resolved(ebn0_db):
    payloads = sharing_pairs(5)
    assert payloads_in(frame_of(payloads, ebn0_db)) == sorted(payloads)


def test_a_word_with_a_close_rival_is_doubted():
    code = codebook(PROFILE).code
    lightest = code.generator[code.generator.sum(axis=1).argmin()]
    candidates = np.array([np.ones(code.variables), 1 - 2 * lightest])
    clear, between = 4 * candidates[0, code.punctured :], 2 * candidates.sum(0)[code.punctured :]
    assert words.margins(code, between, candidates).min() > 20
    llrs, bits = np.array([between, clear]), candidates[[0, 1]]
    best, log_odds = words.WordSearch(code).judge(llrs, bits)
    assert log_odds[0] == pytest.approx(0, abs=0.01)
    assert (best[1] == candidates[0]).all() and log_odds[1] < -20


def test_two_words_on_one_signature_that_could_trade_bits_are_doubted():
    """If they differ wherever a third codeword is set, both plus that one give the same samples."""
    code, random = codebook(PROFILE).code, np.random.default_rng(3)
    third = code.generator[code.generator.sum(axis=1).argmin()]
    # The codeword that is set wherever `third` is, and in many other places too.
    wanted = np.where(third, -100, random.normal(0, 1, code.variables))
    difference = words.WordSearch(code).osd.search(wanted, wanted, 1)[0] < 0
    assert difference[third == 1].all()
    body = random.integers(0, 2, 88, np.uint8)
    payloads = message.join(PROFILE, np.array([7, 7]), np.array([body, body ^ difference[:88]]))
    receiver = Receiver(PROFILE)
    assert [receiver.push(frame_of(payloads, 5, seed)) for seed in range(4)] == [[]] * 4


def test_a_word_outlives_a_partner_that_is_too_weak_to_decode():
    strong, weak = sharing_pairs(1)
    samples = modulate(PROFILE, strong) + 0.4 * modulate(PROFILE, weak)
    for seed in range(3):
        assert payloads_in(samples + frame_of([], 5, seed)) == [strong]


def test_error_probabilities_predict_the_wrong_words():
    scenario = Scenario(profile=PROFILE, load=60, ebn0_db=0.3)
    packets = judged(scenario, frames=12, seed=7)
    probability, is_wrong = packets.T
    assert is_wrong.sum() >= 3
    assert 0.4 < is_wrong.sum() / probability.sum() < 2.5
    assert not is_wrong[probability <= DEFAULT.max_error_probability].any()


def test_the_search_finds_words_that_the_ldpc_decoder_misses():
    code, random = codebook(PROFILE).code, np.random.default_rng(1)
    data = random.integers(0, 2, (150, 88), np.uint8)
    llrs = 2 * (1 - 2.0 * code.encode(data) + random.normal(0, 1.2**0.5, (150, 264))) / 1.2
    failed = ~code.decode(llrs, 30).valid
    found = words.WordSearch(code).candidates(llrs[failed], 8)[..., :88] < 0
    assert failed.sum() > 10
    assert (found == data[failed, None]).all(axis=2).any(axis=1).mean() > 0.5


def test_unequal_gains_decode():
    payloads = counting(40)
    gains = np.geomspace(1, 30, 40)
    samples = frame_of([], 4) + sum(
        g * modulate(PROFILE, p) for g, p in zip(gains, payloads, strict=True)
    )
    packets = sorted(receive(samples), key=lambda packet: packet.payload)
    assert [packet.payload for packet in packets] == payloads
    assert [packet.gain for packet in packets] == pytest.approx(gains, abs=0.2)


@both_receivers
@pytest.mark.parametrize(("scale", "offset"), [(1e-4, 0), (3e4, 0), (1, 500)])
def test_scale_and_offset_do_not_matter(how, scale, offset):
    payloads = counting(19, b"header")
    packets = receive(scale * frame_of(payloads, 3.5) + offset, how)
    assert sorted(packet.payload for packet in packets) == payloads
    assert np.mean([packet.ebn0_db for packet in packets]) == pytest.approx(3.5, abs=0.4)


@settings(max_examples=3)
@given(cuts=st.lists(st.integers(0, 2 * LENGTH), min_size=1, max_size=5))
def test_any_chunking_gives_the_same_packets(cuts):
    samples = np.concatenate([frame_of(counting(5), 4, seed) for seed in (1, 2)])
    receiver = Receiver(PROFILE)
    packets = [p for chunk in np.split(samples, sorted(cuts)) for p in receiver.push(chunk)]
    assert packets == receive(samples)
    assert [packet.start for packet in packets] == [0] * 5 + [LENGTH] * 5


def test_a_partial_frame_is_reported_and_the_residual_is_the_noise():
    residual, noise = [], frame_of([], 4)
    receiver = Receiver(PROFILE, on_residual=residual.append)
    packets = (
        receiver.push(np.append(noise + frame_of(counting(20)), noise[:99])) + receiver.flush()
    )
    assert len(packets) == 20
    assert "99 of the 30,096 samples" in receiver.notices()[0]
    assert np.mean(abs(residual[0] - noise) ** 2) < 0.2
    assert receiver.statistics.noise_power == pytest.approx(noise_power(PROFILE, 4), rel=0.06)


@both_receivers
def test_unusable_samples_are_blanked(how):
    samples = frame_of(counting(20), 5)
    samples[4000:7000], samples[::100] = np.nan, np.inf
    receiver = Receiver(PROFILE, how)
    assert sorted(packet.payload for packet in receiver.push(samples)) == counting(20)
    assert receiver.statistics.blanked == np.count_nonzero(~np.isfinite(samples))


@both_receivers
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_other_signals_give_no_packets(how):
    time, random = np.arange(LENGTH), np.random.default_rng(1)
    book = codebook(PROFILE)
    signals = [
        *(np.full(LENGTH, value) for value in (0.0, 1.0, 1j, np.nan)),
        *(frame_of([], 0, seed) for seed in range(3)),
        np.exp(0.3j * time),
        np.exp(2j * np.pi * time / 114),
        1.0 * (time == 77),
        frame_of(counting(5), profile=load_profile("spreading", seed=2)),
        sum(book.place_data(index, random.integers(0, 2, 264)) for index in range(5)),
    ]
    assert receive(np.concatenate(signals), how) == []
