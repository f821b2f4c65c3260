"""A small table of numbers, as people type it and as their programs save it."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.text import read_text

MAX_BYTES = 2_000_000
_SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[-+]?[.,]?\d(?:[\d.,]*\d)?\.?(?:e[-+]?\d+)?%?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}")
_INFINITE = ("inf", "+inf", "infinity", "\N{INFINITY}")


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool
    is_prose: bool = False  # split at spaces, so that a title looks like cells

    @property
    def has_point(self) -> bool:
        """Whether it has an x and a y, which may be missing."""
        has_gap = any(map(_is_gap, self.cells))
        is_mostly_text = self.is_prose and 2 * len(self.numbers) < len(self.cells)
        return len(self.numbers) + has_gap >= 2 and not (self.is_comment or is_mostly_text)

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if _NUMBER.fullmatch(_bare(cell))]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_lines(path: Path, kind: str) -> list[Line]:
    """Split at the separator that makes numbers of the most digits.

    `csv.Sniffer` cannot choose it: it takes decimal commas for separators, and fails on a title.
    """
    text = read_text(path, kind, MAX_BYTES).split("\n")
    try:
        tables = {separator: _split(text, separator) for separator in _SEPARATORS}
    except csv.Error as error:
        raise UraError(f"{path} is not a table: {error}") from None
    numbers = {
        separator: [cell for line in table if line.has_point for cell in line.numbers]
        for separator, table in tables.items()
    }

    def fitness(separator: str) -> tuple[int, int]:
        """Among equals, the best one also splits the header."""
        digits = sum(map(str.isdigit, "".join(numbers[separator])))
        return digits, sum(len(line.cells) > 1 for line in tables[separator])

    best, second, *_ = sorted(tables, key=fitness, reverse=True)
    if not numbers[best]:
        raise UraError(f"{path} has no line with two numbers; an {kind} has the columns x and y")
    if fitness(best) == fitness(second) and numbers[best] != numbers[second]:
        raise UraError(f"{path} may be separated by {best!r} or by {second!r}; use semicolons")
    return tables[best]


def _split(text: Sequence[str], separator: str) -> list[Line]:
    comments = [re.match(r"\s*[#%]+ *(?![,;|\t]|N/A)", line) for line in text]
    bodies = [
        line[mark.end() :] if mark else line for line, mark in zip(text, comments, strict=True)
    ]
    if separator == " ":  # a unit in brackets stays with its name
        bodies = [re.sub(r" (?=[(\[])", "", " ".join(line.split())) for line in bodies]
    reader = csv.reader(
        (f"{line}\n" for line in bodies), delimiter=separator, skipinitialspace=True
    )
    return [
        Line(
            reader.line_num,
            [cell.strip() for cell in cells],
            bool(comments[reader.line_num - 1]),
            separator == " ",
        )
        for cells in reader
        if any(map(str.isalnum, "".join(cells)))
    ]


def _bare(cell: str) -> str:
    """Without a spreadsheet's leading quote, and spaces or apostrophes between thousands."""
    text = cell.lower().replace("\N{MINUS SIGN}", "-").removeprefix("'")
    return re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d)|%)", "", text)


def _is_gap(cell: str) -> bool:
    return bool(cell) and _bare(cell) in (*_MISSING, *_INFINITE)


def _decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that these cells show to be decimal ones."""
    numbers = (text for text in map(_bare, cells) if _NUMBER.fullmatch(text))
    return {
        mark for text in numbers if not _GROUPED.fullmatch(text) for mark in ".," if mark in text
    }


def read_numbers(
    path: Path, lines: Sequence[Line], column: int, largest: float, scale: float = 1.0
) -> list[float | None]:
    """A column's values, times `scale` unless they have a percent sign. None is a missing one.

    The mark in 1.400 or 1,400 is a decimal one if 1400 would exceed `largest`, or if the rest of
    the column shows it to be. It groups thousands if the table has only the other decimal mark.
    """
    in_column = _decimal_marks([line.cell(column) for line in lines])
    in_table = _decimal_marks([cell for line in lines for cell in line.cells])

    def value(line: Line) -> float | None:
        cell = line.cell(column)
        place, text = f"{path}, line {line.number}: {cell[:40]!r}", _bare(cell)
        if text in _MISSING or text in _INFINITE:
            return math.inf if text in _INFINITE else None
        factor, text = 0.01 if text.endswith("%") else scale, text.removesuffix("%")
        if grouped := _GROUPED.fullmatch(text):
            mark, whole = grouped[1], text.replace(grouped[1], "")
            if len(re.findall("[.,]", text)) > 1:
                text = whole
            elif abs(int(whole)) * factor <= largest and mark not in in_column:
                if not in_table or mark in in_table:
                    raise UraError(f"{place} is ambiguous; write {whole} or {text}0")
                text = whole
        try:
            if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
                return float(f"{number * factor:.15g}")
        except ValueError:
            pass
        raise UraError(f"{place} is not a number")

    return [value(line) for line in lines]
