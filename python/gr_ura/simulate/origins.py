"""Where a user's classes come from, so that results can say which code made them."""

import dataclasses
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from gr_ura.checked import Checked

_SCRIPT = "__main__"


def is_foreign(kind: type) -> bool:
    return not kind.__module__.startswith("gr_ura.")


def is_importable(kind: type) -> bool:
    """Whether a worker can import a class. One from a script or a function is sent whole."""
    module = None if kind.__module__ == _SCRIPT else sys.modules.get(kind.__module__)
    return getattr(module, kind.__name__, None) is kind


def origin(kind: type) -> str:
    """Name a class with its distribution, if it is installed, and a hash of its source."""
    package = kind.__module__.partition(".")[0]
    if package == _SCRIPT:
        return f"{kind.__qualname__} (script, source {_digest(sorted(set(_sources(kind, set()))))})"
    return f"{kind.__module__}.{kind.__qualname__} ({package_origin(package)})"


@cache
def package_origin(package: str) -> str:
    """Name a package and hash all its modules, because its version stays while they are edited."""
    module = sys.modules[package]
    files = [
        path for folder in getattr(module, "__path__", []) for path in Path(folder).rglob("*.py")
    ]
    texts = [path.read_text("utf-8", "replace") for path in files] or _source_of(module)
    names = metadata.packages_distributions().get(package, [])
    installed = [f"{name} {metadata.version(name)}" for name in sorted(set(names))]
    return ", ".join([*installed, f"source {_digest(sorted(texts))}"])


def _digest(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:8] if texts else "unknown"


@cache
def _source_of(value: Any) -> list[str]:
    """Return the source as it was at the first call, as the file may be edited during a sweep."""
    with suppress(OSError, TypeError):  # typed at a prompt, or compiled
        return [inspect.getsource(value)]
    return []


def _sources(value: Any, seen: set[int]) -> Iterator[str]:
    """Yield the source of a script's class or function, and of all in the script that it uses.

    The rest of the script is left out, so that its sweep may gain points.
    """
    value = getattr(value, "fget", None) or getattr(value, "__func__", value)
    if id(value) in seen or getattr(value, "__module__", None) != _SCRIPT:
        return
    seen.add(id(value))
    if inspect.isclass(value):
        for member in (*value.__bases__, *vars(value).values()):
            yield from _sources(member, seen)
        # Skip the fields, whose values are stored with each job, and the tables that check them.
        known = {*getattr(value, "__dataclass_fields__", ()), *vars(Checked)}
        for name, member in vars(value).items():
            if not name.startswith("__") and name not in known:
                yield from _constant(name, member, seen)
    elif inspect.isfunction(value):
        yield from _source_of(value)
        for name in _names(value.__code__):
            yield from _constant(name, value.__globals__.get(name), seen)
        for default in (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()):
            yield from _constant("default", default, seen)
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell may still be empty
                yield from _constant(name, cell.cell_contents, seen)


def _constant(name: str, value: Any, seen: set[int]) -> Iterator[str]:
    """Yield a constant's data as text, and the sources of the classes and functions inside it."""
    code: list[Any] = []

    def plain(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            return part.tolist()
        if isinstance(part, set | frozenset):
            return sorted(map(repr, part))
        if isinstance(part, complex | bytes | range | Path):
            return repr(part)
        code.append(part)
        is_record = dataclasses.is_dataclass(part) and not inspect.isclass(part)
        return vars(part) if is_record else None

    try:
        is_scalar = isinstance(value, int | float | complex | str)
        text = repr(value) if is_scalar else json.dumps(value, default=plain)
    except (TypeError, ValueError):  # a key that JSON lacks, or a container that holds itself
        text = repr(value)
    if text != "null":
        yield f"{name}={text}"
    for part in code:
        yield from _sources(part, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
