"""The 95% intervals must hold the true rate about that often, though losses are correlated."""

import math

import numpy as np
import pytest
from lab_tools import coverage, drive, small_scenario

from gr_ura.lab.points import Effort
from gr_ura.lab.steady_state import measure_point
from gr_ura.simulate.montecarlo import StreamResult, run_stream
from gr_ura.simulate.scoring import Score, controlled_estimate, stream_interval, wilson_interval

STALLING_RATE = 0.95 * 0.05 + 0.05 * 0.8


def stalling(scenario, durations, seed):
    """One duration in twenty is a stall, which loses most of its packets."""
    random = np.random.default_rng(seed)
    sent = random.poisson(scenario.load, durations - 4)
    missed = random.binomial(sent, np.where(random.random(len(sent)) < 0.05, 0.8, 0.05))
    return StreamResult(Score(int(sent.sum()), int(missed.sum()), 0), 0, 0, 0.0)


def stalling_points(count, **effort):
    scenario = small_scenario(load=100)
    return [
        drive(measure_point(scenario, Effort(seed=k, **effort)), stalling) for k in range(count)
    ]


def test_intervals_cover_stalling_losses_where_a_binomial_one_does_not():
    rows = stalling_points(200, packets=20_000)
    assert 0.91 <= coverage([(r["pupe_low"], r["pupe_high"]) for r in rows], STALLING_RATE) <= 0.99
    assert coverage([wilson_interval(r["missed"], r["sent"]) for r in rows], STALLING_RATE) < 0.5


def test_points_stop_at_the_wanted_precision_and_still_cover():
    rows = stalling_points(100, packets=900_000, precision=0.2, durations=40)
    assert all(r["pupe_high"] - r["pupe_low"] <= 0.4 * r["pupe"] for r in rows)
    assert max(r["sent"] for r in rows) < 250_000
    assert coverage([(r["pupe_low"], r["pupe_high"]) for r in rows], STALLING_RATE) >= 0.88


def test_a_point_without_errors_stops_at_its_budget():
    def flawless(scenario, durations, seed):
        return StreamResult(Score(round(scenario.load * (durations - 4))), 0, 0, 0.0)

    row = drive(measure_point(small_scenario(50), Effort(packets=90_000, precision=0.1)), flawless)
    assert (row["sent"], row["pupe"]) == (90_000, 0)
    assert 3 / 90_000 < row["pupe_high"] < 5 / 90_000


@pytest.fixture(scope="module")
def real_streams():
    """Misses, packets and deep fades of the real receiver, by stream."""
    scenario = small_scenario(load=8, ebn0_db=12.5)
    streams = [run_stream(scenario, 12, seed, fade_level=-math.log(0.9)) for seed in range(80)]
    return np.array([(s.score.missed, s.score.sent, s.faded) for s in streams])


def groups_of(streams, size):
    random = np.random.default_rng(1)
    return [random.choice(streams, size).T for _ in range(600)]


@pytest.mark.parametrize("size", [4, 16])
def test_intervals_cover_the_real_receivers_rate(real_streams, size):
    missed, sent, _ = real_streams.sum(axis=0)
    intervals = [stream_interval(group[0], group[1]) for group in groups_of(real_streams, size)]
    assert coverage(intervals, missed / sent) >= 0.92


def test_counting_fades_narrows_the_interval_and_keeps_its_coverage(real_streams):
    missed, sent, faded = real_streams.sum(axis=0)
    low, high = wilson_interval(faded, sent, quantile=3)
    assert low < 0.1 < high
    groups = groups_of(real_streams, 8)
    # These groups are drawn from the pool, so the pool's share of fades is their true one.
    controlled = [controlled_estimate(*group, faded / sent)[1:] for group in groups]
    plain = [stream_interval(group[0], group[1]) for group in groups]
    assert coverage(controlled, missed / sent) >= 0.92
    assert np.diff(controlled).mean() < 0.7 * np.diff(plain).mean()


def test_false_packets_count_only_when_asked():
    def with_false(scenario, durations, seed):
        return StreamResult(Score(100, 3, 2), 0, 0, 0.0)

    plans = (measure_point(small_scenario(), Effort(count_false=flag)) for flag in (False, True))
    assert [drive(plan, with_false)["pupe"] for plan in plans] == [0.03, 0.05]
