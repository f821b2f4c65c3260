"""The default receivers' false packets.

    ./run python benchmarks/false_packets.py calibration PICTURE
    ./run python benchmarks/false_packets.py alone PRESET ... [--recording FILE RATE]

`calibration` lets nearly every word through, and plots the share that is wrong against the
probability that the receiver reported. `alone` counts packets in signals that hold none of ours.
"""

import argparse
import itertools
from collections.abc import Iterator

import matplotlib
import numpy as np
from scipy import signal, stats

import gr_ura
from gr_ura.arrays import Array
from gr_ura.recordings.reader import open_recording
from gr_ura.simulate.channel import Noise
from gr_ura.simulate.montecarlo import generate_stream, stream_seed

matplotlib.use("Agg")
from matplotlib import pyplot

LAX = 0.4
EDGES = 10.0 ** np.array([-4, -3, -2.5, -2, -1.5, -1, np.log10(LAX)])
STREAM = 100  # durations


def crowd(preset: str, load: float, ebn0_db: float, **channel: str) -> gr_ura.Scenario:
    profile, model = gr_ura.load_profile(preset), gr_ura.ChannelModel(**channel)
    return gr_ura.Scenario(profile=profile, load=load, ebn0_db=ebn0_db, channel=model)


# Each with its number of streams.
CALIBRATED = {
    "fading, load 100": (crowd("fading", 100, 10.9), 30),
    "fading, all marginal": (crowd("fading", 20, 0.7, fading="none"), 20),
    "gaussian, load 25": (crowd("gaussian@25", 25, 1.0), 10),
    "radio, all marginal": (crowd("radio", 10, 0.9, fading="none"), 20),
}


def judged(scenario: gr_ura.Scenario, seed: int) -> Iterator[tuple[float, bool]]:
    """Each packet's reported probability, and whether it is wrong."""
    settings = gr_ura.ReceiverSettings(max_error_probability=LAX)
    receiver, packets, sent = gr_ura.Receiver(scenario.profile, settings), [], set()
    for samples, starting in generate_stream(scenario, STREAM, seed):
        sent |= {each.payload for each in starting}
        packets += receiver.push(samples)
    return (
        (each.error_probability, each.payload not in sent) for each in packets + receiver.flush()
    )


def calibration(args: argparse.Namespace) -> None:
    figure, axes = pyplot.subplots(figsize=(5, 3.8), layout="constrained")
    axes.loglog([1e-4, 1], [1e-4, 1], color="0.6", linewidth=1, label="Perfect calibration")
    for (name, (scenario, streams)), marker in zip(CALIBRATED.items(), "os^D", strict=True):
        seeds = (stream_seed(args.seed, k) for k in range(streams))
        reported, is_wrong = np.array([row for seed in seeds for row in judged(scenario, seed)]).T
        words, wrong, expected = (
            np.histogram(reported, EDGES, weights=w)[0] for w in (None, is_wrong, reported)
        )
        sure = reported < EDGES[0]
        print(
            f"{name}: wrong {wrong.astype(int)}, expected {expected.round(1)}, of {words}; ", end=""
        )
        print(f"{is_wrong[sure].sum():.0f} of {sure.sum()} below {EDGES[0]:g}", flush=True)
        words, wrong, expected = (column[wrong > 0] for column in (words, wrong, expected))
        low, high = (
            stats.beta.ppf(0.025, wrong, words - wrong + 1),
            stats.beta.ppf(0.975, wrong + 1, words - wrong),
        )
        errors = wrong / words - low, high - wrong / words
        axes.errorbar(
            expected / words,
            wrong / words,
            errors,
            fmt=marker,
            markersize=4,
            elinewidth=0.7,
            label=name,
        )
    axes.axvline(
        gr_ura.ReceiverSettings().max_error_probability,
        color="0.3",
        linestyle=":",
        label="Default limit",
    )
    axes.set(
        xlabel="Reported error probability",
        ylabel="Share of words that are wrong",
        xlim=(1e-4, 1),
        ylim=(1e-5, 1),
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="lower right")
    figure.savefig(args.picture, dpi=150)


def foreign_signals(profile: gr_ura.Profile, seed: int) -> dict[str, Iterator[Array]]:
    """Each is endless, a duration at a time."""
    silence = np.zeros((1, profile.duration_samples()), np.complex64)

    def band(**fields: float) -> Iterator[Array]:
        channel = gr_ura.ChannelModel(**fields).make_channel(profile, seed, None)
        return (channel.receive(silence, 1.0) for _ in itertools.count())

    def audio() -> Iterator[Array]:
        noise = Noise(1.0, seed)
        return (
            signal.lfilter([1], [1, -0.98], noise.add_to(silence).real) + 0j
            for _ in itertools.count()
        )

    other = gr_ura.Scenario(profile=profile.replace(seed=profile.seed + 1), load=3, ebn0_db=15)
    return {
        "noise": band(),
        "neighbours": band(burst_share=0.3, steady_db=25, impulse_share=1e-3),
        "audio": audio(),
        "another seed": (samples for samples, _ in generate_stream(other, 10**9, seed)),
    }


def count(
    profile: gr_ura.Profile, name: str, chunks: Iterator[Array], rate: float | None, durations: int
) -> None:
    receiver, wanted = (
        gr_ura.Receiver(profile, samp_rate=rate),
        durations * profile.duration_samples(rate),
    )
    while receiver.statistics.samples < wanted:
        receiver.push(next(chunks))
    receiver.flush()
    totals = receiver.statistics
    print(
        f"{profile.name:12} {name:30} {totals.packets} packets from {totals.attempts:,} attempts",
        flush=True,
    )


def alone(args: argparse.Namespace) -> None:
    for profile in map(gr_ura.load_profile, args.presets):
        for name, chunks in foreign_signals(profile, args.seed).items():
            count(profile, name, chunks, None, args.durations)
        for path, rate in args.recording:
            with open_recording(path) as recording:
                samples = np.hstack([chunk.samples[0] for chunk in recording.chunks()])
            # New noise and a new phase make each pass over the recording another trial.
            noise, random = (
                Noise(0.01 * float(np.median(abs(samples) ** 2)), args.seed),
                np.random.default_rng(args.seed),
            )
            pieces = itertools.cycle(np.array_split(samples, 1 + len(samples) // 2**18))
            chunks = (
                noise.add_to(each * np.complex64(1j ** (4 * random.random()))) for each in pieces
            )
            count(profile, path[-30:], chunks, float(rate), args.durations)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=1)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("calibration")
    command.add_argument("picture")
    command.set_defaults(run=calibration)
    command = commands.add_parser("alone")
    command.add_argument("presets", nargs="+")
    command.add_argument("--durations", type=int, default=5000)
    command.add_argument(
        "--recording", nargs=2, action="append", default=[], metavar=("FILE", "RATE")
    )
    command.set_defaults(run=alone)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
