"""Writing a picture's files, with the user's labels. Matplotlib loads only when it is needed."""

import dataclasses
import glob
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gr_ura.errors import UraError, require_choice, unknown_name
from gr_ura.lab.plot import Axes, Point, Series, in_order
from gr_ura.recordings.outputs import replacing, require_replaceable

TABLES = "dat"  # this format is a table for each curve
FORMATS = ("png", "svg", "pdf", TABLES)
_TEXTS = {"title": "title", "x": "x_label", "y": "y_label", "note": "note"}


def check_formats(formats: Sequence[str]) -> None:
    for suffix in formats:
        require_choice("a picture's format", suffix, FORMATS)


def check_labels(labels: Mapping[str, str], series: Sequence[Series] | None = None) -> None:
    """Refuse labels that cannot be typeset and, if the series are given, unknown keys."""
    known = [*_TEXTS, *_names(series or ())]
    for key, text in labels.items():
        if series is not None and key not in known:
            raise unknown_name("label", key, known)
        if not isinstance(text, str) or not text.isprintable():
            raise UraError(f"the label {key} must be one line of text, not {text!r}")
        if len(re.findall(r"(?<!\\)\$", text)) % 2:
            raise UraError(f"the label {key} has an unpaired $; write \\$ for a dollar sign")
        if "$" in text:
            from matplotlib.mathtext import MathTextParser

            try:
                MathTextParser("path").parse(text)
            except ValueError as error:
                reason = str(error).strip().splitlines()[-1]
                raise UraError(f"cannot typeset the label {key}: {reason}") from None


def require_free(stem: Path, formats: Sequence[str]) -> None:
    """Refuse to replace pictures that this run did not write."""
    for suffix in formats:
        for path in stem.parent.glob(glob.escape(stem.name) + ending(suffix, "*")):
            require_replaceable(path)


def ending(suffix: str, curve: str = "CURVE") -> str:
    """What follows the stem in the name of a format's file."""
    return f".{curve}.{suffix}" if suffix == TABLES else f".{suffix}"


def draw(
    stem: Path,
    formats: Sequence[str],
    axes: Axes,
    series: Sequence[Series],
    labels: Mapping[str, str] | None = None,
) -> None:
    """`labels` replaces the title, x, y, note or a curve's label. An empty one hides its curve."""
    labels = labels or {}
    check_labels(labels, series)
    named = dict(zip(_names(series), series, strict=True))
    for name, each in named.items() if TABLES in formats else ():
        if each.points and each.role != "overlay":
            with replacing(Path(f"{stem}{ending(TABLES, name)}")) as file:
                file.write(_table(each.points).encode())
    if pictures := [Path(f"{stem}.{suffix}") for suffix in formats if suffix != TABLES]:
        from gr_ura.lab.drawing import save

        texts: dict[str, Any] = {_TEXTS[key]: labels[key] for key in _TEXTS if key in labels}
        shown = [
            dataclasses.replace(each, label=labels.get(name, each.label))
            if labels.get(name) != ""
            else dataclasses.replace(each, points=())
            for name, each in named.items()
        ]
        save(pictures, dataclasses.replace(axes, **texts), shown, axes.y_label.endswith("(dB)"))


def _names(series: Sequence[Series]) -> list[str]:
    """A name for each series that is distinct in any case, and safe in a path and in TeX."""
    names: list[str] = []
    for each in series:
        stem = re.sub(r"[^\w.@+-]+|_", "-", (each.name or each.label).lower()).strip("-.")[:80]
        name, copies = stem or "curve", 1
        while name in (*_TEXTS, *names):
            copies += 1
            name = f"{stem or 'curve'}-{copies}"
        names.append(name)
    return names


def _table(points: Sequence[Point]) -> str:
    """A table that pgfplots reads without options. Its error bars take `minus` and `plus`."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return "{" + re.sub(r"[^\w .,@=+-]|_", "-", value) + "}"
        return "nan" if value is None else f"{value:.9g}"

    lines = ["x y low high minus plus"]
    for x, y, low, high, _ in in_order(points):
        minus = 0 if y is None or low is None else max(0, y - low)
        plus = 0 if y is None or high is None else max(0, high - y)
        lines.append(" ".join(map(cell, (x, y, low, high, minus, plus))))
    return "\n".join(lines) + "\n"
