"""Losses and underflows by the computer's clock, on simulated hours of a stream."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_ura.blocks.receive.live_clock import LiveClock
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.wall_clock import ArrivalClock, PlayoutClock

RATE, CHUNK = 1e6, 131_072
PERIOD = CHUNK / RATE
quick = settings(max_examples=10, deadline=None, derandomize=True)
crystals = st.floats(-150e-6, 150e-6)


def taken(count, error=0.0):
    """When each of so many chunks is complete."""
    return np.arange(1, count + 1) * PERIOD * (1 + error)


def delivered(times):
    """Each a little late, and in order."""
    return np.maximum.accumulate(times + np.random.default_rng(1).exponential(0.005, len(times)))


def follow(times):
    clock = ArrivalClock()
    clock.restart(0, RATE)
    losses = [clock.add(number * CHUNK, now) for number, now in enumerate(times, 1)]
    return clock, [loss for loss in losses if loss]


@quick
@given(crystals, st.floats(0.05, 100), st.integers(20, 2900))
def test_a_loss_is_measured_amid_drift_and_delays(error, lost_s, place):
    times = taken(3000, error)
    times[place:] += lost_s
    clock, losses = follow(delivered(times))
    ((position, _),) = losses
    assert clock.missing / RATE == pytest.approx(lost_s, abs=0.025)
    assert position / CHUNK == pytest.approx(place, abs=3)
    assert clock.time_of(2950 * CHUNK) == pytest.approx(times[2949], abs=0.005)


@pytest.mark.parametrize("error", [-150e-6, 150e-6])
def test_hours_of_drift_and_a_stall_are_no_loss_and_take_no_memory(error):
    times = taken(60_000, error)
    times[500:530] = times[530]  # a queue holds them meanwhile
    clock, losses = follow(np.maximum.accumulate(times))
    assert (losses, clock.missing) == ([], 0)
    assert len(clock._arrivals) < 5000


def test_small_losses_add_up():
    clock, _ = follow(taken(1000) + 0.008 * (np.arange(1000) // 20))
    assert clock.missing / RATE == pytest.approx(0.008 * 49, rel=0.12)


def test_what_was_only_slow_is_taken_back():
    times = taken(100)
    times[20:50] += 0.1
    clock, losses = follow(np.maximum.accumulate(times))
    assert len(losses) == 1
    assert clock.missing / RATE < 0.002


@pytest.mark.parametrize(("speed", "lost_s"), [(1, 0), (1, 0.3), (1, 20), (2, 0.001), (2, 20)])
def test_a_radios_clock_is_believed_unless_it_runs_double(speed, lost_s):
    """A gap as long as the run so far doubles an honest clock's interval too."""
    now, log = [0.0], Log("test")
    clock, position = LiveClock(log, lambda: now[0]), 0
    clock.start(0, RATE)
    for gap in range(3):
        true = position / RATE + gap * lost_s
        for number in range(round(20 / PERIOD)):
            now[0] = true + (number + 1) * PERIOD
            clock.arrive(position + (number + 1) * CHUNK)
            if not number:
                assert sum(clock.correct(position, (7, speed * true))) == pytest.approx(7 + true)
        position += (number + 1) * CHUNK
    assert clock.missing == 0


@pytest.mark.parametrize("is_reported", [False, True])
def test_a_loss_without_a_time_is_added_to_later_samples_only(is_reported):
    now = [0.0]
    clock = LiveClock(Log("test"), lambda: now[0])
    clock.start(0, RATE)
    for number, now[0] in enumerate(taken(100) + 0.7 * (np.arange(100) >= 50), 1):
        if number == 51 and is_reported:
            clock.note_gap(50 * CHUNK)
        clock.arrive(number * CHUNK)
        assert clock.untimed_loss_s(49.5 * CHUNK) == 0
        if number > (50 if is_reported else 60):
            assert clock.untimed_loss_s(50.5 * CHUNK) == pytest.approx(0.7, abs=0.002)


@quick
@given(crystals, st.floats(0, 5))
def test_an_underflow_is_measured_after_an_hour_of_drift(error, pause_s):
    clock, depth, count = PlayoutClock(RATE), 8, 30_000
    # A chunk is made when the queue has room for it, and the last is late.
    made = np.maximum(0, taken(count, error) - (depth + 1) * PERIOD)
    made[-1] += pause_s
    underflows = [clock.add(number * CHUNK, now) for number, now in enumerate(made)]
    assert not any(underflows[:-1])
    assert underflows[-1] == pytest.approx(max(0, pause_s - depth * PERIOD), abs=0.05)
