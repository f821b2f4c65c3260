"""Lists of payloads: one in hexadecimal on each line, as people save and type them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.recordings.annotations import MAX_ANNOTATIONS
from gr_ura.recordings.byte_source import ByteSource, standard_input
from gr_ura.recordings.formats import STANDARD_STREAM
from gr_ura.text import parse_hex
from gr_ura.transmit.message import as_delivered

MAX_LINE_LENGTH = 4096
MAX_PAYLOADS = MAX_ANNOTATIONS


@contextmanager
def open_list(name: str) -> Iterator[tuple[IO[bytes], str]]:
    """The file, and what messages call it."""
    if name == STANDARD_STREAM:
        yield standard_input(), "standard input"
    else:
        with open(name, "rb") as file:
            yield file, name


def read_payloads(file: IO[bytes], name: str, profile: Profile) -> Iterator[bytes | UraError]:
    """Each line's payload or its fault, as soon as the line is whole. # begins a comment."""
    for number, line in enumerate(_lines(ByteSource(file), name), 1):
        # Lists that were joined with cat have a byte-order mark in the middle.
        if text := line.partition("#")[0].replace("\ufeff", "").strip():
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
        if len(payloads) > MAX_PAYLOADS:
            raise UraError(f"{name} has over {MAX_PAYLOADS:,} payloads, the limit for one file")
    if not payloads:
        raise UraError(f"{name} is empty: give one payload in hexadecimal on each line")
    return payloads


def _lines(source: ByteSource, name: str) -> Iterator[str]:
    is_utf16 = source.peek(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    characters = codecs.getincrementaldecoder("utf-16" if is_utf16 else "utf-8")("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    held, count = "", 0
    while True:
        data = source.read_some()
        *lines, held = (held + decoder.decode(data, final=not data)).split("\n")
        for number, line in enumerate([*lines, held], count + 1):
            if len(line) > MAX_LINE_LENGTH:
                raise UraError(f"{name}, line {number}: over {MAX_LINE_LENGTH:,} characters")
            if number <= count + len(lines):
                yield line
        count += len(lines)
        if source.error:
            raise UraError(f"{name} cannot be read: {source.error}")
        if not data:
            yield held
            return
