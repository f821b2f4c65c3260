"""Presets with a pulse, in the scenes of docs/channels.md and under the faults of real radios.

    ./run python benchmarks/scenes.py [ROW ...] [--profile P ...] [--packets N] [--set KEY=VALUE]

Each row prints the packets missed with a 95% interval, those that were false or repeated, and the
receiver's CPU seconds for a second of signal.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import few_devices
import numpy as np
from scipy import signal

import gr_ura
from gr_ura.arrays import Array
from gr_ura.cli import options
from gr_ura.recordings.reader import open_recording
from gr_ura.simulate.channel import Channel
from gr_ura.simulate.montecarlo import Measurement, generate_stream, run_stream, stream_seed
from gr_ura.simulate.scenes import SCENES, scene
from gr_ura.simulate.traffic import Traffic, TrafficModel

Row = Callable[[gr_ura.Profile, argparse.Namespace], tuple[Measurement, str]]
ALONE_S = 80  # 1,000 durations of `radio`


def crowd(name: str, **changes: Any) -> Row:
    def row(profile: gr_ura.Profile, args: argparse.Namespace) -> tuple[Measurement, str]:
        scenario = scene(name, profile, **changes | dict(args.set))
        measured = gr_ura.measure(scenario, args.packets, args.seed)
        return measured, speed(measured, scenario)

    return row


def speed(measured: Measurement, scenario: gr_ura.Scenario) -> str:
    totals, rate = measured.to_dict(), scenario.profile.sample_rate(scenario.samp_rate)
    return f"{totals['cpu_s'] * rate / totals['samples']:.2f} of real time"


def neighbours_alone(profile: gr_ura.Profile, args: argparse.Namespace) -> tuple[Measurement, str]:
    """Bursts, a steady signal and impulses, each alone and then all at once."""
    kinds = [{"burst_share": 0.3}, {"steady_db": 25}, {"impulse_share": 1e-3}]
    kinds.append(kinds[0] | kinds[1] | kinds[2])
    seconds, streams = ALONE_S * args.packets / 5000, []
    for number, kind in enumerate(kinds):
        scenario, seed = scene("plain", profile, **kind | dict(args.set)), 10 * args.seed + number
        channel = scenario.channel.make_channel(scenario.profile, seed, scenario.samp_rate)
        silence = np.zeros((scenario.profile.antennas, round(channel.samp_rate / 10)), np.complex64)
        blocks = (channel.receive(silence, 1.0) for _ in range(round(10 * seconds)))
        streams.append(few_devices.receive(scenario, blocks, set())[0])
    measured = Measurement(streams)
    return measured, f"{speed(measured, scenario)}; {seconds:g} s of each of {len(kinds)} kinds"


@lru_cache(maxsize=1)
def read_capture(path: str, samp_rate: float | None) -> tuple[Array, float]:
    """A capture's first channel, scaled to a noise of variance 1, and its sample rate."""
    with open_recording(path) as recording:
        samples = np.hstack([chunk.samples[0] for chunk in recording.chunks()])
        if not (rate := samp_rate or recording.samp_rate):
            raise gr_ura.UraError(f"{path} does not give its sample rate; use --capture-rate")
    hertz, _, density = signal.spectrogram(samples, rate, return_onesided=False)
    # Noise gives exponential cells, whose median is ln 2 of their mean. Bursts hardly move it.
    noise_power = rate * np.median(density[abs(hertz) < 78e3]) / np.log(2)
    return (samples / noise_power**0.5).astype(np.complex64), rate


@dataclass(frozen=True, kw_only=True)
class CapturedBand(gr_ura.ChannelModel):
    """A capture, looped, in place of white noise."""

    path: str = ""

    def make_channel(self, profile: gr_ura.Profile, seed: int, samp_rate: float | None) -> Channel:
        return CapturedChannel(profile, self, seed, samp_rate)


class CapturedChannel(Channel):
    position = 0

    def receive(self, samples: Array, noise_power: float) -> Array:
        capture, _ = read_capture(self.model.path, self.samp_rate)
        self.position += samples.shape[1]
        places = np.arange(self.position - samples.shape[1], self.position) % len(capture)
        return samples + np.float32(noise_power**0.5) * capture[places]


def capture(profile: gr_ura.Profile, args: argparse.Namespace) -> tuple[Measurement, str]:
    """The packets of `plain`, at 14 dB over the capture's own noise. Each stream plays it whole."""
    if not args.capture:
        raise gr_ura.UraError("the row capture needs --capture FILE")
    samples, rate = read_capture(args.capture, args.capture_rate)
    plain = scene("plain", profile, samp_rate=rate, **dict(args.set))
    scenario = plain.replace(channel=CapturedBand(**vars(plain.channel), path=args.capture))
    durations = max(20, len(samples) // scenario.profile.duration_samples(rate)) + 4
    count = max(2, round(args.packets / scenario.load / (durations - 4)))
    seeds = (stream_seed(args.seed, number) for number in range(count))
    measured = Measurement([run_stream(scenario, durations, seed) for seed in seeds])
    return measured, speed(measured, scenario)


class Alone(TrafficModel):
    """One packet in every other duration, so that none overlaps another."""

    def starts(self, traffic: Traffic) -> Iterator[list[int]]:
        while True:
            yield [int(traffic.random.integers(traffic.duration // 2))]
            yield []


def mixed_sizes(profile: gr_ura.Profile, args: argparse.Namespace) -> tuple[Measurement, str]:
    """Every length that the profile carries, unfaded at an Es/N0 of 18 dB."""
    ebn0_db = 18 + 10 * np.log10(profile.packet_length / profile.message_bits)
    traffic = TrafficModel(min_bytes=1, max_bytes=profile.payload_bytes)
    row = crowd("plain", fading="none", ebn0_db=ebn0_db, packets_per_s=100, traffic=traffic)
    return row(profile, args)


ROWS: dict[str, Row] = {
    **{name: crowd(name) for name in SCENES},
    "plain-312": crowd("plain", packets_per_s=312.5),
    "near-far-312": crowd("near-far", packets_per_s=312.5),
    "drive-312": crowd("drive", packets_per_s=312.5),
    "mixed-sizes": mixed_sizes,
    "alone": crowd("plain", fading="none", ebn0_db=3, load=0.5, traffic=Alone()),
    "plain-12db": crowd("plain", ebn0_db=12),
    "plain-1250": crowd("plain", packets_per_s=1250, ebn0_db=13),
    "two-antennas": crowd("plain", antennas=2, ebn0_db=5.5),
    "impulses": crowd("plain", packets_per_s=312.5, ebn0_db=15, impulse_share=1e-3),
    "tone": crowd("plain", steady_db=32, steady_kind="tone", steady_offset_hz=11_300),
    "phase-jitter": crowd("plain", jitter_deg=5),
    "iq-imbalance": crowd("plain", receiver_image_db=23),  # as from 1 dB and 5 degrees
    "second-path": crowd("plain", path_delays_us=(0, 6), path_powers_db=(0, -6)),
    "cheap-receiver": crowd(
        "plain", samp_rate=2.048e6, common_offset_hz=20e3, drift_hz_s=50, adc_bits=8, dc_db=10
    ),
    "neighbours-alone": neighbours_alone,
    "stray": few_devices.stray,
    "stray-told": partial(few_devices.stray, spread_ppm=25),
    "cold-start": few_devices.cold_start,
    "strong-and-weak": few_devices.strong_and_weak,
    "wide-spread": few_devices.wide_spread,
    "stock-channel": few_devices.stock_channel,
    "stock-fading-12": partial(few_devices.stock_fading, doppler_hz=12),
    "stock-fading-40": partial(few_devices.stock_fading, doppler_hz=40),
    "capture": capture,
}


def report(profile: gr_ura.Profile, name: str, args: argparse.Namespace) -> None:
    try:
        measured, remark = ROWS[name](profile, args)
    except gr_ura.UraError as error:
        print(f"{profile.name:12} {name:17} refused: {error}", flush=True)
        return
    totals = measured.to_dict()
    missed = "missed {pupe:6.2%} ({pupe_low:.2%} to {pupe_high:.2%}) of {sent:,}".format(**totals)
    print(
        f"{profile.name:12} {name:17} {missed if totals['sent'] else 'nothing sent'}; "
        f"{totals['false']} false or repeated; CPU {totals['cpu_s']:.1f} s, {remark}",
        flush=True,
    )


def time_simulator(profile: gr_ura.Profile, name: str, args: argparse.Namespace) -> None:
    scenario = scene(name, profile, **dict(args.set))
    list(generate_stream(scenario, 1, 0))  # compiles
    began, durations = time.process_time(), max(1, round(args.packets / scenario.load))
    count = sum(len(sent) for _, sent in generate_stream(scenario, durations, args.seed))
    print(f"{profile.name:12} {name:17} {1e3 * (time.process_time() - began) / count:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--profile", action="append", help="default: radio; may be repeated")
    parser.add_argument("--packets", type=int, default=5000, help="rows of a few devices send less")
    parser.add_argument("--seed", type=int, default=1)
    options.add_assignments(parser, "--set", "change a profile, channel or receiver field")
    parser.add_argument("--capture", metavar="FILE", help="a recording with no packets of ours")
    parser.add_argument("--capture-rate", type=options.quantity, metavar="RATE")
    parser.add_argument(
        "--simulator", action="store_true", help="time a packet of each scene, with no receiver"
    )
    args = parser.parse_args()
    known, action = (SCENES, time_simulator) if args.simulator else (ROWS, report)
    if unknown := set(args.rows) - set(known):
        parser.error(f"unknown row {min(unknown)}; known: {', '.join(known)}")
    try:
        profiles = [gr_ura.load_profile(source) for source in args.profile or ["radio"]]
    except gr_ura.UraError as error:
        parser.error(str(error))
    for name in args.rows or [name for name in known if name != "capture" or args.capture]:
        for profile in profiles:
            action(profile, name, args)


if __name__ == "__main__":
    main()
