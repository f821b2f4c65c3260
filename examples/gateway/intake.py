"""Checks the receiver's lines, and saves the genuine, new readings among them."""

import json
import os
import select
import sqlite3
import time

from frames import FRAME_BYTES, Reading, unseal
from report import Report
from state import State

_READ_BYTES = 65_536  # also the longest line
_BATCH = 100  # readings in one transaction
_MOST_UNSAVED = 100_000  # beyond these the input is not read, and its writer has to wait
_RETRY_S = 1


class Intake:
    def __init__(self, state: State, network_key: bytes, report: Report) -> None:
        self._state, self._network_key, self._report = state, network_key, report
        self._partial_line, self._next_try = b"", 0.0
        self.unsaved: list[tuple[Reading, str]] = []
        self.has_ended = False

    def read(self, timeout_s: float) -> None:
        """Check the lines that standard input has, after waiting up to `timeout_s` for any."""
        is_wanted = not self.has_ended and len(self.unsaved) < _MOST_UNSAVED
        if not select.select([0] if is_wanted else [], [], [], timeout_s)[0]:
            return
        try:
            data = os.read(0, _READ_BYTES)
        except OSError:  # a terminal that has hung up, or the input that nohup gives
            data = b""
        self.has_ended = not data
        *lines, rest = (self._partial_line + (data or b"\n")).split(b"\n")
        self._partial_line = rest[:_READ_BYTES]
        for line in filter(bytes.strip, lines):
            self._check(line)

    def save(self) -> None:
        """Save the readings. If the disk is full they stay in `unsaved`, to be tried again."""
        while self.unsaved and time.monotonic() >= self._next_try:
            batch = self.unsaved[:_BATCH]
            try:
                accepted = self._state.accept(batch)
            except sqlite3.OperationalError as error:
                self._next_try = time.monotonic() + _RETRY_S
                text = f"cannot save readings ({error}); they wait in memory"
                self._report.change("disk", text)
                return
            del self.unsaved[:_BATCH]
            self._report.counts["accepted"] += accepted
            self._report.drop("replayed", len(batch) - accepted)
            if not self.unsaved:
                self._report.recover("disk", "readings are saved again")

    def _check(self, line: bytes) -> None:
        try:
            packet = json.loads(line)
            payload = bytes.fromhex(packet["payload"])
        except (ValueError, KeyError, TypeError, RecursionError):
            self._report.drop("unreadable")
            return
        if reading := unseal(payload, self._network_key):
            message = reading._asdict() | {key: packet.get(key) for key in ("utc", "ebn0_db")}
            self.unsaved.append((reading, json.dumps(message)))
        else:
            self._report.drop("forged or false" if len(payload) == FRAME_BYTES else "foreign")
