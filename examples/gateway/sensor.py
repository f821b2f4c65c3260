#!/usr/bin/env python3
"""Turn whole numbers, one a line, into signed payloads for gr-ura transmit."""

import argparse
import os
import sys
from pathlib import Path

from frames import MAX_COUNTER, MAX_SENSOR, MAX_VALUE, Reading, read_key, seal


def next_counter(path: Path) -> int:
    """Saved before it is used, so that no restart repeats it."""
    text = path.read_text(encoding="utf-8-sig").strip() if path.exists() else "0"
    if not text.isdecimal():
        raise ValueError(f"{path} must hold the last counter that was used")
    if (counter := int(text) + 1) > MAX_COUNTER:
        raise ValueError("the counter is used up; give this sensor a new id")
    draft = path.with_name(path.name + ".new")
    with draft.open("w") as file:
        print(counter, file=file, flush=True)
        os.fsync(file.fileno())
    draft.replace(path)
    return counter


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", type=int, required=True)
    parser.add_argument("--key", type=Path, required=True, help="a file with this sensor's key")
    parser.add_argument("--counter", type=Path, required=True, help="a file that keeps the count")
    args = parser.parse_args()
    if not 0 <= args.id <= MAX_SENSOR:
        raise ValueError(f"a sensor's id is from 0 to {MAX_SENSOR}, not {args.id}")
    key = read_key(args.key)
    for line in filter(str.strip, open(0, encoding="utf-8-sig", errors="replace")):  # noqa: SIM115
        try:
            if abs(value := int(line)) > MAX_VALUE:
                raise ValueError
        except ValueError:
            problem = f"{line.strip()[:40]!r} is not a whole number within ±{MAX_VALUE}"
            print(f"sensor: {problem}; skipped", file=sys.stderr)
            continue
        print(seal(Reading(args.id, next_counter(args.counter), value), key).hex(), flush=True)


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError) as error:
        print(f"sensor: {error}", file=sys.stderr)
        sys.exit(2)
