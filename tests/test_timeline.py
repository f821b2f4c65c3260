"""Telling gaps from jitter in the times that a radio gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ura
from gr_ura.receive.timeline import Timeline

STEP = 4096


def losses(rate, errors_s):
    """What a timeline makes of a time every `STEP` samples, each off by one of these."""
    timeline, found = Timeline(rate), []
    for number, error in enumerate(errors_s):
        sample = number * STEP
        found.append(timeline.lost_before(sample, 1.7e9, sample / rate + error))
        timeline.set_time(sample, 1.7e9, sample / rate + error)
    return found


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from([250e3, 2e6, 20e6]), st.integers(0, 2**32), st.integers(1, 199))
def test_a_gap_is_found_amid_jitter_and_nothing_else_is(rate, seed, place):
    errors = np.random.default_rng(seed).uniform(-20e-6, 20e-6, 200)
    errors[place:] += 1e-3
    found = losses(rate, errors)
    assert np.flatnonzero(found).tolist() == [place]
    assert found[place] / rate == pytest.approx(1e-3, abs=42e-6)


def test_larger_jitter_is_learnt():
    errors = np.random.default_rng(1).uniform(-2e-3, 2e-3, 500)
    errors[400:] += 0.05
    assert np.flatnonzero(losses(2e6, errors)[10:]).tolist() == [390]


def test_an_exact_clock_shows_a_gap_of_one_sample():
    assert losses(2e6, [0] * 20 + [0.5e-6])[-1] == 1


def test_a_clock_that_was_set_back_hides_no_later_gap():
    assert losses(2e6, [0, -5, -5 + 1e-3]) == [0, 0, 2000]


def test_jittering_times_cost_no_packet():
    radio, rng = gr_ura.load_profile("radio"), np.random.default_rng(1)
    payloads = [bytes([number]) * 13 for number in range(3)]
    samples = np.hstack([gr_ura.modulate(radio, payload) for payload in payloads])
    samples += rng.standard_normal((len(samples), 2), np.float32).view(np.complex64)[:, 0]
    receiver, packets = gr_ura.Receiver(radio, gr_ura.ReceiverSettings(ppm=1)), []
    for first in range(0, len(samples), STEP):
        packets += receiver.set_time(100, first / 250e3 + rng.uniform(-20e-6, 20e-6))
        packets += receiver.push(samples[first : first + STEP])
    packets += receiver.flush()
    assert sorted(packet.payload for packet in packets) == payloads
    assert receiver.statistics.gaps == 0
    for packet in packets:
        assert packet.time_s == pytest.approx(100 + packet.start / 250e3, abs=20e-6, rel=0)
