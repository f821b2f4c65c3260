"""The figures of Ozates, Kazemi, Liva and Gündüz, arXiv:2504.11131."""

from collections.abc import Mapping, Sequence
from typing import Any

from gr_ura.lab import plot, published
from gr_ura.lab.curves import ErrorRate, RequiredEbn0, gaussian_bounds, guess_at
from gr_ura.lab.figure import Figure
from gr_ura.lab.points import Effort
from gr_ura.profile import load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.families import nearest_preset
from gr_ura.simulate.montecarlo import Scenario

_PAPER = ReceiverSettings(algorithm="paper")
_DEFAULT = ReceiverSettings()
_QUICK = Effort(packets=1500)


def _scenario(preset: str, load: float, ebn0_db: float, settings: ReceiverSettings) -> Scenario:
    profile = load_profile(nearest_preset(preset, load))
    made = Scenario(profile=profile, load=load, ebn0_db=ebn0_db, settings=settings)
    return made.told() if settings.algorithm == "paper" else made


def _inner_window(length: int, ebn0s_db: list[float]) -> ErrorRate:
    settings = _PAPER.replace(inner_window=length)
    single = " (single window)" if length == settings.outer_window else ""
    return ErrorRate(
        name=f"inner-{length}",
        label=f"Inner window ${length}n${single}",
        receiver="paper",
        xs=ebn0s_db,
        scenario=lambda ebn0_db: _scenario("gaussian", 75, ebn0_db, settings),
        quick=_QUICK,
    )


def _required(
    name: str,
    label: str,
    preset: str,
    settings: ReceiverSettings,
    guesses: Mapping[float, float],
    full_xs: Sequence[float] = (),
    **options: Any,
) -> RequiredEbn0:
    return RequiredEbn0(
        name=name,
        label=label,
        receiver=settings.algorithm,
        xs=[load for load in guesses if load not in full_xs],
        full_xs=full_xs,
        scenario=lambda load: _scenario(preset, load, guess_at(guesses, load), settings),
        target=0.05,
        quick=_QUICK,
        **options,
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
        curves=[_inner_window(length, [4.5, 5.0, 5.5, 6.0]) for length in (2, 3, 4, 5)],
    ),
    Figure(
        name="gaussian-5",
        summary="Gaussian paper, Fig. 5: required Eb/N0 against load",
        note="Packets have unequal powers, chosen for each load.",
        title=r"Gaussian channel, $B = 100$, $n = 10\,000$, PUPE $\leq 0.05$",
        curves=[
            _required(
                "paper",
                "Ozates et al.",
                "gaussian",
                _PAPER,
                {25: 1.5, 50: 2.9, 75: 5.0, 100: 8.0, 125: 12.0},
                full_xs=[125],
            ),
            _required(
                "preamble",
                "Ozates et al., with a preamble",
                "gaussian-preamble",
                _PAPER,
                {25: 2.0, 50: 3.6, 75: 5.6, 100: 9.2},
                full_xs=[100],
            ),
            _required(
                "single-window",
                "Ozates et al., single window",
                "gaussian",
                _PAPER.replace(inner_window=_PAPER.outer_window),
                {10: 1.4, 25: 2.4, 35: 3.5, 50: 12.0, 75: 12.0},
                highest_db=12,
            ),
            _required(
                "default",
                "gr-ura",
                "gaussian",
                _DEFAULT,
                {25: 1.5, 50: 2.8, 75: 4.2, 100: 6.7, 125: 9.5},
                step_db=0.3,
                full_xs=[125],
            ),
            _required(
                "plus",
                "gr-ura, gaussian-plus",
                "gaussian-plus",
                _DEFAULT,
                {25: 1.4, 50: 2.6, 75: 4.0, 100: 5.5, 125: 6.9},
                step_db=0.3,
                group="plus",
            ),
            *gaussian_bounds(load_profile("gaussian"), (10, 25, 37, 50, 62, 75, 100, 125), 0.05),
        ],
        published=[published.SYNCHRONOUS_ODMA],
    ),
]
