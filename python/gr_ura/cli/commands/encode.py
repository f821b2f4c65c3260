"""Turn hexadecimal payloads, one on each line, into clean packets in slots of equal length."""

import argparse
from collections.abc import Iterator

from gr_ura.arrays import Array
from gr_ura.cli import console, options
from gr_ura.cli.payload_list import open_list, read_all_payloads
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.formats import STANDARD_STREAM, choose_format
from gr_ura.recordings.writer import RecordingWriter
from gr_ura.transmit.packet import modulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "payloads", nargs="?", default=STANDARD_STREAM, help="a text file (default: standard input)"
    )
    options.add_output(parser, "the recording to write; - is standard output", required=True)
    options.add_profile(parser)
    options.add_samp_rate(parser)


def run(args: argparse.Namespace) -> None:
    profile = options.profile_from(args)
    rate = profile.sample_rate(args.samp_rate)
    slot = profile.waveform_samples(rate)
    choose_format(args.output, args.format)  # before anyone types a list in vain
    with open_list(args.payloads) as (file, name):
        if file.isatty():
            options.say("Type one payload in hexadecimal on each line, then Ctrl-D.")
        payloads = read_all_payloads(file, name, profile)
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

    def packets() -> Iterator[Array]:
        for payload in console.progress(payloads, unit=" packets"):
            yield modulate(profile, payload, rate)

    with console.Interrupt():
        writer.fit_level(packets)
        writer.write(packets(), annotations)
    console.warn(*annotations.notices())
    options.say(
        f"{console.count(len(payloads), 'packet')} of profile {profile} in slots of {slot:,}: "
        f"{writer}"
    )
