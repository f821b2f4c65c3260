"""The figures of Hu, Dang and Zhang, arXiv:2512.17628."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gr_ura.lab import plot, published
from gr_ura.lab.curves import DEFAULT, PAPER, Computed, RequiredEbn0, against_load, gaussian_bounds
from gr_ura.lab.figure import Figure
from gr_ura.lab.jobs import Row
from gr_ura.lab.points import Effort
from gr_ura.profile import load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.schemes.spreading.profile import SpreadingCodebook, SpreadingProfile
from gr_ura.simulate.channel import noise_power
from gr_ura.simulate.montecarlo import Scenario, generate_stream
from gr_ura.transmit import message

_LOADS = (25, 50, 100, 150, 175, 200, 225, 250)
_CONVERGENCE_USERS, _CONVERGENCE_ITERATIONS = 25, 10


def _required(name: str, label: str, settings: ReceiverSettings, *guesses: float) -> RequiredEbn0:
    return against_load(
        name,
        label,
        settings,
        dict(zip(_LOADS, guesses, strict=True)),
        preset="spreading@LOAD",
        group=settings.algorithm,
        target=0.05,
        step_db=0.4,
        highest_db=8,
        quick=Effort(packets=3000),
    )


def bit_error_rates(ebn0_db: float, frames: int, seed: int) -> list[Row]:
    """After each iteration, with the signatures known. Frames with a shared one are left out."""
    from gr_ura.schemes.spreading.frame import Frame
    from gr_ura.schemes.spreading.paper import iterate

    profile = SpreadingProfile()
    book = SpreadingCodebook(profile)
    scenario = Scenario(profile=profile, load=_CONVERGENCE_USERS, ebn0_db=ebn0_db)
    rates = []
    for samples, sent in generate_stream(scenario, frames, seed):
        index, body = message.split(profile, [each.payload for each in sent])
        if len(set(index)) < _CONVERGENCE_USERS:
            continue
        frame = Frame(book, samples)
        amplitude = book.amplitudes[index] / frame.scale
        noise = noise_power(profile, ebn0_db) / 2 / frame.scale**2
        run = iterate(frame, index, amplitude, noise, _CONVERGENCE_ITERATIONS)
        rates.append([np.mean(beliefs.data != body) for beliefs in run])
    means, reaches = np.mean(rates, axis=0), 1.96 * np.std(rates, axis=0) / len(rates) ** 0.5
    return [
        {"x": k, "y": y, "low": max(y - reach, 0), "high": y + reach, "frames": len(rates)}
        for k, (y, reach) in enumerate(zip(means.tolist(), reaches.tolist(), strict=True), 1)
    ]


def _convergence(ebn0_db: float, _: None, seed: int, full: bool) -> Iterator[Row]:
    yield from bit_error_rates(ebn0_db, 1000 if full else 200, seed)


FIGURES = [
    Figure(
        name="spreading-1",
        summary="random spreading paper, Fig. 1: required Eb/N0 against users",
        title=r"Gaussian channel, $B = 100$, $n = 30\,096$, PUPE $\leq 0.05$",
        x_label=plot.USERS,
        curves=[
            _required("default", "gr-ura", DEFAULT, 1.1, 1.2, 1.3, 1.8, 1.9, 2.1, 2.3, 2.6),
            _required("paper", "Hu et al.", PAPER, 1.1, 1.2, 1.3, 1.9, 2.0, 2.4, 2.9, 3.7),
            _required(
                "one-pass",
                "Hu et al., not iterating",
                PAPER.replace(soft_iterations=1),
                *(1.2, 1.3, 1.6, 2.2, 2.6, 3.0, 3.5, 4.5),
            ),
            *gaussian_bounds(load_profile("spreading"), range(25, 251, 25), 0.05),
        ],
        published=[published.POLAR_ODMA],
    ),
    Figure(
        name="spreading-2",
        summary="random spreading paper, Fig. 2: bit error rate against iterations",
        title=f"Receiver of Hu et al., $K_a = {_CONVERGENCE_USERS}$, signatures known",
        note="Gaussian channel. Frames with a shared signature are left out.",
        x_label="Iteration",
        y_label="Bit error rate",
        y_log=True,
        curves=[
            Computed(
                name=f"{ebn0_db:g}dB",
                label=f"$E_b/N_0$ = {ebn0_db:g} dB",
                receiver="paper",
                function=partial(_convergence, ebn0_db),
            )
            for ebn0_db in (0.0, 0.5, 1.0, 1.5)
        ],
    ),
]
