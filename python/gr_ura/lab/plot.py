"""Pictures of curves with their intervals, fit for a paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gr_ura.errors import require_choice
from gr_ura.lab.styles import styles
from gr_ura.recordings.outputs import replacing, require_replaceable

FORMATS = ("png", "svg", "pdf")
LOAD = "Load $K_a$ (packets per packet duration)"
USERS = "Active users $K_a$"
EBN0 = "$E_b/N_0$ (dB)"
REQUIRED_EBN0 = f"Required {EBN0}"
PUPE = "Per-user probability of error"

_OUT_OF_REACH = r"$\uparrow$"
_ARROW_ROOM, _MARK_SPACING = 0.08, 0.03  # of the picture's height
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "legend.fontsize": 9,
    "axes.linewidth": 0.7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "svg.hashsalt": "gr-ura",
    "text.usetex": False,
}
_UNDATED: Any = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Point(NamedTuple):
    x: Any
    y: float | None  # None is out of reach
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[Point]
    role: str  # a receiver's name, "overlay", "limit" or "published": this decides the colour
    group: str = ""  # series of one role and group share a shade and differ in their line


@dataclass(frozen=True, kw_only=True)
class Axes:
    title: str = ""
    x_label: str = LOAD
    y_label: str = REQUIRED_EBN0
    y_log: bool = False
    y_range: tuple[float, float] | None = None


def plain(text: object) -> str:
    """Users' text, which must not be read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def check_formats(formats: Sequence[str]) -> None:
    for suffix in formats:
        require_choice("a picture's format", suffix, FORMATS)


def require_free(stem: Path, formats: Sequence[str]) -> None:
    """For a run that has left nothing in this directory yet."""
    for suffix in formats:
        require_replaceable(stem.with_name(f"{stem.name}.{suffix}"))


def draw(stem: Path, formats: Sequence[str], axes: Axes, series: Sequence[Series]) -> list[Path]:
    import matplotlib
    from matplotlib.figure import Figure

    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in formats]
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(6.0, 3.9))
        panel = figure.add_subplot(title=axes.title, xlabel=axes.x_label, ylabel=axes.y_label)
        panel.set_yscale("log" if axes.y_log else "linear")
        panel.grid(color="0.86", linewidth=0.5)
        panel.grid(which="minor", color="0.94", linewidth=0.4)
        panel.set_axisbelow(True)
        # Styles go by all the series, so that a curve looks the same when others have no points.
        looks = styles([(each.role, each.group or each.label) for each in series])
        shown = [(each, look) for each, look in zip(series, looks, strict=True) if each.points]
        legend = [(_draw_series(panel, s, look, axes.y_log), s.label) for s, look in shown]
        legend += _mark_out_of_reach(panel, shown)
        if axes.y_range:
            panel.set_ylim(*axes.y_range)
        elif axes.y_log and panel.get_ylim()[1] > 1 >= panel.dataLim.y1:
            panel.set_ylim(top=1.05)
        if axes.y_log:
            _label_short_log_axis(panel)
        if legend := [entry for entry in legend if entry[1]]:
            # Below the axes the legend can hide no point.
            panel.legend(
                *zip(*legend, strict=True),
                loc="upper center",
                bbox_to_anchor=(0.5, -0.14),
                ncol=2,
                frameon=False,
                handlelength=3.2,
                columnspacing=1.2,
            )
        for path, suffix in zip(paths, formats, strict=True):
            with replacing(path) as file:
                figure.savefig(
                    file, format=suffix, dpi=200, bbox_inches="tight", metadata=_UNDATED[suffix]
                )
    return paths


def _label_short_log_axis(panel: Any) -> None:
    """Over less than two decades, powers of ten alone would leave too few labels."""
    from matplotlib import ticker

    low, high = panel.get_ylim()
    if high < 100 * low:
        steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        panel.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def _mark_out_of_reach(
    panel: Any, shown: Sequence[tuple[Series, dict[str, Any]]]
) -> list[tuple[Any, str]]:
    """Each curve's marker under an arrow, above all that is drawn. Returns the legend's entry."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle

    marks = [(p.x, style) for each, style in shown for p in each.points if p.y is None]
    if not marks:
        return []
    places = [x for x, _ in marks]
    stack = max(map(places.count, places))
    low, high = panel.get_ylim()
    band_height = _ARROW_ROOM + _MARK_SPACING * stack
    room = band_height / (1 - band_height)
    is_log = panel.get_yscale() == "log"
    panel.set_ylim(top=high * (high / low) ** room if is_log else high + (high - low) * room)
    # A band of their own keeps the marks from being read on the axis.
    band = {"transform": panel.transAxes, "color": "0.93", "linewidth": 0, "zorder": 1}
    panel.add_artist(Rectangle((0, 1 - band_height), 1, 1, **band))
    at_top = {"transform": panel.get_xaxis_transform(), "linestyle": "none", "scaley": False}
    arrow = {"marker": _OUT_OF_REACH, "color": "0.2", "markersize": 8, "markeredgewidth": 0.1}
    for number, (x, style) in enumerate(marks):
        height = 1 - _ARROW_ROOM - _MARK_SPACING * places[:number].count(x)
        panel.plot([x], [height], **{"marker": "_", **style, **at_top})
        panel.plot([x], [1 - _ARROW_ROOM / 2], **arrow, **at_top)
    return [(Line2D([], [], linestyle="none", **arrow), "Out of reach")]  # type: ignore[arg-type]


def _draw_series(panel: Any, series: Series, style: dict[str, Any], y_log: bool) -> Any:
    points = list(series.points)
    if not any(isinstance(point.x, str) for point in points):
        points.sort(key=lambda point: point.x)
    # Zero has no place on a logarithmic axis: an arrow hangs from the interval's upper end.
    zeros = [point for point in points if y_log and point.y == 0]
    ys = [float("nan") if point.y is None or point in zeros else point.y for point in points]
    if len(points) == 1:
        style = {"marker": "_", **style, "linestyle": "none"}
    (line,) = panel.plot([point.x for point in points], ys, **style)
    bars = [p for p in points if None not in p and p not in zeros]
    thin = {"fmt": "none", "ecolor": style["color"], "elinewidth": 0.7, "capsize": 2}
    for x, y, low, high in () if series.role in ("limit", "published") else bars:
        reach = [[max(0, y - low)], [max(0, high - y)]]  # type: ignore[operator]
        panel.errorbar([x], [y], reach, capthick=0.7, alpha=0.8, **thin)
    for point in zeros:
        if point.high:
            panel.errorbar([point.x], [point.high], [point.high / 3], uplims=True, **thin)
    return line
