"""A sweep's picture: the first varied parameter is the axis, and the others tell curves apart."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from gr_ura.simulate.lab import plot
from gr_ura.simulate.lab.jobs import Row
from gr_ura.simulate.lab.methods import BASELINES
from gr_ura.simulate.lab.search import Search
from gr_ura.simulate.montecarlo import Scenario


def caption(row: Row, names: Sequence[str]) -> str:
    def one(name: str) -> str:
        value = f"{row[name]:g}" if isinstance(row[name], float) else row[name]
        return f"{value} dB" if name == "ebn0_db" else f"{name} {value}"

    return ", ".join(map(one, names))


def draw(
    stem: Path,
    formats: Sequence[str],
    rows: Sequence[Row],
    varied: Sequence[str],
    scenario: Scenario,
    search: Search | None,
) -> None:
    x, *others = varied or ["load" if search else "ebn0_db"]
    fixed = ["profile", "receiver", "load", *["ebn0_db"] * (not search)]
    title = [
        caption(rows[0], [name])
        for name in fixed
        if name not in (x, *others)
        and all(row[name] == rows[0][name] for row in rows if row["curve"] == "scheme")
    ]
    title += [f"PUPE {search.target:g}"] if search else []
    heading = ", ".join(title)
    labels = {"load": plot.USERS if scenario.profile.synchronous else plot.LOAD}
    axes = plot.Axes(
        title=plot.plain(heading[:1].upper() + heading[1:]),
        x_label=(labels | {"ebn0_db": plot.EBN0}).get(x, plot.plain(x)),
        y_label=plot.REQUIRED_EBN0 if search else plot.PUPE,
        y_log=not search,
    )
    keys = (
        ("ebn0_db", "ebn0_low_db", "ebn0_high_db") if search else ("pupe", "pupe_low", "pupe_high")
    )
    plot.draw(stem, formats, axes, _series(rows, x, others, keys))


def _series(
    rows: Sequence[Row], x: str, others: Sequence[str], keys: Sequence[str]
) -> list[plot.Series]:
    curves: defaultdict[str, dict[str, list[plot.Point]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        ours = row["curve"] in ("scheme", *BASELINES)
        place = row[x] if type(row[x]) in (int, float) else plot.plain(row[x])
        point = plot.Point(place, *map(row.get, keys))
        curves[row["curve"]][plot.plain(caption(row, others)) if ours else ""].append(point)
    series = []
    for curve, groups in curves.items():
        first, *rest = groups.values()
        if curve == "scheme":
            label = "Simulated" * (len(curves) > 1)
            series += [plot.Series(name or label, points) for name, points in groups.items()]
        elif curve not in BASELINES:
            series.append(plot.Series(curve, first, role="published"))
        elif all(_alike(points, first) for points in rest):
            series.append(plot.Series(BASELINES[curve].label, first, role="limit"))
        else:
            label = BASELINES[curve].label
            series += [
                plot.Series(f"{label}, {name}", points, name) for name, points in groups.items()
            ]
    return series


def _alike(points: Sequence[plot.Point], others: Sequence[plot.Point]) -> bool:
    return [point.y for point in points] == [point.y for point in others]
