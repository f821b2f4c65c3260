"""Plots for a paper: their curves can be told apart in grey and by the colour-blind."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gr_ura.errors import require_choice
from gr_ura.recordings.outputs import replacing

FORMATS = ("png", "svg", "pdf")
LOAD = "Load $K_a$ (packets per packet duration)"
USERS = "Active users $K_a$"
EBN0 = "$E_b/N_0$ (dB)"
REQUIRED_EBN0 = f"Required {EBN0}"
PUPE = "Per-user probability of error"

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
_MARKERS = "os^Dv<>"
_LINES = ("-", "--", ":", "-.")
_REFERENCE_LINES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), "-")
_REFERENCE_MARKERS = "x+*1"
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
    y: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[Point]
    group: str = ""  # series of one group share a colour and differ in their line
    role: str = "result"  # or, drawn in grey, "limit" or "published"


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
        shown = [each for each in series if any(point.y is not None for point in each.points)]
        lines = [_draw_series(panel, each, style, axes.y_log) for each, style in _styled(shown)]
        if axes.y_range:
            panel.set_ylim(*axes.y_range)
        elif axes.y_log and panel.get_ylim()[1] > 1 >= panel.dataLim.y1:
            panel.set_ylim(top=1.05)
        if axes.y_log:
            _label_short_log_axis(panel)
        if any(each.label for each in shown):
            # Below the axes the legend can hide no point.
            panel.legend(
                lines,
                [each.label for each in shown],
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


def _styled(series: Sequence[Series]) -> list[tuple[Series, dict[str, Any]]]:
    members: dict[str, int] = {}
    references = {"limit": 0, "published": 0}
    styled = []
    for each in series:
        if each.role in references:
            number = references[each.role]
            references[each.role] += 1
            style = {
                "color": "0.35",
                "linewidth": 1.0,
                "linestyle": _pick(_REFERENCE_LINES, number),
            }
            if each.role == "published":
                style |= {"color": "0.5", "linestyle": "-", "linewidth": 0.7, "markersize": 6}
                style |= {"marker": _pick(_REFERENCE_MARKERS, number), "markeredgecolor": "0.15"}
            elif len(each.points) == 1:
                style["marker"] = "_"
        else:
            group = each.group or each.label
            member = members[group] = members.get(group, -1) + 1
            number = list(members).index(group)
            style = {"color": _pick(_COLOURS, number), "marker": _pick(_MARKERS, number)}
            style |= {"linestyle": _pick(_LINES, member), "linewidth": 1.3, "markersize": 4.5}
            style |= {"markerfacecolor": "white" if member else style["color"], "zorder": 3}
        styled.append((each, style))
    return styled


def _pick(choices: Sequence[Any], number: int) -> Any:
    return choices[number % len(choices)]


def _draw_series(panel: Any, series: Series, style: dict[str, Any], y_log: bool) -> Any:
    points = list(series.points)
    if not any(isinstance(point.x, str) for point in points):
        points.sort(key=lambda point: point.x)
    # Zero has no place on a logarithmic axis: an arrow hangs from the interval's upper end.
    zeros = [point for point in points if y_log and point.y == 0]
    ys = [float("nan") if point.y is None or point in zeros else point.y for point in points]
    (line,) = panel.plot([point.x for point in points], ys, **style)
    bars = [(p.x, p.y, p.low, p.high) for p in points if p.high is not None and p not in zeros]
    thin = {"fmt": "none", "ecolor": style["color"], "elinewidth": 0.7, "capsize": 2}
    for x, y, low, high in bars if series.role == "result" else ():
        reach = [[max(0, y - low)], [max(0, high - y)]]  # type: ignore[operator]
        panel.errorbar([x], [y], reach, capthick=0.7, alpha=0.8, **thin)
    for point in zeros:
        if point.high:
            panel.errorbar([point.x], [point.high], [point.high / 3], uplims=True, **thin)
    return line
