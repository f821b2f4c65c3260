"""Differences on the same streams, against receivers whose difference is known."""

import functools
import math

import numpy as np
import pytest
from lab_tools import SMALL_OPTIONS, coverage, drive, small_scenario, table

import gr_ura
from gr_ura.cli.main import main
from gr_ura.lab.methods import SCHEME
from gr_ura.lab.paired import EBN0_COLUMNS, PUPE_COLUMNS, difference
from gr_ura.lab.points import Effort
from gr_ura.lab.search import Search
from gr_ura.simulate.montecarlo import StreamResult
from gr_ura.simulate.scoring import Score


def outage(needs_db, scenario, durations, seed):
    """A packet is lost if it fades below what the receiver needs."""
    gains = np.random.default_rng(seed).exponential(size=round(scenario.load * (durations - 4)))
    missed = np.sum(gains < 10 ** ((needs_db - scenario.ebn0_db) / 10))
    return StreamResult(Score(len(gains), int(missed)), 0, 0, 0.0)


@pytest.mark.parametrize("search", [None, Search(target=0.1)], ids=["pupe", "decibels"])
def test_the_interval_covers_and_is_far_narrower_than_either_points(search):
    scenario = small_scenario(50, 10, channel=gr_ura.ChannelModel(fading="none"))
    columns = EBN0_COLUMNS if search else PUPE_COLUMNS
    truth = 0.2 if search else math.exp(-0.1) - math.exp(-(10**-0.98))
    own = ("ebn0_low_db", "ebn0_high_db") if search else ("pupe_low", "pupe_high")
    intervals, widths = [], []
    for seed in range(60):
        worse, better = (
            drive(SCHEME.plan(scenario, Effort(packets=9000, seed=seed), search), simulator)
            for simulator in (functools.partial(outage, 0.2), functools.partial(outage, 0))
        )
        intervals.append([difference(worse, better)[key] for key in columns[1:]])
        widths.append(worse[own[1]] - worse[own[0]])
    assert coverage(intervals, truth) >= 0.9
    assert np.diff(intervals).mean() < 0.6 * np.mean(widths)


def test_stalls_are_not_taken_for_shared_luck():
    row = {"pupe": 0.02, "pupe_low": 0.01, "pupe_high": 0.6, "stall_loss": 1}
    found = difference(row, row)
    assert found["pupe_diff_low"] < -0.5 < found["pupe_diff"] == 0 < 0.5 < found["pupe_diff_high"]


def test_the_command_pairs_two_settings_at_each_load(tmp_path, in_process, capsys):
    line = "--load 3,6 --ebn0 10 --packets 200 --vary pilot_share=0.2,0.02 -o"
    line = ["sweep", *SMALL_OPTIONS, *line.split(), str(tmp_path)]
    assert main([*line, "--paired=receiver"]) == 2
    assert "two or more values of receiver" in capsys.readouterr().err
    assert main([*line, "--paired=pilot_share"]) == 0
    assert "pupe_diff_low" in capsys.readouterr().out
    rows = table(tmp_path / "results.csv")
    for first, second in zip(rows[::2], rows[1::2], strict=True):
        assert (first["pupe_diff"], second["minus"]) == ("", "pilot_share=0.2")
        gap = float(second["pupe"]) - float(first["pupe"])
        assert 0 < float(second["pupe_diff_low"]) < float(second["pupe_diff"])
        assert float(second["pupe_diff"]) == pytest.approx(gap, abs=1e-5)
