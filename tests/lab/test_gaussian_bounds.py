"""Polyanskiy's bounds, against published values and independent calculations."""

import math

import numpy as np
import pytest
from lab_tools import drive
from scipy import optimize

import gr_ura
from gr_ura.lab import gaussian_bounds as bounds
from gr_ura.lab.bounds import converse_error
from gr_ura.lab.methods import BASELINES
from gr_ura.lab.points import Effort
from gr_ura.lab.published import RANDOM_CODING
from gr_ura.simulate.traffic import TrafficModel


def scenario(preset, load, ebn0_db=0.0, changes=None, **more):
    profile = gr_ura.load_profile(preset, **changes or {})
    return gr_ura.Scenario(profile=profile, load=load, ebn0_db=ebn0_db, **more)


def required(error, start, target=0.05):
    return optimize.brentq(lambda db: error(start.replace(ebn0_db=db)) - target, -3, 40, xtol=1e-3)


@pytest.mark.parametrize(("users", "published_db"), RANDOM_CODING.points)
def test_random_coding_meets_the_published_values(users, published_db):
    """They are for 30,000 real symbols, 100 bits and a PUPE of 0.05."""
    frame = scenario("gaussian", users, changes={"packet_length": 30_000})
    below, above = (frame.replace(ebn0_db=published_db + step) for step in (-0.05, 0.05))
    assert bounds.random_coding_error(below) > 0.05 > bounds.random_coding_error(above)


def test_the_bound_on_one_wrong_word_agrees_with_drawn_words():
    users, symbols, power, log_words = 4, 100, 0.6, 10.0
    random = np.random.default_rng(1)
    noise = random.standard_normal((10_000, 1, symbols))
    words = power**0.5 * random.standard_normal((10_000, users, symbols))
    densities = (np.log1p(power) + (noise + words) ** 2 / (1 + power) - noise**2).sum(axis=2) / 2
    lowest = np.sort(densities.min(axis=1))
    drawn = np.min(np.arange(10_000) / 10_000 + users * np.exp(log_words - lowest))
    assert 0.05 < drawn < 0.5
    assert bounds._one_wrong_word(users, symbols, power, log_words) == pytest.approx(
        drawn, rel=0.05
    )


@pytest.mark.parametrize("users", [20, 40])
def test_the_converse_tends_to_shannons_limit_for_long_messages(users):
    frame = scenario(
        "gaussian",
        users,
        changes={"message_bits": 1000, "code_length": 1024, "packet_length": 20_000},
    )
    bits = users * (1000 - math.log2(users)) / 20_000  # in a real symbol; the order tells nothing
    shannon = (2 ** (2 * bits) - 1) * 20_000 / (2 * users * 1000)
    found = required(bounds.multi_user_converse_error, frame, 1e-5)
    assert found == pytest.approx(10 * math.log10(shannon), abs=0.01)


@pytest.mark.parametrize("load", [0.3, 1, 37.5, 300, 2000])
def test_the_converse_lies_below_random_coding_at_any_load(load):
    frame = scenario("gaussian", load, changes={"packet_length": 60_000})
    limit = required(bounds.multi_user_converse_error, frame)
    assert bounds.random_coding_error(frame.replace(ebn0_db=limit + 0.3)) > 0.05
    assert bounds.random_coding_error(frame.replace(ebn0_db=limit + 2.2)) < 0.05


def test_a_complex_symbol_counts_as_two_real_ones():
    unfaded = scenario("fading", 200, 2, channel=gr_ura.ChannelModel(fading="none"))
    real = scenario("gaussian", 200, 2, changes={"packet_length": 20_000})
    assert bounds.random_coding_error(unfaded) == bounds.random_coding_error(real)


def test_at_low_load_the_converse_is_that_of_one_user():
    alone = scenario("spreading", 10, -0.5)
    assert bounds.multi_user_converse_error(alone) == pytest.approx(converse_error(alone))


@pytest.mark.parametrize("ebn0_db", [-12, -8, -4, 0])
@pytest.mark.parametrize("preset", ["gaussian@25", "gaussian@125"])
def test_no_power_levels_beat_the_converse(preset, ebn0_db):
    few = scenario(preset, 2, ebn0_db)
    assert 0 < bounds.multi_user_converse_error(few) <= converse_error(few)


def test_counting_false_packets_doubles_the_error_of_random_coding():
    missed, both = (
        drive(
            BASELINES["random-coding"].plan(
                scenario("gaussian", 5, 1), Effort(packets=1, count_false=each)
            )
        )
        for each in (False, True)
    )
    assert both["pupe"] == 2 * missed["pupe"] > 0


@pytest.mark.parametrize("name", ["random-coding", "multi-user-converse"])
@pytest.mark.parametrize(
    ("preset", "more", "words"),
    [
        ("fading", {}, "not rayleigh fading"),
        ("mimo8", {}, "one antenna"),
        ("radio", {"channel": gr_ura.ChannelModel(fading="none")}, "carrier offsets"),
        ("gaussian", {"channel": gr_ura.ChannelModel(near_far_db=3)}, "near_far_db=3"),
        ("gaussian", {"channel": gr_ura.ChannelModel(impulse_share=0.1)}, "impulse_share"),
        ("gaussian", {"traffic": TrafficModel(alarm_devices=3)}, "alarms"),
    ],
)
def test_another_scenario_is_refused_with_the_reason(name, preset, more, words):
    with pytest.raises(gr_ura.UraError, match=f"cannot compare with {name}: .*{words}"):
        gr_ura.sweep(scenario(preset, 5, **more), compare=[name])
