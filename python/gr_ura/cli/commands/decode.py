"""Recover the packets in a recording: one JSON object each, then a summary on standard error."""

import argparse
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path

from gr_ura.cli import console, decode_setup, diagnosis, options, signals
from gr_ura.cli.step_check import StepCheck
from gr_ura.cli.summary import summarise
from gr_ura.cli.timeline_plot import TimelinePlot
from gr_ura.errors import UraError, require_integer
from gr_ura.receive.results import Packet
from gr_ura.recordings.annotation_target import AnnotationTarget
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.byte_source import standard_input
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.recordings.layout import Layout
from gr_ura.recordings.reader import open_recording
from gr_ura.recordings.recording import Chunk, Recording
from gr_ura.recordings.stretches.playback import DividedPlayback

_SHORT_FILE_SAMPLES = 1 << 22  # This many samples take some seconds to decode.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="SigMF, raw IQ, WAV and others; - is standard input"
    )
    options.add_profile(parser, "the recording's own, or fading")
    parser.set_defaults(profile=None)
    parser.add_argument(
        "--trust-profile", action="store_true", help="use the recording's profile however large"
    )
    options.add_format(parser)
    parser.add_argument(
        "--skip-bytes", type=int, default=0, metavar="N", help="before a raw file's first sample"
    )
    options.add_samp_rate(parser)
    parser.add_argument(
        "--swap-iq", action="store_true", help="Q comes before I, which mirrors the spectrum"
    )
    options.add_receiver(parser, None, "cores to use (default: all)")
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
    options.add_frequency_errors(parser)


def run(args: argparse.Namespace) -> int:
    _reclaim_file(args)
    skip = require_integer("--skip-bytes", args.skip_bytes, 0, 2**62)
    with (
        open_recording(args.file, args.format, skip) as recording,
        signals.Interrupt() as interrupt,
        closing(_Decoding(args, recording)) as decoding,
    ):
        began = time.perf_counter()
        bar = console.progress(total=recording.source.size, unit="B", unit_scale=True)
        with bar, suppress(KeyboardInterrupt):
            for chunk in itertools.chain(recording.chunks(), [None]):
                with interrupt.deferred():
                    for position in decoding.take(chunk, interrupt):
                        bar.set_postfix_str(f"{decoding.packets:,} packets", refresh=False)
                        bar.update(position - bar.n)
                if interrupt.requested:
                    break
        with interrupt.deferred():
            try:
                decoding.finish()
            except KeyboardInterrupt:  # what has been delivered is still summed up and saved
                recording.is_finished = False
            decoding.sum_up(time.perf_counter() - began)
            decoding.save()
        if recording.is_finished and not (decoding.packets or interrupt.requested):
            decoding.explain_silence()
    return 0 if recording.is_finished else signals.INTERRUPTED


class _Decoding:
    """Feeds the receiver, and hands its packets to standard output, annotations and the plot."""

    def __init__(self, args: argparse.Namespace, recording: Recording) -> None:
        self._args, self._recording = args, recording
        self._profile = profile = decode_setup.profile_for(args, recording)
        self._rate = rate = decode_setup.sample_rate(args, profile, recording)
        self._settings, tuning = decode_setup.tuning_for(args, profile, recording, rate)
        cores, playing = _cores(args), (recording, profile, self._settings, rate, tuning)
        self._playback = DividedPlayback(
            *playing, args.swap_iq, cores=cores, lists_undecoded=args.plot is not None
        )
        self.packets = 0
        self._can_reopen = args.file != STANDARD_STREAM and Path(recording.name).is_file()
        self._kept = diagnosis.Kept(recording.channels)
        self._step_check = StepCheck(recording, profile, rate, args.swap_iq, args.skip_bytes)
        self._playback.watch = self._step_check.add
        # This stays set if a second Ctrl-C leaves the receiver in the middle of a step.
        self._is_broken = False
        inputs = [standard_input() if args.file == STANDARD_STREAM else args.file, args.profile]
        self._target = self._plot = None
        if args.annotate is not None:
            own = [] if recording.meta_path else inputs[:1]
            self._target = AnnotationTarget(recording, args.annotate, [*own, args.profile])
        centre = (tuning.centre_hz or 0) + self._settings.tuning_offset_hz
        self._annotations = Annotations("decode", profile, rate, centre, recording.first_index)
        if args.plot is not None:
            stem = "stdin" if args.file == STANDARD_STREAM else Path(args.file).stem
            image = Path(args.plot or f"{stem}-timeline.png")
            self._plot = TimelinePlot(image, profile, rate, [*inputs, recording.data_path])
        for facts in decode_setup.learnt_facts(args, recording):
            console.say(facts)
        console.warn(*decode_setup.mismatches(args, profile, recording))
        console.warn(*self._playback.receiver.notices())

    def take(self, chunk: Chunk | None, interrupt: signals.Interrupt) -> Iterator[int]:
        """Decode a chunk, or the rest if it is None. Yield the number of bytes decoded so far."""
        playback, recording, self._is_broken = self._playback, self._recording, True
        if chunk and not self.packets:
            self._kept.add(chunk)
        for packets in playback.play(chunk) if chunk else playback.rest():
            self._deliver(packets)
            yield recording.source.position - playback.backlog * recording.frame_bytes
            if interrupt.requested:
                break
        self._is_broken = False

    def close(self) -> None:
        self._playback.close()

    def finish(self) -> None:
        if self._playback.backlog:
            self._recording.is_finished = False
        if not self._is_broken:
            self._deliver(self._playback.flush(), is_last=True)

    def sum_up(self, elapsed_s: float) -> None:
        recording = self._recording
        console.say(
            f"{'interrupted: ' if not recording.is_finished else ''}{recording.name} "
            f"({recording.sample_type}), profile {self._profile}, {self._settings.algorithm} "
            f"receiver\n{summarise(self._playback.totals(), self._rate, elapsed_s)}"
        )

    def explain_silence(self) -> None:
        """Say why a whole recording gave no packet. Guess only if no cause can be proved."""
        recording = self._recording
        if cause := diagnosis.why_no_samples(recording, self._kept):
            console.warn(cause)
            return
        if command := self._working_command():
            console.warn(*recording.notices)
            console.warn(f"nothing decodes as asked, but there are packets for: {command}")
            return
        console.warn(*recording.notices, *self._playback.receiver.notices())
        samples, duration = recording.samples_read, self._profile.duration_samples(self._rate)
        if samples < duration:
            console.warn(
                f"{recording.name} is truncated, or the profile or rate is wrong: it has "
                f"{samples:,} samples, and one packet takes {duration:,}"
            )
        if self._playback.totals()["blanked"] > 0.01 * samples:
            console.warn(f"many samples are unusable, so they may not be {recording.sample_type}")

    def save(self) -> None:
        if target := self._target:
            console.warn(*target.save(self._annotations))
            done = "annotations saved in" if target.is_saved else "no packets, so nothing saved in"
            console.say(f"{done} {target.path}")
        if self._plot:
            self._plot.save(Path(self._recording.name).name, self._playback.position)
            console.say(f"timeline saved in {self._plot.path}")

    def _working_command(self) -> str | None:
        args, recording = self._args, self._recording
        words = ["--profile", args.profile] if args.profile else []
        for key, value in args.set:
            words += ["--set", f"{key}={value}"]
        asked = diagnosis.Options(
            self._profile,
            tuple(words),
            self._rate,
            self._settings,
            args.swap_iq,
            Layout(recording.sample_type),
            decode_setup.own_profile(args, recording),
        )

        def reopen(other: Layout) -> AbstractContextManager[Recording]:
            return open_recording(args.file, str(other.sample_type), args.skip_bytes + other.skip)

        found = diagnosis.find_options(
            recording, self._kept, asked, reopen if self._can_reopen else None
        )
        if found is None:
            return None
        kind = found.layout.sample_type
        form = args.format if kind == recording.sample_type else str(kind)
        words = [args.file, *(["--format", form] if form else [])]
        if skip := found.layout.skip_option(args.skip_bytes):
            words += ["--skip-bytes", str(skip)]
        return diagnosis.command_for(
            found, recording, words + ["--trust-profile"] * args.trust_profile
        )

    def _deliver(self, packets: list[Packet], is_last: bool = False) -> None:
        lines = [packet.to_dict() for packet in packets]
        console.print_packets(lines)
        recording = self._recording
        if packets and not self.packets:
            recording.notices += self._step_check.notices(packets)
            self._playback.watch = None
        self.packets += len(packets)
        if self.packets or not (is_last and recording.is_finished):
            # Hold back the receiver's guesses for a short file, as the search at its end proves the
            # cause.
            is_short = self._can_reopen and recording.samples_read < _SHORT_FILE_SAMPLES
            notices = self._playback.receiver.notices() if self.packets or not is_short else []
            console.warn(*recording.notices, *self._step_check.without_mirror(notices))
            recording.notices.clear()
        if self._target:
            for line in lines:
                self._annotations.add(line)
        if self._plot:
            self._plot.add(packets, self._playback.undecoded())


def _cores(args: argparse.Namespace) -> int:
    if args.threads is not None:
        return args.threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1


def _reclaim_file(args: argparse.Namespace) -> None:
    """In `decode --plot FILE`, argparse gives the recording's name to the option."""
    if args.file is None:
        takers = [option for option in ("plot", "annotate") if getattr(args, option)]
        if len(takers) != 1:
            raise UraError("name the recording first, or - for standard input")
        args.file = getattr(args, takers[0])
        setattr(args, takers[0], "")
