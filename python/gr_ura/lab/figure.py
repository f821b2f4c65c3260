"""A paper's figure: its curves are computed into NAME.csv, and the picture is drawn from that."""

import functools
import importlib
import os
import pkgutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gr_ura.errors import UraError, require_number, unknown_name
from gr_ura.lab import captions, plot, plot_files
from gr_ura.lab import figures as definitions
from gr_ura.lab.curves import Curve, Quality, RequiredEbn0
from gr_ura.lab.jobs import Row
from gr_ura.lab.overlay import Source, read_overlays
from gr_ura.lab.published import Published
from gr_ura.lab.runner import KeptResultWarning, Runner
from gr_ura.lab.steady_state import warn_of_unsteady
from gr_ura.lab.table import read_table, write_table

_COORDINATES = ("x", "y", "low", "high")
_CLEARLY_MORE = 1.1  # equal efforts differ a little, as arrivals are random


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
    are kept from NAME.csv; `only=[]` just draws again. A stored point from more packets is kept
    too, unless `restart` is set. `overlay` names CSV files of other points to draw too, and
    `labels` replaces texts of the picture.
    """
    figure = name if isinstance(name, Figure) else find_figure(name)
    plot_files.check_formats(formats)
    curves = {curve.name: curve for curve in figure.curves}
    for each in only or ():
        if each not in curves:
            raise unknown_name("curve", each, curves)
    if only is None:
        chosen = [curve for curve in figure.curves if not curve.on_request]
    else:
        chosen = [curve for curve in figure.curves if curve.name in only]
    if (packets, durations) != (None, None) and not any(curve.takes_effort for curve in chosen):
        option = "--durations" if packets is None else "--packets"
        raise UraError(f"{option} acts on simulated error rates, and no chosen curve is one")
    stem, quality = Path(directory) / figure.name, Quality(full, seed, packets, durations)
    overlays = read_overlays(overlay, _axes(figure))
    plot_files.check_labels(labels or {}, _picture(figure, [], overlays)[1])
    table, journal = Path(f"{stem}.csv"), Path(f"{stem}.journal.jsonl")
    places = [(curve, x) for curve in chosen for x in curve.places(full)]
    if at is not None:
        places = _places(chosen, at, only is not None, figure.name)
    old = read_table(table, _COORDINATES) if table.exists() or not chosen else []
    if not table.exists():
        plot_files.require_free(stem, formats)
    dropped = [curve.name for curve in chosen if restart and at is None]
    rows = [row for row in old if row.get("curve") in curves and row["curve"] not in dropped]
    if places:
        tasks = [curve.task(x, quality) for curve, x in places]
        for task, (curve, _) in zip(tasks, places, strict=True):
            task.report = functools.partial(_report, curve.name)
        runner = Runner(workers=workers, scheduler=scheduler, progress=progress, restart=restart)
        runner.run(tasks, journal, quality._asdict())
        new = [
            {"curve": curve.name, **row, **task.made_by}
            for (curve, _), task in zip(places, tasks, strict=True)
            for row in task.outcome
        ]
        warn_of_unsteady(new)
        rows = _merged(rows, new, restart)
    rows.sort(key=lambda row: (list(curves).index(row["curve"]), row["x"]))
    rows += [
        {"curve": each.label, "x": x, "y": y, "note": f"published: {each.credit}"}
        for each in figure.published
        for x, y in each.points
    ]
    write_table(table, rows)
    if places:
        journal.unlink(missing_ok=True)  # the table now holds its results
    plot_files.draw(stem, formats, *_picture(figure, rows, overlays), labels)
    return rows


def _axes(figure: Figure) -> plot.Axes:
    targets = (curve.target for curve in figure.curves if isinstance(curve, RequiredEbn0))
    return replace(figure, target=next(targets, None))


def _picture(
    figure: Figure, rows: Sequence[Row], overlays: Sequence[plot.Series]
) -> tuple[plot.Axes, list[plot.Series]]:
    def points(name: str) -> list[plot.Point]:
        return [
            plot.Point(row["x"], row["y"], row.get("low"), row.get("high"), captions.is_rough(row))
            for row in rows
            if row["curve"] == name
        ]

    schemes = {curve.name for curve in figure.curves if curve.role != "limit"}
    measured = [row for row in rows if row["curve"] in schemes]
    unmet = {row["curve"] for row in rows if row["y"] is None}
    highest_db = [
        c.highest_db for c in figure.curves if isinstance(c, RequiredEbn0) and c.name in unmet
    ]
    note = captions.note(measured, bool(figure.published), highest_db)
    note = f"{note} {figure.note}".strip()
    return replace(_axes(figure), note=note), [
        *(plot.Series(c.label, points(c.name), c.role, c.group, c.name) for c in figure.curves),
        *(plot.Series(p.label, points(p.label), "published") for p in figure.published),
        *overlays,
    ]


def _merged(old: Sequence[Row], new: Sequence[Row], replaces_all: bool) -> list[Row]:
    rows, kept = {(row["curve"], row["x"]): row for row in old}, []
    for row in new:
        place = row["curve"], row["x"]
        if place in rows and not replaces_all and _is_better(rows[place], row):
            kept.append(f"{row['curve']} at {row['x']:g}")
        else:
            rows[place] = row
    if kept:
        listed = ", ".join(kept[:3]) + f" and {len(kept) - 3} more" * (len(kept) > 3)
        message = f"kept the stored, better points of {listed}; --restart replaces them"
        warnings.warn(message, KeptResultWarning, stacklevel=3)
    return list(rows.values())


def _is_better(stored: Row, new: Row) -> bool:
    """A steady point beats an unsteady one. Otherwise the one with more packets is better."""

    def size(row: Row) -> float:
        return float(row.get("sent") or row.get("frames") or 0)

    was_steady, is_steady = (str(row.get("steady")) == "True" for row in (stored, new))
    if stored.get("steady") is not None and was_steady != is_steady:
        return was_steady
    return size(stored) > _CLEARLY_MORE * size(new)


def _places(
    chosen: Sequence[Curve], at: Sequence[float], by_name: bool, figure: str
) -> list[tuple[Curve, float]]:
    """Without `--only`, an x that some curves list is computed for those curves alone."""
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
