"""Figs. 4, 5 and 6 of Ozates, Kazemi and Duman, GLOBECOM 2024: many receive antennas.

Fig. 6 has two axes. Its required Eb/N0 for each kind of cancellation is drawn with Fig. 4.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from gr_ura.profile import load_profile
from gr_ura.receive.driver import Setup
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.lab import plot, published
from gr_ura.simulate.lab.curves import Computed, RequiredEbn0
from gr_ura.simulate.lab.figure import Figure
from gr_ura.simulate.lab.jobs import Row
from gr_ura.simulate.lab.points import Effort
from gr_ura.simulate.montecarlo import Scenario, generate_stream
from gr_ura.transmit import message

_RECEIVERS = {
    "default": ("Default receiver", ReceiverSettings()),
    "paper": ("Paper receiver, re-estimated gains", ReceiverSettings(algorithm="paper")),
    "paper-initial": (
        "Paper receiver, initial gains",
        ReceiverSettings(algorithm="paper", reestimate=False),
    ),
}
# Each load's Eb/N0 to search from.
_GUESSES_50 = {
    "default": {100: -12.9, 400: -12.3, 800: -11.1, 1200: -8.9, 1400: -6.2},
    "paper": {100: -12.4, 400: -11.7, 800: -10.3, 1200: -7.0, 1400: -3.0},
    "paper-initial": {100: -12.3, 400: -11.4, 800: -10.0, 1200: -6.7, 1400: -3.0},
}
_GUESSES_8 = {
    "default": {100: -5.4, 200: -4.8, 300: -3.4},
    "paper": {100: -5.1, 200: -4.3, 300: -2.6},
    "paper-initial": {100: -4.7, 200: -3.5, 300: -1.5},
}


def _scenario(preset: str, receiver: str, guesses: Mapping[int, float], load: int) -> Scenario:
    settings = _RECEIVERS[receiver][1]
    profile = load_profile(f"{preset}@{load}")
    made = Scenario(profile=profile, load=load, ebn0_db=guesses[load], settings=settings)
    return made.told() if settings.algorithm == "paper" else made


def _required(
    preset: str, target: float, guesses: Mapping[str, Mapping[int, float]]
) -> list[RequiredEbn0]:
    return [
        RequiredEbn0(
            name=name,
            label=label,
            group=settings.algorithm,
            xs=[load for load in guesses[name] if load <= 800],
            full_xs=list(guesses[name]),
            scenario=partial(_scenario, preset, name, guesses[name]),
            target=target,
            count_false=True,
            highest_db=3.0,
            quick=Effort(packets=800),
            full=Effort(packets=5000),
        )
        for name, (label, settings) in _RECEIVERS.items()
    ]


def first_iteration_errors(scenario: Scenario, frames: int, seed: int) -> list[float]:
    """The mean square error per antenna of each gain that the first iteration cancels with."""
    from gr_ura.schemes.sync.paper import PaperAlgorithm  # listing figures must stay quick

    profile, settings = scenario.profile, scenario.settings.replace(inner_iterations=1)
    decode_frame = PaperAlgorithm(Setup(profile, settings, profile.sample_rate()))
    errors = []
    for samples, sent in generate_stream(scenario, frames, seed):
        if sent:
            truth, result = {each.payload: each.link.gain for each in sent}, decode_frame(samples)
            payloads = message.join(profile, result.index, result.body)
            errors += [
                float(np.mean(abs(gain - truth[payload]) ** 2))
                for payload, gain in zip(payloads, result.gain, strict=True)
                if payload in truth
            ]
    return errors


def _gain_error(receiver: str, load: int, seed: int, full: bool) -> Iterator[Row]:
    scenario = _scenario("mimo50", receiver, _GUESSES_50["paper"], load)
    errors = first_iteration_errors(scenario, -(-(5000 if full else 400) // load), seed)
    row = {"ebn0_db": scenario.ebn0_db, "decoded": len(errors)}
    if len(errors) < 2:
        yield row | {"note": "too few packets decode in the first iteration"}
        return
    mean, reach = np.mean(errors), 1.96 * np.std(errors, ddof=1) / len(errors) ** 0.5
    yield row | {"y": float(mean), "low": float(mean - reach), "high": float(mean + reach)}


FIGURES = [
    Figure(
        name="mimo-4",
        summary="multi-antenna paper, Fig. 4: required Eb/N0 against users, 50 antennas",
        title=r"50 antennas, $B = 100$, $n = 3200$, misses and false packets $= 0.05$",
        x_label=plot.USERS,
        curves=_required("mimo50", 0.05, _GUESSES_50),
        published=[published.FASURA],
    ),
    Figure(
        name="mimo-5",
        summary="multi-antenna paper, Fig. 5: required Eb/N0 against users, 8 antennas",
        title=r"8 antennas, $B = 100$, $n = 3200$, misses and false packets $= 0.1$",
        x_label=plot.USERS,
        curves=_required("mimo8", 0.1, _GUESSES_8),
    ),
    Figure(
        name="mimo-6",
        summary="multi-antenna paper, Fig. 6: error of the gains that are cancelled",
        title="50 antennas, first iteration, near the paper receiver's required $E_b/N_0$",
        x_label=plot.USERS,
        y_label="Mean square error per antenna",
        curves=[
            Computed(
                name=name,
                label=_RECEIVERS[name][0],
                xs=list(_GUESSES_50["paper"]),
                function=partial(_gain_error, name),
            )
            for name in ("paper", "paper-initial")
        ],
    ),
]
