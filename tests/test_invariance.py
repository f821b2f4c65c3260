"""Moving a stream, or raising its SNR, costs no more than chance on any asynchronous scheme."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ura
from gr_ura.simulate.channel import noise_power
from streams import crowd, noise, payloads_of, receive

# Each preset's Eb/N0 in dB at which it loses little, the load of its crowd, and its burst's size.
CASES = {"fading": (15, 60, 50), "radio": (16, 25, 20), "gaussian": (5, 25, 20)}
DURATIONS = 3


@cache
def signal(preset, is_burst):
    """Samples without noise, and the payloads. A burst starts within a fifth of a duration."""
    profile, (_, load, size) = gr_ura.load_profile(preset), CASES[preset]
    if not is_burst:
        samples, sent = crowd(profile, load, 200, DURATIONS)
        return samples, set(payloads_of(sent))
    random, duration = np.random.default_rng(0), profile.duration_samples()
    samples, payloads = np.zeros(2 * duration, np.complex64), set()
    for start in random.choice(duration // 5, size, replace=False):
        payloads.add(payload := random.bytes(12) + bytes(1))
        gain = 1 if profile.real_valued else random.standard_normal(2) @ [1, 1j] / 2**0.5
        packet = gr_ura.modulate(profile, payload)
        offset = random.uniform(-0.04, 0.04) * profile.supports("carrier")
        samples[start:][: len(packet)] += (
            gain * packet * np.exp(1j * offset * np.arange(len(packet)))
        )
    return samples, payloads


@cache
def missed(preset, is_burst, shift, extra_db):
    profile, (samples, payloads) = gr_ura.load_profile(preset), signal(preset, is_burst)
    level = noise_power(profile, CASES[preset][0] + extra_db) ** 0.5
    stream = np.concatenate([level * noise(shift, 1), samples + level * noise(len(samples))])
    return len(payloads - set(payloads_of(receive(profile, stream))))


@pytest.mark.parametrize("is_burst", [False, True], ids=["crowd", "burst"])
@pytest.mark.parametrize("preset", CASES)
@settings(max_examples=12)
@given(shift=st.integers(0, 25_000), extra_db=st.integers(0, 30))
def test_a_later_or_stronger_stream_loses_no_more(preset, is_burst, shift, extra_db):
    sent = len(signal(preset, is_burst)[1])
    assert missed(preset, is_burst, 0, 0) <= 0.1 * sent
    assert missed(preset, is_burst, shift, extra_db) <= missed(preset, is_burst, 0, 0) + 2


@pytest.mark.parametrize("extra_db", [5, 15, 25])
def test_a_strong_burst_from_the_middle_of_a_hop(extra_db):
    assert missed("fading", True, 5000, extra_db) <= 2
