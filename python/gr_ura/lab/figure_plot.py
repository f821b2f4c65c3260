"""A figure's picture, from its definition and its rows."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gr_ura.lab import captions, plot
from gr_ura.lab.curves import RequiredEbn0
from gr_ura.lab.jobs import Row

if TYPE_CHECKING:
    from gr_ura.lab.figure import Figure


def axes_for(figure: "Figure") -> plot.Axes:
    targets = (curve.target for curve in figure.curves if isinstance(curve, RequiredEbn0))
    return dataclasses.replace(figure, target=next(targets, None))


def picture(
    figure: "Figure", rows: Sequence[Row], overlays: Sequence[plot.Series] = ()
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
    return dataclasses.replace(axes_for(figure), note=note), [
        *(plot.Series(c.label, points(c.name), c.role, c.group, c.name) for c in figure.curves),
        *(plot.Series(p.label, points(p.label), "published") for p in figure.published),
        *overlays,
    ]
