import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_ura import _kernels
from gr_ura.codes.crc import POLYNOMIALS, append_crc
from gr_ura.codes.polar import LENGTHS, PolarCode

CASES = json.loads((Path(__file__).parent / "data/polar_vectors.json").read_text())["cases"]


def bits(hex_text, count):
    return np.array([[int(digit) for digit in f"{int(hex_text, 16):0{count}b}"]], np.uint8)


def noisy_words(code, ebn0_db, count, seed):
    random = np.random.default_rng(seed)
    data = random.integers(2, size=(count, code.data_bits), dtype=np.uint8)
    sigma = np.sqrt(code.length / code.data_bits / 2 / 10 ** (ebn0_db / 10))
    return data, 1.0 - 2 * code.encode(data) + sigma * random.standard_normal((count, code.length))


def reference_list_decode(code, llrs, list_size):
    """Textbook min-sum list decoding in floating point, one bit at a time."""
    is_info = np.isin(np.arange(code.length), code.info_positions)

    def visit(alpha, offset, metrics):
        if alpha.shape[1] == 1:
            choices = (0, 1) if is_info[offset] else (0,)
            costs = np.concatenate(
                [metrics + np.maximum((2 * b - 1) * alpha[:, 0], 0) for b in choices]
            )
            kept = np.argsort(costs, kind="stable")[:list_size]
            bit = (kept // len(alpha))[:, None]
            return bit, bit, kept % len(alpha), costs[kept]
        a, b = alpha[:, : alpha.shape[1] // 2], alpha[:, alpha.shape[1] // 2 :]
        u1, x1, first, metrics = visit(np.sign(a * b) * np.minimum(abs(a), abs(b)), offset, metrics)
        u2, x2, second, metrics = visit(
            b[first] + (1 - 2 * x1) * a[first], offset + a.shape[1], metrics
        )
        return np.hstack([u1[second], u2]), np.hstack([x1[second] ^ x2, x2]), first[second], metrics

    inputs, _, _, metrics = visit(llrs[None], 0, np.zeros(1))
    for info in inputs[np.argsort(metrics)][:, code.info_positions].astype(np.uint8):
        if (append_crc(info[None, : code.data_bits], code.crc_bits) == info).all():
            return info[: code.data_bits]
    return None


@pytest.fixture(params=_kernels.supported_instruction_sets())
def instruction_set(request):
    _kernels.select_instruction_set(request.param)
    yield
    _kernels.select_instruction_set(_kernels.supported_instruction_sets()[-1])


def test_known_answers():
    assert len(CASES) == 108
    for case in CASES:
        data = bits(case["data"], case["data_bits"])
        assert (append_crc(data, 16)[:, -16:] == bits(case["crc"], 16)).all()
        code = PolarCode(case["length"], case["data_bits"], 16)
        assert (code.encode(data) == bits(case["codeword"], case["length"])).all()


@given(
    st.sampled_from(LENGTHS),
    st.sampled_from(list(POLYNOMIALS)),
    st.floats(0, 1),
    st.integers(1, 128),
)
def test_clean_words_decode_at_any_rate_and_list_size(length, crc_bits, rate, list_size):
    code = PolarCode(length, max(1, int(rate * (length - crc_bits))), crc_bits)
    data, llrs = noisy_words(code, 60, 3, seed=length)
    result = code.decode(llrs, list_size)
    assert result.valid.all()
    assert (result.data == data).all()
    assert (result.codewords == code.encode(data)).all()


@cache
def plainly_decoded(list_size):
    code = PolarCode(128, 40, 11)
    _, llrs = noisy_words(code, 0.5, 60, seed=list_size)
    return code, llrs, [reference_list_decode(code, word, list_size) for word in llrs]


@pytest.mark.parametrize("list_size", [1, 5, 8, 32, 50, 128])
def test_agrees_with_the_plain_decoder(instruction_set, list_size):
    code, llrs, expected = plainly_decoded(list_size)
    result = code.decode(llrs, list_size)
    agree = [
        not valid if wanted is None else valid and (data == wanted).all()
        for valid, data, wanted in zip(result.valid, result.data, expected, strict=True)
    ]
    assert 0 < result.valid.sum() < len(llrs)
    assert sum(agree) >= len(llrs) - 1  # rounding to 16 bits may turn a near tie


@pytest.mark.parametrize(
    ("length", "data_bits", "ebn0_db"), [(32, 15, 3), (256, 200, 3), (1024, 100, 1)]
)
def test_a_list_of_one_decodes_the_same_words_as_the_plain_decoder(length, data_bits, ebn0_db):
    code = PolarCode(length, data_bits, 11)
    _, llrs = noisy_words(code, ebn0_db, 20, seed=length)
    expected = [reference_list_decode(code, word, 1) is not None for word in llrs]
    assert 0 < sum(expected) < len(llrs)
    assert (code.decode(llrs, 1).valid != expected).sum() <= 1  # rounding may turn a near tie


@pytest.mark.parametrize("list_size", [1, 8, 32, 128])
def test_instruction_sets_agree_exactly(instruction_set, list_size):
    code = PolarCode(512, 96, 16)
    _, llrs = noisy_words(code, 0, 200, seed=1)
    llrs[100:] = np.sign(llrs[100:])  # ties at every fork
    result = code.decode(llrs, list_size)
    _kernels.select_instruction_set("baseline")
    assert (code.decode(llrs, list_size).codewords == result.codewords).all()


@pytest.mark.parametrize(("ebn0_db", "aff3ct"), [(0.5, 0.130), (1.0, 0.0339)])
def test_block_error_rate_matches_aff3ct(ebn0_db, aff3ct):
    code, count = PolarCode(512, 96, 16), 10_000
    data, llrs = noisy_words(code, ebn0_db, count, seed=2)
    rate = (code.decode(llrs, 32).data != data).any(axis=1).mean()
    assert abs(rate - aff3ct) < 4 * np.sqrt(aff3ct / count)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_empty_or_broken_llrs_are_not_a_word(value):
    assert not PolarCode(512, 96, 16).decode(np.full((1, 512), value), 32).valid.any()


def test_the_binding_checks_its_arguments():
    decoder = _kernels.PolarDecoder(32, [31], [0])
    with pytest.raises(ValueError, match="shape"):
        decoder.decode(np.zeros((1, 31), np.float32), [8])
    with pytest.raises(TypeError):
        decoder.decode(np.zeros((1, 32)), [8])
    with pytest.raises(ValueError, match="list size"):
        decoder.decode(np.zeros((1, 32), np.float32), [129])
    with pytest.raises(ValueError, match="ascend"):
        _kernels.PolarDecoder(32, [32], [0])
