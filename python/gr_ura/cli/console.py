"""The terminal's side of a long command: progress, results as they come, and Ctrl-C."""

import ctypes
import json
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TypeVar

from tqdm import tqdm

from gr_ura.cli.options import say

Item = TypeVar("Item")
INTERRUPTED = 130  # the exit status


def progress(items: Iterable[Item] | None = None, **style: Any) -> Any:
    """A bar on standard error, if that is a terminal."""
    return tqdm(items, file=sys.stderr, disable=None, leave=False, **style)


def print_packets(packets: Iterable[dict[str, Any]]) -> None:
    if text := "".join(json.dumps(packet) + "\n" for packet in packets):
        with tqdm.external_write_mode(sys.stdout):
            print(text, end="", flush=True)


@contextmanager
def output_for_results_only() -> Iterator[None]:
    """Send what drivers and GNU Radio's logger print to standard error, away from the results."""
    sys.stdout.flush()
    with open(os.dup(1), "w") as results:
        os.dup2(2, 1)
        try:
            with redirect_stdout(results):
                yield
        finally:
            ctypes.CDLL(None).fflush(None)  # what C code has printed may still be in its buffer
            os.dup2(results.fileno(), 1)


def warn(*notices: str) -> None:
    for notice in notices:
        with tqdm.external_write_mode(sys.stderr):
            say(f"warning: {notice}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Interrupt:
    """While entered, Ctrl-C and SIGTERM raise KeyboardInterrupt, except in `deferred` sections."""

    def __init__(self) -> None:
        self.requested = False
        self._is_deferred = False
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Interrupt":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Here the first request is only noted, so that state stays whole. A second raises."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def _handle(self, *_: object) -> None:
        is_first, self.requested = not self.requested, True
        if not (self._is_deferred and is_first):
            raise KeyboardInterrupt
