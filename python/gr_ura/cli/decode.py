"""Recover the packets in a recording: one JSON object each, then a summary on standard error."""

import argparse
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from gr_ura.cli import console, diagnosis, options
from gr_ura.cli.summary import summarise
from gr_ura.cli.timeline_plot import TimelinePlot
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.results import Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver
from gr_ura.recordings.annotations import Annotations, AnnotationTarget
from gr_ura.recordings.byte_source import standard_input
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.recordings.reader import open_recording
from gr_ura.recordings.recording import Chunk, Recording, swap_iq


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="SigMF, raw IQ, WAV and others; - is standard input"
    )
    options.add_profile(parser)
    options.add_format(parser)
    options.add_samp_rate(parser)
    parser.add_argument(
        "--swap-iq", action="store_true", help="Q comes before I, which mirrors the spectrum"
    )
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
        settings = _settings(args, profile, recording, rate)
        receiver = Receiver(profile, settings, samp_rate=rate, antennas=recording.channels)
        decoding = _Decoding(args, recording, receiver, rate)
        for facts in _learnt_facts(args, recording):
            options.say(facts)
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
            try:
                decoding.finish()
            except KeyboardInterrupt:  # what has been delivered is still summed up and saved
                recording.is_finished = False
            options.say(
                f"{'interrupted: ' if not recording.is_finished else ''}{recording.name} "
                f"({recording.sample_type}), profile {profile}, {settings.algorithm} receiver\n"
                + summarise(receiver.statistics.to_dict(), rate, time.perf_counter() - began)
            )
            decoding.save()
        if recording.is_finished and not (receiver.statistics.packets or interrupt.requested):
            decoding.explain_silence()
    return 0 if recording.is_finished else console.INTERRUPTED


class _Decoding:
    """Feeds the receiver, and hands its packets to standard output, annotations and the plot."""

    def __init__(
        self, args: argparse.Namespace, recording: Recording, receiver: Receiver, rate: float | None
    ) -> None:
        self._args, self._recording, self._receiver, self._rate = args, recording, receiver, rate
        self._excerpt = diagnosis.Excerpt(recording.channels)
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
        if not self._receiver.statistics.packets:
            self._excerpt.add(chunk.samples)
        samples = swap_iq(chunk.samples) if self._args.swap_iq else chunk.samples
        # A duration at a time: Ctrl-C acts soon, and the plot sees each detection.
        for first in range(0, samples.shape[1], self._duration):
            self._deliver(self._receiver.push(samples[:, first : first + self._duration]))
            if interrupt.requested:
                break
        self._is_broken = False

    def finish(self) -> None:
        if not self._is_broken:
            self._deliver(self._receiver.flush(), is_last=True)

    def explain_silence(self) -> None:
        """Say why a whole recording gave no packet. A proven cause displaces guesses."""
        args, recording, receiver = self._args, self._recording, self._receiver
        if cause := diagnosis.why_no_samples(recording, self._excerpt):
            console.warn(cause)
            return
        words = ["--profile", args.profile]
        for key, value in args.set:
            words += ["--set", f"{key}={value}"]
        asked = diagnosis.Reading(
            receiver.profile, tuple(words), self._rate, receiver.settings, args.swap_iq
        )
        if reading := diagnosis.find_reading(recording, self._excerpt, asked):
            file_words = [args.file, *(["--format", args.format] if args.format else [])]
            command = diagnosis.command_for(reading, recording, file_words)
            console.warn(*recording.notices)
            console.warn(f"nothing decodes as asked, but there are packets for: {command}")
            return
        console.warn(*recording.notices, *receiver.notices())
        statistics = receiver.statistics
        if statistics.samples < self._duration:
            console.warn(
                f"{recording.name} is truncated, or the profile or rate is wrong: it has "
                f"{statistics.samples:,} samples, and one packet takes {self._duration:,}"
            )
        if statistics.blanked > 0.01 * statistics.samples:
            console.warn(f"many samples are unusable, so they may not be {recording.sample_type}")

    def save(self) -> None:
        if self._target:
            console.warn(*self._target.save(self._annotations))
            options.say(f"annotations saved in {self._target.path}")
        if self._plot:
            self._plot.save(Path(self._recording.name).name, self._receiver.statistics.samples)
            options.say(f"timeline saved in {self._plot.path}")

    def _deliver(self, packets: list[Packet], is_last: bool = False) -> None:
        lines = [packet.to_dict() for packet in packets]
        console.print_packets(lines)
        recording, receiver = self._recording, self._receiver
        if receiver.statistics.packets or not (is_last and recording.is_finished):
            console.warn(*recording.notices, *receiver.notices())
            recording.notices.clear()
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


def _settings(
    args: argparse.Namespace, profile: Profile, recording: Recording, rate: float | None
) -> ReceiverSettings:
    """Of the tuning, the carrier and the offset between them, any two give the third."""
    settings, tuned = options.settings_from(args), recording.tuned_hz
    given = options.radio_settings(args) | dict(args.setting)
    if options.radio_settings(args) and not profile.supports("carrier"):
        console.warn(f"profile {profile.name} has no carrier, so tuning and crystals are ignored")
    if not profile.supports("carrier") or tuned is None:
        return settings
    if not {"carrier_hz", "tuning_offset_hz"} & set(given):
        settings = settings.replace(
            tuning_offset_hz=recording.header.get("ura:tuning_offset_hz", 0)
        )
    if "carrier_hz" not in given:
        return settings.replace(carrier_hz=tuned + settings.tuning_offset_hz)
    if "tuning_offset_hz" in given:
        return settings
    offset, rate = settings.carrier_hz - tuned, profile.sample_rate(rate)
    conflict = (
        f"the carrier, {settings.carrier_hz / 1e6:g} MHz, lies outside {recording.name}, which "
        f"is centred on {tuned / 1e6:g} MHz"
    )
    origin = recording.learnt_from.get("frequency")
    if origin and abs(offset) > (rate - profile.bandwidth_hz(rate)) / 2:
        console.warn(f"{conflict} going by {origin}; taking the carrier for its centre")
        return settings
    if abs(offset) >= rate / 2:
        raise UraError(f"{conflict}; if that is wrong, pass --tuning-offset too")
    return settings.replace(tuning_offset_hz=offset)


def _learnt_facts(args: argparse.Namespace, recording: Recording) -> list[str]:
    """What was taken from a name or another program's header, which the user may not expect."""
    facts = defaultdict(list)
    if (origin := recording.learnt_from.get("samp_rate")) and args.samp_rate is None:
        facts[origin].append(f"{recording.samp_rate:,.10g} S/s")
    if (origin := recording.learnt_from.get("frequency")) and recording.tuned_hz:
        facts[origin].append(f"centred on {recording.tuned_hz / 1e6:.10g} MHz")
    return [
        f"{recording.name}: {recording.sample_type}, {', '.join(some)}, going by {origin}"
        for origin, some in facts.items()
    ]


def _mismatches(profile: Profile, recording: Recording) -> list[str]:
    found = []
    if recording.channels != profile.antennas:
        found.append(
            f"decoding with the {console.count(recording.channels, 'antenna')} of "
            f"{recording.name}; profile {profile.name} is meant for {profile.antennas}"
        )
    header = recording.header
    if (fingerprint := header.get("ura:fingerprint", profile.fingerprint)) != profile.fingerprint:
        found.append(
            f"{recording.name} was made with profile {header.get('ura:profile')!r} "
            f"({fingerprint!r}), not {profile}; pass --profile"
        )
    return found
