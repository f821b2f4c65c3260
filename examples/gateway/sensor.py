#!/usr/bin/env python3
"""Turn whole numbers, one a line, into signed payloads for gr-ura transmit."""

import argparse
import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from frames import MAX_COUNTER, MAX_SENSOR, MAX_VALUE, Reading, read_key, seal


class CounterFile:
    """Holds the last counter that was used. Processes that share it take turns."""

    def __init__(self, path: Path, is_new: bool) -> None:
        self._path = path.resolve()  # replacing a symbolic link would leave two counts
        with self._turn() as directory:
            if is_new and self._path.exists():
                raise ValueError(f"this sensor already counts in {self._path}; leave out --new")
            if is_new:
                self._write(0, directory)
            self._read()

    def next(self) -> int:
        """Return a new counter. It is saved first, so that no restart or power cut repeats it."""
        with self._turn() as directory:
            if (counter := self._read() + 1) > MAX_COUNTER:
                raise ValueError("the counter is used up; give this sensor a new id")
            self._write(counter, directory)
        return counter

    @contextmanager
    def _turn(self) -> Iterator[int]:
        """Locks the directory, since the file itself is replaced."""
        directory = os.open(self._path.parent, os.O_RDONLY)
        try:
            fcntl.flock(directory, fcntl.LOCK_EX)
            yield directory
        finally:
            os.close(directory)

    def _read(self) -> int:
        if not self._path.exists():
            raise ValueError(
                f"{self._path} is missing; give this sensor's --counter, "
                "or --new if its id has never sent a reading"
            )
        text = self._path.read_text(encoding="utf-8-sig", errors="replace").strip()
        if not text.isdecimal():
            raise ValueError(f"{self._path} must hold the last counter that was used")
        return int(text)

    def _write(self, counter: int, directory: int) -> None:
        draft = self._path.with_name(self._path.name + ".new")
        with draft.open("w") as file:
            print(counter, file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(self._path)
        os.fsync(directory)


def say(message: str) -> None:
    print(f"sensor: {message}", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", type=int, required=True)
    parser.add_argument("--key", type=Path, required=True, help="a file with this sensor's key")
    parser.add_argument("--counter", type=Path, help="keeps the count (default: KEY.counter)")
    parser.add_argument("--new", action="store_true", help="start the count, on an id's first run")
    args = parser.parse_args()
    if not 0 <= args.id <= MAX_SENSOR:
        raise ValueError(f"a sensor's id is from 0 to {MAX_SENSOR}, not {args.id}")
    key, status = read_key(args.key), 0
    counter = CounterFile(args.counter or Path(f"{args.key.resolve()}.counter"), args.new)
    for line in filter(str.strip, open(0, encoding="utf-8-sig", errors="replace")):  # noqa: SIM115
        try:
            if abs(value := int(line)) > MAX_VALUE:
                raise ValueError
        except ValueError:
            say(f"{line.strip()[:40]!r} is not a whole number within ±{MAX_VALUE}; skipped")
            status = 2
            continue
        print(seal(Reading(args.id, counter.next(), value), key).hex(), flush=True)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, ValueError) as error:
        say(str(error))
        sys.exit(2)
