"""A user's own points, read from a table, to draw on a figure or a sweep's picture."""

import math
import os
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gr_ura.errors import UraError
from gr_ura.lab import captions, plot
from gr_ura.lab.column_names import EBN0, LOAD, PUPE, Name, of_axis, stated_target, understand
from gr_ura.lab.effects import NoEffectWarning
from gr_ura.lab.number_table import Line, read_lines, read_numbers
from gr_ura.simulate.traffic import MAX_LOAD

Source = str | os.PathLike[str]
MAX_CURVES = 16
_LARGEST_DB = 200
_INTERVAL_PARTS = ("low", "high", "minus", "plus", "reach")


@dataclass
class _Columns:
    """Where one curve's numbers stand, or those of all curves if a column names them."""

    x: int
    y: int
    label: str = ""
    interval: dict[str, int] = field(default_factory=dict)


def read_overlays(sources: Source | Iterable[Source], axes: plot.Axes) -> list[plot.Series]:
    paths = [sources] if isinstance(sources, str | os.PathLike) else sources
    return [series for path in paths for series in _Overlay(Path(path), axes).series()]


class _Overlay:
    def __init__(self, path: Path, axes: plot.Axes) -> None:
        self.path, self.axes = path, axes
        self.x_axis, self.y_axis = of_axis(axes.x_label), of_axis(axes.y_label)
        self.titles, header, self.lines = self._parts(read_lines(path, "overlay"))
        self.names = list(map(self._understand, header))
        self.is_ours = {"curve", "format"} <= {*header}  # a sweep's results, or a figure's
        for line in self.lines:
            if any(line.cells[len(header) :]):
                raise self._error(f"{len(line.cells)} cells for {len(header)} columns", line)

    def _error(self, problem: str, line: Line | None = None) -> UraError:
        return UraError(f"{self.path}{f', line {line.number}' if line else ''}: {problem}")

    def _understand(self, cell: str) -> Name:
        """A swept parameter's own name stands for its axis."""
        return self.x_axis if captions.axis_label(cell) == self.axes.x_label else understand(cell)

    def _parts(self, lines: list[Line]) -> tuple[list[Line], list[str], list[Line]]:
        """The lines above the header, the header, and the lines of points."""

        def names_x(line: Line) -> bool:
            names = [self._understand(cell) for cell in line.cells if cell]
            return len(names) > 1 and any(n.part == "x" or _is_of(n, self.x_axis) for n in names)

        first = next(k for k, line in enumerate(lines) if line.has_point)
        if headers := [k for k in range(first) if names_x(lines[k])] or [first] * names_x(
            lines[first]
        ):
            header, rest = lines[headers[-1]].cells, lines[headers[-1] + 1 :]
            rest = [line for line in rest if not line.is_comment and line.cells != header]
            if rest and all(understand(cell).part == "remark" for cell in rest[0].cells):  # units
                units = rest.pop(0)
                header = [f"{name} {units.cell(k)}".strip() for k, name in enumerate(header)]
            return lines[: headers[-1]], header, rest
        rows = [line for line in lines[first:] if not line.is_comment]
        width = max(k + 1 for line in rows for k, cell in enumerate(line.cells) if cell)
        for line in lines[:first]:
            names = [cell for cell in line.cells if cell]
            is_known = any(understand(name).quantity for name in names)
            if len(names) > 1 and (is_known or (len(names) == width and not line.is_comment)):
                raise self._error(
                    f"none of the columns {', '.join(names)[:200]} is {self.x_axis.quantity}, the "
                    "horizontal axis; name the two to draw x and y",
                    line,
                )
        if width not in (2, 4):
            raise self._error(f"its {width} columns need a line of names, such as x,y,yerr")
        return lines[:first], ["x", "y", "low", "high"][:width], rows

    def series(self) -> list[plot.Series]:
        self._check_target()
        layout = self._layout()
        labels = self._labels()
        curves: dict[str, dict[float, plot.Point]] = {}
        for columns in layout:
            for line, point in self._points(columns, is_alone=len(layout) == 1):
                parts = filter(None, (*labels[line.number], columns.label))
                label = unicodedata.normalize("NFC", ", ".join(parts) or self.path.stem)
                if curves.setdefault(label, {}).setdefault(point.x, point) != point:
                    advice = "name each line's curve in a column called curve"
                    advice = (
                        f"a sweep must vary only {self.x_axis.quantity}" * self.is_ours or advice
                    )
                    raise self._error(f"a second point at {point.x:g}; {advice}", line)
        if not 0 < len(curves) <= MAX_CURVES:
            raise self._error(f"it has {len(curves):,} curves; a picture takes 1 to {MAX_CURVES}")
        self._warn_of_unread(layout)
        return [
            plot.Series(plot.plain(label), list(points.values()), "overlay")
            for label, points in curves.items()
        ]

    def _labels(self) -> dict[int, list[str]]:
        """Each line's names of curves, by its number. A name holds until the next one."""
        columns = self._with_part("curve")[: 1 if self.is_ours else None]
        names, labels = [""] * len(columns), {}
        for line in self.lines:
            names = [line.cell(k) or above for k, above in zip(columns, names, strict=True)]
            labels[line.number] = [name for name in names if name not in ("", "scheme")]
        return labels

    def _with_part(self, part: str) -> list[int]:
        return [k for k, name in enumerate(self.names) if name.part == part]

    def _target_columns(self) -> list[int]:
        """Beside a required Eb/N0, an error rate is the target that it was found for."""
        rates = [k for k, n in enumerate(self.names) if n.quantity == PUPE and not n.rest]
        has_ebn0 = any(name.quantity == EBN0 or name.part == "y" for name in self.names)
        return self._with_part("target") + rates * bool(self.axes.target and has_ebn0)

    def _check_target(self) -> None:
        target = self.axes.target
        if self.is_ours and bool(self._with_part("target")) != bool(target):
            held = "no required Eb/N0" if target else "required Eb/N0"
            raise self._error(f"it holds {held}, and the picture shows {self.y_axis.quantity}")
        texts = [*(" ".join(line.cells) for line in self.titles), *(n.text for n in self.names)]
        stated = list(map(stated_target, texts))
        for column in self._target_columns():
            stated += self._numbers(column, of_axis(plot.PUPE))
        for other in stated:
            if target and other is not None and not math.isclose(other, target, rel_tol=0.05):
                raise self._error(f"it is for a PUPE of {other:g}, and the picture for {target:g}")

    def _layout(self) -> list[_Columns]:
        """Each x column begins a block, in which an interval belongs to the y before it."""
        named_xs = [k for k, name in enumerate(self.names) if _is_of(name, self.x_axis)]
        xs = self._with_part("x") or named_xs
        if self.is_ours and xs != named_xs and (named_xs or self.y_axis.quantity in (EBN0, PUPE)):
            # A figure's file repeats its x in a column that is named for the quantity.
            pairs = [(line.cell(k), line.cell(xs[0])) for k in named_xs for line in self.lines]
            if not pairs or any(named not in ("", x) for named, x in pairs):
                raise self._error(f"its x is not {self.x_axis.quantity}, as the picture's is")
        layout: list[_Columns] = []
        starts = [0, *xs[1:], len(self.names)]
        for x, start, end in zip(xs, starts, starts[1:], strict=False):
            block = [k for k in range(start, end) if k != x]
            ys = self._y_columns(block)
            # WebPlotDigitizer names each pair of columns on the line above.
            above = self.titles[-1].cell(x) if self.titles and len(xs) > 1 else ""
            for y, first, last in zip(ys, [0, *ys[1:]], [*ys[1:], end], strict=True):
                name = self.names[y]
                has_name = len(xs) + len(ys) > 2 or not (name.quantity or name.part)
                columns = _Columns(x, y, above if above and len(ys) == 1 else name.text * has_name)
                for k in (k for k in block if first <= k < last and self._is_interval(k)):
                    if columns.interval.setdefault(self.names[k].part, k) != k:
                        raise self._error(
                            f"put each interval, such as {self.names[k].text}, after its y"
                        )
                layout.append(columns)
        labels = [columns.label for columns in layout]
        for number, columns in enumerate(layout, 1):
            if labels.count(columns.label) > 1:
                columns.label = f"{self.path.stem} {number}"
        return layout

    def _is_interval(self, column: int) -> bool:
        name = self.names[column]
        return name.part in _INTERVAL_PARTS and name.quantity in ("", self.y_axis.quantity)

    def _y_columns(self, block: Sequence[int]) -> list[int]:
        """Those named y, or else for the axis's quantity, or else for nothing but their curves."""
        free = [k for k in block if not self.names[k].part and k not in self._target_columns()]
        ys = [k for k in block if self.names[k].part == "y"]
        ys = ys or [
            k for k in free if self.y_axis.quantity in (self.names[k].quantity, self.names[k].rest)
        ]
        if not ys and not any(self.names[k].quantity for k in free):
            ys = [k for k in free if any(line.cell(k) in line.numbers for line in self.lines)]
        if not ys:
            others = [
                f"{self.names[k].text} is {self.names[k].quantity}"
                for k in free
                if self.names[k].quantity
            ]
            raise self._error(
                f"{others[0] if others else 'it has no y'}, and the vertical axis is "
                f"{self.y_axis.quantity}; name the column to draw y"
            )
        return ys

    def _numbers(self, column: int, axis: Name, unit: str = "") -> list[float | None]:
        """In the axis's unit. `unit` is the column's if its name gives none."""
        name = self.names[column]
        unit = name.unit or unit
        has_percents = any(line.cell(column).endswith("%") for line in self.lines)
        for given in filter(None, (unit, "percent" * has_percents)):
            is_ratio = given in ("percent", "linear") and not axis.unit and axis.quantity != LOAD
            if given != axis.unit and not is_ratio:
                raise self._error(f"{name.text} is not in the unit of the axis {axis.text}")
        largest = {LOAD: MAX_LOAD, PUPE: 1}.get(axis.quantity, math.inf)
        largest = _LARGEST_DB if axis.unit == "db" else largest
        return read_numbers(
            self.path, self.lines, column, largest, 0.01 if unit == "percent" else 1
        )

    def _points(self, columns: _Columns, is_alone: bool) -> Iterator[tuple[Line, plot.Point]]:
        unit = self.names[columns.y].unit
        xs, ys = self._numbers(columns.x, self.x_axis), self._numbers(columns.y, self.y_axis)
        ends = {part: self._numbers(k, self.y_axis, unit) for part, k in columns.interval.items()}
        for k, (line, x, y) in enumerate(zip(self.lines, xs, ys, strict=True)):
            if y is None and (x is None or not is_alone or self.y_axis.quantity != EBN0):
                continue  # among several columns, a gap only says that this curve has no point here
            if x is None or x == math.inf:
                raise self._error(f"{self.names[columns.x].text} has no value", line)
            if y is None or y == math.inf:
                yield line, plot.Point(x, None)
                continue
            if self.y_axis.quantity == PUPE and y > 1:
                raise self._error(
                    f"{y:g} is no probability; if it is a percentage, put % in the column's name",
                    line,
                )
            if self.axes.y_log and y < 0:
                raise self._error(f"{y:g} has no place on a logarithmic axis", line)
            given = {part: end for part, each in ends.items() if (end := each[k]) is not None}
            low, high = self._interval(line, y, given) if given else (None, None)
            yield line, plot.Point(x, y, low, high)

    def _interval(self, line: Line, y: float, given: dict[str, float]) -> tuple[float, float]:
        match given:
            case {"low": low, "high": high}:
                pass
            case {"minus": minus, "plus": plus}:
                low, high = y - abs(minus), y + plus
            case {"reach": reach}:
                low, high = y - reach, y + reach
            case _:
                raise self._error("give both low and high, or neither", line)
        if not low <= y <= high < math.inf:
            raise self._error(
                f"{y:g} is not within its interval, {low:g} to {high:g}; name the interval's ends "
                "low and high, or their distances minus and plus",
                line,
            )
        return low, high

    def _warn_of_unread(self, layout: Sequence[_Columns]) -> None:
        read = {k for each in layout for k in (each.x, each.y, *each.interval.values())}
        read |= {*self._target_columns(), *self._with_part("curve"), *self._with_part("remark")}
        unread = [name.text for k, name in enumerate(self.names) if k not in read]
        if unread and not self.is_ours:
            warnings.warn(f"{self.path}: not drawn: {', '.join(unread)}", NoEffectWarning, 2)


def _is_of(name: Name, axis: Name) -> bool:
    return not name.part and axis.quantity == (name.rest or name.quantity)
