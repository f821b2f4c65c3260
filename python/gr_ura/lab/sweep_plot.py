"""A sweep's picture: the first varied parameter is the axis, and the others tell curves apart."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from gr_ura.lab import plot
from gr_ura.lab.jobs import Row
from gr_ura.lab.methods import BASELINES
from gr_ura.lab.search import Search
from gr_ura.simulate.montecarlo import Scenario


def caption(row: Row, names: Sequence[str]) -> str:
    def one(name: str) -> str:
        value = f"{row[name]:g}" if isinstance(row[name], float) else row[name]
        return f"{value} dB" if name == "ebn0_db" else f"{name} {value}"

    return ", ".join(map(one, names))


def axes_for(varied: Sequence[str], scenario: Scenario, search: Search | None) -> plot.Axes:
    x = _horizontal(varied, search)
    labels = {"load": plot.USERS if scenario.profile.synchronous else plot.LOAD}
    return plot.Axes(
        x_label=(labels | {"ebn0_db": plot.EBN0}).get(x, plot.plain(x)),
        y_label=plot.REQUIRED_EBN0 if search else plot.PUPE,
        y_log=not search,
    )


def _horizontal(varied: Sequence[str], search: Search | None) -> str:
    return varied[0] if varied else "load" if search else "ebn0_db"


def draw(
    stem: Path,
    formats: Sequence[str],
    rows: Sequence[Row],
    varied: Sequence[str],
    scenario: Scenario,
    search: Search | None,
    overlays: Sequence[plot.Series] = (),
) -> None:
    x, others = _horizontal(varied, search), varied[1:]
    fixed = ["profile", "receiver", "load", *["ebn0_db"] * (not search)]
    title = [
        caption(rows[0], [name])
        for name in fixed
        if name not in (x, *others)
        and all(row[name] == rows[0][name] for row in rows if row["curve"] == "scheme")
    ]
    title += [f"PUPE {search.target:g}"] if search else []
    heading = ", ".join(title)
    heading = plot.plain(heading[:1].upper() + heading[1:])
    axes = dataclasses.replace(axes_for(varied, scenario, search), title=heading)
    keys = (
        ("ebn0_db", "ebn0_low_db", "ebn0_high_db") if search else ("pupe", "pupe_low", "pupe_high")
    )
    plot.draw(stem, formats, axes, [*_series(rows, x, others, keys, bool(overlays)), *overlays])


def _series(
    rows: Sequence[Row], x: str, others: Sequence[str], keys: Sequence[str], overlaid: bool
) -> list[plot.Series]:
    curves: defaultdict[str, dict[str, list[plot.Point]]] = defaultdict(lambda: defaultdict(list))
    receivers: dict[str, str] = {}
    for row in rows:
        ours = row["curve"] in ("scheme", *BASELINES)
        place = row[x] if type(row[x]) in (int, float) else plot.plain(row[x])
        point = plot.Point(place, *map(row.get, keys))
        name = plot.plain(caption(row, others)) if ours else ""
        curves[row["curve"]][name].append(point)
        if row["curve"] == "scheme":
            receivers.setdefault(name, row["receiver"].removesuffix(" told"))
    series = []
    for curve, groups in curves.items():
        first, *rest = groups.values()
        if curve == "scheme":
            label = "Simulated" * (len(curves) > 1 or overlaid)
            series += [
                plot.Series(name or label, points, receivers[name], name)
                for name, points in groups.items()
            ]
        elif curve not in BASELINES:
            series.append(plot.Series(curve, first, "published"))
        elif all(_alike(points, first) for points in rest):
            series.append(plot.Series(BASELINES[curve].label, first, "limit"))
        else:
            label = BASELINES[curve].label
            series += [
                plot.Series(f"{label}, {name}", points, receivers[name], name)
                for name, points in groups.items()
            ]
    return series


def _alike(points: Sequence[plot.Point], others: Sequence[plot.Point]) -> bool:
    return [point.y for point in points] == [point.y for point in others]
