"""A transmitter written from docs/air-interface.md with plain integers, against the product's."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from chips import GMSK, payload
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

import gr_ura
from gr_ura.transmit import message
from gr_ura.transmit.fsk import Chip, shape_fsk

DOCUMENT = (Path(__file__).parents[2] / "docs/air-interface.md").read_text(encoding="utf-8")
MASK, GAMMA = 2**64 - 1, 0x9E3779B97F4A7C15
SIZES = [
    tuple(map(int, row))
    for row in re.findall(
        r"^\| \d \| \d+ to (\d+) \| (\d+) \|", DOCUMENT.replace("1,024", "1024"), re.MULTILINE
    )
]
USED = [
    "".join(each.split())
    for each in re.findall(r"^used \d:((?:\s+[0-9a-f]{64})+)", DOCUMENT, re.MULTILINE)
]


def mix(x):
    x = (x + GAMMA) & MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def bits_of(data):
    return [byte >> 7 - k & 1 for byte in data for k in range(8)]


def fifo(seed, data):
    def stream(purpose, index, k):
        return mix(mix(seed << 32 | purpose << 24 | index) + k // 64 * GAMMA) >> 63 - k % 64 & 1

    index = next(k for k, (most, _) in enumerate(SIZES) if len(data) <= most)
    most, length = SIZES[index]
    body, register = [*bits_of(data), 1] + [0] * 8 * (most - len(data)), 0
    for bit in body:
        register = register << 1 & 0xFFFFFF ^ (bit ^ register >> 23) * 0xB2B117
    rest = iter(body + bits_of(register.to_bytes(3, "big")))
    x = [next(rest) if is_used else 0 for is_used in bits_of(bytes.fromhex(USED[index]))]
    assert len(x) == length and next(rest, None) is None
    for step in (2**k for k in range(length.bit_length() - 1)):
        x = [bit if j & step else bit ^ x[j + step] for j, bit in enumerate(x)]

    s = [stream(1, 0, k) ^ (k >= 64) * (index & k).bit_count() % 2 for k in range(112)]
    for j in range(length):
        place = j
        for _ in range(3):
            place = place * 157 % length
            place ^= place >> 4
        s.append(x[place] ^ stream(3, index, len(s)))
        if j % 32 == 31:
            s.append(stream(3, index, len(s)))
    return np.packbits([before == after for before, after in itertools.pairwise([0, *s])]).tobytes()


@given(st.integers(0, 2**32 - 1), st.binary(min_size=1, max_size=48))
def test_the_document_is_enough_to_write_a_transmitter(seed, data):
    assert gr_ura.fifo_bytes(GMSK.replace(seed=seed), data) == fifo(seed, data)


def test_the_documents_vectors():
    vectors = re.findall(r"^seed (\d+), payload (\w+):((?:\s+[0-9a-f]+$)+)", DOCUMENT, re.MULTILINE)
    assert {GMSK.index_for(len(data) // 2) for _, data, _ in vectors} == {0, 1, 2, 3}
    for seed, data, expected in vectors:
        profile = GMSK.replace(seed=int(seed))
        assert gr_ura.fifo_bytes(profile, bytes.fromhex(data)) == bytes.fromhex(expected)


def test_short_payloads_take_less_time():
    lengths = [len(gr_ura.fifo_bytes(GMSK, bytes(n))) for n in range(1, 49)]
    assert lengths == [47] * 4 + [80] * 9 + [146] * 35
    assert 8 * lengths[12] / GMSK.symbol_rate == pytest.approx(0.01, rel=0.01)


@given(st.lists(st.binary(min_size=1, max_size=48) | st.sampled_from([b"\0", b"\x80", b"a\x80\0"])))
def test_payloads_come_back_at_their_own_length(payloads):
    assert message.join(GMSK, *message.split(GMSK, payloads)) == payloads


def test_bits_that_no_payload_gives_are_dropped():
    indices, body = message.split(GMSK, [b"abc", b"abc", b"abc", b"abc"])
    indices[0], body[1], body[2, 26], body[3] = 1, 0, 1, np.arange(385) == 0
    assert message.join(GMSK, indices, body) == [None] * 4


@pytest.mark.parametrize("length", [0, 49])
def test_other_lengths_are_refused(length):
    with pytest.raises(gr_ura.UraError, match="carries at"):
        gr_ura.modulate(GMSK, bytes(length))


@pytest.mark.parametrize(
    "change", [{"message_bits": 64}, {"length_byte": True}, {"packet_length": 700}]
)
def test_what_the_payload_decides_cannot_be_set(change):
    with pytest.raises(gr_ura.UraError, match=next(iter(change))):
        GMSK.replace(**change)


@pytest.mark.parametrize(("apart", "most_db"), [(0, 1.5), (3, 0.5), (8, 0.5), (32, 0.5)])
def test_equal_headers_make_packets_hardly_more_alike(apart, most_db):
    """Packets interfere in proportion to their correlation. `apart` is in symbols."""

    def likeness(payloads):
        waveforms = np.array([gr_ura.modulate(GMSK, each) for each in payloads])
        products = abs(waveforms @ np.roll(waveforms, 4 * apart, axis=1).conj().T) ** 2
        return 10 * np.log10(products[np.triu_indices(len(payloads), 1)].mean())

    counting = likeness([b"same header!" + bytes([k]) for k in range(100)])
    assert counting < likeness([payload(k) for k in range(100)]) + most_db


@pytest.mark.parametrize("rate", [None, 250e3, 2.048e6])
@pytest.mark.parametrize("chip", [Chip(), Chip(0.51, 0.3, -300, (0, 1, 0), 0)])
def test_the_waveform_is_gfsk_with_a_constant_envelope(rate, chip):
    data, per_symbol = payload(1, 20), GMSK.samples_per_symbol(rate)
    samples = shape_fsk(GMSK, data, rate, 7.3, chip=chip)
    times = ((np.arange(len(samples)) - 7.3) / per_symbol - 4) * (1 + 1e-6 * chip.rate_error_ppm)
    width = np.log(2) ** 0.5 / (2**0.5 * np.pi * chip.bt)

    def integrated(t):
        return t * erf(t / width) + width * np.exp(-((t / width) ** 2)) / np.pi**0.5

    apart = times[:, None] - np.arange(-len(chip.preamble), 160)
    signs = 2 * np.array([*chip.preamble, *bits_of(data)]) - 1
    turns = (integrated(apart + 0.5) - integrated(apart - 0.5) + 1) / 2 @ signs
    expected = np.exp(1j * np.pi * chip.index * (turns - signs[: len(chip.preamble)].sum()))
    assert abs(samples - expected)[(times > -0.5) & (times < 159.5)].max() < 1e-3
    assert not samples[(times < -3.6) | (times > 162.1)].any()
