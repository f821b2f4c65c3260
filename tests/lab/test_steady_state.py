"""Streams that run well, stall, and recover late or never."""

import functools

import numpy as np
import pytest
from lab_tools import SMALL_OPTIONS, coverage, small_scenario

import gr_ura
from gr_ura.cli.main import main
from gr_ura.lab.jobs import describe, replay
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search, required_ebn0
from gr_ura.lab.steady_state import SteadyStateWarning, measure_point
from gr_ura.simulate.montecarlo import StreamResult
from gr_ura.simulate.scoring import Score

FLOOR, STALLED = 0.02, 0.95
CROWD = small_scenario(load=100, channel=gr_ura.ChannelModel(fading="none"))


def chain(rates, scenario, durations, seed, cut_start=False, cut_end=False):
    """In each duration a stall begins or ends with these probabilities."""
    begins, ends = rates(scenario)
    ends /= 4 if scenario.load > CROWD.load else 1
    is_stalled, losses = cut_start, []
    for luck in np.random.default_rng(seed).random(durations - 4):
        is_stalled = luck < 1 - ends if is_stalled else luck < begins
        losses.append(STALLED if is_stalled else FLOOR)
    missed = np.random.default_rng(seed + 1).binomial(100, losses).sum()
    return StreamResult(Score(100 * len(losses), int(missed)), 0, 0, 0.0)


def run(plan):
    return replay(plan, lambda job: describe(job.function(*job.arguments)))


def point(begins, ends, **effort):
    simulator = functools.partial(chain, lambda _: (begins, ends))
    return run(measure_point(CROWD, Effort(**effort), simulator))


@pytest.mark.parametrize(
    ("begins", "ends"), [(0.03, 0), (0.002, 0), (0.002, 0.02), (0.02, 0.2), (0.003, 0.3)]
)
def test_default_intervals_cover_the_steady_state_where_short_streams_do_not(begins, ends):
    def covered(**effort):
        rows = [point(begins, ends, seed=seed, **effort) for seed in range(40)]
        return coverage([(row["pupe_low"], row["pupe_high"]) for row in rows], truth)

    truth = FLOOR + (STALLED - FLOOR) * begins / (begins + ends)
    assert covered() >= 0.9 > covered(checks_steady_state=False)


def test_only_points_that_can_stall_are_lengthened():
    healthy, stalling, stuck = point(0, 4), point(0.02, 0.2), point(0, 0)
    assert (healthy["durations"], healthy["steady"]) == (9, True)
    assert stalling["durations"] >= 150 and stalling["steady"]
    assert (stuck["durations"], stuck["steady"]) == (150, False)
    assert stuck["pupe"] < 0.03 and stuck["pupe_high"] > STALLED
    assert "steady state not reached: streams of over 150 durations" in stuck["note"]


@pytest.mark.parametrize(("begins", "most_durations"), [(0.3, 250), (0.01, 1000)])
def test_streams_that_stall_for_good_get_no_more_length(begins, most_durations):
    jobs = set()

    def perform(job):
        jobs.add((job.key, job.arguments[1]))
        return describe(job.function(*job.arguments))

    def simulator(*arguments, **options):
        return chain(lambda _: (begins, 0), *arguments, **options)

    row = replay(measure_point(CROWD, Effort(), simulator), perform)
    assert sum(durations for _, durations in jobs) <= most_durations
    assert row["pupe_low"] < STALLED < row["pupe_high"]
    assert row["steady"] or "a stream that begins in a stall loses 9" in row["note"]


def test_a_fixed_length_is_kept_and_judged():
    rows = [point(0.02, 0.5, durations=length) for length in (20, 200)]
    assert [(row["durations"], row["steady"]) for row in rows] == [(20, False), (200, True)]


def test_a_search_finds_the_steady_states_ebn0():
    def rates(scenario):  # the PUPE is 0.1 at 14 dB
        return min(1, 0.2 * 0.08 / 0.85 * 10 ** (14 - scenario.ebn0_db)), 0.2

    simulator = functools.partial(chain, rates)
    searches = (
        required_ebn0(CROWD, Effort(seed=k), Search(target=0.1), simulator) for k in range(20)
    )
    rows = [run(each) for each in searches]
    assert coverage([(row["ebn0_low_db"], row["ebn0_high_db"]) for row in rows], 14) >= 0.9


def test_the_real_receiver_is_caught_before_it_stalls():
    """Its four short streams lose next to nothing, and long ones most of their packets."""
    profile = gr_ura.load_profile("gaussian")
    scenario = gr_ura.Scenario(profile=profile, load=100, ebn0_db=7.5)
    with pytest.warns(SteadyStateWarning, match="streams of over 6 durations may lose more"):
        measured = gr_ura.measure(scenario, 400, durations=6)
    assert measured.score.pupe < 0.01 and measured.steady is False


def test_simulate_states_the_length(capsys):
    assert main(["simulate", *SMALL_OPTIONS, "--load=4", "--ebn0=12", "--packets=40"]) == 0
    assert "streams 4, each of 7 packet durations: steady state\n" in capsys.readouterr().out
