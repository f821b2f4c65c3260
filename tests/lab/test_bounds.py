import math

import pytest
from lab_tools import drive, small_scenario

import gr_ura
from gr_ura.lab.bounds import aloha_error, converse_error, run_code_alone
from gr_ura.lab.methods import BASELINES, SCHEME
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search

UNFADED = gr_ura.ChannelModel(fading="none")
Q_INVERSE_OF_2_TO_THE_MINUS_100 = 11.4845


def scenario(preset, load, ebn0_db, **more):
    return gr_ura.Scenario(profile=gr_ura.load_profile(preset), load=load, ebn0_db=ebn0_db, **more)


def test_the_converse_errs_half_the_time_at_its_threshold():
    ebn0_db = 10 * math.log10(Q_INVERSE_OF_2_TO_THE_MINUS_100**2 / 200)
    assert converse_error(scenario("gaussian", 1, ebn0_db)) == pytest.approx(0.5, abs=0.001)
    # With fading it is nearly the probability of falling below that threshold.
    faded = converse_error(scenario("fading", 1, ebn0_db + 10))
    assert faded == pytest.approx(1 - math.exp(-0.1), rel=0.02)


@pytest.mark.parametrize(("users", "published_db"), [(25, 7.63), (151, 7.46), (401, 7.40)])
def test_the_converse_with_fading_is_near_the_published_one(users, published_db):
    """Andreev, Rybin and Frolov's data are for 30,000 symbols, 100 bits and a PUPE of 0.1."""
    below, above = (converse_error(scenario("fading", users, published_db + db)) for db in (0, 0.2))
    assert below > 0.1 > above


def test_aloha_with_unlimited_power_loses_only_collisions_of_the_shortest_packets():
    """100 bits fit two symbols at 200 dB, but not one."""
    pure = aloha_error(scenario("fading", 500, 200))
    slotted = aloha_error(scenario("fading-sync", 500, 200))
    assert pure == pytest.approx(1 - math.exp(-2 * 500 * 2 / 10_000), rel=0.001)
    assert slotted == pytest.approx(1 - (1 - 2 / 10_000) ** 499, rel=0.001)


def test_the_code_alone_has_the_block_error_rate_that_aff3ct_gives():
    """AFF3CT 3.0.2: 0.130 at 0.5 dB per 96 bits, with list 32."""
    settings = gr_ura.ReceiverSettings(list_size=32)
    alone = scenario("fading", 100, 0.5 + 10 * math.log10(0.96), channel=UNFADED, settings=settings)
    score = run_code_alone(alone, 24, seed=1).score
    assert score.sent == 2000
    assert score.pupe == pytest.approx(0.130, abs=0.025)


@pytest.mark.parametrize("preset", ["gaussian", "mimo8", "spreading", "radio"])
def test_limits_are_in_order_for_every_scheme(preset):
    effort, search = Effort(packets=200, seed=1), Search(target=0.1, step_db=1)
    start = scenario(preset, 25, 0)
    converse = drive(BASELINES["converse"].plan(start, effort, search))["ebn0_db"]
    start = start.replace(ebn0_db=converse + 2)
    code, aloha = (
        drive(BASELINES[name].plan(start, effort, search))["ebn0_db"]
        for name in ("single-user", "aloha")
    )
    assert converse + 0.5 < code < converse + 3
    assert aloha > converse + 0.5


def test_the_scheme_lies_between_its_limit_and_no_cancellation():
    methods = (BASELINES["single-user"], SCHEME, BASELINES["no-cancellation"])
    point = small_scenario(load=10, ebn0_db=12), Effort(packets=1000, seed=1)
    alone, scheme, plain = (drive(method.plan(*point)) for method in methods)
    assert alone["pupe"] < scheme["pupe"] < plain["pupe"] / 2
    assert (plain["receiver"], plain["receiver_fields"]) == ("paper told", "cancel=false")
