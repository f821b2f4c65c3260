"""Fig. 5 of Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468: required Eb/N0 against load."""

from functools import partial

from gr_ura.lab import published
from gr_ura.lab.curves import DEFAULT, PAPER, against_load
from gr_ura.lab.figure import Figure
from gr_ura.lab.methods import BASELINES

_curve = partial(against_load, preset="fading", target=0.1, quick_up_to=100)
_extra = partial(_curve, on_request=True)

# Loads, and the Eb/N0 that each search starts from.
_TRACKED = {25: 10.3, 50: 10.4, 100: 10.5, 150: 10.6, 200: 10.8, 250: 11.0, 300: 11.2}
_PLUS = {25: 10.2, 50: 10.3, 100: 10.4, 150: 10.5, 200: 10.7, 250: 10.9, 300: 11.1}
_AS_PUBLISHED = {25: 10.5, 50: 10.6, 100: 10.9, 150: 11.2, 200: 12.0}
_ESTIMATED_ONCE = {25: 10.7, 50: 11.0, 100: 11.9, 125: 12.5, 150: 13.2}
_SYNC = {25: 10.2, 50: 10.3, 100: 10.5, 150: 10.7, 200: 11.0}
_LIMIT = dict.fromkeys((25, 150, 300), 9.5)

FIGURES = [
    Figure(
        name="fading-5",
        summary="fading paper, Fig. 5: required Eb/N0 against load",
        title=r"Rayleigh fading, $B = 100$, $n = 10\,000$, PUPE $= 0.1$",
        note="Without re-estimation, the pilot's share is tuned for each load.",
        curves=[
            _curve("paper", "Ozates et al.", PAPER, _AS_PUBLISHED, group="paper"),
            _curve(
                "paper-no-reestimation",
                "Ozates et al., no re-estimation",
                PAPER.replace(reestimate=False),
                _ESTIMATED_ONCE,
                # All of a gain's accuracy then comes from the pilot, which deserves more energy.
                pilot_shares={25: 0.15, 50: 0.2, 100: 0.25, 125: 0.3},
                group="paper",
            ),
            _curve("sync-paper", "Ozates et al., synchronous", PAPER, _SYNC, preset="fading-sync"),
            _curve("default", "gr-ura", DEFAULT, _TRACKED),
            _extra("sync-default", "gr-ura, synchronous", DEFAULT, _SYNC, preset="fading-sync"),
            _extra("plus", "gr-ura, fading-plus", DEFAULT, _PLUS, preset="fading-plus"),
            _extra(
                "plus-400", "gr-ura, fading-plus@400", DEFAULT, {400: 14}, preset="fading-plus@400"
            ),
            *(
                _curve(name, BASELINES[name].label, DEFAULT, _LIMIT, baseline=name, quick_up_to=300)
                for name in ("single-user", "converse")
            ),
        ],
        published=[published.POLAR_ALOHA],
    )
]
