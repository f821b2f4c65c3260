"""How curves are told apart, also in grey and by the colour-blind.

Each curve has a marker of its own, so colour is never needed. It helps: blues are the `paper`
receiver, reds the default one, greens the user's own data, and greys limits and published figures.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

# The darker colours of Okabe and Ito and of Paul Tol, which still show when printed in grey.
_SHADES = {
    "paper": ("#0072B2", "#332288", "#4499CC", "#004488"),
    "default": ("#D55E00", "#882255", "#BB8800", "#CC3311"),
    "overlay": ("#009E73", "#225522", "#888822", "#117733"),
}
# Each with the size that makes it look as large as the others.
_MARKERS = (
    *(("o", 4.0), ("s", 3.6), ("^", 4.4), ("D", 3.3), ("v", 4.4), ("*", 6.2)),
    *(("P", 4.8), ("<", 4.4), (">", 4.4), ("X", 4.8), ("p", 4.6), ("d", 4.4), ("h", 4.4)),
)
_LINES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (5, 1, 1, 1, 1, 1)))
_LIMIT_LINES = (*_LINES[1:], "-", (0, (9, 2)), (0, (2, 3)), (0, (1, 3)))
_PUBLISHED_MARKERS = "x+1234"


def styles(curves: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """Matplotlib's line properties for curves given as (role, group).

    The role is a receiver's name, "overlay", "limit" or "published". Curves of one role and group
    share a shade and differ in their line. So do those that have no group to share.
    """
    sizes = Counter(curves)
    groups: dict[str, list[str]] = {}
    members: Counter[tuple[str, str]] = Counter()
    kinds: Counter[str] = Counter()
    found: list[dict[str, Any]] = []
    for role, group in curves:
        kind = role if role in ("limit", "published") else "measured"
        number = kinds[kind]
        if kind == "limit":
            look = {"color": "0.25", "linewidth": 0.8, "linestyle": _pick(_LIMIT_LINES, number)}
        elif kind == "published":
            look = {"color": "0.5", "linewidth": 0.6, "marker": _pick(_PUBLISHED_MARKERS, number)}
            look |= {"markersize": 4.5, "markeredgecolor": "0.1", "markeredgewidth": 0.8}
        else:
            family = role if role in _SHADES else "overlay"
            known = groups.setdefault(family, [])
            known += [group] * (group not in known)
            line = members[role, group] if sizes[role, group] > 1 else known.index(group)
            marker, size = _pick(_MARKERS, number)
            look = {
                "color": _pick(_SHADES[family], known.index(group)),
                "linestyle": _pick(_LINES, line),
                "linewidth": 1.4 if family == "default" else 0.9,
                "marker": marker,
                "markersize": size,
                "markeredgewidth": 0.7,
                "zorder": 3,
            }
        found.append(look)
        kinds[kind] += 1
        members[role, group] += 1
    return found


def _pick(choices: Sequence[Any], number: int) -> Any:
    return choices[number % len(choices)]
