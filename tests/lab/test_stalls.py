"""Points and searches where a frame either decodes almost whole or stalls early."""

import functools
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_tools import coverage, drive
from scipy import stats

import gr_ura
from gr_ura.lab import measure
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search, required_ebn0
from gr_ura.lab.steady_state import measure_point
from gr_ura.simulate import montecarlo
from gr_ura.simulate.montecarlo import STREAMS_FOR_STALLS, StreamResult
from gr_ura.simulate.scoring import Score, observed_stall_loss, stream_interval

FLOOR, STALLED, THRESHOLD_DB, USERS = 0.04, 0.85, -3.3, 300
CROWD = gr_ura.Scenario(profile=gr_ura.load_profile("mimo8"), load=USERS, ebn0_db=THRESHOLD_DB)


def frames(spread_db, scenario, durations, seed):
    """Each frame stalls below an Eb/N0 of its own, as `paper` does with 300 users on mimo8."""
    random = np.random.default_rng(seed)
    stalls = scenario.ebn0_db < random.normal(THRESHOLD_DB, spread_db, durations)
    missed = random.binomial(USERS, np.where(stalls, STALLED, FLOOR)).sum()
    return StreamResult(Score(USERS * durations, int(missed), 0), 0, 0, 0.0)


def ebn0_for(stall_probability, spread_db):
    return statistics.NormalDist(THRESHOLD_DB, spread_db).inv_cdf(1 - stall_probability)


@pytest.mark.parametrize("probability", [0.15, 0.3, 0.5, 0.85])
@pytest.mark.parametrize("count", [4, 8, STREAMS_FOR_STALLS, 40])
def test_a_points_interval_covers_though_no_frame_may_stall(probability, count):
    """The exact coverage: every number of stalled frames, with its probability."""
    truth, covered = FLOOR + probability * (STALLED - FLOOR), 0
    for stalled in range(count + 1):
        errors = [round(USERS * (STALLED if k < stalled else FLOOR)) for k in range(count)]
        stall_loss = montecarlo.unseen_stall_loss(CROWD, count, 1)
        low, high = stream_interval(errors, [USERS] * count, stall_loss)
        covered += (low <= truth <= high) * stats.binom.pmf(stalled, count, probability)
    assert covered >= 0.95


def test_a_point_among_stalls_gets_enough_frames_unless_its_packets_are_fixed():
    def point(scenario=CROWD, **effort):
        plan = measure_point(scenario, Effort(packets=4 * USERS, **effort))
        return drive(plan, functools.partial(frames, 0.3))

    assert point(follows_stalls=True)["streams"] == STREAMS_FOR_STALLS
    lucky = point(CROWD.replace(ebn0_db=-2))
    assert (lucky["streams"], lucky["stall_loss"]) == (4, 1)
    assert lucky["pupe"] < 0.06 < 0.5 < lucky["pupe_high"]


@pytest.mark.parametrize(("spread_db", "follows"), [(0.1, False), (0.4, False), (0.4, True)])
def test_a_search_among_stalls_covers_the_required_ebn0(spread_db, follows):
    efforts = (Effort(packets=4 * USERS, seed=k, follows_stalls=follows) for k in range(30))
    plans = (required_ebn0(CROWD, effort, Search(target=0.1)) for effort in efforts)
    rows = [drive(plan, functools.partial(frames, spread_db)) for plan in plans]
    intervals = [(row["ebn0_low_db"], row["ebn0_high_db"]) for row in rows]
    assert coverage(intervals, ebn0_for((0.1 - FLOOR) / (STALLED - FLOOR), spread_db)) >= 0.9
    assert np.median(np.diff(intervals)) < (1.2 if follows else 2)
    assert min(row["streams"] for row in rows) == (STREAMS_FOR_STALLS if follows else 4)


def test_measure_allows_for_a_stall_only_in_few_crowded_frames(monkeypatch):
    monkeypatch.setattr(measure, "run_stream", lambda *a, **k: frames(0.01, *a[:3]))
    crowded = CROWD.replace(ebn0_db=-3)
    assert gr_ura.measure(crowded, 4 * USERS).interval[1] > 0.5
    assert gr_ura.measure(crowded, 24 * USERS).interval[1] < 0.06
    assert gr_ura.measure(crowded.replace(load=50), 4 * 50).interval[1] < 0.1


def test_independent_errors_are_no_stalls():
    random = np.random.default_rng(1)
    assert not any(observed_stall_loss(e, [300] * 4) for e in random.binomial(300, 0.1, (500, 4)))


@pytest.mark.parametrize("stalled", [0, 1, 7])
def test_all_or_nothing_streams_get_at_least_clopper_and_pearsons_interval(stalled):
    errors = [1000] * stalled + [0] * (10 - stalled)
    exact = stats.binomtest(stalled, 10).proportion_ci()
    low, high = stream_interval(errors, [1000] * 10, stall_loss=1)
    assert exact.high - 1e-9 <= high < exact.high + 0.05
    assert low <= exact.low + 1e-9


@given(
    st.lists(st.tuples(st.integers(0, 500), st.integers(0, 500)), min_size=1, max_size=12),
    st.sampled_from([0, 0.01, 1]),
)
def test_an_interval_holds_its_own_estimate(streams, stall_loss):
    errors, trials = [min(pair) for pair in streams], [max(pair) for pair in streams]
    low, high = stream_interval(errors, trials, stall_loss)
    assert low - 1e-12 <= sum(errors) / max(1, sum(trials)) <= high + 1e-12
    assert 0 <= low <= high <= 1
