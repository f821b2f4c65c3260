"""The store of finished jobs, from which an interrupted run resumes and a finished one grows.

One JSON object per line, only ever appended. The first line holds the format, the release and the
run's settings; each other line holds one job with all its arguments, its result, and the code that
computed it. Release 0.1.0 recorded no code, and a release only where it was not the first line's.
"""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import gr_ura
from gr_ura.errors import UraError
from gr_ura.lab import identity
from gr_ura.lab.jobs import describe, key_of
from gr_ura.recordings.outputs import cannot_write

FORMAT_VERSION = 1


class Maker(NamedTuple):
    version: str
    code: str | None


class Journal:
    """The present code's results by job key. Without a path they are only kept in memory."""

    def __init__(
        self, path: Path | None = None, settings: Any = None, restart: bool = False
    ) -> None:
        self.results: dict[str, Any] = {}
        self.others: dict[Maker, dict[str, Any]] = {}  # the results of other code
        self._maker = Maker(gr_ura.__version__, identity.code_hash())
        self._path, self._file = path, None
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
            try:
                self._resume(path, describe(settings), restart)
            except BaseException:
                self.close()
                raise

    def add(self, key: str, result: Any) -> None:
        made = {**self._maker._asdict(), "commit": identity.commit()}
        self._append({"job": json.loads(key), "result": result, **made})
        self.results[key] = result

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # what could not be written has been reported
                self._file.close()

    def _append(self, entry: dict[str, Any]) -> None:
        if self._file:
            try:
                self._file.write(json.dumps(entry).encode() + b"\n")
                self._file.flush()
                os.fsync(self._file.fileno())
            except OSError as error:
                raise cannot_write(self._path, error) from None

    def _resume(self, path: Path, settings: Any, restart: bool) -> None:
        assert self._file
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UraError(f"another run is writing {path}") from None
        except OSError:
            pass  # some clusters' file systems have no locks
        self._file.seek(0)
        *lines, torn = (b"" if restart else self._file.read()).split(b"\n")
        header = {"format": FORMAT_VERSION, "version": gr_ura.__version__, "settings": settings}
        release = ""
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number > 1:
                    maker = Maker(entry.get("version", release), entry.get("code"))
                    is_ours = maker == self._maker
                    results = self.results if is_ours else self.others.setdefault(maker, {})
                    results[key_of(entry["job"])] = entry["result"]
                elif len(lines) > 1:
                    _require_format(entry, path)
                    require_same(entry["settings"], settings, path)
                    release = entry["version"]
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise UraError(f"{path}, line {number}: this is not a journal's line") from None
        if self.results or self.others:
            self._file.truncate(self._file.tell() - len(torn))  # a job cut short is done again
        else:
            self._file.truncate(0)
            self._append(header)


def first_settings(path: Path) -> Any:
    """The settings that a journal began with, or None if it holds no job that can be used."""
    try:
        with path.open("rb") as file:
            header, job = json.loads(file.readline()), file.readline()
        return header["settings"] if header["format"] == FORMAT_VERSION and b"\n" in job else None
    except (OSError, ValueError, KeyError, TypeError):
        return None  # opening it as a Journal says what is wrong


def _require_format(header: dict[str, Any], path: Path) -> None:
    if header["format"] != FORMAT_VERSION:
        raise UraError(
            f"{path} has format {header['format']!r}; this release reads {FORMAT_VERSION}"
        )


def require_same(stored: Any, settings: Any, path: Path) -> None:
    if change := _difference(stored, settings):
        raise other_settings(path, change)


def other_settings(path: Path, change: str) -> UraError:
    return UraError(
        f"{path} holds a run with other settings ({change}); repeat that run's settings, "
        "choose another directory, or discard it with --restart"
    )


def _difference(old: Any, new: Any, name: str = "") -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (_difference(old.get(key), new.get(key), key) for key in {**old, **new})
        return next(filter(None, changes), "")
    if old == new:
        return ""
    return f"{name} was {json.dumps(old)[:60]}, not {json.dumps(new)[:60]}"
