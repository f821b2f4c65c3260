"""The order of the passes, when a search is due, and what each pass buys."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import gr_ura
from gr_ura.extend import Setup
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.search_plan import SearchPlan
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading import receivers
from gr_ura.schemes.fading.passes import symbol_passes
from gr_ura.schemes.fading.symbol_model import SymbolModel
from models import SMALL
from streams import crowd, noise, receive, share_delivered


def names_run(monkeypatch, profile, gains, effort=1.0):
    """In one hop, when the passes gain something or not as listed, and after that nothing."""
    names, gains = [], iter(gains)
    monkeypatch.setattr(
        Schedule, "_run", lambda _, each, __: names.append(each.name) or next(gains, False)
    )
    receiver = gr_ura.Receiver(profile)
    receiver.effort = effort
    receiver.push(noise(profile.packet_length))
    return names


def test_a_pass_runs_only_when_the_cheaper_ones_gain_nothing(monkeypatch, fading):
    easy, hard, *rest = "high SINR", "low SINR", "backlog", "last chance"
    names = names_run(monkeypatch, fading, [True, False, True])
    assert names == [easy, easy, hard, easy, hard, *rest]
    assert names_run(monkeypatch, fading, [True], effort=0.5) == [easy, easy]
    assert len(names_run(monkeypatch, fading, [True] * 1000)) < 200


def test_a_stretch_is_searched_again_when_its_weight_has_grown(fading):
    setup = Setup(fading.replace(**SMALL), gr_ura.ReceiverSettings(), 125e3)
    model, samples = SymbolModel(setup, Extent(4000, 1000)), noise(4000)[None]
    plan = SearchPlan(model, [9, 5])
    for hop in np.split(samples, 4, axis=1):
        model.advance(hop.copy(), np.ones((1, 1000), bool))
        plan.advance()
    assert plan.due(5, 2, latest=0) == [(900, 1000)]
    assert plan.due(9, 2, math.inf) == [(1900, 1000), (2900, 1000)]
    assert plan.due(9, 2, math.inf) == []
    model.window.add(0, -0.5 * samples)
    assert plan.due(9, 8, math.inf) == []
    assert len(plan.due(9, 2, math.inf)) == 3


def test_plans_that_began_at_different_hops_come_to_search_alike():
    def searches(first_hop):
        window = SimpleNamespace(hop=10, head=10 * first_hop)
        window.weights = lambda firsts, _: [1.0] * len(firsts)
        model = SimpleNamespace(window=window, detection_span=10, duration=10, reach=0)
        model.earliest_start, model.stretches_per_search = window.head - 60, 2
        plan = SearchPlan(model, [9])
        for _ in range(first_hop, 40):
            window.head += 10
            plan.advance()
            yield plan.due(9, 1.25, latest=window.head - 20)

    first, *others = (list(searches(hop))[-10:] for hop in range(4))
    assert all(first) and others == [first] * 3


@pytest.mark.parametrize(("left_out", "least_loss"), [("low SINR", 0.004), ("last chance", 0.002)])
def test_each_pass_buys_packets(monkeypatch, fading, left_out, least_loss):
    samples, sent = crowd(fading, 200, 10.5, 16, seed=3)
    whole = share_delivered(receive(fading, samples), sent)

    def fewer(setup):
        return [each for each in symbol_passes(setup) if each.name != left_out]

    monkeypatch.setattr(receivers, "symbol_passes", fewer)
    assert share_delivered(receive(fading, samples), sent) < whole - least_loss
