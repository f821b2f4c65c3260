"""A transmitter written from docs/air-interface.md with plain integers, against the product's."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura.transmit import message
from gr_ura.transmit.packet import encode, packet_symbols

MASK, GAMMA = 2**64 - 1, 0x9E3779B97F4A7C15
POLYNOMIALS = {6: 0x21, 8: 0x9B, 11: 0x621, 16: 0x1021, 24: 0xB2B117}
SEQUENCE = np.loadtxt(Path(gr_ura.__file__).parent / "codes/nr_polar_sequence.txt", int).ravel()
DOCUMENT = Path(__file__).parents[1] / "docs/air-interface.md"


def mix(x):
    x = (x + GAMMA) & MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def words(profile, purpose, index, count):
    key = mix(profile.seed << 32 | purpose << 24 | index)
    return [mix(key + j * GAMMA) for j in range(count)]


def as_number(bits):
    return int("0" + "".join(map(str, bits)), 2)


def index_and_code_bits(p, payload):
    frame = bytes([len(payload)] * p.length_byte) + payload.ljust(p.payload_bytes, b"\0")
    bits = [byte >> 7 - k & 1 for byte in frame for k in range(8)]
    head, body = bits[: p.index_bits], bits[p.index_bits :][: p.body_bits]
    state = p.seed
    for first in range(0, len(body), 64):
        state = mix(state ^ as_number((body[first:] + [0] * 64)[:64]))
    index = as_number(head) ^ state % 2**p.index_bits

    register = 0
    for bit in body:
        feedback = bit ^ register >> p.crc_bits - 1
        register = register << 1 & 2**p.crc_bits - 1 ^ feedback * POLYNOMIALS[p.crc_bits]
    data = body + [register >> k & 1 for k in reversed(range(p.crc_bits))]
    x = [0] * p.code_length
    places = sorted([q for q in SEQUENCE if q < p.code_length][-len(data) :])
    for place, bit in zip(places, data, strict=True):
        x[place] = bit
    for step in (2**k for k in range(p.code_length.bit_length() - 1)):
        x = [bit if j & step else bit ^ x[j + step] for j, bit in enumerate(x)]
    return index, [b ^ w >> 63 for b, w in zip(x, words(p, 3, index, len(x)), strict=True)]


def places_of(p, index):
    """Of the code bits, and of the known symbols."""
    count, known = p.code_length + p.known_symbols, p.known_symbols
    places = list(range(p.pilot_length, p.packet_length))
    for j, word in enumerate(words(p, 2, index, count)):
        other = j + ((word >> 32) * (len(places) - j) >> 32)
        places[j], places[other] = places[other], places[j]
    anchors = [sorted(places[:count])[(2 * i + 1) * count // (2 * known)] for i in range(known)]
    return [place for place in places[:count] if place not in anchors], anchors


def symbols(p, payload):
    index, bits = index_and_code_bits(p, payload)
    draw = {
        "gaussian": lambda w: cmath.rect(
            math.sqrt(-math.log(((w >> 32) + 0.5) / 2**32)), 2 * math.pi * (w % 2**32) / 2**32
        ),
        "qpsk": lambda w: cmath.rect(1, math.pi / 2 * ((w >> 62) + 0.5)),
        "pi/2-bpsk": lambda w: 1 - 2 * (w >> 63) + 0j,
    }[p.pilot]
    pilot = np.array([draw(word) for word in words(p, 1, index, p.pilot_length)])
    pilot[1::2] *= 1j if p.pilot == "pi/2-bpsk" else 1
    packet = np.zeros(p.packet_length, complex)
    packet[: len(pilot)] = pilot * (p.pilot_share * len(packet)) ** 0.5 / np.linalg.norm(pilot)
    bits += [w >> 63 for w in words(p, 3, index, len(bits) + p.known_symbols)[len(bits) :]]
    amplitude = ((1 - p.pilot_share) * len(packet) / len(bits)) ** 0.5
    data, known = places_of(p, index)
    for place, bit in zip(data + known, bits, strict=True):
        is_rotated = p.modulation == "pi/2-bpsk" and place % 2
        packet[place] = amplitude * (1 - 2 * bit) * (1j if is_rotated else 1)
    powers = [p.power_ratio ** (k / (2**p.index_bits - 1)) for k in range(2**p.index_bits)]
    return packet * (powers[index] / np.mean(powers)) ** 0.5


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("fading", {}),
        ("fading-plus@400", {}),
        ("radio-short", {}),
        ("radio", {"length_byte": True, "seed": 2**32 - 1}),
    ],
)
@given(payload=st.binary(max_size=12))
def test_the_specified_transmitter_is_ours(name, changes, payload):
    profile = gr_ura.load_profile(name, **changes)
    (index,), (bits,) = encode(profile, [payload])
    assert np.allclose(packet_symbols(profile, index, bits), symbols(profile, payload), atol=1e-5)


def test_the_documented_vectors():
    rows = re.findall(
        r"^\| `([\w@-]+)` \| `(\w+)` \| (\d+) \| `(\w+)` \| ([\d, ]+) \| (\S+) \|$",
        DOCUMENT.read_text(encoding="utf-8"),
        re.M,
    )
    assert len(rows) == 6
    for name, payload, index, first_bits, first_places, first_symbol in rows:
        profile, payload = gr_ura.load_profile(name), bytes.fromhex(payload)
        ours, bits = index_and_code_bits(profile, payload)
        assert (ours, as_number(bits[:64])) == (int(index), int(first_bits, 16))
        assert str(places_of(profile, ours)[0][:3]) == f"[{first_places}]"
        assert symbols(profile, payload)[0] == pytest.approx(complex(first_symbol), abs=1e-4)


def test_the_documented_known_symbols():
    profile, text = gr_ura.load_profile("radio-short"), DOCUMENT.read_text(encoding="utf-8")
    for payload in (b"\0", b"hello"):
        index, packet = index_and_code_bits(profile, payload)[0], symbols(profile, payload)
        places = places_of(profile, index)[1][:4]
        units = [
            {1: "1", -1: "-1", 1j: "i", -1j: "-i"}[np.round(packet[k] / abs(packet[k]))]
            for k in places
        ]
        assert f"| {index} | {str(places)[1:-1]} | {', '.join(units)} |" in text


def test_the_short_packet_peaks_no_higher_than_the_long_one_at_the_same_energy():
    def peaks(name):
        packets = (gr_ura.modulate(gr_ura.load_profile(name), bytes([k]), 1e6) for k in range(12))
        return [abs(each).max() / np.linalg.norm(each) for each in packets]

    assert max(peaks("radio-short")) < np.median(peaks("radio"))
    assert gr_ura.load_profile("radio-short").waveform_samples(1e6) <= 20_000


def test_the_pulse_has_unit_power_and_its_band():
    samples = gr_ura.modulate(gr_ura.load_profile("radio"), b"x", 1e6)
    power = abs(np.fft.fft(samples)) ** 2
    assert np.sum(abs(samples) ** 2) == pytest.approx(80_000, rel=1e-2)
    assert power[abs(np.fft.fftfreq(len(power), 1e-6)) > 82e3].sum() < 1e-4 * power.sum()


@given(st.binary(max_size=13), st.integers(0, 8))
def test_a_message_comes_back_from_its_parts(payload, index_bits):
    profile = gr_ura.load_profile("radio", length_byte=True, index_bits=index_bits)
    assert message.join(profile, *message.split(profile, [payload])) == [payload]


def test_counting_payloads_use_all_indices_evenly(fading):
    indices, _ = message.split(fading, [b"head" + n.to_bytes(2, "big") for n in range(1600)])
    assert 70 < np.bincount(indices, minlength=16).min() <= np.bincount(indices).max() < 130


@pytest.mark.parametrize(
    ("payload", "words"), [(bytes(14), "at most 13"), (b"\1" * 13, "low 4 bits"), ("hi", "bytes")]
)
def test_a_payload_is_never_cut(fading, payload, words):
    with pytest.raises(gr_ura.UraError, match=words):
        gr_ura.modulate(fading, payload)
