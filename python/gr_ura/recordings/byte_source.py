"""Reading forwards through a file, a pipe or a member of an archive."""

import io
import lzma
import os
import stat
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from gr_ura.errors import UraError

BLOCK_BYTES = 1 << 18
# What a failing disk or a damaged compressed stream raises.
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class ByteSource:
    """A buffered reader. A read error ends the bytes and is kept in `error`, so none are lost."""

    def __init__(self, file: IO[bytes], limit: int | None = None) -> None:
        self.size = _size_of(file) if limit is None else limit  # None for a pipe
        self.position = 0
        # `descriptor` is None behind a decompressor. `origin` is our first byte in a regular file.
        self.descriptor = _descriptor_of(file)
        self.origin = None if self.size is None or self.descriptor is None else file.tell()
        self.error: Exception | None = None
        self.on_bytes: Callable[[bytes], object] | None = None  # sees each byte that is consumed
        self._read_file: Any = getattr(file, "read1", file.read)
        self._unread = sys.maxsize if limit is None else limit
        self._held = b""

    def peek(self, count: int) -> bytes:
        """Return the next bytes without consuming them. There are fewer only at the end."""
        parts, held = [self._held], len(self._held)
        while held < count and (more := self._fetch()):
            parts.append(more)
            held += len(more)
        self._held = b"".join(parts)
        return self._held[:count]

    def peek_some(self, least: int, most: int) -> bytes:
        """Wait for `least` bytes or the end, and return up to `most` without consuming them."""
        self.peek(least)
        return self._held[:most]

    def read(self, count: int) -> bytes:
        self.peek(count)
        return self.read_some(count)

    def read_some(self, most: int = BLOCK_BYTES) -> bytes:
        """Consume the bytes that have arrived, or wait for one. Return b"" only at the end."""
        self.peek(min(most, 1))
        data, self._held = self._held[:most], self._held[most:]
        self.position += len(data)
        if self.on_bytes:
            self.on_bytes(data)
        return data

    def skip(self, count: int) -> bool:
        """Discard so many bytes. Return False if the source ended first."""
        while count and (data := self.read_some(count)):
            count -= len(data)
        return not count

    def _fetch(self) -> bytes:
        try:
            data = self._read_file(min(BLOCK_BYTES, self._unread)) if self._unread else b""
        except READ_ERRORS as error:
            self.error, data = error, b""
        self._unread = self._unread - len(data) if data else 0
        return data


def standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise UraError("standard input is closed")
    return sys.stdin.buffer


def _descriptor_of(file: IO[bytes]) -> int | None:
    return file.fileno() if isinstance(getattr(file, "raw", file), io.FileIO) else None


def _size_of(file: IO[bytes]) -> int | None:
    try:
        status = os.fstat(file.fileno())
        return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else None
    except (OSError, AttributeError):  # a decompressor has no file of its own
        return None
