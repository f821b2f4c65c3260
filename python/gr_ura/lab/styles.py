"""How curves are told apart, also in grey and by the colour-blind.

In every picture blues are the `paper` receiver, reds the default one, greens the user's own data,
and greys limits and published figures.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

# From the palettes of Okabe and Ito and of Paul Tol.
_SHADES = {
    "paper": ("#0072B2", "#56B4E9", "#332288", "#6699CC"),
    "default": ("#D55E00", "#E69F00", "#882255", "#CC79A7"),
    "overlay": ("#009E73", "#999933", "#117733", "#44AA99"),
}
_MARKERS = {"paper": "o^v<", "default": "sDph", "overlay": "PX*d"}
_LINES = ("-", "--", "-.", ":")
_LIMIT_LINES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), "-")
_PUBLISHED_MARKERS = "x+*1"


def styles(curves: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """Matplotlib's line properties for curves given as (role, group).

    The role is a receiver's name, "overlay", "limit" or "published". Curves of one role and group
    share a shade and a marker, and differ in their line.
    """
    groups: dict[str, list[str]] = {}
    members: Counter[tuple[str, str]] = Counter()
    found = []
    for role, group in curves:
        family = role if role in (*_SHADES, "limit", "published") else "overlay"
        known = groups.setdefault(family, [])
        known += [group] * (group not in known)
        found.append(_style(family, known.index(group), members[family, group]))
        members[family, group] += 1
    return found


def _style(family: str, number: int, member: int) -> dict[str, Any]:
    if family == "limit":
        return {"color": "0.35", "linewidth": 1.0, "linestyle": _pick(_LIMIT_LINES, number)}
    if family == "published":
        marker = {"marker": _pick(_PUBLISHED_MARKERS, number), "markeredgecolor": "0.15"}
        return {"color": "0.5", "linewidth": 0.7, "markersize": 6, **marker}
    colour, repeat = _pick(_SHADES[family], number), number // len(_SHADES[family])
    return {
        "color": colour,
        "marker": _pick(_MARKERS[family], number + repeat),
        "markerfacecolor": "white" if member else colour,
        "markersize": 4.5,
        "linestyle": _pick(_LINES, member + repeat),
        "linewidth": 1.3,
        "zorder": 3,
    }


def _pick(choices: Sequence[Any], number: int) -> Any:
    return choices[number % len(choices)]
