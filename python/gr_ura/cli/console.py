"""What commands print: results on standard output, and all else on standard error."""

import ctypes
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item] | None = None, **style: Any) -> Any:
    """Return a progress bar on standard error. It shows only if that is a terminal."""
    return tqdm(items, file=sys.stderr, disable=None, leave=False, **style)


def print_packets(packets: Iterable[dict[str, Any]]) -> None:
    if text := "".join(json.dumps(packet) + "\n" for packet in packets):
        with tqdm.external_write_mode(sys.stdout):
            print(text, end="", flush=True)


@contextmanager
def output_for_results_only() -> Iterator[None]:
    """Send what drivers and GNU Radio's logger print to standard error, away from the results."""
    if sys.stdout:
        sys.stdout.flush()
    with open(os.dup(1), "w") as results:
        os.dup2(2, 1)
        try:
            with redirect_stdout(results):
                yield
        finally:
            ctypes.CDLL(None).fflush(None)  # what C code has printed may still be in its buffer
            os.dup2(results.fileno(), 1)


def say(message: str) -> None:
    """Print on standard error without disturbing a progress bar. Any thread may call this."""
    # Skip tqdm's lock, which another thread holds while it waits for a slow reader of results.
    with tqdm.external_write_mode(sys.stderr, nolock=True):
        print(message, file=sys.stderr, flush=True)


def warn(*notices: str) -> None:
    for notice in notices:
        say(f"warning: {notice}")


@contextmanager
def warnings_of_blocks(show: Callable[[str], None] = warn) -> Iterator[None]:
    """Show what the blocks log as the command's own warnings."""
    logger, handler = logging.getLogger("gr_ura.blocks"), logging.Handler()
    handler.emit = lambda record: show(handler.format(record))  # type: ignore[method-assign]
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
