"""The difference between two points that met the same streams, with its 95% interval.

Their luck is mostly shared, so the difference is known far better than either. Its variance is the
jackknife's: each stream is left out of both in turn. That needs errors that vary smoothly. Among
stalls, or on a cliff, the two intervals are combined as if they were independent.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from gr_ura.arrays import Floats
from gr_ura.lab.jobs import Row
from gr_ura.lab.points import COUNTS
from gr_ura.lab.search import BRACKET, CLIFF

_PUPE = ("pupe", "pupe_low", "pupe_high")
_EBN0 = ("ebn0_db", "ebn0_low_db", "ebn0_high_db")
PUPE_COLUMNS = ("pupe_diff", "pupe_diff_low", "pupe_diff_high")
EBN0_COLUMNS = ("ebn0_diff_db", "ebn0_diff_low_db", "ebn0_diff_high_db")
_UNSEEN_ERRORS = 3  # where none is seen, the expected number is below this with 95% confidence


def difference(row: Row, reference: Row) -> Row:
    """`row` less `reference`: in dB for searches, and else in PUPE."""
    is_search = "target" in row
    keys, columns = (_EBN0, EBN0_COLUMNS) if is_search else (_PUPE, PUPE_COLUMNS)
    if row[keys[0]] is None or reference[keys[0]] is None:
        return {}
    (value, low, high), (base, base_low, base_high) = (
        [each[key] for key in keys] for each in (row, reference)
    )
    if _is_smooth(row) and _is_smooth(reference):
        below = above = (_ebn0_reach if is_search else _pupe_reach)(row, reference)
    else:
        below = math.hypot(value - low, base_high - base)
        above = math.hypot(high - value, base - base_low)
    ends = value - base, value - base - below, value - base + above
    return dict(zip(columns, [round(end, 3) for end in ends] if is_search else ends, strict=True))


def _is_smooth(row: Row) -> bool:
    ends = [end for _, end in row[BRACKET]] if BRACKET in row else [row]
    if any("stall_loss" in end or end.get("steady") is False for end in ends):
        return False
    return bool(ends[0]["pupe"] <= CLIFF * ends[-1]["pupe"])


def _pupe_reach(row: Row, reference: Row) -> float:
    reach = _jackknife([row, reference], lambda rates: rates[0] - rates[1])
    # The spread of a few streams can be small by chance, so the number of packets whose outcomes
    # differ sets a lower limit on the interval.
    pairs = zip(row[COUNTS], reference[COUNTS], strict=False)
    differing = sum(abs(a / n - b / m) * min(n, m) for (a, n), (b, m) in pairs if n and m)
    sent = max(1, min(row["sent"], reference["sent"]))
    return float(max(reach, max(_UNSEEN_ERRORS, 1.96 * differing**0.5) / sent))


def _ebn0_reach(row: Row, reference: Row) -> float:
    ebn0s_db, ends = zip(*row[BRACKET], *reference[BRACKET], strict=True)
    starts, widths = np.array(ebn0s_db[::2]), np.diff(ebn0s_db)[::2]
    pupes = np.log([end["pupe"] / row["target"] for end in ends])
    falls = pupes[::2] - pupes[1::2]

    def gap(rates: Floats) -> Floats:
        """The difference in dB, linearised in the rates to avoid dividing by a noisy slope."""
        changes = rates / [[end["pupe"]] for end in ends] - 1
        part = (pupes[::2] / falls)[:, None]
        shifts = ((1 - part) * changes[::2] + part * changes[1::2]) * (widths / falls)[:, None]
        crossings = starts[:, None] + shifts
        return crossings[0] - crossings[1]

    return _jackknife(ends, gap)


def _jackknife(points: Sequence[Row], statistic: Callable[[Floats], Floats]) -> float:
    """The half-width for a function of the points' rates, which it gets as (points, left out)."""
    groups, rates = min(point["streams"] for point in points), []
    for point in points:
        counts = np.array(point[COUNTS], float)
        group = np.arange(len(counts)) % groups
        errors, sent = (column.sum() - np.bincount(group, column) for column in counts.T)
        rates.append(errors / np.maximum(sent, 1))
    deviation = math.sqrt((groups - 1) * statistic(np.array(rates)).var())
    return float(special.stdtrit(groups - 1, 0.975) * deviation)
