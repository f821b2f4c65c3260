from pathlib import Path

import numpy as np
import pytest
from lab_tools import SMALL, small_scenario, table

import gr_ura
from gr_ura.cli.main import main
from gr_ura.lab.curves import Computed, ErrorRate, Quality
from gr_ura.lab.figure import Figure, all_figures
from gr_ura.lab.figures import fading_estimation
from gr_ura.lab.points import Effort
from gr_ura.lab.published import Published
from gr_ura.lab.runner import KeptResultWarning

pytestmark = pytest.mark.usefixtures("in_process")
COMMITTED = Path(__file__).parents[2] / "docs/figures"


def line(x, seed, full):
    yield {"y": seed * x + full}


TRIAL = Figure(
    name="trial",
    summary="",
    curves=[
        Computed(name="line", label="Line", xs=(1, 2), full_xs=(3,), function=line),
        ErrorRate(
            name="rate", label="Rate", xs=(2,), scenario=small_scenario, quick=Effort(packets=20)
        ),
    ],
    published=[Published("Theirs", "A source", ((1, 5.0),))],
)


def test_chosen_curves_and_points_are_recomputed_and_the_rest_kept(tmp_path, in_process):
    def heights(**options):
        gr_ura.make_figure(TRIAL, tmp_path, **{"formats": [], **options})
        return [float(r["y"]) for r in table(tmp_path / "trial.csv") if r["curve"] == "line"]

    assert heights() == [1, 2]
    _, _, rate, theirs = table(tmp_path / "trial.csv")
    assert theirs["note"] == "published: A source"
    in_process.jobs.clear()
    assert heights(only=["line"], full=True) == [2, 3, 4]
    assert heights(only=["line"], at=[2], seed=10) == [2, 20, 4]
    assert heights(only=["line"], at=[2.5]) == [2, 20, 2.5, 4]
    assert heights(only=[], formats=["png"]) == [2, 20, 2.5, 4]
    assert len(in_process.jobs) == 5
    assert table(tmp_path / "trial.csv")[4:] == [rate, theirs]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["trial.csv", "trial.png"]


def test_a_quick_point_replaces_a_better_one_only_on_restart(tmp_path):
    def sent(**options):
        rows = gr_ura.make_figure(TRIAL, tmp_path, only=["rate"], formats=[], **options)
        return [float(row["sent"]) for row in rows if row["curve"] == "rate"]

    better = sent(packets=100, at=[2, 3])
    with pytest.warns(KeptResultWarning, match="better points of rate at 2; --restart"):
        assert sent() == better
    (quick,) = sent(restart=True)
    assert quick < 40 < better[0]


@pytest.mark.parametrize("figure", all_figures().values(), ids=list(all_figures()))
def test_every_figure_can_be_planned_and_its_data_file_has_no_stale_curve(figure):
    for curve in figure.curves:
        for x in curve.places(full=True):
            for job in next(curve.task(x, Quality(full=True)).plan):
                assert "<" not in job.key  # a worker cannot import a lambda or a local function
    assert any(curve.places(full=False) for curve in figure.curves)
    if (path := COMMITTED / f"{figure.name}.csv").exists():
        known = {curve.name for curve in figure.curves} | {each.label for each in figure.published}
        assert {row["curve"] for row in table(path)} <= known


def test_the_command_lists_figures_and_refuses_unknown_names(tmp_path, capsys):
    assert main(["figure"]) == 0
    assert "paper-no-reestimation" in capsys.readouterr().out
    for arguments, words in {
        "fading5": "did you mean 'fading-5'",
        "fading-5 --only papr": "did you mean 'paper'",
        "fading-4 --at 26": "can be computed at 26 alone",
        "fading-4 --packets 100": "--packets acts on simulated error rates",
        "fading-5 --at -1": "load must be",
        "fading-5 --overlay none.csv": "cannot read the overlay",
        "fading-5 --packets 0": "packets must be",
        "fading-5 --redraw": "fading-5.csv: No such file",
    }.items():
        assert main(["figure", *arguments.split(), "-o", str(tmp_path)]) == 2
        assert words in capsys.readouterr().err


def test_the_command_computes_the_fading_figure_at_any_load(tmp_path):
    arguments = "figure fading-5 --only default,converse --at 30 --packets 300 -o"
    assert main([*arguments.split(), str(tmp_path)]) == 0
    default, converse = (float(row["y"]) for row in table(tmp_path / "fading-5.csv")[:2])
    assert converse + 1 < default < 11.5


def mean_square_errors(profile, load, estimator, powers):
    windows = [fading_estimation.draw_window(profile, load, seed) for seed in range(25)]
    errors = [np.array([*estimator(profile, w, powers)]) - w.gains for w in windows]
    return np.mean(abs(np.hstack(errors)) ** 2, axis=1)


def test_a_synchronous_estimate_meets_only_noise():
    profile = gr_ura.load_profile("fading-sync", index_bits=16, pilot_span=200, **SMALL)
    errors = mean_square_errors(profile, 8, fading_estimation.by_equation_5, [0.1, 10])
    assert errors == pytest.approx([1 / 21, 1 / 2001], rel=0.2)


def test_weighting_helps_an_asynchronous_estimate_against_data_interference():
    plain, weighted = (
        mean_square_errors(small_scenario().profile, 6, estimator, [1])[0]
        for estimator in (fading_estimation.by_equation_5, fading_estimation.by_estimator_stage)
    )
    assert 1 / 200 < weighted < plain
