#!/usr/bin/env python3
"""Publish by MQTT the genuine, new readings among the lines of gr-ura receive."""

import argparse
import math
import os
import secrets
import signal
import sqlite3
import stat
import sys
import time
from contextlib import closing
from pathlib import Path

from broker import Broker, tls_context
from delivery import Delivery
from frames import read_key, sensor_key
from intake import Intake
from report import Report, say
from state import State

_RECEIVER_END_S = 3  # The receiver gets the same signal, and delivers its last packets within 2 s.
_PATIENCE_S = 5  # After the input ends, wait this long for a stalled broker or a full disk.
_TOTALS_EVERY_S = 600
_POLL_S = 0.1


class StopRequest:
    """Notes Ctrl-C, SIGTERM and SIGHUP, unless they are ignored, as under nohup."""

    def __init__(self) -> None:
        self.input_ends_at = math.inf
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        wait_s = 0 if os.isatty(0) else _RECEIVER_END_S
        self.input_ends_at = min(self.input_ends_at, time.monotonic() + wait_s)


def serve(state: State, network_key: bytes, broker: Broker, topic: str, stop: StopRequest) -> int:
    report = Report()
    intake, delivery = Intake(state, network_key, report), Delivery(state, broker, topic, report)
    totals_at = time.monotonic() + _TOTALS_EVERY_S

    def step() -> None:
        nonlocal totals_at
        intake.read(_POLL_S)
        intake.save()
        if not delivery.has_offered_all:
            delivery.wake()
        if delivery.failure:
            raise delivery.failure
        if time.monotonic() > totals_at:
            totals_at = time.monotonic() + _TOTALS_EVERY_S
            report.totals(state.waiting, len(intake.unsaved))

    delivery.start()
    while not intake.has_ended and time.monotonic() < stop.input_ends_at:
        step()
    intake.has_ended = True

    # A long backlog is delivered for as long as it moves, unless a signal has come.
    delivery.hurry()
    moved_at, waiting = time.monotonic(), state.waiting
    while intake.unsaved or not delivery.has_offered_all:
        step()
        if waiting != state.waiting:
            moved_at, waiting = time.monotonic(), state.waiting
        if time.monotonic() > min(moved_at, stop.input_ends_at) + _PATIENCE_S:
            break
    delivery.stop()
    report.totals(state.waiting, len(intake.unsaved))
    return 1 if state.waiting or intake.unsaved else 0


def broker_of(args: argparse.Namespace) -> Broker:
    if args.cert_key and not args.cert:
        raise ValueError("--cert-key needs --cert")
    has_tls = args.tls or args.cafile or args.cert
    broker = Broker(
        args.host,
        (8883 if has_tls else 1883) if args.port is None else args.port,
        tls_context(args.cafile, args.cert, args.cert_key) if has_tls else None,
        os.environ.get("MQTT_USER"),
        os.environ.get("MQTT_PASSWORD"),
    )
    if not broker.host or not 0 < broker.port < 2**16:
        raise ValueError("a broker needs a --host, and a --port from 1 to 65535")
    if broker.exposes_password and not args.password_in_clear:
        raise ValueError(
            f"MQTT_PASSWORD would go to {broker.host} in clear; use --tls, "
            "or --password-in-clear if the network is encrypted"
        )
    return broker


def write_new_key(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise ValueError(f"{path} exists, and a new key would lock its sensors out") from None
    with open(descriptor, "w") as file:
        print(secrets.token_hex(32), file=file, flush=True)
        os.fsync(descriptor)


def print_privately(key: bytes) -> None:
    """Print a key. If the output is a file, make it private, which a shell's `>` does not."""
    if stat.S_ISREG(os.fstat(1).st_mode):
        os.fchmod(1, 0o600)
    print(key.hex(), flush=True)


def parse_arguments(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key", type=Path, required=True, help="a file with the network's key")
    what = parser.add_mutually_exclusive_group(required=True).add_argument
    what("--state", type=Path, help="a database of counters, and of the readings that wait")
    what("--new-key", action="store_true", help="make the file of --key, and end")
    what("--sensor-key", type=int, metavar="ID", help="print a sensor's key, and end")
    parser.add_argument(
        "--state-limit", type=int, default=4000, metavar="MB", help="its size (default: 4000)"
    )
    add = parser.add_argument_group("broker", "MQTT_USER and MQTT_PASSWORD log in.").add_argument
    add("--host", default="localhost", help="(default: localhost)")
    add("--port", type=int, help="(default: 1883, or 8883 with TLS)")
    add("--topic", default="ura", help="readings go to TOPIC/ID (default: ura)")
    add("--tls", action="store_true", help="encrypt, and check the broker's certificate")
    add("--cafile", type=Path, metavar="PEM", help="use TLS, and trust only this authority")
    add("--cert", type=Path, metavar="PEM", help="use TLS, and show this client certificate")
    add("--cert-key", type=Path, metavar="PEM", help="its private key, if that is another file")
    add("--password-in-clear", action="store_true", help="log in to another machine without TLS")
    return parser.parse_args(arguments)


def main() -> int:
    args = parse_arguments()
    if args.new_key:
        write_new_key(args.key)
        return 0
    network_key = read_key(args.key)
    if args.sensor_key is not None:
        print_privately(sensor_key(network_key, args.sensor_key))
        return 0
    if set(args.topic) & set("+#") or not args.topic.isprintable():
        raise ValueError("a topic to publish on cannot contain +, # or a control character")
    if args.state_limit < 1:
        raise ValueError("--state-limit must be 1 MB or more")
    broker, stop, is_new = broker_of(args), StopRequest(), not args.state.exists()
    try:
        with closing(State(args.state, args.state_limit * 10**6)) as state:
            if is_new:
                say(f"made {args.state.absolute()}, which knows no counter yet")
            return serve(state, network_key, broker, args.topic, stop)
    except sqlite3.Error as error:
        cause = "another gateway has it open" if "locked" in str(error) else error
        raise ValueError(f"cannot use {args.state}: {cause}") from None


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, ValueError) as error:
        say(str(error))
        sys.exit(2)
