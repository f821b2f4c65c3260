"""Fig. 4 of Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468: the error of the first gain
estimates, before anything is decoded, against the pilot's power.

The estimators are given the true starts and pilots, so that detection plays no part. They estimate
the packets that start in one duration. The packets before those count as cancelled; those of the
next duration interfere, as they do in the inner window.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gr_ura.arrays import Complexes, Samples
from gr_ura.lab.curves import Computed
from gr_ura.lab.figure import Figure
from gr_ura.lab.jobs import Row
from gr_ura.profile import Profile, codebook, load_profile
from gr_ura.receive.results import Detection
from gr_ura.schemes.taggers import Estimator
from gr_ura.simulate.channel import Channel, Noise
from gr_ura.simulate.montecarlo import stream_seed
from gr_ura.simulate.traffic import Traffic
from gr_ura.transmit.packet import encode

_DATA_POWER = 10.0  # P_d over the noise power, which is 1
_PILOT_POWERS_DB = range(-15, 16, 5)


class Window(NamedTuple):
    """Two durations of a stream, with the pilots apart so that their power can be chosen."""

    pilots: Samples  # (packets, samples) of power 1, for the packets of the first duration
    all_pilots: Samples  # (samples,): the pilots of both durations, as received
    rest: Samples  # (samples,): the data and the noise
    detections: list[Detection]
    gains: Complexes  # (packets,)

    def samples(self, pilot_power: float) -> Samples:
        return self.rest + np.float32(pilot_power**0.5) * self.all_pilots


def draw_window(profile: Profile, load: float, seed: int) -> Window:
    traffic, channel = Traffic(profile, load, seed), Channel(profile, seed=seed)
    book, length = codebook(profile), profile.packet_length
    first = traffic.next_duration()
    arrivals = first if profile.synchronous else first + traffic.next_duration()
    indices, code_bits = encode(profile, [arrival.payload for arrival in arrivals])
    gains = np.array([channel.draw().gain[0] for _ in arrivals])
    pilots = np.zeros((len(first), 2 * length), np.complex64)
    all_pilots, data = np.zeros((2, 3 * length), np.complex64)
    for k, (_, start) in enumerate(arrivals):
        pilot = _at_power(1, book.add_pilot(indices[k], np.zeros(length, np.complex64)))
        span = slice(start, start + length)
        all_pilots[span] += gains[k] * pilot
        data[span] += gains[k] * _at_power(_DATA_POWER, book.place_data(indices[k], code_bits[k]))
        if k < len(first):
            pilots[k, span] = pilot
    rest = Noise(1, seed).add_to(data[: 2 * length])
    detections = [Detection(start, int(indices[k])) for k, (_, start) in enumerate(first)]
    return Window(pilots, all_pilots[: 2 * length], rest, detections, gains[: len(first)])


def _at_power(power: float, symbols: Samples) -> Samples:
    return symbols * np.float32(
        (power * np.count_nonzero(symbols)) ** 0.5 / np.linalg.norm(symbols)
    )


def by_equation_5(profile: Profile, window: Window, powers: Sequence[float]) -> Iterator[Complexes]:
    used = np.flatnonzero(window.pilots.any(axis=0))
    pilots = window.pilots[:, used]
    gram = (pilots.conj() @ pilots.T).astype(np.complex128)
    for power in powers:
        matched = (pilots @ window.samples(power)[used].conj()).conj() * power**0.5
        yield np.linalg.solve(power * gram + np.eye(len(gram)), matched)


def by_estimator_stage(
    profile: Profile, window: Window, powers: Sequence[float]
) -> Iterator[Complexes]:
    """The default receiver's way, which weighs each sample by the interference that it expects."""
    tagged = [(int(each.start), each) for each in window.detections]
    for power in powers:
        pilot_energy = power * np.count_nonzero(window.pilots[0])
        energy = pilot_energy + _DATA_POWER * profile.code_length
        stage = Estimator(profile.replace(pilot_share=pilot_energy / energy))
        samples = window.samples(power) * np.float32((profile.packet_length / energy) ** 0.5)
        found = {(each.start, each.index): each.gain for _, each in stage.push(samples, tagged)}
        yield np.array([found.get((each.start, each.index)) or 0 for each in window.detections])


def estimation_error(
    preset: str,
    load: int,
    estimator: Callable[..., Iterator[Complexes]],
    _: None,
    seed: int,
    full: bool,
) -> Iterator[Row]:
    """Equation (7). Shared pilots, which are rare, set the synchronous error at high power."""
    profile, powers = load_profile(preset), [10 ** (db / 10) for db in _PILOT_POWERS_DB]
    packets = (30_000 if profile.synchronous else 12_000) // (1 if full else 10)
    squares, counts = [], []
    for trial in range(max(4, packets // load)):
        window = draw_window(profile, load, stream_seed(seed, trial))
        estimates = estimator(profile, window, powers)
        squares.append([np.sum(abs(each - window.gains) ** 2) for each in estimates])
        counts.append(len(window.gains))
    errors = np.sum(squares, axis=0) / sum(counts)
    spread = np.std(squares - np.outer(counts, errors), axis=0, ddof=1) * len(counts) ** 0.5
    # The errors are skewed, so the interval is taken on their logarithm.
    factors = np.exp(special.stdtrit(len(counts) - 1, 0.975) * spread / sum(counts) / errors)
    for db, error, factor in zip(_PILOT_POWERS_DB, errors, factors, strict=True):
        row = {"x": db, "y": error, "low": error / factor, "high": error * factor}
        yield row | {"load": load, "sent": sum(counts), "profile": preset}


_CASES = {
    "paper": ("Async., LMMSE", "fading", by_equation_5),
    "default": ("Async., gr-ura", "fading", by_estimator_stage),
    "sync": ("Sync., LMMSE", "fading-sync", by_equation_5),
}
FIGURES = [
    Figure(
        name="fading-4",
        summary="fading paper, Fig. 4: channel-estimation error against pilot power",
        title=r"Rayleigh fading, $n_p = 3000$, $P_d/\sigma^2 = 10$ dB",
        x_label=r"Pilot power $P_p/\sigma^2$ (dB)",
        y_label="Mean square error of the gains",
        note="Starts and pilots are known. LMMSE is equation (5) of Ozates et al.",
        y_log=True,
        curves=[
            Computed(
                name=f"{name}-{load}",
                label=f"{label}, $K_a = {load}$",
                receiver="default" if estimator is by_estimator_stage else "paper",
                group=name,
                function=functools.partial(estimation_error, preset, load, estimator),
            )
            for load in (50, 150)
            for name, (label, preset, estimator) in _CASES.items()
        ],
    )
]
