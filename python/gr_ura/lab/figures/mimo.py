"""Figs. 4, 5 and 6 of Ozates, Kazemi and Duman, GLOBECOM 2024: many receive antennas.

Fig. 6 has two vertical axes, which are two figures here.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from gr_ura.arrays import Floats
from gr_ura.lab import plot, published
from gr_ura.lab.curves import Computed, RequiredEbn0, guess_at
from gr_ura.lab.figure import Figure
from gr_ura.lab.jobs import Row
from gr_ura.lab.points import Effort
from gr_ura.profile import load_profile
from gr_ura.receive.driver import Setup
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.families import nearest_load, nearest_preset
from gr_ura.simulate.montecarlo import Scenario, generate_stream
from gr_ura.transmit import message
from gr_ura.transmit.packet import modulate

_RECEIVERS = {
    "default": ("gr-ura", ReceiverSettings()),
    "paper": ("Ozates et al., re-estimated gains", ReceiverSettings(algorithm="paper")),
    "paper-initial": (
        "Ozates et al., initial gains",
        ReceiverSettings(algorithm="paper", reestimate=False),
    ),
}


class Design(NamedTuple):
    pilot_share: float  # the best for this receiver and load; docs/schemes/sync.md has the search
    ebn0_db: float  # where the search for the required Eb/N0 starts


Designs = Mapping[int, Design]  # by load


def _designs(loads: Sequence[int], shares: Sequence[float], guesses: Sequence[float]) -> Designs:
    return dict(zip(loads, map(Design, shares, guesses), strict=True))


_LOADS_50, _LOADS_8 = (100, 400, 800, 1000, 1200, 1400), (50, 100, 150, 200, 250, 300)
DESIGNS = {
    "mimo50": {
        "default": _designs(
            _LOADS_50, (0.3, 0.3, 0.35, 0.42, 0.42, 0.5), (-12.7, -12.3, -11.4, -10.6, -9.0, -6.8)
        ),
        "paper": _designs(
            _LOADS_50, (0.3, 0.3, 0.35, 0.42, 0.42, 0.25), (-12.4, -11.7, -10.3, -9.0, -6.9, 0.0)
        ),
        "paper-initial": _designs(
            _LOADS_50, (0.3, 0.35, 0.5, 0.42, 0.42, 0.2), (-12.3, -11.2, -9.8, -8.4, -6.7, 0.0)
        ),
    },
    "mimo8": {
        "default": _designs(_LOADS_8, [0.25] * 6, (-5.5, -5.3, -5.1, -4.9, -4.4, -3.4)),
        "paper": _designs(_LOADS_8, [0.25] * 6, (-5.3, -5.1, -4.8, -4.4, -3.7, -2.5)),
        "paper-initial": _designs(
            _LOADS_8, [0.25] * 2 + [0.3] * 4, (-5.1, -4.7, -4.4, -4.0, -3.3, -2.4)
        ),
    },
}
_TITLE_50 = r"Rayleigh fading, 50 antennas, $B = 100$, $n = 3200$, PUPE $= 0.05$"
_MIN_FRAMES = 6  # for the error of the gains


def _scenario(family: str, receiver: str, designs: Designs, load: float) -> Scenario:
    settings, share = _RECEIVERS[receiver][1], designs[nearest_load(designs, load)].pilot_share
    profile = load_profile(nearest_preset(family, load), pilot_share=share)
    guess = guess_at({x: design.ebn0_db for x, design in designs.items()}, load)
    made = Scenario(profile=profile, load=load, ebn0_db=guess, settings=settings)
    return made.told() if settings.algorithm == "paper" else made


def _required(family: str, target: float) -> list[RequiredEbn0]:
    return [
        RequiredEbn0(
            name=name,
            label=label,
            receiver=settings.algorithm,
            group=settings.algorithm,
            xs=[load for load in DESIGNS[family][name] if load <= 800],
            full_xs=list(DESIGNS[family][name]),
            scenario=partial(_scenario, family, name, DESIGNS[family][name]),
            target=target,
            count_false=True,
            highest_db=0.0,  # above this the `paper` receivers only get worse at 1,400 users
            quick=Effort(packets=800),
            full=Effort(packets=5000),
        )
        for name, (label, settings) in _RECEIVERS.items()
    ]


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
    designs = DESIGNS["mimo50"]["paper-initial"]
    scenario = _scenario("mimo50", "paper-initial", designs, load)
    frames = max(_MIN_FRAMES, math.ceil((5000 if full else 400) / load))
    errors = first_iteration_errors(scenario, frames, seed)
    counts = np.array([each.shape[1] for each in errors])
    for number, curve in enumerate(("paper-initial", "paper")):
        row: Row = {"curve": curve, "ebn0_db": scenario.ebn0_db, "frames": frames}
        row |= {"pilot_share": designs[nearest_load(designs, load)].pilot_share}
        row |= {"decoded": int(counts.sum())}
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
        note="The pilot's share of the energy is tuned for each point.",
        curves=_required("mimo50", 0.05),
        published=[published.FASURA],
    ),
    Figure(
        name="mimo-5",
        summary="multi-antenna paper, Fig. 5: required Eb/N0 against users, 8 antennas",
        title=r"Rayleigh fading, 8 antennas, $B = 100$, $n = 3200$, PUPE $= 0.1$",
        x_label=plot.USERS,
        note="The pilot's share of the energy is tuned for each point.",
        curves=_required("mimo8", 0.1),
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
                xs=_LOADS_50,
                function=_gain_errors,
            )
            for name in ("paper", "paper-initial")
        ],
    ),
    Figure(
        name="mimo-6-ebn0",
        summary="multi-antenna paper, Fig. 6: required Eb/N0 for each kind of cancellation",
        title=_TITLE_50,
        note="The pilot's share of the energy is tuned for each point.",
        x_label=plot.USERS,
        curves=[curve for curve in _required("mimo50", 0.05) if curve.receiver == "paper"],
    ),
]
