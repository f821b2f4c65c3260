"""Presets and profile files, both TOML."""

import dataclasses
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from gr_ura.errors import UraError
from gr_ura.profile.profile import Profile
from gr_ura.profile.schemes import DEFAULT_SCHEME, find_preset, find_scheme, schemes, unknown
from gr_ura.text import parse_quantity, read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 1
_MAX_FILE_BYTES = 65_536
# tomllib's memory grows with the square of a key's parts, and could reach gigabytes.
_LONG_DOTTED_KEY = re.compile(r"^(?:[^.=#\n]*\.){50}", re.MULTILINE)


def preset_names() -> list[str]:
    names = (name.partition("@") for each in schemes().values() for name in each.preset_files())
    return ["".join(name) for name in sorted(names, key=lambda name: (name[0], int(name[2] or 0)))]


def load_profile(source: str | os.PathLike[str] | Profile = "fading", **changes: Any) -> Profile:
    """The profile of a preset name or a TOML file, with any fields changed by keyword.

    A file sets some fields. The rest come from its `base` preset, or else are the defaults of its
    `scheme`, which is `fading` unless given.
    """
    if isinstance(source, Profile):
        return source.replace(**changes)
    if not isinstance(source, str | os.PathLike):
        raise UraError(f"a profile is a preset name or a TOML file, not {source!r}")
    path = Path(source)
    if not (path.suffix or len(path.parts) > 1) and (preset := find_preset(source)):
        path = preset
    elif not (path.suffix or len(path.parts) > 1 or path.is_file()):
        raise unknown("preset", str(source), preset_names())
    return _read(path).replace(**changes)


def _read(path: Path) -> Profile:
    text = read_text(path, "profile", _MAX_FILE_BYTES)
    too_deep = UraError(f"{path} is not a profile: it is nested too deeply")
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        return profile_from_table(tomllib.loads(text), path.stem)
    except tomllib.TOMLDecodeError as error:
        raise UraError(f"{path} is not valid TOML: {error}") from None
    except UraError as error:
        raise UraError(f"{path}{_line_of_key_in(str(error), text)}: {error!s:.600}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python converts no integer of over 4,300 digits
        raise UraError(f"{path} is not a profile: it has a number that is far too long") from None


def profile_from_table(table: dict[str, Any], name: str) -> Profile:
    if not table:
        raise UraError("the file sets nothing")
    version = table.pop("format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise UraError(f"format {version!r} is not known; this release reads {FORMAT_VERSION}")
    start = _starting_point(table.pop("base", None), table.pop("scheme", None))
    if isinstance(table.get("symbol_rate"), str):
        table["symbol_rate"] = parse_quantity(table["symbol_rate"])
    return start.replace(**{"name": name, **table})


def _starting_point(base: Any, scheme: Any) -> Profile:
    chosen = find_scheme(DEFAULT_SCHEME if scheme is None else scheme)
    if base is None:
        return chosen.profile_type()
    if not find_preset(base):
        raise unknown("base preset", base, preset_names())
    profile = load_profile(base)
    if scheme not in (None, profile.scheme):
        raise UraError(f"scheme {scheme!r} is not that of the base preset {base!r}")
    return profile


def _line_of_key_in(message: str, text: str) -> str:
    keys = [line.partition("=")[0].strip() for line in text.split("\n")]
    for word in re.findall(r"[\w-]+", message.partition(";")[0]):
        if word in keys:
            return f", line {keys.index(word) + 1}"
    return ""


def profile_to_table(profile: Profile) -> dict[str, Any]:
    """The keys and values of a complete profile file."""
    if profile.subclass_name:
        raise UraError(
            f"a file cannot hold a {profile.subclass_name}; install it as a scheme of its own"
        )
    return {"format": FORMAT_VERSION, "scheme": profile.scheme, **dataclasses.asdict(profile)}


def profile_to_toml(profile: Profile) -> str:
    """A complete profile file."""
    table = profile_to_table(profile)
    # JSON's strings, numbers and booleans are TOML's too, but for one control character.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())
    return "".join(lines).replace("\x7f", "\\u007f")
