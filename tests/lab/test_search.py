"""Searches and optimisation, against error rates whose answers are known."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_tools import drive, small_scenario

import gr_ura
from gr_ura.lab.optimise import optimise
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search, required_ebn0
from gr_ura.simulate.montecarlo import StreamResult, stream_seed
from gr_ura.simulate.scoring import Score

UNFADED = gr_ura.ChannelModel(fading="none")


def erring(rate, seen=None):
    def simulator(scenario, durations, seed):
        if seen is not None:
            seen.append((scenario, seed))
        return StreamResult(Score(10**6, round(10**6 * min(1, rate(scenario)))), 0, 0, 0.0)

    return simulator


def search_for(rate, guess=10, seen=None, scenario=None, **search):
    scenario = (scenario or small_scenario(channel=UNFADED)).replace(ebn0_db=guess)
    return drive(
        required_ebn0(scenario, Effort(packets=100), Search(target=0.1, **search)),
        erring(rate, seen),
    )


@given(st.floats(-30, 38), st.floats(-60, 60), st.sampled_from([0.25, 0.5, 2]))
def test_the_search_finds_the_crossing_from_any_guess(answer, guess, step):
    row = search_for(lambda s: 0.1 * 10 ** ((answer - s.ebn0_db) / 10), guess, step_db=step)
    assert row["ebn0_db"] == pytest.approx(answer, abs=0.002)
    assert row["ebn0_low_db"] < answer < row["ebn0_high_db"]


def test_a_good_guess_costs_two_points():
    seen = []
    search_for(lambda s: 0.1 * 10 ** ((9.8 - s.ebn0_db) / 10), seen=seen)
    assert {scenario.ebn0_db for scenario, _ in seen} == {9.5, 10}


def test_a_cliff_may_lie_anywhere_in_its_step():
    row = search_for(lambda s: 0.4 if s.ebn0_db < 13.05 else 0)
    assert (row["ebn0_low_db"], row["ebn0_high_db"]) == (13, 13.5)
    frames = gr_ura.Scenario(profile=gr_ura.load_profile("mimo8"), load=5, ebn0_db=0)
    collapse = search_for(lambda s: 0.7 if s.ebn0_db < 13.05 else 0, scenario=frames)
    assert collapse["ebn0_low_db"] <= 13 < 13.5 < collapse["ebn0_high_db"] < 14.5  # it may be luck


def test_a_floor_above_the_target_is_reported_after_few_probes():
    seen = []
    row = search_for(lambda s: 0.3, seen=seen)
    assert row["ebn0_db"] is None
    assert row["note"] == "out of reach: the PUPE is still 0.3 at 40 dB"
    assert len({scenario.ebn0_db for scenario, _ in seen}) <= 8


def test_a_hopeless_search_does_not_spend_its_budget():
    seen, effort = [], Effort(packets=100_000)
    plan = required_ebn0(small_scenario(50, channel=UNFADED), effort, Search(target=0.1))
    assert drive(plan, erring(lambda s: 0.3, seen))["ebn0_db"] is None
    assert len(seen) < effort.streams(small_scenario(50))[0]


def test_a_told_receiver_is_told_each_noise_level():
    seen, paper = [], gr_ura.ReceiverSettings(algorithm="paper")
    told = small_scenario(channel=UNFADED, settings=paper).told()
    search_for(lambda s: 0.1 * 10 ** ((14 - s.ebn0_db) / 10), seen=seen, scenario=told)
    assert len({scenario.settings.noise_power for scenario, _ in seen}) > 2
    assert all(scenario == scenario.told() for scenario, _ in seen)


@pytest.mark.parametrize("search", [None, Search(target=0.1)])
def test_optimising_finds_two_fields_on_seeds_of_its_own(search):
    def rate(scenario):
        profile = scenario.profile
        loss_db = (
            math.log(profile.pilot_share / 0.3) ** 2 + math.log(profile.pilot_length / 90) ** 2
        )
        return 0.1 * 10 ** ((10 + loss_db - scenario.ebn0_db) / 10)

    seen, ranges = [], {"pilot_share": (0.05, 0.6), "pilot_length": (40, 400)}
    plan = optimise(small_scenario(channel=UNFADED), ranges, Effort(packets=100, seed=1), search)
    best = drive(plan, erring(rate, seen)).profile
    assert best.pilot_share == pytest.approx(0.3, rel=0.09)
    assert best.pilot_length == pytest.approx(90, rel=0.09)
    assert not {seed for _, seed in seen} & {stream_seed(1, k) for k in range(256)}


def test_optimising_chooses_among_listed_values():
    plan = optimise(small_scenario(), {"code_length": [64, 128, 256]}, Effort(), None)
    assert drive(plan, erring(lambda s: 8 / s.profile.code_length)).profile.code_length == 256
