"""What is drawn: colours, points out of reach, and users' overlays."""

import pytest
from lab_tools import small_scenario
from matplotlib.figure import Figure

import gr_ura
from gr_ura.lab import plot
from gr_ura.lab.figure import all_figures
from gr_ura.lab.overlay import read_overlays
from gr_ura.lab.plot import Point, Series
from gr_ura.lab.styles import styles

POINTS = [Point(25, 10.5), Point(100, -1.25)]


@pytest.fixture
def panels(monkeypatch):
    """The axes of each picture, which is not rendered."""
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: drawn.append(self.axes[0]))
    return drawn


def legend(panel):
    return [text.get_text() for text in panel.get_legend().get_texts()]


@pytest.mark.parametrize("figure", all_figures().values(), ids=list(all_figures()))
def test_blue_is_the_paper_receiver_in_every_figure(figure):
    looks = styles([(curve.role, curve.group or curve.label) for curve in figure.curves])
    assert len({str(look) for look in looks}) == len(looks)
    for curve, look in zip(figure.curves, looks, strict=True):
        if curve.role != "limit":
            red, _, blue = bytes.fromhex(look["color"][1:])
            assert (blue > red) == ("default" not in curve.label.lower()), curve.name


def test_a_point_out_of_reach_is_marked_above_the_rest(tmp_path, panels):
    curves = [Series("Some", [*POINTS, Point(200, None)], "paper")]
    curves += [Series("None", [Point(200, None)], "default")]
    plot.draw(tmp_path / "picture", ["png"], plot.Axes(), curves)
    (panel,) = panels
    assert legend(panel) == ["Some", "None", "Out of reach"]
    assert panel.get_xlim()[1] > 200
    marks = [line for line in panel.lines if line.get_marker() in "os"][2:]
    to_data = panel.transData.inverted()
    heights = {to_data.transform(m.get_transform().transform(m.get_xydata()))[0, 1] for m in marks}
    assert len(heights) == 2
    assert 10.5 < min(heights) < max(heights) < panel.get_ylim()[1]


def read(tmp_path, text, axes=plot.Axes(), encoding="utf-8"):  # noqa: B008
    (tmp_path / "mine.csv").write_bytes(text.encode(encoding))
    return read_overlays(tmp_path / "mine.csv", axes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y\n25,10.5\n100,-1.25\n",
        "25, 10.5\r\n100, \N{MINUS SIGN}1.25",
        "My runs of 2025\n\nUsers;Eb/N0 (dB)\n25;10,5\n;\n100;-1,25\n",
        'note,Y,X,\n"a, b",10.5,25,\n,"-1,25",1e2,\n',
        "# mine\nebn0_db\tload\tsent\n10.5\t25\t9\n-1.25\t100\t9\n",
        "Eb/N0 [dB],remark,Users\n10.5,,25\n-1.25,b,100\n",
        ",x,y\n0,25,10.5\n1,100,-1.25\n",
    ],
)
def test_an_overlay_reads_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == [Series("mine", POINTS, "overlay")]


def test_an_overlay_has_curves_intervals_and_points_out_of_reach(tmp_path):
    first, second = read(tmp_path, "curve,x,y,low,high\n$a$,1,,,\n$a$,2,5,4,7\nb,1,3,,\n")
    assert (first.label, first.points) == (r"\$a\$", [Point(1, None), Point(2, 5, 4, 7)])
    assert (second.label, second.points) == ("b", [Point(1, 3)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no line with two numbers"),
        ("x,y\n1,2\n3,four\n", "line 3: 'four' is not a number"),
        ("x,y\none,two\n1,2\n", "line 2: 'one' is not a number"),
        ("x;y\n1,400;2\n", "write 1400 or 1,4000"),
        ("x;y\n1.400;2,5\n", "write 1400 or 1.4000"),
        ("x,y\n25,10,5\n", "line 2: 3 cells for 2 columns"),
        ("a,b,c\n1,2,3\n", "name two of them x and y"),
        ("x,y,low\n1,2,1\n", "give both low and high"),
        ("load,ebn0_db,pupe,format\n5,9,0.1,1\n", "holds error rates"),
        ("load,ebn0_db,format\n5,9,1\n5,8,1\n", "must vary load only"),
    ],
)
def test_a_bad_overlay_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(gr_ura.UraError, match=words):
        read(tmp_path, text)


def test_one_sweep_is_drawn_on_another_and_left_out_of_its_table(tmp_path, panels, in_process):
    options = {"vary": {"ebn0_db": [3, 9]}, "packets": 20}
    theirs = gr_ura.sweep(small_scenario(), directory=tmp_path / "a", formats=[], **options)
    overlay = tmp_path / "a/results.csv"
    rows = gr_ura.sweep(small_scenario(2), directory=tmp_path / "b", overlay=overlay, **options)
    assert (len(rows), legend(panels[0])) == (2, ["Simulated", "results"])
    drawn = next(line for line in panels[0].lines if line.get_marker() == "P").get_ydata()
    assert drawn == pytest.approx([row["pupe"] for row in theirs], rel=1e-5)
