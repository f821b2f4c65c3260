"""What is drawn: its size, its marks, its words, and the tables for pgfplots."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from lab_tools import small_scenario
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import gr_ura
from gr_ura.lab import captions, plot, plot_files
from gr_ura.lab.figure import all_figures
from gr_ura.lab.plot import Point, Series
from gr_ura.lab.styles import styles
from gr_ura.simulate.traffic import TrafficModel

FIGURES = Path(__file__).parents[2] / "docs/figures"
POINTS = [Point(25, 10.5), Point(100, -1.25)]


@pytest.fixture
def panels(monkeypatch):
    """The first axes of each picture, which is not rendered."""
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: drawn.append(self.axes[0]))
    return drawn


def legend(panel):
    return [text.get_text() for each in panel.figure.legends for text in each.get_texts()]


def title_and_note(panel):
    return [text.get_text().replace("\n", " ") for text in panel.figure.texts]


@pytest.mark.parametrize("figure", all_figures().values(), ids=list(all_figures()))
def test_curves_differ_without_colour_and_blue_is_the_paper_receiver(figure):
    looks = styles([(curve.role, curve.group or curve.label) for curve in figure.curves])
    assert len({look.get("marker") or look["linestyle"] for look in looks}) == len(looks)
    for curve, look in zip(figure.curves, looks, strict=True):
        if curve.role != "limit":
            red, _, blue = bytes.fromhex(look["color"][1:])
            assert (blue > red) == ("gr-ura" not in curve.label), curve.name


def test_a_picture_is_one_column_wide_however_long_its_words(tmp_path):
    words = "a condition of $P_d / \\sigma^2 = 10$ dB, " * 4
    axes = plot.Axes(title=words, x_label=words, note=words)
    curves = [Series(words, POINTS, "paper"), Series("Short", [Point(1e6, None)], "default")]
    plot_files.draw(tmp_path / "picture", ["png", "pdf"], axes, curves)
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "picture.pdf").read_bytes()  # points
    pixels = imread(tmp_path / "picture.png")
    assert pixels.shape[1] == 1050
    assert pixels[:, [0, -1]].min() == pixels[[0, -1]].min() == 1  # nothing is cut off


def test_the_fullest_figure_has_no_type_under_8_points(tmp_path, panels):
    shutil.copy(FIGURES / "fading-5.csv", tmp_path)
    gr_ura.make_figure("fading-5", tmp_path, only=[])
    assert min(text.get_size() for text in panels[0].figure.findobj(Text) if text.get_text()) == 8


def test_a_point_out_of_reach_is_marked_outside_the_scale(tmp_path, panels):
    curves = [Series("Some", [*POINTS, Point(200, None)], "paper")]
    curves += [Series("None", [Point(200, None)], "default")]
    plot_files.draw(tmp_path / "picture", ["png"], plot.Axes(), curves)
    panel, strip = panels[0].figure.axes
    assert strip.get_ylabel().split() == ["Out", "of", "reach"]
    assert not len(strip.get_yticks())
    assert strip.get_position().y0 > panel.get_position().y1
    assert strip.get_xlim() == panel.get_xlim()
    assert panel.get_xlim()[1] > 200
    assert [(line.get_marker(), *line.get_xydata()[0]) for line in strip.lines] == [
        ("o", 200, 0),
        ("s", 200, 1),
    ]


@pytest.mark.parametrize(
    ("axes", "points", "words"),
    [
        (plot.Axes(), [Point(1, 5, 4.7, 5.3), Point(2, 5, 4.9, 5.31)], "0.3 dB"),
        (
            plot.Axes(y_label=plot.PUPE, y_log=True),
            [Point(1, 0.1, 0.06, 0.19), Point(2, 0.1, 0.04, 0.15)],
            "a factor of 2",
        ),
    ],
)
def test_a_wide_interval_gets_a_hollow_marker(tmp_path, panels, axes, points, words):
    plot_files.draw(tmp_path / "picture", ["png"], axes, [Series("", points, "paper")])
    (hollow,) = (line for line in panels[0].lines if line.get_markerfacecolor() == "white")
    assert list(hollow.get_xdata()) == [2]
    assert legend(panels[0])[0].endswith(words)


def test_a_point_that_is_not_steady_is_marked(tmp_path, panels):
    points = [Point(1, 5), Point(2, 6, rough=True)]
    plot_files.draw(tmp_path / "picture", ["png"], plot.Axes(), [Series("", points, "paper")])
    assert [mark.xy for mark in panels[0].texts] == [(2, 6)]
    assert legend(panels[0]) == ["Not yet the steady state"]


def test_labels_replace_texts_and_hide_curves(tmp_path, panels):
    shutil.copy(FIGURES / "mimo-5.csv", tmp_path)
    labels = {"title": "", "y": "Energy", "note": "Mine", "default": "$K^2$", "paper": ""}
    gr_ura.make_figure("mimo-5", tmp_path, only=[], labels=labels)
    assert (panels[0].get_ylabel(), title_and_note(panels[0])) == ("Energy", ["", "Mine"])
    assert legend(panels[0])[:2] == ["$K^2$", "Ozates et al., initial gains"]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"defualt": "Ours"}, "did you mean 'default'"),
        ({"x": "$\\nonsense$"}, "cannot typeset the label x"),
        ({"x": "5 $"}, "unpaired"),
    ],
)
def test_a_bad_label_is_refused_before_any_work(tmp_path, labels, words):
    with pytest.raises(gr_ura.UraError, match=words):
        gr_ura.make_figure("mimo-5", tmp_path, labels=labels)
    assert not list(tmp_path.iterdir())


def test_a_sweep_states_every_changed_condition(tmp_path, panels, in_process):
    scenario = gr_ura.Scenario(
        profile=gr_ura.load_profile("fading-plus", message_bits=64, pilot_share=0.15),
        load=2,
        ebn0_db=9,
        settings=gr_ura.ReceiverSettings(list_size=4),
        channel=gr_ura.ChannelModel(fading="rician", power_spread_db=3),
        traffic=TrafficModel(alarm_devices=2),
    )
    options = {"packets": 10, "durations": 6, "count_false": True}
    gr_ura.sweep(scenario, {"doppler_hz": [0, 1]}, directory=tmp_path, **options)
    title, note = title_and_note(panels[0])
    assert title.split(", ") == [
        *(
            "Profile \u201cfading-plus\u201d",
            "Rician fading",
            "$B$ = 64",
            "$n$ = 10000",
            "gr-ura receiver",
        ),
        *("$K_a$ = 2", "$E_b/N_0$ = 9 dB", "pilot share 0.15", "receiver's list size 4"),
        *("power spread 3 dB", "alarm devices 2"),
    ]
    assert "Streams last 6 packet durations. False packets count as errors." in note
    assert panels[0].get_xlabel() == "Doppler spread (Hz)"


def test_a_steep_bound_does_not_flatten_the_measured_points(tmp_path, panels):
    curves = [Series("", [Point(1, 0.2), Point(2, 0.01)], "paper")]
    curves += [Series("", [Point(1, 1e-3), Point(2, 1e-40)], "limit")]
    plot_files.draw(tmp_path / "picture", ["png"], plot.Axes(y_label=plot.PUPE, y_log=True), curves)
    assert panels[0].get_ylim() == pytest.approx((1e-4, 0.4))


def write_tables(folder):
    points = [Point(100, 3.5, 3.25, 4), Point(25, 1.5), Point(200, None)]
    curves = [Series("A/b_c", points, "paper"), Series("a b c", POINTS, "limit")]
    plot_files.draw(
        folder / "t", ["dat"], plot.Axes(), [*curves, Series("Mine", POINTS, "overlay")]
    )


def test_each_curve_gets_a_table(tmp_path):
    write_tables(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"t.a-b-c.dat", "t.a-b-c-2.dat"}
    table = np.genfromtxt(tmp_path / "t.a-b-c.dat", names=True)
    assert table.dtype.names == ("x", "y", "low", "high", "minus", "plus")
    assert table[1].tolist() == (100, 3.5, 3.25, 4, 0.25, 0.5)
    assert np.isnan(table["y"]).tolist() == [False, False, True]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with pgfplots")
def test_pgfplots_draws_a_table_as_the_manual_says(tmp_path):
    write_tables(tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplots}\begin{document}"
        r"\begin{tikzpicture}\begin{axis}[enlargelimits=false,"
        r"after end axis/.code={\typeout{TOP \pgfkeysvalueof{/pgfplots/ymax}}}]"
        r"\addplot+[error bars/.cd, y dir=both, y explicit]"
        r"table[y error minus=minus, y error plus=plus] {t.a-b-c.dat};"
        r"\end{axis}\end{tikzpicture}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert float(log.split("TOP ")[1].split()[0]) == pytest.approx(4, abs=0.01)


def test_one_sweep_is_drawn_on_another_and_left_out_of_its_table(tmp_path, panels, in_process):
    options = {"vary": {"ebn0_db": [3, 9]}, "packets": 20}
    theirs = gr_ura.sweep(small_scenario(), directory=tmp_path / "a", formats=[], **options)
    overlay = tmp_path / "a/results.csv"
    rows = gr_ura.sweep(small_scenario(2), directory=tmp_path / "b", overlay=overlay, **options)
    assert (len(rows), legend(panels[0])[:2]) == (2, ["Simulated", "results"])
    drawn = next(line for line in panels[0].lines if line.get_marker() == "s").get_ydata()
    assert drawn == pytest.approx([row["pupe"] for row in theirs], rel=1e-5)


def test_a_note_gives_the_frames_of_a_synchronous_scheme():
    rows = [{"profile_fields": "scheme=sync", "streams": "4", "durations": n} for n in ("1", "5")]
    assert captions.note(rows, False, []) == "Points have 4 to 20 frames."
