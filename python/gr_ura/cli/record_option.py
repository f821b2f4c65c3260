"""`receive --record`: keeping the samples while they are decoded."""

import argparse
import shlex
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gr_ura.cli import console
from gr_ura.errors import UraError
from gr_ura.radios.device import Radio
from gr_ura.radios.receive import Reception
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.live_recording import LiveRecording, RecordingPlace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--record",
        metavar="FILE",
        help="save the samples as SigMF too, with their times, gaps and packets",
    )
    parser.add_argument(
        "--format", metavar="F", help="of the recording: cf32, cs16 or cs8 (default: cf32)"
    )


def place_from(args: argparse.Namespace) -> RecordingPlace | None:
    if args.record is not None:
        return RecordingPlace(args.record, args.format, [args.profile])
    if args.format is not None:
        raise UraError("--format needs --record")
    return None


@contextmanager
def recording(
    place: RecordingPlace | None,
    args: argparse.Namespace,
    reception: Reception,
    radio: Radio,
    say_warnings: Callable[[], object],
) -> Iterator[None]:
    """Record the reception inside this context, if --record was given."""
    if place is None:
        yield
        return
    live = _begin(place, reception, radio)
    try:
        yield
    finally:
        live.close()
        say_warnings()
        # Remove an empty recording, so that the same command can be tried again.
        if not (live.samples or live.fault):
            for path in (place.meta_path, place.data_path):
                if path.is_file():
                    path.unlink()
    if live.left_out:
        console.warn(f"the last {console.count(live.left_out, 'packet')} did not fit the metadata")
    if live.samples:
        console.say(
            f"recorded {live.samples / radio.samp_rate:,.2f} s"
            f"{f', until it ended early: {live.fault}' if live.fault else ''}; to decode it again:"
            f"\n{_decode_command(args, place)}"
        )


def _begin(place: RecordingPlace, reception: Reception, radio: Radio) -> LiveRecording:
    receiver = reception.decoding.receiver
    profile, carrier = receiver.profile, radio.tuning.carrier_hz
    header = {"core:hw": radio.device.name, "ura:tuning_offset_hz": radio.tuning.offset_hz}
    capture = {"core:frequency": radio.centre_hz, "ura:gain_db": radio.gain_db}
    live = LiveRecording(
        place,
        Annotations("receive", profile, radio.samp_rate, carrier),
        header | {"ura:stage_gains_db": radio.stage_gains},
        capture,
        reception.decoding.live_clock.utc_of,
        lambda trouble: reception.log.warn(trouble, "recording"),
    )
    reception.record_in(live)
    per_second = radio.samp_rate * profile.antennas * place.sample_type.size
    minutes = shutil.disk_usage(place.data_path).free / per_second / 60
    console.say(
        f"recording in {place.data_path} at {per_second / 1e6:,.3g} MB/s; "
        f"the disk has room for {minutes:,.0f} min"
    )
    return live


def _decode_command(args: argparse.Namespace, place: RecordingPlace) -> str:
    """Return the `decode` command that repeats this reception. The file has profile and tuning."""
    name = str(place.meta_path)
    words = ["gr-ura", "decode", f"./{name}" if name.startswith("-") else name]
    words += [word for key, value in args.setting for word in ("--setting", f"{key}={value}")]
    for flag, value in (("--ppm", args.ppm), ("--spread-ppm", args.spread_ppm)):
        words += [] if value is None else [flag, f"{value:.10g}"]
    words += [] if args.receiver == "default" else ["--receiver", args.receiver]
    return shlex.join(words)
