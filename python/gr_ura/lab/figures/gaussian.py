"""The figures of Ozates, Kazemi, Liva and Gündüz, arXiv:2504.11131."""

from functools import partial

from gr_ura.lab import plot, published
from gr_ura.lab.curves import DEFAULT, PAPER, ErrorRate, against_load, gaussian_bounds, scenario_for
from gr_ura.lab.figure import Figure
from gr_ura.lab.points import Effort
from gr_ura.profile import load_profile

_QUICK = Effort(packets=1500)
_curve = partial(
    against_load, preset="gaussian@LOAD", target=0.05, step_db=0.3, quick=_QUICK, quick_up_to=100
)


def _inner_window(length: int) -> ErrorRate:
    settings = PAPER.replace(inner_window=length)
    single = " (single window)" if length == settings.outer_window else ""
    return ErrorRate(
        name=f"inner-{length}",
        label=f"Inner window ${length}n${single}",
        receiver="paper",
        xs=[4.5, 5.0, 5.5, 6.0],
        scenario=lambda ebn0_db: scenario_for("gaussian@75", 75, ebn0_db, settings),
        quick=_QUICK,
    )


FIGURES = [
    Figure(
        name="gaussian-4",
        summary="Gaussian paper, Fig. 4: PUPE for several inner windows",
        title=r"Gaussian channel, $B = 100$, $n = 10\,000$, $K_a = 75$",
        note="The receiver is that of Ozates et al., with an outer window of $5n$.",
        x_label=plot.EBN0,
        y_label=plot.PUPE,
        y_log=True,
        curves=[_inner_window(length) for length in (2, 3, 4, 5)],
    ),
    Figure(
        name="gaussian-5",
        summary="Gaussian paper, Fig. 5: required Eb/N0 against load",
        note="Packets have unequal powers, chosen for each load.",
        title=r"Gaussian channel, $B = 100$, $n = 10\,000$, PUPE $\leq 0.05$",
        curves=[
            _curve(
                "paper", "Ozates et al.", PAPER, {25: 1.4, 50: 2.8, 75: 4.9, 100: 8.3, 125: 11.5}
            ),
            _curve(
                "preamble",
                "Ozates et al., with a preamble",
                PAPER,
                {25: 1.9, 50: 3.6, 75: 5.4},
                preset="gaussian-preamble@LOAD",
            ),
            _curve(
                "single-window",
                "Ozates et al., single window",
                PAPER.replace(inner_window=PAPER.outer_window),
                {10: 1.3, 25: 2.3, 35: 3.4, 50: 12.0, 75: 12.0},
                highest_db=12,
            ),
            _curve("default", "gr-ura", DEFAULT, {25: 1.5, 50: 2.8, 75: 4.2, 100: 6.7, 125: 9.5}),
            _curve(
                "plus",
                "gr-ura, gaussian-plus",
                DEFAULT,
                {25: 1.4, 50: 2.6, 75: 4.0, 100: 5.5, 125: 6.9},
                preset="gaussian-plus@LOAD",
                group="plus",
            ),
            *gaussian_bounds(load_profile("gaussian"), (10, 25, 37, 50, 62, 75, 100, 125), 0.05),
        ],
        published=[published.SYNCHRONOUS_ODMA],
    ),
]
