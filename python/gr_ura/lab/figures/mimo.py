"""Figs. 4, 5 and 6 of Ozates, Kazemi and Duman, GLOBECOM 2024: many receive antennas.

Fig. 6 has two vertical axes, which are two figures here.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from gr_ura.arrays import Floats
from gr_ura.lab import plot, published
from gr_ura.lab.curves import DEFAULT, PAPER, Computed, RequiredEbn0, against_load
from gr_ura.lab.figure import Figure
from gr_ura.lab.jobs import Row
from gr_ura.lab.points import Effort
from gr_ura.receive.driver import Setup
from gr_ura.simulate.montecarlo import Scenario, generate_stream
from gr_ura.transmit import message
from gr_ura.transmit.packet import modulate

_RECEIVERS = {
    "default": ("gr-ura", DEFAULT),
    "paper": ("Ozates et al., re-estimated gains", PAPER),
    "paper-initial": ("Ozates et al., initial gains", PAPER.replace(reestimate=False)),
}
_LOADS = {"mimo50": (100, 400, 800, 1000, 1200, 1400), "mimo8": (50, 100, 150, 200, 250, 300)}
# At each load, the best pilot share that docs/figures/mimo-shares.csv found.
_SHARES = {
    ("mimo50", "default"): (0.3, 0.3, 0.35, 0.42, 0.42, 0.5),
    ("mimo50", "paper"): (0.3, 0.3, 0.35, 0.42, 0.42, 0.25),
    ("mimo50", "paper-initial"): (0.3, 0.35, 0.5, 0.42, 0.42, 0.2),
    ("mimo8", "default"): (0.25,) * 6,
    ("mimo8", "paper"): (0.25,) * 6,
    ("mimo8", "paper-initial"): (0.25, 0.25, 0.3, 0.3, 0.3, 0.3),
}
# At each load, the Eb/N0 that the search starts from.
_GUESSES = {
    ("mimo50", "default"): (-12.7, -12.3, -11.4, -10.6, -9.0, -6.8),
    ("mimo50", "paper"): (-12.4, -11.7, -10.3, -9.0, -6.9, 0.0),
    ("mimo50", "paper-initial"): (-12.3, -11.2, -9.8, -8.4, -6.7, 0.0),
    ("mimo8", "default"): (-5.5, -5.3, -5.1, -4.9, -4.4, -3.4),
    ("mimo8", "paper"): (-5.3, -5.1, -4.8, -4.4, -3.7, -2.5),
    ("mimo8", "paper-initial"): (-5.1, -4.7, -4.4, -4.0, -3.3, -2.4),
}
_TITLE_50 = r"Rayleigh fading, 50 antennas, $B = 100$, $n = 3200$, PUPE $= 0.05$"
_MIN_FRAMES = 6  # for the error of the gains


def _curves(family: str, target: float) -> dict[str, RequiredEbn0]:
    return {
        name: against_load(
            name,
            label,
            settings,
            dict(zip(_LOADS[family], _GUESSES[family, name], strict=True)),
            preset=f"{family}@LOAD",
            pilot_shares=dict(zip(_LOADS[family], _SHARES[family, name], strict=True)),
            quick_up_to=800,
            group=settings.algorithm,
            target=target,
            count_false=True,
            highest_db=0.0,  # above this the `paper` receivers only get worse at 1,400 users
            quick=Effort(packets=800),
            full=Effort(packets=5000),
        )
        for name, (label, settings) in _RECEIVERS.items()
    }


_CURVES_50 = _curves("mimo50", 0.05)


def first_iteration_errors(scenario: Scenario, frames: int, seed: int) -> list[Floats]:
    """For each frame, the square errors per antenna of the first iteration's gains.

    Each array is (2, packets), for the initial gains of equation (9) and those of equation (12).
    """
    # Imported here so that listing the figures does not load Numba.
    from gr_ura.schemes.sync.linear import lmmse
    from gr_ura.schemes.sync.paper import MultiAntennaPaper

    profile = scenario.profile
    settings = scenario.told().settings.replace(inner_iterations=1, reestimate=False)
    decode_frame = MultiAntennaPaper(Setup(profile, settings, profile.sample_rate()))
    errors = []
    for samples, sent in itertools.islice(generate_stream(scenario, frames, seed), frames):
        truth, result = {each.payload: each.link.gain for each in sent}, decode_frame(samples)
        payloads = message.join(profile, result.index, result.body)
        right = [k for k, payload in enumerate(payloads) if payload in truth]
        if right:
            waveforms = np.array([modulate(profile, payload or b"") for payload in payloads])
            gains = np.array([result.gain, lmmse(waveforms, samples.T, settings.noise_power or 0)])
            true_gains = np.array([truth[payloads[k] or b""] for k in right])
            errors.append(np.mean(abs(gains[:, right] - true_gains) ** 2, axis=2))
    return errors


def _gain_errors(load: int, seed: int, full: bool) -> Iterator[Row]:
    """Both methods get the same frames, at the operating point of the initial gains."""
    scenario = _CURVES_50["paper-initial"].scenario(load)
    frames = max(_MIN_FRAMES, math.ceil((5000 if full else 400) / load))
    errors = first_iteration_errors(scenario, frames, seed)
    counts = np.array([each.shape[1] for each in errors])
    for number, curve in enumerate(("paper-initial", "paper")):
        row: Row = {"curve": curve, "ebn0_db": scenario.ebn0_db, "frames": frames}
        row |= {"pilot_share": vars(scenario.profile)["pilot_share"], "decoded": int(counts.sum())}
        if len(errors) < 2:
            yield row | {"note": "too few packets decode in the first iteration"}
            continue
        # A frame's errors go together, so the interval comes from the spread between frames.
        sums = np.array([each[number].sum() for each in errors], float)
        mean = float(sums.sum() / counts.sum())
        deviation = float(np.std(sums - mean * counts, ddof=1) * len(sums) ** 0.5 / counts.sum())
        reach = float(special.stdtrit(len(sums) - 1, 0.975)) * deviation
        yield row | {"y": mean, "low": mean - reach, "high": mean + reach}


FIGURES = [
    Figure(
        name="mimo-4",
        summary="multi-antenna paper, Fig. 4: required Eb/N0 against users, 50 antennas",
        title=_TITLE_50,
        x_label=plot.USERS,
        note="The pilot's share of the energy is from a coarse search.",
        curves=list(_CURVES_50.values()),
        published=[published.FASURA],
    ),
    Figure(
        name="mimo-5",
        summary="multi-antenna paper, Fig. 5: required Eb/N0 against users, 8 antennas",
        title=r"Rayleigh fading, 8 antennas, $B = 100$, $n = 3200$, PUPE $= 0.1$",
        x_label=plot.USERS,
        note="The pilot's share of the energy is from a coarse search.",
        curves=list(_curves("mimo8", 0.1).values()),
    ),
    Figure(
        name="mimo-6",
        summary="multi-antenna paper, Fig. 6: error of the gains that are cancelled",
        title="50 antennas, first iteration, near the $E_b/N_0$ that initial gains need",
        x_label=plot.USERS,
        y_label="Mean square error per antenna",
        note="Rayleigh fading, $B = 100$, $n = 3200$.",
        curves=[
            Computed(
                name=name,
                label=_RECEIVERS[name][0],
                receiver="paper",
                group="paper",
                xs=_LOADS["mimo50"],
                function=_gain_errors,
            )
            for name in ("paper", "paper-initial")
        ],
    ),
    Figure(
        name="mimo-6-ebn0",
        summary="multi-antenna paper, Fig. 6: required Eb/N0 for each kind of cancellation",
        title=_TITLE_50,
        note="The pilot's share of the energy is from a coarse search.",
        x_label=plot.USERS,
        curves=[_CURVES_50["paper"], _CURVES_50["paper-initial"]],
    ),
]
