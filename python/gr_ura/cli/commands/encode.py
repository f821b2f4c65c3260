"""Turn hexadecimal payloads, one on each line, into clean packets or an FSK chip's bytes."""

import argparse
from collections.abc import Iterator
from typing import IO

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.cli import console, options, signals
from gr_ura.cli.payload_list import open_list, read_all_payloads
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.formats import STANDARD_STREAM, choose_format
from gr_ura.recordings.writer import RecordingWriter
from gr_ura.transmit.packet import fifo_bytes, modulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "payloads", nargs="?", default=STANDARD_STREAM, help="a text file (default: standard input)"
    )
    options.add_output(parser, "the recording to write; - is standard output")
    parser.add_argument(
        "--bytes",
        action="store_true",
        help="print each packet's bytes for an FSK chip's FIFO, and write no samples",
    )
    options.add_profile(parser)
    options.add_samp_rate(parser)


def run(args: argparse.Namespace) -> None:
    profile = options.profile_from(args)
    (_print_bytes if args.bytes else _write_samples)(args, profile)


def _read(file: IO[bytes], name: str, profile: Profile) -> list[bytes]:
    if file.isatty():
        console.say("Type one payload in hexadecimal on each line, then Ctrl-D.")
    return read_all_payloads(file, name, profile)


def _print_bytes(args: argparse.Namespace, profile: Profile) -> None:
    if args.output not in (None, STANDARD_STREAM) or args.format or args.samp_rate:
        raise UraError("--bytes prints text, so -o, --format and --samp-rate do not apply")
    fifo_bytes(profile, bytes(1))  # Refuse other profiles before the user types a list.
    with open_list(args.payloads) as (file, name):
        payloads = _read(file, name, profile)
    for payload in payloads:
        print(fifo_bytes(profile, payload).hex())


def _write_samples(args: argparse.Namespace, profile: Profile) -> None:
    """Write each packet into a slot that is as long as the longest packet."""
    if args.output is None:
        raise UraError("give -o/--output FILE for samples, or --bytes for an FSK chip")
    rate = profile.sample_rate(args.samp_rate)
    # Refuse an unknown format before the user types a list.
    choose_format(args.output, args.format)
    with open_list(args.payloads) as (file, name):
        payloads = _read(file, name, profile)
        slot = profile.waveform_samples(rate, profile.size_for(max(map(len, payloads))))
        writer = RecordingWriter(
            args.output,
            args.format,
            samp_rate=rate,
            channels=1,
            most_samples=slot * len(payloads),
            inputs=[file, args.profile],
        )

    annotations = Annotations("encode", profile, rate)
    lead = profile.lead_symbols * profile.samples_per_symbol(rate)
    for number, payload in enumerate(payloads if writer.is_sigmf else []):
        annotations.add({"payload": payload.hex(), "start": round(number * slot + lead, 3)})

    def packets() -> Iterator[Samples]:
        for payload in console.progress(payloads, unit=" packets"):
            samples = modulate(profile, payload, rate)
            yield np.pad(samples, (0, slot - len(samples)))

    with signals.Interrupt():
        writer.fit_level(packets)
        writer.write(packets(), annotations)
    console.warn(*annotations.notices())
    console.say(
        f"{console.count(len(payloads), 'packet')} of profile {profile} in slots of {slot:,}: "
        f"{writer}"
    )
