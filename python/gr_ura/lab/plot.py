"""What a picture holds: its axes, and its curves of points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

LOAD = "Load $K_a$ (packets per packet duration)"
USERS = "Active users $K_a$"
EBN0 = "$E_b/N_0$ (dB)"
REQUIRED_EBN0 = f"Required {EBN0}"
PUPE = "Per-user probability of error"


class Point(NamedTuple):
    x: Any
    y: float | None  # None is out of reach
    low: float | None = None
    high: float | None = None
    rough: bool = False  # the point has not reached its steady state


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[Point]
    role: str  # a receiver's name, "overlay", "limit" or "published": this decides the colour
    group: str = ""  # series of one role and group share a shade and differ in their line
    name: str = ""  # for `--label` and the table's file; by default it is made from the label


@dataclass(frozen=True, kw_only=True)
class Axes:
    title: str = ""
    x_label: str = LOAD
    y_label: str = REQUIRED_EBN0
    note: str = ""  # the small print below the legend
    y_log: bool = False
    target: float | None = None  # the PUPE that a required Eb/N0 is for


def plain(text: object) -> str:
    """Users' text, which must not be read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def in_order(points: Iterable[Point]) -> list[Point]:
    """Names on the horizontal axis keep the order that they were given in."""
    points = list(points)
    return (
        points if any(isinstance(p.x, str) for p in points) else sorted(points, key=lambda p: p.x)
    )
