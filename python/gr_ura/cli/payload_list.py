"""Lists of payloads: one in hexadecimal on each line, as people save and type them."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.recordings.annotations import MAX_ANNOTATIONS
from gr_ura.recordings.byte_source import standard_input
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.text import parse_hex
from gr_ura.transmit.message import as_delivered

MAX_LINE_LENGTH = 4096


@contextmanager
def open_list(name: str) -> Iterator[tuple[IO[bytes], str]]:
    """Yield the open file, and the name that messages call it by."""
    if name == STANDARD_STREAM:
        yield standard_input(), "standard input"
    else:
        with open(name, "rb") as file:
            yield file, name


def read_payloads(file: IO[bytes], name: str, profile: Profile) -> Iterator[bytes | UraError]:
    """Yield each line's payload or its fault, as soon as the line is whole. # begins a comment."""
    for number, line in enumerate(_lines(file, name), 1):
        if text := line.partition("#")[0].strip():
            try:
                if "\ufffd" in text:
                    raise UraError("this is not text; payloads are written in hexadecimal")
                yield as_delivered(profile, parse_hex(text))
            except UraError as error:
                yield UraError(f"{name}, line {number}: {error}")


def read_all_payloads(file: IO[bytes], name: str, profile: Profile) -> list[bytes]:
    payloads = []
    for payload in read_payloads(file, name, profile):
        if isinstance(payload, UraError):
            raise payload
        payloads.append(payload)
        if len(payloads) > MAX_ANNOTATIONS:
            raise UraError(f"{name} has over {MAX_ANNOTATIONS:,} payloads, the limit for one file")
    if not payloads:
        raise UraError(f"{name} is empty: give one payload in hexadecimal on each line")
    return payloads


def _lines(file: Any, name: str) -> Iterator[str]:
    text = io.TextIOWrapper(file, json.detect_encoding(file.peek(3)), "replace")
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH + 1), ""), 1):
            if len(line.rstrip("\n")) > MAX_LINE_LENGTH:
                raise UraError(f"{name}, line {number}: over {MAX_LINE_LENGTH:,} characters")
            yield line
    except OSError as error:
        raise UraError(f"{name} cannot be read: {error}") from None
    finally:
        if not file.closed:
            text.detach()  # Otherwise it would close the caller's file.
