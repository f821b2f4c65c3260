"""Where the block definitions and the examples are, and running GNU Radio's tools with them."""

import importlib.util
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from gr_ura.errors import UraError, unknown_name


def installed(directory: str) -> Path:
    """The build puts `grc` and `examples` beside the compiled kernels."""
    kernels = importlib.util.find_spec("gr_ura._kernels")
    assert kernels and kernels.origin
    return Path(kernels.origin).with_name(directory)


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(installed("examples").rglob("*.grc"))}


def example(name: str) -> Path:
    if name not in examples():
        raise unknown_name("example", name, examples())
    return examples()[name]


def environment() -> dict[str, str]:
    """Ours, with the URA blocks on Companion's search path."""
    paths = [os.environ.get("GRC_BLOCKS_PATH"), str(installed("grc"))]
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}


def command(tool: str, arguments: Sequence[str]) -> list[str]:
    """A tool of GNU Radio under this Python, which it then uses to run flowgraphs too."""
    try:
        from gnuradio import gr
    except ImportError as error:
        raise UraError(f"{sys.executable} cannot import GNU Radio: {error}") from None
    script = shutil.which(tool, path=Path(gr.prefix(), "bin")) or shutil.which(tool)
    if script is None:
        raise UraError(f"{tool} is not installed; it is part of GNU Radio")
    return [sys.executable, script, *arguments]


def become(tool: str, options: Sequence[str], flowgraphs: Sequence[str]) -> NoReturn:
    for name in flowgraphs:
        if not Path(name).is_file():
            raise UraError(f"there is no flowgraph file {name}")
    arguments = command(tool, [*options, *map(os.path.abspath, flowgraphs)])
    os.execve(arguments[0], arguments, environment())
