"""Users' own points: each file is read rightly, or refused with the cause."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gr_ura
from gr_ura.lab import captions, plot
from gr_ura.lab.overlay import read_overlays
from gr_ura.lab.plot import Point, Series

FIGURES = Path(__file__).parents[2] / "docs/figures"
REQUIRED = plot.Axes(target=0.1)
RATES = plot.Axes(x_label=plot.EBN0, y_label=plot.PUPE, y_log=True)
POINTS = [Point(25, 10.5), Point(100, -1.25)]


def read(folder, text, axes=REQUIRED, encoding="utf-8"):
    (folder / "mine.csv").write_bytes(text.encode(encoding))
    return read_overlays(folder / "mine.csv", axes)


def curves(folder, text, axes=REQUIRED):
    return {each.label: each.points for each in read(folder, text, axes)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "x,y\n25,10.5\n100,-1.25\n",
        "25, 10.5\r\n100, \N{MINUS SIGN}1.25",
        "My runs of 2025\n\nUsers;Eb/N0 (dB)\n25;10,5\n;\n100;-1,25\n",
        "Runs 3 and 4 of May\n25 10.5\n100 -1.25\n",
        'note,Y,X,\n"a, b",10.5,25,\n,"-1,25",1e2,\n',
        "# mine\nebn0_db\tload\n10.5\t25\n-1.25\t100\n",
        "Eb/N0 [dB],remark,Users\n10.5,,25\n-1.25,b,100\n",
        ",x,y\n0,25,10.5\n1,100,-1.25\n",
        "Required Eb/N0 (dB),Number of active users\n10.5,25\n-1.25,100\n",
        "$E_b/N_0$ at 10% PUPE,$K_a$\n10.5,25\n-1.25,100\n",
        "# EbN0 Ka\n1.05e+01 2.5e+01\n-1.25e+00 1.0e+02\n",
        "% from my thesis\n  load   Eb/N0 (dB)\n   25 \t 10,5\n  100   -1,25\n",
        "| Load | Eb/N0 |\n| --- | --- |\n| 25 | 10.5 |\n| 100 | -1.25 |\n",
        "Load,Eb/N0\n,(dB)\n25,10.5\nLoad,Eb/N0\n100,-1.25\n",
        "load,ebn0,pupe\n25,10.5,0.1\n100,-1.25,10%\n",
        "25;10,500\n100;-1,250\n",
    ],
)
def test_an_overlay_reads_as_people_save_it(tmp_path, text):
    for encoding in ("utf-8-sig", "utf-16"):
        assert read(tmp_path, text, encoding=encoding) == [Series("mine", POINTS, "overlay")]


@pytest.mark.parametrize(
    "text",
    [
        "x,y,low,high\n25,10,9.5,10.5\n",
        "25 10 9.5 10.5\n",
        "users,Eb/N0 (dB),low,high\n25,10,9.5,10.5\n",
        "upper,lower,Eb/N0,load\n10.5,9.5,10,25\n",
        "load,ebn0_db,ebn0_low_db,ebn0_high_db\n25,10,9.5,10.5\n",
        "x,y,yerr\n25,10,0.5\n",
        "load;Eb/N0;\N{PLUS-MINUS SIGN} dB\n25;10;0,5\n",
        "x y minus plus\n25 10 0.5 0.5\n",
    ],
)
def test_an_interval_is_read_in_each_of_its_forms(tmp_path, text):
    assert curves(tmp_path, text) == {"mine": [Point(25, 10, 9.5, 10.5)]}


@pytest.mark.parametrize(
    "text",
    [
        "scheme,load,ebn0\nA,25,10\nA,50,11\n14-fold B,25,12\n",
        "curve,x,y\nA,25,10\n,50,11\n14-fold B,25,12\n",
        "Users,A,14-fold B\n25,10,12\n50,11,\n",
        'x A "14-fold B"\n25 10 12\n50 11 NaN\n',
        "A,,14-fold B,\nX,Y,X,Y\n25,10,25,12\n50,11,,\n",
        "load,A,load,14-fold B\n25,10,25,12\n50,11\n",
    ],
)
def test_curves_are_told_apart_in_each_layout(tmp_path, text):
    expected = {"A": [Point(25, 10), Point(50, 11)], "14-fold B": [Point(25, 12)]}
    assert curves(tmp_path, text) == expected


def test_each_of_several_columns_has_its_own_interval_and_any_name(tmp_path):
    text = "load,single user,err,$a$,err\n25,10,1,12,2\n"
    assert curves(tmp_path, text) == {
        "single user": [Point(25, 10, 9, 11)],
        r"\$a\$": [Point(25, 12, 10, 14)],
    }
    assert list(curves(tmp_path, "Eb/N0,50,100\n3,0.1,0.2\n", RATES)) == ["50", "100"]
    by_load = plot.Axes(y_label=plot.PUPE, y_log=True)
    assert list(curves(tmp_path, "load,9 dB,10.5 dB\n3,0.1,0.2\n", by_load)) == ["9 dB", "10.5 dB"]


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "inf"])
def test_a_missing_required_ebn0_is_out_of_reach(tmp_path, gap):
    assert curves(tmp_path, f"x,y\n50,{gap}\n25,3\n") == {"mine": [Point(50, None), Point(25, 3)]}


@pytest.mark.parametrize(
    "text",
    [
        "Eb/N0,PUPE (%),low,high\n3,0.5,0.4,0.7\n4,NaN,,\n",
        "missed %;ebn0_db;low;high\n0,5;3;0,4;0,7\n",
        "x,y,low,high\n3,0.5%,0.4 %,0.7%\n",
        "pupe,pupe_low,pupe_high,ebn0_db\n5e-3,0.004,0.007,3\n",
    ],
)
def test_percentages_become_probabilities(tmp_path, text):
    assert list(curves(tmp_path, text, RATES).values()) == [[Point(3, 0.005, 0.004, 0.007)]]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("50;10,216\n", Point(50, 10.216)),
        ("1.000;10,5\n", Point(1000, 10.5)),
        ('"1,000",10.5\n', Point(1000, 10.5)),
        ("1 000;10\n", Point(1000, 10)),
        ("1.000,5;10\n", Point(1000.5, 10)),
        ("1.000,10\n0.500,9\n", Point(1, 10)),
        ("50.125,10.216\n", Point(50.125, 10.216)),
    ],
)
def test_a_mark_before_three_digits_is_read_as_the_file_and_the_axis_allow(tmp_path, text, point):
    assert curves(tmp_path, text)["mine"][0] == point


@pytest.mark.parametrize(
    ("text", "axes", "words"),
    [
        ("", REQUIRED, "no line with two numbers"),
        ("x,y\n1,2\n3,four\n", REQUIRED, "line 3: 'four' is not a number"),
        ("x,y\none,two\n1,2\n", REQUIRED, "line 2: 'one' is not a number"),
        ("x;y\n1,400;2\n", REQUIRED, "write 1400 or 1,4000"),
        ("x,y\n800,-8.5\n1.000,-7\n", REQUIRED, "line 3: '1.000' is ambiguous"),
        ("x,y\n25,10,5\n", REQUIRED, "line 2: 3 cells for 2 columns"),
        ("a,b\n1,2\n", REQUIRED, "none of the columns a, b is the load"),
        ("1 200,5\n", REQUIRED, "separated by ',' or by ' '"),
        ("1,2,3\n", REQUIRED, "need a line of names"),
        ("1,2,3,4\n", REQUIRED, "not within its interval"),
        ("x,y,low\n1,2,1\n", REQUIRED, "give both low and high"),
        ("x,y\n1,2\n1,3\n", REQUIRED, "line 3: a second point at 1"),
        ("load,PUPE\n5,0.1\n", REQUIRED, "PUPE is an error rate, and the vertical axis is Eb/N0"),
        ("Eb/N0,PUPE\n5,0.1\n", REQUIRED, "none of the columns"),
        ("load,SNR (dB)\n5,3\n", REQUIRED, "is a signal-to-noise ratio"),
        ("load,Eb/N0 (linear)\n5,3\n", REQUIRED, "not in the unit"),
        ("load,ours (%)\n5,3\n", REQUIRED, "not in the unit"),
        ("load,ebn0,target\n5,3,0.05\n", REQUIRED, "for a PUPE of 0.05, and the picture for 0.1"),
        ("load,Eb/N0 at 5% PUPE\n5,3\n", REQUIRED, "for a PUPE of 0.05"),
        ("# PUPE = 1e-3\nx,y\n5,3\n", REQUIRED, "for a PUPE of 0.001"),
        ("curve,load,ebn0_db,pupe,format\nscheme,5,9,0.1,1\n", REQUIRED, "no required Eb/N0"),
        ("curve,load,ebn0_db,target,format\nscheme,5,9,0.1,1\n", RATES, "holds required Eb/N0"),
        ("curve,ebn0_db,pupe,format\na,5,0.2,1\na,5,0.1,1\n", RATES, "must vary only Eb/N0"),
        ("load,missed\n5,3\n", REQUIRED, "missed is a count of packets"),
        ("load,ours,error\n5,3,0.1\n", REQUIRED, "error is an error rate or an error bar"),
        ("Eb/N0,BER\n5,0.1\n", RATES, "BER is a bit error rate"),
        ("Eb/N0,PUPE\n5,12\n", RATES, "put % in the column's name"),
        ("load,PUPE\n5,0.1\n", RATES, "none of the columns load, PUPE is Eb/N0"),
    ],
)
def test_a_doubtful_overlay_is_refused_with_its_cause(tmp_path, text, axes, words):
    with pytest.raises(gr_ura.UraError, match=words):
        read(tmp_path, text, axes)


def test_a_column_that_is_not_drawn_is_named(tmp_path):
    with pytest.warns(UserWarning, match="not drawn: std"):
        assert curves(tmp_path, "x,y,std\n25,10,1\n") == {"mine": [Point(25, 10)]}


@pytest.mark.parametrize(
    "name",
    ["doppler_hz", "pilot_share", "drift_hz_s", "packets_per_s", "power_levels.1", "samp_rate"],
)
def test_any_swept_parameter_names_its_column(tmp_path, name):
    axes = plot.Axes(x_label=captions.axis_label(name), y_label=plot.PUPE, y_log=True)
    assert curves(tmp_path, f"pupe,{name}\n0.1,4\n", axes) == {"mine": [Point(4, 0.1)]}


def test_a_figures_data_go_only_on_a_picture_of_the_same_quantities():
    assert "paper" in {each.label for each in read_overlays(FIGURES / "fading-5.csv", REQUIRED)}
    assert read_overlays(FIGURES / "gaussian-4.csv", RATES)
    for name, axes in (
        ("mimo-4", REQUIRED),
        ("gaussian-4", REQUIRED),
        ("fading-4", RATES),
        ("spreading-2", RATES),
    ):
        with pytest.raises(gr_ura.UraError):
            read_overlays(FIGURES / f"{name}.csv", axes)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.integers(1, 5000), st.integers(-30_000, 30_000), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ","), (" ", "."), (", ", ".")]),
    st.sampled_from([None, 1, -1]),
)
def test_any_points_come_back_in_any_dialect_and_order(points, dialect, order):
    separator, mark = dialect
    rows = [("users", "Eb/N0")] * bool(order)
    rows += [(str(x), f"{y / 1000:.3f}".replace(".", mark)) for x, y in points.items()]
    text = "\n".join(separator.join(row[:: order or 1]) for row in rows)
    # Without names, a line such as "1,500 200" has two readings.
    assume(order or dialect != (" ", ","))
    with tempfile.TemporaryDirectory() as folder:
        found = curves(Path(folder), text)
    assert found == {"mine": [Point(x, y / 1000) for x, y in points.items()]}
