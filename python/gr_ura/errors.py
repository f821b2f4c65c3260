"""The exception that gr-ura raises for bad input, and checks that raise it."""

import difflib
import numbers
from collections.abc import Iterable


class UraError(ValueError):
    """Bad input. The message is one line that names the cause."""


class DiskError(UraError):
    """A file could not be written for want of room or a sound disk. The message names it."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UraError:
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return UraError(f"unknown {kind} {name!r}; {hint}known: {', '.join(known)}")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        raise UraError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def require_integer(name: str, value: object, low: int, high: int) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= value <= high or value % 1:  # type: ignore[operator]
        raise UraError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def require_number(name: str, value: object, low: float, high: float) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= value <= high:  # type: ignore[operator]
        raise UraError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)  # type: ignore[arg-type]
