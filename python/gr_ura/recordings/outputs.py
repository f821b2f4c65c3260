"""Output files that appear whole or not at all, and replace nothing that cannot be made again.

Raw samples have no room for a signature, and one in a picture or table would survive editing. So
a file that can be made again is sealed: the fraction of a second in its modification time is set
to a checksum of its size and that second. Any later write breaks the seal.
"""

import errno
import os
import secrets
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gr_ura.errors import DiskError, UraError

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
Input = str | Path | IO[bytes] | None


def check_output(path: Path, inputs: Iterable[Input] = (), size: int = 0) -> None:
    """Check, before the work begins, that `size` bytes can be written here and harm no input."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise UraError(f"{path} is a directory")
    if _is_stream(path):
        return
    if (identity := _identity(target)) and identity in map(_identity, inputs):
        raise UraError(f"{path} is also an input; choose another name for the output")
    if not target.parent.is_dir():
        raise UraError(f"cannot write {path}: there is no directory {target.parent}")
    if not all(os.access(each, os.W_OK) for each in (target, target.parent) if each.exists()):
        raise UraError(f"cannot write {path}: it or its directory is read-only")
    if size > (free := shutil.disk_usage(target.parent).free):
        raise DiskError(
            f"{path} would take {size / 1e9:,.2f} GB, and {free / 1e9:,.2f} GB are free"
        )


def is_vacant(path: Path) -> bool:
    """Whether the name holds nothing to lose: no file, an empty one, a pipe or a device."""
    return not (path.is_file() and path.stat().st_size)


def require_replaceable(path: Path) -> None:
    """Refuse to replace a file, unless its seal shows that we wrote it and it is unchanged."""
    if not is_vacant(path) and (status := path.stat()).st_mtime_ns != _sealed_time(status):
        raise would_lose(path, "is not as gr-ura wrote it")


def would_lose(path: Path, reason: str) -> UraError:
    return UraError(f"{path} exists and {reason}; choose another name, or delete it first")


@contextmanager
def reproducible(path: Path) -> Iterator[IO[bytes]]:
    """Like `replacing`, but seal the new file, and replace only a sealed one."""
    with replacing(path) as file:
        yield file
        file.flush()
        require_replaceable(path)  # another program may have taken the name during the work
        if not _is_stream(path):
            status = os.fstat(file.fileno())
            # Some shared drives refuse this, and the file then stays unsealed.
            with suppress(PermissionError):
                os.utime(file.fileno(), ns=(status.st_atime_ns, _sealed_time(status)))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file that takes the name only if the block succeeds, or else the pipe or device."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        if _is_stream(path):
            with path.open("wb") as file:
                yield file
            return
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def cannot_write(name: object, error: OSError) -> UraError:
    kind = DiskError if error.errno in _DISK_FAULTS else UraError
    return kind(f"cannot write {name}: {error.strerror or error}")


def _sealed_time(status: os.stat_result) -> int:
    """Return the modification time that seals a file, in nanoseconds.

    It is a multiple of 100, which NTFS can store. It is never a whole second, as FAT's times are.
    """
    second = status.st_mtime_ns // 10**9
    checksum = zlib.crc32(f"{second} {status.st_size}".encode())
    return second * 10**9 + 100 * (1 + checksum % (10**7 - 1))


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _identity(file: Input) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        if file is not None:
            status = os.stat(file if isinstance(file, str | Path) else file.fileno())
            return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
    return None
