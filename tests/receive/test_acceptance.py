"""The estimate of the probability that a word is wrong, and the one setting that it is held to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura.codes.polar import PolarCode
from streams import crowd, noise, receive


def plain_error_bits(code, llrs, codeword):
    """Successive cancellation along the word, in the log domain."""
    nodes = [llrs * (1 - 2.0 * codeword)]
    while len(nodes[0]) > 1:
        halves = (np.split(node, 2) for node in nodes)
        nodes = [
            each for a, b in halves for each in (np.logaddexp(0, a + b) - np.logaddexp(a, b), a + b)
        ]
    leaves = np.concatenate(nodes)
    is_data = np.isin(np.arange(code.length), code.info_positions[: code.data_bits])
    steps = np.logaddexp(0, -leaves) - np.log(2) * ~is_data
    later = np.cumsum(steps[::-1])[::-1] - steps
    return np.logaddexp.reduce((later - leaves)[is_data]) / np.log(2)


@pytest.mark.usefixtures("instruction_set")
@given(st.sampled_from([32, 128, 1024]), st.integers(0, 99))
def test_the_kernel_agrees_with_plain_numpy(length, seed):
    code = PolarCode(length, length // 4, 6)
    words = code.encode(np.random.default_rng(seed).integers(2, size=(1, length // 4)))
    llrs = (1 - 2.0 * words + 2 * noise(length, seed).real).astype(np.float32)
    plain = plain_error_bits(code, llrs[0].astype(float), words[0])
    assert code.decoder.error_bits(llrs, words) == pytest.approx(
        [plain], abs=0.3 + 0.02 * abs(plain)
    )


def test_the_estimate_counts_the_decoders_wrong_words():
    code, random = PolarCode(128, 32, 6), np.random.default_rng(0)
    data = random.integers(2, size=(6000, 32))
    llrs = 1.2 * (1 - 2.0 * code.encode(data)) + 2.4**0.5 * random.standard_normal((6000, 128))
    llrs = llrs.astype(np.float32)
    words = code.decode(llrs, 8)
    odds = 2 ** code.decoder.error_bits(llrs, words.codewords)[words.valid]
    is_wrong = (words.data != data).any(axis=1)[words.valid]
    for chosen in (odds < 0.05, (odds >= 0.05) & (odds < 1)):
        expected = (odds / (1 + odds))[chosen].sum()
        assert expected > 20
        assert expected / 4 < is_wrong[chosen].sum() < 1.5 * expected


def test_the_setting_trades_misses_for_false_packets(fading):
    profile = fading.replace(crc_bits=8)
    samples, sent = crowd(profile, 20, 0.5, 50, channel=gr_ura.ChannelModel(fading="none"))
    true, counts = {each.payload for each in sent}, {}
    for limit in (0.3, 0.003):
        packets = receive(profile, samples, max_error_probability=limit)
        assert max(each.error_probability for each in packets) < limit
        counts[limit] = len(packets), sum(each.payload not in true for each in packets)
    assert counts[0.3][0] > 1.5 * counts[0.003][0] > 100
    assert counts[0.3][1] > 10 and counts[0.003][1] <= 1


def test_a_word_from_noise_is_no_packet_even_under_a_lax_setting():
    """Without a pilot, noise passes the CRC about once in seven durations."""
    profile = gr_ura.load_profile("gaussian")
    assert receive(profile, noise(60 * profile.packet_length), max_error_probability=0.3) == []


def test_each_packet_reports_it_but_not_from_a_paper_receiver(fading):
    samples = gr_ura.modulate(fading, b"a") + 3 * noise(fading.packet_length)
    (ours,), (theirs,) = (receive(fading, samples, algorithm=name) for name in ("default", "paper"))
    assert 0 < ours.to_dict()["error_probability"] < 1e-12
    assert "error_probability" not in theirs.to_dict()
