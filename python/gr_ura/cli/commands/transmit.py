"""Send packets through a SoapySDR device: your payloads, numbered ones, or a whole crowd."""

import argparse
import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from gr_ura.blocks.transmit.transmitter import RADIO_PEAK
from gr_ura.cli import console, device_options, options, signals
from gr_ura.cli.payload_list import open_list, read_all_payloads, read_payloads
from gr_ura.cli.transmit_loop import TransmitLoop
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import Profile
from gr_ura.radios.offsets import transmit_offset
from gr_ura.radios.transmit import CrowdTransmission, PayloadTransmission, Transmission
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.simulate.link import MAX_SERIAL, NumberedPayloads
from gr_ura.simulate.traffic import MAX_LOAD

_STRONGEST_FADE = 10  # Rayleigh fading exceeds this power gain for one packet in 22,000.
_CROWD_S = 20  # A crowd never pauses, and a 1% duty cycle allows only 36 s an hour.
_LONGEST_INTERVAL = 100_000  # packet durations, within the Transmitter's limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "payloads", nargs="?", help="a file with a hex payload a line (default: standard input)"
    )
    what.add_argument(
        "--numbered",
        type=int,
        metavar="N",
        help="send N numbered payloads for receive --link-meter; 0 is endless",
    )
    what.add_argument(
        "--crowd",
        type=float,
        metavar="LOAD",
        help="stand in for many devices: LOAD numbered packets per packet duration",
    )
    device_options.add_arguments(
        parser, "50 dB below the highest, or 40 for a crowd", "250k if there is room"
    )
    parser.add_argument(
        "--interval",
        type=float,
        metavar="S",
        help="the least time between packets' starts; 0 is end to end "
        "(default: what stays within 1%% of any hour, 1.93 for radio-short)",
    )
    parser.add_argument(
        "--peak",
        type=float,
        help=f"of one packet, where full scale is 1 (default: {RADIO_PEAK}, less in a crowd)",
    )
    parser.add_argument(
        "--seconds", type=float, help=f"how long a crowd sends; 0 is endless (default: {_CROWD_S})"
    )
    parser.add_argument("--seed", type=int, default=0, help="of a crowd's times and fades")
    options.add_assignments(parser, "--channel", "change a crowd's channel, such as fading=none")


def run(args: argparse.Namespace) -> int:
    profile = options.profile_from(args)
    headroom_db = 0.0 if args.crowd is None else 10 * math.log10(_STRONGEST_FADE)
    plan = device_options.DevicePlan(
        args, profile, lambda rate: _offset(args, profile, rate), True, headroom_db
    )
    rejected: list[UraError] = []
    with console.output_for_results_only(), console.warnings_of_blocks():
        payloads = _payloads(args, profile, rejected) if args.crowd is None else None
        transmission = _prepare(args, profile, plan.tuning.samp_rate, payloads)
        radio = plan.open()
        if radio.samp_rate != transmission.samp_rate:
            transmission = _prepare(args, profile, radio.samp_rate, payloads)
        is_open_ended = args.numbered == 0 or args.crowd is not None
        loop = TransmitLoop(transmission, plan, is_open_ended)
        try:
            loop.run(radio)
        finally:
            if not loop.is_complete:
                signals.skip_teardown()  # a thread may still wait for input

    if rejected:
        raise UraError(f"some lines were not sent; the first was {rejected[0]}")
    return 1 if transmission.source.error or loop.stalls else 0


def _offset(args: argparse.Namespace, profile: Profile, rate: float) -> float:
    if args.tuning_offset_hz is not None:
        return args.tuning_offset_hz
    return transmit_offset(profile, args.carrier_hz, min(rate, args.bandwidth or rate))


def _prepare(
    args: argparse.Namespace, profile: Profile, rate: float, payloads: Iterable[bytes] | None
) -> Transmission:
    if payloads is None:
        return _prepare_crowd(args, profile, rate)
    if args.seconds is not None or args.channel:
        raise UraError("--seconds and --channel need --crowd")
    if args.interval is not None:
        longest = _LONGEST_INTERVAL * profile.duration_samples(rate) / rate
        require_number("--interval", args.interval, 0, longest)
    count = len(payloads) if isinstance(payloads, list) else args.numbered or 0
    peak = _peak(args, RADIO_PEAK)
    return PayloadTransmission(profile, rate, peak, payloads, count, args.interval)


def _prepare_crowd(args: argparse.Namespace, profile: Profile, rate: float) -> Transmission:
    if args.interval is not None:
        raise UraError("a crowd's packets come at random, so --interval does not apply")
    load = require_number("--crowd", args.crowd, 0.001, MAX_LOAD)
    seconds = _CROWD_S if args.seconds is None else args.seconds
    seconds = seconds and require_number("--seconds", seconds, 1e-3, 1e7)
    return CrowdTransmission(
        profile,
        rate,
        # Leave room for a strong fade, and for the sum, which grows as the root of the load.
        _peak(args, RADIO_PEAK / math.sqrt(_STRONGEST_FADE + load)),
        load=load,
        durations=math.ceil(round(seconds * rate / profile.duration_samples(rate), 6)),
        seed=args.seed,
        changes={"carrier_hz": args.carrier_hz, **dict(args.channel)},
    )


def _peak(args: argparse.Namespace, default: float) -> float:
    return default if args.peak is None else require_number("--peak", args.peak, 1e-4, 1)


def _payloads(
    args: argparse.Namespace, profile: Profile, rejected: list[UraError]
) -> Iterable[bytes]:
    if args.numbered is not None:
        count = require_integer("--numbered", args.numbered, 0, MAX_SERIAL)
        return map(
            NumberedPayloads(profile, count=count), range(count) if count else itertools.count()
        )
    with ExitStack() as stack:
        file, name = stack.enter_context(open_list(args.payloads or STANDARD_STREAM))
        if file.seekable() and not file.isatty():
            # A file is checked whole, so that a faulty one never reaches the air.
            return read_all_payloads(file, name, profile)
        return _as_they_come(read_payloads(file, name, profile), stack.pop_all(), rejected)


def _as_they_come(
    lines: Iterator[bytes | UraError], opened: ExitStack, rejected: list[UraError]
) -> Iterator[bytes]:
    """Yield the payloads as they come. Skip bad lines, and keep the first fault in `rejected`.

    This thread closes the file, because closing it from another would block during a read.
    """
    try:
        for payload in lines:
            if isinstance(payload, UraError):
                console.warn(str(payload))
                rejected[:] = rejected or [payload]
            else:
                yield payload
    except UraError as error:  # Stop reading, but still send what is queued.
        rejected.append(error)
    finally:
        opened.close()
