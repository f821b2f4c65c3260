"""The table of schemes, built in or installed as plug-ins, and what each one registers."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NamedTuple

from gr_ura.errors import UraError, unknown_name
from gr_ura.profile.profile import Profile

DEFAULT_SCHEME = "fading"
_GROUP = "gr_ura.schemes"
# Listed here because the CMake route installs no package metadata.
_BUILT_IN = [
    EntryPoint(name, f"gr_ura.schemes.{name}:SCHEME", _GROUP)
    for name in (DEFAULT_SCHEME, "gaussian", "sync", "spreading", "gmsk")
]


class ReceiverKind(NamedTuple):
    """One of a scheme's receivers."""

    make_driver: Callable[[Any], Any]  # from a `Setup` to a `Driver`
    settings: frozenset[str] = frozenset()  # the fields of `ReceiverSettings` that it reads


@dataclass(frozen=True)
class Scheme:
    """What a scheme registers. It must import neither Numba nor SciPy, so Companion stays quick."""

    profile_type: type[Profile]
    presets: Path  # a directory of TOML files
    receivers: Mapping[str, ReceiverKind]  # by `ReceiverSettings.algorithm`

    def preset_files(self) -> dict[str, Path]:
        return {path.stem: path for path in self.presets.glob("*.toml")}

    def receiver(self, algorithm: str) -> ReceiverKind:
        if algorithm not in self.receivers:
            raise unknown_name(f"{self.profile_type.scheme} receiver", algorithm, self.receivers)
        return self.receivers[algorithm]


class Plugin(NamedTuple):
    """An installed entry point: its scheme, or else why it is broken."""

    name: str
    package: str  # its distribution and version
    scheme: Scheme | None
    problem: str = ""

    def __str__(self) -> str:
        state = f" is broken: {self.problem}" if self.problem else ""
        return f"the plug-in {self.name!r} of {self.package}{state}"


@cache
def built_in_schemes() -> Mapping[str, Scheme]:
    return {entry.name: entry.load() for entry in _BUILT_IN}


@cache
def plugins() -> Sequence[Plugin]:
    """Load the plug-ins. Built-in presets never need this, so a broken one cannot harm them."""
    found, taken = [], dict(built_in_schemes())
    for entry in sorted(entry_points(group=_GROUP), key=lambda each: (each.name, each.value)):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        try:
            with redirect_stdout(sys.stderr):  # standard output is for results
                scheme = entry.load()
            _require_fit(entry.name, scheme, taken)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, UraError) else f"{type(error).__name__}: "
            found.append(Plugin(entry.name, package, None, " ".join(f"{kind}{error}".split())))
        else:
            taken[entry.name] = scheme
            found.append(Plugin(entry.name, package, scheme))
    return found


def _require_fit(name: str, scheme: Any, others: Mapping[str, Scheme]) -> None:
    if not isinstance(scheme, Scheme):
        raise UraError(f"its entry point must be a Scheme, not a {type(scheme).__name__}")
    if name in others:
        raise UraError(f"another scheme is named {name!r}")
    if not issubclass(scheme.profile_type, Profile) or scheme.profile_type.scheme != name:
        raise UraError(f"its profile type must be a Profile whose `scheme` is {name!r}")
    if set(scheme.receivers) - {"paper"} != {"default"}:
        raise UraError("its receivers must be `default` and, if it has one, `paper`")
    if not scheme.preset_files():
        raise UraError(f"it has no presets in {scheme.presets}")
    for preset in scheme.preset_files():
        if not re.fullmatch(r"[\w-]+(@[0-9]+)?", preset):
            raise UraError(f"its preset {preset!r} must be named NAME or NAME@LOAD")
        if any(preset in other.preset_files() for other in others.values()):
            raise UraError(f"another scheme has a preset named {preset!r}")


def schemes() -> Mapping[str, Scheme]:
    """Return the built-in schemes and those of the plug-ins that loaded."""
    installed = {each.name: each.scheme for each in plugins() if each.scheme}
    return {**built_in_schemes(), **installed}


def find_scheme(name: str) -> Scheme:
    """The scheme of this name, such as `fading`."""
    if name not in list(built_in_schemes()) and name not in list(schemes()):
        raise unknown("scheme", name, schemes())
    return built_in_schemes().get(name) or schemes()[name]


def scheme_of(profile: Profile) -> Scheme:
    return find_scheme(profile.scheme)


def find_preset(name: object) -> Path | None:
    for table in (built_in_schemes, schemes):
        for scheme in table().values():
            if isinstance(name, str) and (path := scheme.preset_files().get(name)):
                return path
    return None


def unknown(kind: str, name: object, known: Iterable[str]) -> UraError:
    """Make the error for an unknown scheme or preset. It names any broken plug-in too."""
    broken = [each for each in plugins() if each.problem]
    return UraError("; ".join(map(str, [*broken, unknown_name(kind, name, known)])))
