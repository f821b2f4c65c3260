"""Measure one Monte Carlo point: the per-user error probability at a load and an Eb/N0."""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.cli import console, lab_options, options, signals
from gr_ura.errors import UraError, require_integer
from gr_ura.lab import identity
from gr_ura.lab.effects import warn_of_unused
from gr_ura.lab.jobs import foreign_types
from gr_ura.lab.measure import measure
from gr_ura.lab.table import csv_bytes
from gr_ura.receiver import Receiver
from gr_ura.recordings.annotations import MAX_ANNOTATIONS, Annotations
from gr_ura.recordings.formats import STANDARD_STREAM, files_of
from gr_ura.recordings.outputs import check_output, reproducible, require_replaceable
from gr_ura.recordings.writer import RecordingWriter
from gr_ura.simulate.crowd import Sent
from gr_ura.simulate.montecarlo import (
    EDGE_DURATIONS,
    Measurement,
    Scenario,
    generate_stream,
    run_stream,
    stream_seed,
)
from gr_ura.simulate.origins import origin
from gr_ura.simulate.packet_rows import COLUMNS

_STATES = {True: "steady state", False: "steady state not reached", None: "not checked for stalls"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_profile(parser)
    parser.add_argument("--load", type=float, help="packets per packet duration")
    parser.add_argument("--ebn0", type=float, metavar="DB", help="mean Eb/N0")
    parser.add_argument("--packets", type=int, default=2000, help="about how many to score")
    parser.add_argument(
        "--durations",
        type=int,
        help="fix each stream's length, which otherwise grows near overload",
    )
    parser.add_argument("--seed", type=int, default=0)
    options.add_samp_rate(parser)
    lab_options.add_channel(parser)
    options.add_receiver(parser)
    parser.add_argument(
        "--told", action="store_true", help="tell the paper receiver the load and the noise level"
    )
    options.add_output(parser, "simulate one stream, and keep it; SigMF also holds what was sent")
    parser.add_argument(
        "--per-packet", metavar="FILE", help="write a CSV of each packet's truth and outcome"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    if args.told and args.receiver != "paper":
        raise UraError("--told needs --receiver paper")
    scenario = lab_options.scenario_from(args, options.profile_from(args), args.load, args.ebn0)
    scenario = scenario.told() if args.told else scenario
    with lab_options.plain_warnings():
        warn_of_unused([], [scenario])
    console.warn(
        *Receiver(scenario.profile, scenario.settings, samp_rate=scenario.samp_rate).notices()
    )
    with lab_options.plain_warnings():
        result = _measure(scenario, args).to_dict()
    if args.json:
        point = {
            "profile": scenario.profile.name,
            "fingerprint": scenario.profile.fingerprint,
            "receiver": scenario.settings.algorithm,
            **({"scene": args.scene} if args.scene else {}),
            "load": scenario.load,
            "ebn0_db": scenario.ebn0_db,
            "seed": args.seed,
        }
        if plugins := "; ".join(map(origin, foreign_types(scenario))):
            point["plugins"] = plugins
        print(json.dumps(point | result | identity.present()))
        return
    place = f"scene {args.scene}, " * bool(args.scene) + f"load {round(scenario.load, 2):g}"
    print(f"{scenario.profile}, {args.receiver} receiver, {place}, {scenario.ebn0_db:g} dB")
    print("sent {sent:,}  missed {missed:,}  false {false:,}".format(**result))
    print("PUPE {pupe:.4f}, 95% interval {pupe_low:.4f} to {pupe_high:.4f}".format(**result))
    unit = "frames" if scenario.profile.synchronous else "packet durations"
    streams = "streams {streams}, each of {durations}".format(**result)
    print(f"{streams} {unit}: {_STATES[result['steady']]}")
    speed = result["samples"] / max(result["cpu_s"], 1e-9)
    print(f"receiver CPU {result['cpu_s']:.2f} s, {speed:,.0f} samples/s")


def _measure(scenario: Scenario, args: argparse.Namespace) -> Measurement:
    if args.output is None and args.format is not None:
        raise UraError("--format needs -o FILE")
    per_packet = args.per_packet is not None
    if per_packet:
        check_output(table := Path(args.per_packet), [args.profile])
        require_replaceable(table)
        if args.output is not None and table.resolve() in map(Path.resolve, files_of(args.output)):
            raise UraError(f"-o and --per-packet both name {table}")
    if args.output is None:
        measured = measure(
            scenario, args.packets, args.seed, durations=args.durations, per_packet=per_packet
        )
    else:
        measured = _record_and_measure(scenario, args)
    if per_packet:
        with reproducible(table) as file:
            file.write(csv_bytes(COLUMNS, measured.packets, digits=9))
    return measured


def _record_and_measure(scenario: Scenario, args: argparse.Namespace) -> Measurement:
    """Write one stream, then score the receiver on the same one."""
    if args.output == STANDARD_STREAM:
        raise UraError("simulate prints its result on standard output; give -o a file or a FIFO")
    profile, rate = scenario.profile, scenario.profile.sample_rate(scenario.samp_rate)
    durations = math.ceil(require_integer("packets", args.packets, 1, 10**9) / scenario.mean_load)
    durations += 0 if profile.synchronous else 2 * EDGE_DURATIONS
    if args.durations is not None:
        raise UraError("-o keeps one stream, whose length --packets sets; leave out --durations")
    seed = stream_seed(args.seed, 0)
    writer = RecordingWriter(
        args.output,
        args.format,
        samp_rate=rate,
        channels=profile.antennas,
        most_samples=(durations + 2) * profile.waveform_samples(rate),
        inputs=[args.profile],
    )
    # Arrivals are random, so leave room for more than the mean.
    if writer.is_sigmf and durations * scenario.mean_load > (most := 0.95 * MAX_ANNOTATIONS):
        raise UraError(f"a SigMF recording takes at most {most:,.0f} simulated packets")
    carrier = scenario.channel.carrier_hz if profile.supports("carrier") else 0.0
    truth = Annotations("simulate", profile, rate, carrier)

    def stream(is_annotated: bool = False) -> Iterator[Samples]:
        blocks = generate_stream(scenario, durations, seed)
        for samples, sent in console.progress(blocks, total=durations + 1, unit=" durations"):
            for packet in sent if is_annotated else []:
                truth.add(_describe(packet, scenario))
            yield samples

    with signals.Interrupt():
        writer.fit_level(stream)
        writer.write(stream(writer.is_sigmf), truth)
    console.say(f"wrote {args.output}: {writer}")
    if not profile.synchronous:
        console.say(f"the score leaves out the packets of {EDGE_DURATIONS} durations at each end")
    stream_result = run_stream(scenario, durations, seed, per_packet=bool(args.per_packet))
    return Measurement([stream_result], durations=durations)


def _describe(packet: Sent, scenario: Scenario) -> dict[str, float | str]:
    """Return a packet's true parameters, with the keys that a receiver uses for its estimates."""
    power = float(np.mean(abs(packet.link.gain) ** 2))
    truth: dict[str, float | str] = {
        "payload": packet.payload.hex(),
        "start": round(packet.start, 3),
        "ebn0_db": round(scenario.ebn0_db + 10 * math.log10(power + 1e-30), 2),
    }
    if scenario.profile.supports("carrier"):
        oscillator = packet.link.oscillator
        truth["offset_hz"] = round(oscillator.offset_hz, 2)
        truth["clock_ppm"] = round(oscillator.clock_ppm, 2)
    return truth
