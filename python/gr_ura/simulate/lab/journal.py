"""The store of finished jobs, from which an interrupted run resumes.

One JSON object per line, only ever appended. The first line holds the format, the release and the
run's settings; each other line holds one job with all its arguments, and its result.
"""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import gr_ura
from gr_ura.errors import UraError
from gr_ura.recordings.outputs import cannot_write
from gr_ura.simulate.lab.jobs import describe, key_of

FORMAT_VERSION = 1


class Journal:
    """Results by job key. Without a path they are only kept in memory."""

    def __init__(
        self, path: Path | None = None, settings: Any = None, restart: bool = False
    ) -> None:
        self.results: dict[str, Any] = {}
        self.release: str = gr_ura.__version__  # that the results come from
        self._path, self._file = path, None
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
            try:
                self._resume(path, describe(settings), restart)
            except BaseException:
                self.close()
                raise

    def require_this_release(self) -> None:
        """Any release reads finished work, but two releases' receivers must not share a result."""
        if self.release != gr_ura.__version__:
            raise UraError(
                f"{self._path} is unfinished and its version was {self.release}; finish it with "
                "that release, choose another directory, or discard it with --restart"
            )

    def add(self, key: str, result: Any) -> None:
        self._append({"job": json.loads(key), "result": result})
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
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number > 1:
                    self.results[key_of(entry["job"])] = entry["result"]
                elif len(lines) > 1:
                    _require_same(entry, header, path)
                    self.release = entry["version"]
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise UraError(f"{path}, line {number}: this is not a journal's line") from None
        if self.results:
            self._file.truncate(self._file.tell() - len(torn))  # a job cut short is done again
        else:
            self._file.truncate(0)
            self._append(header)


def _require_same(stored: dict[str, Any], header: dict[str, Any], path: Path) -> None:
    if stored["format"] != FORMAT_VERSION:
        raise UraError(
            f"{path} has format {stored['format']!r}; this release reads {FORMAT_VERSION}"
        )
    if change := _difference(stored["settings"], header["settings"]):
        raise UraError(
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
