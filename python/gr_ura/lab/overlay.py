"""A user's own points, read from CSV, to draw on a figure or a sweep's picture."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from gr_ura.errors import UraError
from gr_ura.lab import plot
from gr_ura.text import read_text

Source = str | os.PathLike[str]
MAX_BYTES, MAX_CURVES = 2_000_000, 16
_COORDINATES = ("x", "y", "low", "high")
# The columns of a sweep's results that an axis shows.
_X_COLUMNS = {plot.LOAD: "load", plot.USERS: "load", plot.EBN0: "ebn0_db"}
_Y_COLUMNS = {
    plot.REQUIRED_EBN0: ("ebn0_db", "ebn0_low_db", "ebn0_high_db"),
    plot.PUPE: ("pupe", "pupe_low", "pupe_high"),
}
# Other names for those columns, in letters and digits only.
_SYNONYMS = dict.fromkeys(("users", "activeusers", "ka"), "load")
_SYNONYMS |= dict.fromkeys(("ebn0", "ebno", "ebn0db", "ebnodb"), "ebn0_db")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Line = tuple[int, list[str]]  # its number, and its cells


def read_overlays(sources: Source | Iterable[Source], axes: plot.Axes) -> list[plot.Series]:
    paths = [sources] if isinstance(sources, str | os.PathLike) else sources
    return [series for path in paths for series in _read(Path(path), axes)]


def _read(path: Path, axes: plot.Axes) -> list[plot.Series]:
    header, lines = _table(path)
    columns = _columns(path, header, axes)
    if _Y_COLUMNS[plot.PUPE][0] in header and "format" in header and axes.y_label != plot.PUPE:
        raise UraError(f"{path} holds error rates, which this picture does not show")
    has_decimal_commas = any(
        "," in cell and _NUMBER.fullmatch(_ascii(cell)) for _, cells in lines for cell in cells
    )
    curves: dict[str, list[plot.Point]] = {}
    for number, cells in lines:
        place = f"{path}, line {number}"
        if any(cells[len(header) :]):
            raise UraError(f"{place}: {len(cells)} cells for {len(header)} columns")
        row = dict(zip(header, cells, strict=False))
        x, y, low, high = (
            _number(row.get(name, ""), place, has_decimal_commas) for name in columns
        )
        if x is None:
            raise UraError(f"{place}: {columns[0]} is empty")
        if axes.y_log and y is not None and y < 0:
            raise UraError(f"{place}: {y:g} has no place on a logarithmic axis")
        if (low is None) != (high is None):
            raise UraError(f"{place}: give both {columns[2]} and {columns[3]}, or neither")
        name = unicodedata.normalize("NFC", row.get("curve", ""))
        label = path.stem if name in ("", "scheme") else name
        if "format" in header and x in (point.x for point in curves.get(label, ())):
            raise UraError(f"{place}: a second point at {x:g}; a sweep must vary {columns[0]} only")
        curves.setdefault(label, []).append(plot.Point(x, y, low, high))
    if len(curves) > MAX_CURVES:
        raise UraError(f"{path} has {len(curves):,} curves; a picture takes {MAX_CURVES}")
    return [plot.Series(plot.plain(label), points, "overlay") for label, points in curves.items()]


def _table(path: Path) -> tuple[list[str], list[Line]]:
    """The columns' names, and the lines from the first with two numbers. Titles are passed over."""
    text = read_text(path, "overlay", MAX_BYTES).splitlines(keepends=True)
    for delimiter in "\t;|,":
        try:
            reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise UraError(f"{path} is not CSV: {error}") from None
        lines = [line for line in lines if any(line[1]) and not line[1][0].startswith("#")]
        numeric = [sum(bool(_NUMBER.fullmatch(_ascii(c))) for c in cells) for _, cells in lines]
        if max(numeric, default=0) >= 2:
            break
    else:
        raise UraError(f"{path} has no line with two numbers; an overlay is CSV with columns x, y")
    first = next(k for k, count in enumerate(numeric) if count and len(lines[k][1]) > 1)
    named = [
        k for k, (_, cells) in enumerate(lines[:first]) if {"x", "y"} <= {*map(str.lower, cells)}
    ]
    first = named[0] + 1 if named else first
    if first and sum(map(bool, lines[first - 1][1])) > 1:
        return [_column_name(cell) for cell in lines[first - 1][1]], lines[first:]
    return list(_COORDINATES[: 4 if numeric[first] == 4 else 2]), lines[first:]


def _column_name(cell: str) -> str:
    return _SYNONYMS.get(re.sub(r"[\W_]", "", cell.lower()), cell.lower())


def _columns(path: Path, header: list[str], axes: plot.Axes) -> Sequence[str]:
    """The names of x, y and the ends of y's interval."""
    named = [name for name in header if name]
    if len(set(named)) < len(named):
        raise UraError(f"{path}: two columns have one name")
    swept = (_X_COLUMNS.get(axes.x_label, axes.x_label), *_Y_COLUMNS.get(axes.y_label, ("",)))
    for columns in (_COORDINATES, swept):
        if {*columns[:2]} <= {*named}:
            return columns
    others = [name for name in named if name not in ("curve", "low", "high")]
    if len(others) != 2:
        raise UraError(f"{path} has the columns {', '.join(named)}; name two of them x and y")
    return (*others, "low", "high")


def _ascii(cell: str) -> str:
    return cell.replace("\N{MINUS SIGN}", "-").removeprefix("'")


def _number(cell: str, place: str, has_decimal_commas: bool) -> float | None:
    if not (text := _ascii(cell)):
        return None
    if has_decimal_commas and _THOUSANDS.fullmatch(text):
        whole = re.sub("[.,]", "", text)
        raise UraError(f"{place}: {cell!r} is ambiguous; write {whole} or {text}0")
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise UraError(f"{place}: {cell[:40]!r} is not a number")
    return value
