"""Printing a live reception's packets without ever waiting for their reader."""

import json
import os
import select
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

from tqdm import tqdm

from gr_ura.cli import console

_MOST_WAITING = 100_000  # lines, which take about 30 MB


class PacketOutput:
    """Queues lines while standard output is stalled. `fault` says why writing failed, if it did."""

    def __init__(self) -> None:
        self._file = sys.stdout.fileno()
        self._lines: deque[bytes] = deque()
        self._added = self._printed = 0
        self._has_overflowed = False
        self.fault: OSError | None = None

    @property
    def unprinted(self) -> int:
        """The packets that wait, and those that were dropped."""
        return self._added - self._printed

    def add(self, packets: Iterable[dict[str, Any]]) -> None:
        for packet in packets:
            self._added += 1
            if len(self._lines) < _MOST_WAITING:
                self._lines += [] if self.fault else [json.dumps(packet).encode() + b"\n"]
            elif not self._has_overflowed:
                self._has_overflowed = True
                console.warn("standard output is not being read; further packets are only counted")

    def write(self, within_s: float = 0.0) -> bool:
        """Print queued lines, waiting at most `within_s`. Return True if the queue is empty."""
        if not self._lines:
            return True
        # A writable pipe takes a line whole and at once, so the count is exact.
        with tqdm.external_write_mode(sys.stdout) if os.isatty(self._file) else nullcontext():
            try:
                while self._lines and select.select([], [self._file], [], within_s)[1]:
                    within_s = 0.0
                    if rest := self._lines[0][os.write(self._file, self._lines[0]) :]:
                        self._lines[0] = rest
                    else:
                        self._lines.popleft()
                        self._printed += 1
            except OSError as error:
                self.fault = error
                self._lines.clear()
                console.warn(f"cannot write standard output: {error.strerror}")
        return not self._lines
