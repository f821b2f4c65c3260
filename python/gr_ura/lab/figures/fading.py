"""Fig. 5 of Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468: required Eb/N0 against load."""

from collections.abc import Mapping
from typing import Any

from gr_ura.lab import published
from gr_ura.lab.curves import RequiredEbn0, guess_at
from gr_ura.lab.figure import Figure
from gr_ura.profile import load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.families import nearest_load
from gr_ura.simulate.montecarlo import Scenario

_DEFAULT = ReceiverSettings()
_PAPER = ReceiverSettings(algorithm="paper")
_QUICK_LOADS = (25, 100, 150)
# Without re-estimation all of a gain's accuracy comes from the pilot, which then deserves more.
_SHARES_WITHOUT_REESTIMATION = {25: 0.15, 50: 0.2, 100: 0.25, 125: 0.3, 150: 0.3}


def _curve(
    name: str,
    label: str,
    preset: str,
    settings: ReceiverSettings,
    guesses: Mapping[int, float],
    shares: Mapping[int, float] | None = None,
    **options: Any,
) -> RequiredEbn0:
    """`guesses` has each load's Eb/N0 to search from."""

    def scenario(load: float) -> Scenario:
        changes = {"pilot_share": shares[nearest_load(shares, load)]} if shares else {}
        profile, guess = load_profile(preset, **changes), guess_at(guesses, load)
        made = Scenario(profile=profile, load=load, ebn0_db=guess, settings=settings)
        return made.told() if settings.algorithm == "paper" else made

    return RequiredEbn0(
        name=name,
        label=label,
        receiver=settings.algorithm,
        full_xs=list(guesses),
        scenario=scenario,
        target=0.1,
        xs=[load for load in guesses if load in _QUICK_LOADS],
        **options,
    )


def _limit(baseline: str, label: str, guess: float) -> RequiredEbn0:
    guesses = dict.fromkeys((25, 150, 350), guess)
    return _curve(baseline, label, "fading", _DEFAULT, guesses, baseline=baseline)


# Loads, and the Eb/N0 that each search starts from.
_TRACKED = {25: 10.3, 50: 10.4, 100: 10.5, 150: 10.6, 200: 10.8, 250: 11.0, 300: 11.2, 350: 12.2}
_PLUS = {25: 9.8, 50: 9.9, 100: 10.1, 150: 10.2, 200: 10.4, 250: 10.6, 300: 10.9}
_AS_PUBLISHED = {25: 10.5, 50: 10.6, 100: 10.9, 150: 11.2, 200: 12.0}
_ESTIMATED_ONCE = {25: 10.7, 50: 11.0, 100: 11.9, 125: 12.5, 150: 13.2}
_SYNC = {25: 10.2, 50: 10.3, 100: 10.5, 150: 10.7, 200: 11.0}
_CURVES = [
    _curve("paper", "Ozates et al.", "fading", _PAPER, _AS_PUBLISHED, group="paper"),
    _curve(
        "paper-no-reestimation",
        "Ozates et al., no re-estimation",
        "fading",
        _PAPER.replace(reestimate=False),
        _ESTIMATED_ONCE,
        _SHARES_WITHOUT_REESTIMATION,
        group="paper",
    ),
    _curve("sync-paper", "Ozates et al., synchronous", "fading-sync", _PAPER, _SYNC),
    _curve("default", "gr-ura", "fading", _DEFAULT, _TRACKED),
    *(
        _curve(name, f"gr-ura, {label}", preset, _DEFAULT, guesses, on_request=True)
        for name, label, preset, guesses in (
            ("sync-default", "synchronous", "fading-sync", _SYNC),
            ("plus", "fading-plus", "fading-plus", _PLUS),
            ("plus-400", "fading-plus@400", "fading-plus@400", {400: 14.0}),
        )
    ),
]

FIGURES = [
    Figure(
        name="fading-5",
        summary="fading paper, Fig. 5: required Eb/N0 against load",
        title=r"Rayleigh fading, $B = 100$, $n = 10\,000$, PUPE $= 0.1$",
        note="Without re-estimation, the pilot's share is tuned for each load.",
        curves=[
            *_CURVES,
            _limit("single-user", "Single-user limit of the code", 9.5),
            _limit("converse", "Converse bound", 8.0),
        ],
        published=[published.POLAR_ALOHA],
    )
]
