"""Where the block definitions and the examples are, and running GNU Radio's tools with them."""

import importlib.util
import os
import shutil
import site
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NoReturn

from gr_ura.cli import gnu_radio
from gr_ura.errors import UraError, unknown_name


def package_directory() -> Path:
    """Return the directory of the built kernels. An editable install has its sources elsewhere."""
    kernels = importlib.util.find_spec("gr_ura._kernels")
    if not (kernels and kernels.origin):
        raise UraError("this copy of gr-ura is not built; use ./run, or install it")
    return Path(kernels.origin).parent


def installed(directory: str) -> Path:
    """Return the installed directory of this name, which is `grc` or `examples`."""
    return package_directory() / directory


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(installed("examples").rglob("*.grc"))}


def example(name: str) -> Path:
    if name not in examples():
        raise unknown_name("example", name, examples())
    return examples()[name]


def definitions(directories: Iterable[str | Path]) -> dict[str, Path]:
    """The files that Companion would take the URA blocks from, by name."""
    return {path.name: path for each in directories for path in Path(each).rglob("ura_*.block.yml")}


def differing(found: dict[str, Path]) -> list[str]:
    """Name those of our block definitions that `found` lacks or has in another version."""
    return [
        name
        for name, ours in definitions([installed("grc")]).items()
        if name not in found or found[name].read_bytes() != ours.read_bytes()
    ]


def environment() -> dict[str, str]:
    """Return our environment variables, extended so that GNU Radio's tools find the URA blocks."""
    variables = dict(os.environ)
    # Companion warns about every block that it finds twice.
    if differing(definitions(gnu_radio.block_paths())):
        paths = [variables.get("GRC_BLOCKS_PATH"), str(installed("grc"))]
        variables["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, paths))
    if not is_in_a_site_directory():
        paths = [str(package_directory().parent), variables.get("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return variables


def is_in_a_site_directory() -> bool:
    """Whether Python finds gr-ura unaided. It may not under a CMake prefix of the user's own."""
    searched = [*site.getsitepackages(), site.getusersitepackages()]
    return package_directory().parent.resolve() in [Path(each).resolve() for each in searched]


def command(tool: str, arguments: Sequence[str]) -> list[str]:
    """Return the command that runs a GNU Radio tool, and its flowgraphs, with this Python."""
    script = shutil.which(tool, path=Path(gnu_radio.prefix(), "bin")) or shutil.which(tool)
    if script is None:
        raise UraError(f"{tool} is not installed; it is part of GNU Radio")
    return [sys.executable, script, *arguments]


def become(tool: str, options: Sequence[str], flowgraphs: Sequence[str]) -> NoReturn:
    """Replace this process with one of GNU Radio's tools."""
    for name in flowgraphs:
        if not Path(name).is_file():
            raise UraError(f"there is no flowgraph file {name}")
    arguments = command(tool, [*options, *map(os.path.abspath, flowgraphs)])
    os.execve(arguments[0], arguments, environment())
