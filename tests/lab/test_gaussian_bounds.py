"""Polyanskiy's bounds, against published values and independent calculations."""

import math

import numpy as np
import pytest
from scipy import optimize

import gr_ura
from gr_ura.lab import gaussian_bounds as bounds
from gr_ura.lab.published import RANDOM_CODING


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
