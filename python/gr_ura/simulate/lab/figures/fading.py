"""The figures of Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468."""

from collections.abc import Mapping
from typing import Any

from gr_ura.profile import load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.lab import published
from gr_ura.simulate.lab.curves import RequiredEbn0
from gr_ura.simulate.lab.figure import Figure
from gr_ura.simulate.lab.points import Effort
from gr_ura.simulate.montecarlo import Scenario

_PAPER = ReceiverSettings(algorithm="paper")
_DEFAULT = ReceiverSettings()


def _curve(
    name: str,
    label: str,
    guesses: Mapping[float, float],
    settings: ReceiverSettings = _DEFAULT,
    **options: Any,
) -> RequiredEbn0:
    def scenario(load: float) -> Scenario:
        profile = load_profile("fading")
        made = Scenario(profile=profile, load=load, ebn0_db=guesses[load], settings=settings)
        return made.told() if settings.algorithm == "paper" else made

    return RequiredEbn0(
        name=name,
        label=label,
        xs=list(guesses),
        scenario=scenario,
        target=0.1,
        quick=Effort(packets=1000),
        **options,
    )


FIGURES = [
    Figure(
        name="fading-5",
        summary="fading paper, Fig. 5: required Eb/N0 against load",
        title=r"Rayleigh fading, $B = 100$, $n = 10\,000$, PUPE $\leq 0.1$",
        curves=[
            _curve("paper", "Paper receiver", {25: 10.5, 50: 10.5}, _PAPER),
            _curve("default", "Default receiver", {25: 10.5, 50: 10.5}),
            _curve("single-user", "Single-user limit", {25: 9.5, 200: 9.5}, baseline="single-user"),
            _curve("converse", "Converse bound", {25: 8, 200: 8}, baseline="converse"),
        ],
        published=[published.POLAR_ALOHA],
    )
]
