"""A picture for one column of a paper, drawn at its printed size. Lengths are in inches."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from gr_ura.lab.plot import Axes, Point, Series, in_order
from gr_ura.lab.styles import styles
from gr_ura.recordings.outputs import replacing

WIDTH = 3.5  # a column of the IEEE's journals
WIDE_DB, WIDE_FACTOR = 0.3, 2  # an interval that reaches further from its point is marked
_PANEL_HEIGHT, _MARK_HEIGHT, _GAP, _EDGE = 2.3, 0.1, 0.05, 0.02
_HANDLE_WIDTH = 0.4  # of a line in the legend, with the space around it
_LOG_ROOM = 100  # how far below all measured points a bound may take a logarithmic axis
_TYPE, _SMALL_TYPE, _DPI = 9, 8, 300
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": _SMALL_TYPE,
    "axes.labelsize": _TYPE,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "gr-ura",
    "text.usetex": False,
}
_LEGEND: Any = {"handlelength": 2.6, "handletextpad": 0.4, "columnspacing": 0.9, "frameon": False}
_LEGEND |= {"labelspacing": 0.25, "borderpad": 0, "borderaxespad": 0}
_UNDATED: Any = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_KEY: Any = {"linestyle": "none", "color": "0.1", "mew": 0.7, "markersize": 4}
_ROUGH = r"$\dagger$"


class Curve(NamedTuple):
    label: str
    points: list[Point]
    look: dict[str, Any]


def save(paths: Sequence[Path], axes: Axes, series: Sequence[Series], in_db: bool) -> None:
    # Styles go by all the series, so that a curve looks the same when others have no points.
    looks = styles([(each.role, each.group or each.label) for each in series])
    pairs = zip(series, looks, strict=True)
    curves = [Curve(each.label, in_order(each.points), look) for each, look in pairs if each.points]
    with matplotlib.rc_context(_STYLE):
        # In a figure of one inch, positions are inches too. The saved area is chosen at the end.
        figure = Figure(figsize=(1, 1), dpi=_DPI)
        FigureCanvasAgg(figure)
        panel = _add_panel(figure, axes)
        entries = _draw_curves(panel, curves, axes.y_log, in_db)
        _set_ranges(panel, axes, curves)
        panel.set_xlabel(_wrapped(figure, axes.x_label, _TYPE, WIDTH - 0.6))
        _mark_out_of_reach(panel, curves)
        _fit_width(figure)
        title = _wrapped(figure, axes.title, _SMALL_TYPE, WIDTH - 2 * _GAP)
        figure.text(WIDTH / 2, _extent(figure).y1 + _GAP, title, ha="center", va="bottom")
        _add_legend(figure, [entry for entry in entries if entry[1]])
        note = _wrapped(figure, axes.note, _SMALL_TYPE, WIDTH - 2 * _GAP)
        figure.text(_GAP, _extent(figure).y0 - _GAP, note, va="top")
        drawn = _extent(figure)
        area = Bbox.union([drawn, Bbox([[0, drawn.y0 - _EDGE], [WIDTH, drawn.y1 + _EDGE]])])
        for path in paths:
            with replacing(path) as file:
                options = {"format": path.suffix[1:], "metadata": _UNDATED[path.suffix]}
                figure.savefig(file, dpi=_DPI, bbox_inches=area, **options)


def _add_panel(figure: Figure, axes: Axes) -> Any:
    panel = figure.add_axes((0, -_PANEL_HEIGHT, WIDTH, _PANEL_HEIGHT))
    panel.set_ylabel(_wrapped(figure, axes.y_label, _TYPE, _PANEL_HEIGHT))
    panel.set_yscale("log" if axes.y_log else "linear")
    panel.grid(color="0.87", linewidth=0.4)
    panel.set_axisbelow(True)
    return panel


def _draw_curves(
    panel: Any, curves: Sequence[Curve], y_log: bool, in_db: bool
) -> list[tuple[Any, str]]:
    """Returns the legend's entries: the curves, and then the marks that were needed."""
    entries = []
    keys: dict[str, dict[str, Any]] = {}
    for label, points, look in curves:
        # Zero has no place on a logarithmic axis: an arrow hangs from the interval's upper end.
        zeros = [p for p in points if y_log and p.y == 0]
        valued = [p for p in points if p.y is not None and (p.y or not y_log)]
        wide = [p for p in valued if _is_wide(p, y_log, in_db)]
        if len(points) == 1 or isinstance(points[0].x, str):  # draw no line between names
            look = {"marker": "_", "markersize": 14, **look, "linestyle": "none"}
        ys = [math.nan if p.y is None or (y_log and not p.y) else p.y for p in points]
        entries.append((panel.plot([p.x for p in points], ys, **look)[0], label))
        bar = {"fmt": "none", "ecolor": look["color"], "elinewidth": 0.5, "capsize": 1.5}
        if bounded := [p for p in valued if None not in p]:
            y, low, high = np.array([p[1:4] for p in bounded]).T
            reach = np.maximum(0, [y - low, high - y])
            panel.errorbar([p.x for p in bounded], y, reach, capthick=0.5, **bar)
        if wide and "marker" in look:
            hollow = look | {"linestyle": "none", "markerfacecolor": "white"}
            panel.plot([p.x for p in wide], [p.y for p in wide], **hollow)
            limit = f"$\\pm${WIDE_DB} dB" if in_db else f"a factor of {WIDE_FACTOR}"
            keys[f"Hollow: interval beyond {limit}"] = {"marker": "o", "markerfacecolor": "white"}
        for point in (p for p in valued if p.rough):
            beside = {"xytext": (3, 2), "textcoords": "offset points", "color": look["color"]}
            panel.annotate(_ROUGH, (point.x, point.y), **beside)
            keys["Not yet the steady state"] = {"marker": _ROUGH, "markersize": 6, "mew": 0}
        for x, _, _, high, _ in (p for p in zeros if p.high):
            panel.errorbar([x], [high], [high / 3], uplims=True, **bar)  # type: ignore[operator]
            panel.plot([x], [high], **look)
            keys["No errors: upper limit"] = {"marker": r"$\downarrow$", "markersize": 6, "mew": 0}
    marks = [(Line2D([], [], **_KEY | key), text) for text, key in keys.items()]
    return entries + marks


def _is_wide(point: Point, y_log: bool, in_db: bool) -> bool:
    _, y, low, high, _ = point
    if y is None or low is None or high is None:
        return (low is None) != (high is None)
    if in_db:
        return round(max(y - low, high - y), 6) > WIDE_DB
    return y_log and (y > WIDE_FACTOR * low or high > WIDE_FACTOR * y)


def _set_ranges(panel: Any, axes: Axes, curves: Sequence[Curve]) -> None:
    xs = [point.x for curve in curves for point in curve.points]
    # Points out of reach need room too.
    panel.update_datalim([(x, 1) for x in panel.xaxis.convert_units(xs)], updatey=False)
    panel.autoscale_view()
    if any(isinstance(x, str) for x in xs):
        if sum(_width(panel.figure, str(x), _TYPE) for x in set(xs)) > WIDTH - 1:
            matplotlib.artist.setp(panel.get_xticklabels(), rotation=30, ha="right")
    else:
        whole = all(x == round(x) for x in xs)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(8, steps=(1, 2, 5, 10), integer=whole))
    marked = [y for c in curves if "marker" in c.look for p in c.points if (y := p.y or p.high)]
    if axes.y_log and marked and panel.get_ylim()[0] < (floor := min(marked) / _LOG_ROOM):
        panel.set_ylim(floor, 2 * panel.dataLim.y1)
    if axes.y_log and panel.get_ylim()[1] > 1 >= panel.dataLim.y1:
        panel.set_ylim(top=1.1)
    low, high = panel.get_ylim()
    if not math.isfinite(panel.dataLim.y1):  # no point has a value
        panel.tick_params(which="both", left=False, right=False, labelleft=False)
    elif not axes.y_log:
        panel.yaxis.set_major_locator(ticker.MaxNLocator(9, steps=(1, 2, 5, 10)))
    elif high < 100 * low:  # powers of ten alone would leave too few labels
        steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        panel.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def _mark_out_of_reach(panel: Any, curves: Sequence[Curve]) -> None:
    """Draw these marks in a strip above the axes, so that no one reads them as values."""
    marks = [(p.x, curve.look) for curve in curves for p in curve.points if p.y is None]
    if not marks:
        return
    places = [x for x, _ in marks]
    rows = max(map(places.count, places))
    strip = panel.figure.add_axes((0, 1.5 * _GAP, WIDTH, _MARK_HEIGHT * (rows + 0.6)))
    strip.set(xlim=panel.get_xlim(), ylim=(-0.8, rows - 0.2), xticks=[], yticks=[], fc="0.93")
    strip.spines[:].set_visible(False)
    strip.set_ylabel("Out of\nreach", size=_SMALL_TYPE, rotation=0, ha="right", va="center")
    for number, (x, look) in enumerate(marks):
        mark = {"marker": "_", **look, "linestyle": "none"}
        strip.plot([panel.xaxis.convert_units(x)], [places[:number].count(x)], **mark)


def _fit_width(figure: Figure) -> None:
    """Narrow the panels until their labels lie within the column."""
    left, right = 0.0, WIDTH
    for _ in range(3):  # the ticks move with the panels
        drawn = _extent(figure)
        left, right = left + _EDGE - drawn.x0, right + WIDTH - _EDGE - drawn.x1
        for panel in figure.axes:
            place = panel.get_position()
            panel.set_position((left, place.y0, right - left, place.height))


def _add_legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """Put the legend below the axes, where it hides no point, in two columns as far as they fit."""
    room = WIDTH - _GAP - _HANDLE_WIDTH
    texts = [_wrapped(figure, text, _SMALL_TYPE, room) for _, text in entries]
    texts = [f" {text}" if text.startswith("_") else text for text in texts]  # Matplotlib hides _x
    widths = [_width(figure, text, _SMALL_TYPE) for text in texts]

    def fits(count: int) -> bool:
        half = math.ceil(count / 2)
        return max(widths[:half]) + max(widths[half:count]) < room - _HANDLE_WIDTH

    paired = max(filter(fits, range(2, len(texts) + 1)), default=0)
    for part, columns in ((slice(paired), 2), (slice(paired, None), 1)):
        if texts[part]:
            figure.legend(
                [handle for handle, _ in entries[part]],
                texts[part],
                loc="upper left",
                bbox_to_anchor=(_GAP, _extent(figure).y0 - (_EDGE if figure.legends else _GAP)),
                ncol=columns,
                **_LEGEND,
            )


def _extent(figure: Figure) -> Bbox:
    return figure.get_tightbbox().frozen()


def _width(figure: Figure, text: str, size: float) -> float:
    trial = figure.text(0, 0, text, size=size)
    width = trial.get_window_extent().width / _DPI
    trial.remove()
    return width


def _wrapped(figure: Figure, text: str, size: float, room: float) -> str:
    """Lines end after a comma or a full stop where they can, and never within a formula."""
    pieces = []
    for clause in _split(text, "(?<=[,;.]) "):
        pieces += [clause] if _width(figure, clause, size) <= room else _split(clause, " ")
    lines = pieces[:1]
    for piece in pieces[1:]:
        if _width(figure, longer := f"{lines[-1]} {piece}", size) <= room:
            lines[-1] = longer
        else:
            lines.append(piece)
    return "\n".join(lines)


def _split(text: str, separator: str) -> list[str]:
    return re.findall(rf"(?:\\.|\$[^$]*\$|(?!{separator}).)+", text)
