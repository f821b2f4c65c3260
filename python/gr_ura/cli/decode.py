"""Recover the packets in a recording: one JSON object each, then a summary on standard error."""

import argparse
import time
from contextlib import suppress
from pathlib import Path

from gr_ura.cli import console, options
from gr_ura.cli.summary import summarise
from gr_ura.cli.timeline_plot import TimelinePlot
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.receiver import Receiver
from gr_ura.receive.results import Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.recordings.annotations import MAX_ANNOTATIONS, Annotations, AnnotationTarget
from gr_ura.recordings.byte_source import standard_input
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.recordings.reader import open_recording
from gr_ura.recordings.recording import Chunk, Recording

_CARRIERS_HZ = (1e6, 1e11)  # below these, a capture's frequency means baseband or an IF


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="SigMF, raw IQ or WAV; - is standard input"
    )
    options.add_profile(parser)
    options.add_format(parser)
    options.add_samp_rate(parser)
    options.add_receiver(parser)
    parser.add_argument(
        "--annotate",
        nargs="?",
        const="",
        metavar="META",
        help="add the packets to the recording's SigMF metadata, or to this copy of it",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="IMAGE",
        help="draw the packets' timeline as .png, .svg or .pdf (default: NAME-timeline.png)",
    )
    options.add_tuning(parser, "the recording's, or 868M", "0")
    options.add_crystals(parser)


def run(args: argparse.Namespace) -> int:
    _reclaim_file(args)
    profile = options.profile_from(args)
    with open_recording(args.file, args.format) as recording, console.Interrupt() as interrupt:
        rate = _sample_rate(args, profile, recording)
        settings = _settings(args, profile, recording)
        receiver = Receiver(profile, settings, samp_rate=rate, antennas=recording.channels)
        decoding = _Decoding(args, recording, receiver, rate)
        console.warn(*_mismatches(profile, recording))
        began = time.perf_counter()
        bar = console.progress(total=recording.source.size, unit="B", unit_scale=True)
        with bar, suppress(KeyboardInterrupt):
            for chunk in recording.chunks():
                with interrupt.deferred():
                    decoding.take(chunk, interrupt)
                    bar.set_postfix_str(f"{receiver.statistics.packets:,} packets", refresh=False)
                    bar.update(recording.source.position - bar.n)
                if interrupt.requested:
                    break
        with interrupt.deferred():
            decoding.finish()
            options.say(
                f"{'interrupted: ' if not recording.is_finished else ''}{recording.name} "
                f"({recording.sample_type}), profile {profile}, {settings.algorithm} receiver\n"
                + summarise(receiver.statistics.to_dict(), rate, time.perf_counter() - began)
            )
            decoding.save()
    return 0 if recording.is_finished else console.INTERRUPTED


class _Decoding:
    """Feeds the receiver, and hands its packets to standard output, annotations and the plot."""

    def __init__(
        self, args: argparse.Namespace, recording: Recording, receiver: Receiver, rate: float | None
    ) -> None:
        self._recording, self._receiver = recording, receiver
        self._duration = receiver.profile.duration_samples(rate)
        self._is_broken = False  # a second Ctrl-C has left the receiver in the middle of a step
        inputs = [standard_input() if args.file == STANDARD_STREAM else args.file, args.profile]
        self._target = self._plot = None
        if args.annotate is not None:
            own = [] if recording.meta_path else inputs[:1]
            self._target = AnnotationTarget(recording, args.annotate, [*own, args.profile])
        centre = (recording.frequency or 0) + receiver.settings.tuning_offset_hz
        self._annotations = Annotations(
            "decode", receiver.profile, rate, centre, recording.first_index
        )
        if args.plot is not None:
            stem = "stdin" if args.file == STANDARD_STREAM else Path(args.file).stem
            image = Path(args.plot or f"{stem}-timeline.png")
            self._plot = TimelinePlot(image, receiver.profile, rate, [*inputs, recording.data_path])

    def take(self, chunk: Chunk, interrupt: console.Interrupt) -> None:
        self._is_broken = True
        self._deliver(self._receiver.skip(chunk.lost))
        # A duration at a time: Ctrl-C acts soon, and the plot sees each detection.
        for first in range(0, chunk.samples.shape[1], self._duration):
            self._deliver(self._receiver.push(chunk.samples[:, first : first + self._duration]))
            if interrupt.requested:
                break
        self._is_broken = False

    def finish(self) -> None:
        receiver, recording = self._receiver, self._recording
        if not self._is_broken:
            self._deliver(receiver.flush())
        statistics = receiver.statistics
        if recording.is_finished and statistics.samples < self._duration:
            console.warn(
                f"{recording.name} is truncated, or the profile or rate is wrong: it has "
                f"{statistics.samples:,} samples, and one packet takes {self._duration:,}"
            )
        if statistics.blanked > 0.01 * statistics.samples and not statistics.packets:
            console.warn(f"many samples are unusable, so they may not be {recording.sample_type}")

    def save(self) -> None:
        if self._target:
            self._target.save(self._annotations)
            if self._annotations.left_out:
                console.warn(f"only the first {MAX_ANNOTATIONS:,} packets are annotated")
            options.say(f"annotations saved in {self._target.path}")
        if self._plot:
            self._plot.save(Path(self._recording.name).name, self._receiver.statistics.samples)
            options.say(f"timeline saved in {self._plot.path}")

    def _deliver(self, packets: list[Packet]) -> None:
        lines = [packet.to_dict() for packet in packets]
        console.print_packets(lines)
        console.warn(*self._recording.notices, *self._receiver.notices())
        self._recording.notices.clear()
        if self._target:
            for line in lines:
                self._annotations.add(line)
        if self._plot:
            self._plot.add(packets, self._receiver.undecoded())


def _reclaim_file(args: argparse.Namespace) -> None:
    """In `decode --plot FILE`, argparse gives the recording's name to the option."""
    if args.file is None:
        takers = [option for option in ("plot", "annotate") if getattr(args, option)]
        if len(takers) != 1:
            raise UraError("name the recording first, or - for standard input")
        args.file = getattr(args, takers[0])
        setattr(args, takers[0], "")


def _sample_rate(args: argparse.Namespace, profile: Profile, recording: Recording) -> float | None:
    given, stated = args.samp_rate, recording.samp_rate
    if given is None and stated is None and profile.supports("carrier"):
        raise UraError(
            f"{recording.name} does not give its sample rate, which profile {profile.name} needs; "
            f"pass --samp-rate (encode's default is {profile.sample_rate():.10g})"
        )
    if given is None:
        try:
            return stated and profile.sample_rate(stated)
        except UraError as error:
            raise UraError(f"{recording.name}: {error}; if it is wrong, pass --samp-rate") from None
    profile.sample_rate(given)
    if stated not in (None, given):
        console.warn(f"{recording.name} says {stated:,.10g} S/s; using {given:,.10g} as asked")
    return given


def _settings(args: argparse.Namespace, profile: Profile, recording: Recording) -> ReceiverSettings:
    """Of the tuning, the carrier and the offset between them, any two give the third."""
    settings, tuned = options.settings_from(args), recording.frequency
    given = options.radio_settings(args) | dict(args.setting)
    if options.radio_settings(args) and not profile.supports("carrier"):
        console.warn(f"profile {profile.name} has no carrier, so tuning and crystals are ignored")
    if (
        not profile.supports("carrier")
        or tuned is None
        or not _CARRIERS_HZ[0] <= tuned <= _CARRIERS_HZ[1]
    ):
        return settings
    if "carrier_hz" not in given:
        return settings.replace(carrier_hz=tuned + settings.tuning_offset_hz)
    if "tuning_offset_hz" in given:
        return settings
    offset = settings.carrier_hz - tuned
    if abs(offset) >= profile.sample_rate(args.samp_rate or recording.samp_rate) / 2:
        raise UraError(
            f"the carrier, {settings.carrier_hz / 1e6:g} MHz, lies outside {recording.name}, which "
            f"is centred on {tuned / 1e6:g} MHz; if that is wrong, pass --tuning-offset too"
        )
    return settings.replace(tuning_offset_hz=offset)


def _mismatches(profile: Profile, recording: Recording) -> list[str]:
    found = []
    if recording.channels != profile.antennas:
        found.append(
            f"decoding with the {console.count(recording.channels, 'antenna')} of "
            f"{recording.name}; profile {profile.name} is meant for {profile.antennas}"
        )
    header = recording.metadata["global"] if recording.metadata else {}
    if (fingerprint := header.get("ura:fingerprint", profile.fingerprint)) != profile.fingerprint:
        found.append(
            f"{recording.name} was made with profile {header.get('ura:profile')!r} "
            f"({fingerprint!r}), not {profile}; pass --profile"
        )
    return found
