"""A paper's figure: its curves are computed into NAME.csv, and the picture is drawn from that."""

import functools
import importlib
import os
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gr_ura.errors import UraError, require_number, unknown_name
from gr_ura.lab import figure_plot, plot
from gr_ura.lab import figures as definitions
from gr_ura.lab.curves import Curve, Quality
from gr_ura.lab.jobs import Row
from gr_ura.lab.overlay import Source, read_overlays
from gr_ura.lab.published import Published
from gr_ura.lab.runner import Runner
from gr_ura.lab.table import read_table, write_table

_COORDINATES = ("x", "y", "low", "high")


@dataclass(frozen=True, kw_only=True)
class Figure(plot.Axes):
    name: str
    summary: str  # one line for the list of figures
    curves: Sequence[Curve]
    published: Sequence[Published] = ()


def all_figures() -> dict[str, Figure]:
    """The `FIGURES` of every module in the `figures` package."""
    modules = (
        importlib.import_module(f"{definitions.__name__}.{module.name}")
        for module in pkgutil.iter_modules(definitions.__path__)
    )
    return {figure.name: figure for module in modules for figure in getattr(module, "FIGURES", ())}


def find_figure(name: str) -> Figure:
    figures = all_figures()
    if name not in figures:
        raise unknown_name("figure", name, figures)
    return figures[name]


def make_figure(
    name: str | Figure,
    directory: str | os.PathLike[str] = ".",
    *,
    full: bool = False,
    only: Sequence[str] | None = None,
    at: Sequence[float] | None = None,
    packets: int | None = None,
    durations: int | None = None,
    seed: int = 1,
    formats: Sequence[str] = ("png",),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    restart: bool = False,
    overlay: Source | Sequence[Source] = (),
    labels: Mapping[str, str] | None = None,
) -> list[Row]:
    """Write NAME.csv and NAME.png in a directory, and return the rows.

    With `only` (names of curves) or `at` (x values) just those points are computed, and the others
    are kept from NAME.csv; `only=[]` just draws again. `overlay` names CSV files of other points
    to draw too, and `labels` replaces texts of the picture.
    """
    figure = name if isinstance(name, Figure) else find_figure(name)
    plot.check_formats(formats)
    curves = {curve.name: curve for curve in figure.curves}
    for each in only or ():
        if each not in curves:
            raise unknown_name("curve", each, curves)
    chosen = [curve for curve in figure.curves if only is None or curve.name in only]
    stem, quality = Path(directory) / figure.name, Quality(full, seed, packets, durations)
    overlays = read_overlays(overlay, figure_plot.axes_for(figure))
    plot.check_labels(labels or {}, figure_plot.picture(figure, [], overlays)[1])
    table, journal = Path(f"{stem}.csv"), Path(f"{stem}.journal.jsonl")
    places = [(curve, x) for curve in chosen for x in curve.places(full)]
    if at is not None:
        places = _places(chosen, at, only is not None, figure.name)
    old = read_table(table, _COORDINATES) if table.exists() or not chosen else []
    if not table.exists():
        plot.require_free(stem, formats)
    redone = {(curve.name, x) for curve, x in places}
    rows = [
        row
        for row in old
        if row.get("curve") in curves
        and (row["curve"], row["x"]) not in redone
        and (at is not None or curves[row["curve"]] not in chosen)
    ]
    if places:
        tasks = [curve.task(x, quality) for curve, x in places]
        for task, (curve, _) in zip(tasks, places, strict=True):
            task.report = functools.partial(_report, curve.name)
        runner = Runner(workers=workers, scheduler=scheduler, progress=progress, restart=restart)
        outcomes, _ = runner.run(tasks, journal, quality._asdict())
        for (curve, _), outcome in zip(places, outcomes, strict=True):
            rows += [{"curve": curve.name, **row} for row in outcome]
    rows.sort(key=lambda row: (list(curves).index(row["curve"]), row["x"]))
    rows += [
        {"curve": each.label, "x": x, "y": y, "note": f"published: {each.credit}"}
        for each in figure.published
        for x, y in each.points
    ]
    write_table(table, rows)
    if places:
        journal.unlink(missing_ok=True)  # the next run must measure the receiver as it is then
    plot.draw(stem, formats, *figure_plot.picture(figure, rows, overlays), labels)
    return rows


def _places(
    chosen: Sequence[Curve], at: Sequence[float], by_name: bool, figure: str
) -> list[tuple[Curve, float]]:
    """An x that some curves list goes to those alone, unless the curves were chosen by name."""
    places = []
    for value in dict.fromkeys(require_number("at", x, -1e9, 1e9) for x in at):
        x = int(value) if value.is_integer() else value
        able = [curve for curve in chosen if curve.takes_any_x]
        listing = [curve for curve in able if x in curve.places(full=True)]
        if not able:
            raise UraError(f"no chosen curve of {figure} can be computed at {x:g} alone")
        places += [(curve, x) for curve in (able if by_name else listing or able)]
    return places


def _report(curve: str, rows: Sequence[Row]) -> str:
    lines = []
    for row in rows:
        value = row.get("note") if row["y"] is None else f"{row['y']:.4g}"
        interval = "" if row["high"] is None else f" ({row['low']:.4g} to {row['high']:.4g})"
        lines.append(f"{curve} at {row['x']:g}: {value}{interval}")
    return "\n".join(lines)
