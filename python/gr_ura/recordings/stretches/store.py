"""Where the workers find a recording's bytes. They are forked, so they inherit either kind."""

import mmap
import os

from gr_ura.errors import UraError
from gr_ura.recordings.recording import Chunk, Recording


class FileStore:
    """The recording's own file, so that a stretch takes no memory however long it is."""

    def __init__(self, recording: Recording, descriptor: int, origin: int) -> None:
        self._name, self._descriptor, self._origin = recording.name, descriptor, origin

    def keep(self, chunk: Chunk) -> int:
        return self._origin + chunk.offset

    def read(self, offset: int, size: int) -> bytes:
        if len(data := os.pread(self._descriptor, size, offset)) < size:
            raise UraError(f"{self._name} was cut short while it was being decoded")
        return data


class RingStore:
    """The latest bytes of a pipe or a compressed file, in shared memory."""

    def __init__(self, capacity: int) -> None:
        self._memory = mmap.mmap(-1, capacity)

    def keep(self, chunk: Chunk) -> int:
        memory = self._memory
        offset = memory.tell() if memory.tell() + len(chunk.data) <= len(memory) else 0
        memory.seek(offset)
        memory.write(chunk.data)
        return offset

    def read(self, offset: int, size: int) -> bytes:
        return self._memory[offset : offset + size]


Store = FileStore | RingStore
