"""Compressed files. Those that Python can stream are read, and others are refused with advice."""

import bz2
import gzip
import lzma
import re
import shlex
from contextlib import ExitStack
from typing import Any

from gr_ura.errors import UraError
from gr_ura.recordings.byte_source import ByteSource

# Signatures are long, so that samples do not begin with one by chance.
_STREAMED: dict[bytes, Any] = {
    rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04][\0-\x13\xff]": gzip,
    rb"\xfd7zXZ\0": lzma,
    rb"BZh[1-9]1AY&SY": bz2,
}
_UNPACKED_BY = {
    rb"PK\x03\x04.\0": ("a zip archive", "unzip"),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", "7z x"),
    rb"Rar!\x1a\x07": ("a RAR archive", "unrar x"),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "zstd -d"),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", "lz4 -dm"),
}
_UNPACKERS = {".gz": "gunzip -k", ".xz": "unxz -k", ".bz2": "bunzip2 -k"}
_SIGNATURE_BYTES = 10


def inner_name(name: str) -> str:
    """The name without the extension that compression gave it."""
    stem, dot, extension = name.rpartition(".")
    return stem if dot + extension.lower() in _UNPACKERS else name


def unpack_first(name: str, what: str, command: str | None = None) -> UraError:
    command = command or _UNPACKERS[name[len(inner_name(name)) :].lower()]
    return UraError(f"{name} is {what}; run `{command} {shlex.quote(name)}` and decode the result")


def decompressed(name: str, source: ByteSource, stack: ExitStack) -> ByteSource:
    """Return the bytes inside `source`, or `source` itself if it is not compressed."""
    for signature, module in _STREAMED.items():
        if _begins_with(source, signature):
            source = ByteSource(stack.enter_context(module.open(source)))
            break
    for signature, (what, command) in _UNPACKED_BY.items():
        if _begins_with(source, signature):
            if name == "standard input":
                raise UraError(f"{name} is {what}; unpack it first")
            raise unpack_first(name, what, command)
    return source


def _begins_with(source: ByteSource, signature: bytes) -> bool:
    return bool(re.match(signature, source.peek(_SIGNATURE_BYTES), re.DOTALL))
