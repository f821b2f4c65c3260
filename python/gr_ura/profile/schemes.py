"""The table of schemes, and what each one registers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any, NamedTuple

from gr_ura.errors import unknown_name
from gr_ura.profile.profile import Profile

DEFAULT_SCHEME = "fading"
_GROUP = "gr_ura.schemes"
# Listed here because the CMake route installs no package metadata.
_BUILT_IN = [
    EntryPoint(name, f"gr_ura.schemes.{name}:SCHEME", _GROUP)
    for name in (DEFAULT_SCHEME, "gaussian", "sync", "spreading")
]


class ReceiverKind(NamedTuple):
    """One of a scheme's receivers."""

    make_driver: Callable[[Any], Any]  # from a `Setup` to a `Driver`
    settings: frozenset[str] = frozenset()  # the fields of `ReceiverSettings` that it reads


@dataclass(frozen=True)
class Scheme:
    """Making one must import neither Numba nor SciPy, so that Companion stays instant."""

    profile_type: type[Profile]
    presets: Path  # a directory of TOML files
    receivers: Mapping[str, ReceiverKind]  # by `ReceiverSettings.algorithm`

    def receiver(self, algorithm: str) -> ReceiverKind:
        if algorithm not in self.receivers:
            raise unknown_name(f"{self.profile_type.scheme} receiver", algorithm, self.receivers)
        return self.receivers[algorithm]


@cache
def schemes() -> Mapping[str, Scheme]:
    return {entry.name: entry.load() for entry in _BUILT_IN}


def scheme_of(profile: Profile) -> Scheme:
    return schemes()[profile.scheme]
