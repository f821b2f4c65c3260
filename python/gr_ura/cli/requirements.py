"""The Python packages that gr-ura needs, and how to get each without replacing NumPy.

CMake imports this before anything is built, so it uses the standard library alone.
"""

import contextlib
import importlib.util
import io
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Requirement(NamedTuple):
    name: str
    lowest: str
    only_for: str = ""  # The feature that needs it, or empty if nearly all do.
    debian: bool = True  # whether Debian has a package python3-NAME


# As in pyproject.toml.
REQUIREMENTS = [
    Requirement("numpy", "1.24"),
    Requirement("scipy", "1.10"),
    Requirement("numba", "0.56"),
    Requirement("threadpoolctl", "3"),
    Requirement("tqdm", "4.60"),
    Requirement("matplotlib", "3.6", "plots"),
    Requirement("sigmf", "1.2.5", "validating SigMF metadata", debian=False),
    Requirement("cloudpickle", "3", "sweeping a script's own classes", debian=False),
    *([Requirement("tomli", "2")] if sys.version_info < (3, 11) else []),
]


class State(NamedTuple):
    version: str = ""
    problem: str = ""  # This completes the sentence "NAME ...".
    broken: bool = False  # The package is there, but importing it fails.


def release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def examine(name: str, lowest: str = "0") -> State:
    try:
        # A module built for another NumPy prints pages before it raises.
        with contextlib.redirect_stderr(io.StringIO()):
            version = getattr(importlib.import_module(name), "__version__", "")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in (name, name.split(".")[0]):
            return State(problem="is missing")
        reason = str(error).strip().partition("\n")[0]
        return State(problem=f"fails to import ({type(error).__name__}: {reason})", broken=True)
    if version and release(version) < release(lowest):
        return State(version, f"{version} is older than {lowest}")
    return State(version)


def install_command(wanted: Sequence[Requirement], site: Path | None = None) -> str:
    """Return a shell line that installs these. Where Debian restricts pip, it writes to `site`."""
    packaged = [each.name for each in wanted if each.debian]
    rest = [each for each in wanted if not each.debian]
    pip, numpy = [sys.executable, "-m", "pip", "install"], examine("numpy").version
    if numpy and "numpy" not in packaged:
        pip.append(f"numpy=={numpy}")
    if Path(sys.prefix, "conda-meta").is_dir():
        manager = ["conda", "install", "-c", "conda-forge"]
    elif sys.executable.startswith("/usr/bin/") and Path("/etc/debian_version").exists():
        manager, site = ["sudo", "apt-get", "install"], site or Path(__file__).parents[2]
        if rest and not importlib.util.find_spec("pip"):
            packaged.append("pip")
        packaged = [f"python3-{name}" for name in packaged]
        # With --target, pip would fetch every dependency anew. GNU Radio brings those of sigmf.
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", str(site)]
        pip = pip if site.is_relative_to(Path.home()) else ["sudo", *pip]
    else:
        manager, packaged, rest = [], [], list(wanted)
    steps = [(manager, packaged), (pip, [f"{each.name}>={each.lowest}" for each in rest])]
    return " && ".join(shlex.join(command + names) for command, names in steps if names)


def describe_failure(error: ImportError) -> str:
    """Describe a failed import in one line, with its remedy."""
    if (error.name or "").partition(".")[0] in ("gnuradio", "pmt"):
        return f"{sys.executable} cannot import GNU Radio ({error}); run gr-ura doctor"
    for each in REQUIREMENTS:
        if each.name == error.name and isinstance(error, ModuleNotFoundError):
            return f"this needs the Python package {each.name}: {install_command([each])}"
    return f"the installation is faulty ({error}); run gr-ura doctor"
