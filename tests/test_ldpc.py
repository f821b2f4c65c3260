import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_ura.codes import ldpc
from gr_ura.codes.ldpc_sizes import length_range

CASES = json.loads((Path(__file__).parent / "data/ldpc_vectors.json").read_text())["cases"]
CODE = ldpc.LdpcCode(264, 88)


def bits_of(text, count):
    return np.array([int(bit) for bit in f"{int(text, 16):0{count}b}"], np.uint8)


def checks_of(code):
    return np.split(code.edges, code.check_starts[1:-1])


def noisy_words(words, ebn0_db, seed):
    random = np.random.default_rng(seed)
    data = random.integers(0, 2, (words, 88), np.uint8)
    variance = 1.5 / 10 ** (ebn0_db / 10)
    received = 1 - 2.0 * CODE.encode(data) + random.normal(0, variance**0.5, (words, 264))
    return data, 2 * received / variance


def plain_sum_product(llrs, iterations):
    belief = np.concatenate([np.zeros(CODE.punctured), llrs])
    messages = [np.zeros(len(check)) for check in checks_of(CODE)]
    for _ in range(iterations):
        for check, message in zip(checks_of(CODE), messages, strict=True):
            belief[check] -= message
            means = np.tanh(belief[check] / 2)
            message[:] = [2 * np.arctanh(np.delete(means, k).prod()) for k in range(len(check))]
            belief[check] += message
    return belief


def test_encoder_gives_the_known_answers():
    data = np.array([bits_of(case["data"], 88) for case in CASES])
    assert np.array_equal(CODE.encode(data), [bits_of(case["codeword"], 264) for case in CASES])


@given(data_bits=st.integers(32, 256), share=st.floats(0, 1), seed=st.integers(0, 99))
def test_every_size_satisfies_its_checks_and_decodes(data_bits, share, seed):
    shortest, longest = length_range(data_bits)
    code = ldpc.LdpcCode(round(shortest + share**2 * (longest - shortest)), data_bits)
    assert not any((code.generator[:, check].sum(axis=1) % 2).any() for check in checks_of(code))
    data = np.random.default_rng(seed).integers(0, 2, (3, data_bits), np.uint8)
    beliefs = code.decode(1e9 * (1 - 2.0 * code.encode(data)), 30)
    assert beliefs.valid.all()
    assert np.array_equal(beliefs.data, data)


def test_soft_output_is_that_of_the_plain_algorithm():
    _, llrs = noisy_words(35, 0.0, seed=1)
    beliefs = CODE.decode(llrs, 3)
    for word in (0, 34):
        assert beliefs.llrs[word] == pytest.approx(plain_sum_product(llrs[word], 3), abs=0.01)


def test_valid_words_are_right_and_most_words_are_valid():
    data, llrs = noisy_words(1000, 2.0, seed=2)
    beliefs = CODE.decode(llrs, 30)
    right = (beliefs.data == data).all(axis=1)
    assert 0.96 < beliefs.valid.mean() < 1
    assert np.count_nonzero(beliefs.valid & ~right) <= 2


def test_no_evidence_and_no_words_give_nothing():
    assert not CODE.decode(np.zeros((2, 264)), 5).valid.any()
    assert CODE.decode(np.zeros((0, 264)), 5).data.shape == (0, 88)
