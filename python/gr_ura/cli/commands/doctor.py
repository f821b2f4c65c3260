"""Check the installation, run a loopback, and say how to mend each fault.

The exit status is 1 if there is a fault. A note is something that costs only speed or convenience.
"""

# Nothing that could be broken is imported before it has been examined.
import argparse
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import gr_ura
from gr_ura.cli import companion, gnu_radio
from gr_ura.cli.requirements import REQUIREMENTS, examine, install_command, release

OK, NOTE, FAULT = "ok", "note", "FAULT"
_LOWEST_GNU_RADIO = "3.10.5"
_LOOPBACK_LIMIT_S = 300
_DEMO = """
import sys
from gr_ura.cli.main import main
sys.exit(main("demo --load 10 --ebn0 25 --durations 2".split()))
"""


class Finding(NamedTuple):
    level: str
    subject: str
    text: str
    remedy: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-loopback", action="store_true", help="skip the slowest check")


def run(args: argparse.Namespace) -> int:
    faults = 0
    checks = [_library, _plugins, _speed, _gnu_radio, _block_definitions, _plain_companion]
    for check in checks + [_loopback] * (not args.no_loopback):
        for level, subject, text, remedy in check():
            print(f"{level:7}{subject:15}{text}", flush=True)
            if remedy:
                print(textwrap.indent(remedy, " " * 22), flush=True)
            faults += level == FAULT
        if faults:  # The later checks depend on this one.
            print("Mend this and run gr-ura doctor again; the later checks were not made.")
            return 1
    print("No faults.")
    return 0


def _library() -> Iterator[Finding]:
    yield Finding(OK, "Python", f"{platform.python_version()} at {sys.executable}")
    yield Finding(OK, "gr-ura", f"{gr_ura.__version__} in {Path(gr_ura.__file__).parent}")
    for each in REQUIREMENTS:
        state = examine(each.name, each.lowest)
        if not state.problem:
            place = f" in {_home(each.name)}" if each.name == "numpy" else ""
            yield Finding(OK, each.name, state.version + place)
            continue
        purpose = f"; it is needed only for {each.only_for}" if each.only_for else ""
        remedy = _numpy_remedy(each.name) if state.broken else ""
        yield Finding(
            NOTE if each.only_for else FAULT,
            each.name,
            state.problem + purpose,
            remedy or "Reinstall it.\n" * state.broken + install_command([each]),
        )
    if problem := examine("gr_ura._kernels").problem:
        remedy = f"Build gr-ura for this Python ({platform.python_version()}): ./run, pip or CMake."
        yield Finding(FAULT, "kernels", f"the compiled module {problem}", remedy)


def _plugins() -> Iterator[Finding]:
    from gr_ura.profile.schemes import plugins

    for each in plugins():
        yield Finding(NOTE if each.problem else OK, "plug-in", str(each))


def _home(package: str) -> Path | None:
    spec = importlib.util.find_spec(package)
    return Path(spec.origin).parents[1] if spec and spec.origin else None


def _numpy_remedy(package: str) -> str:
    """Return advice if another NumPy hides the one that this package was installed with."""
    home, used = _home(package), _home("numpy")
    if not (home and used and home != used and (home / "numpy").is_dir()):
        return ""
    return (
        f"The NumPy in {used} hides the one in {home}, which {package} was built for. Remove it:\n"
        + shlex.join([sys.executable, "-m", "pip", "uninstall", "numpy"])
    )


def _speed() -> Iterator[Finding]:
    import threadpoolctl

    from gr_ura import _kernels
    from gr_ura.arrays import kernel

    used = _kernels.instruction_set()
    if used == "baseline" and platform.machine() == "x86_64":
        remedy = "In a virtual machine, pass the host's processor type through."
        yield Finding(NOTE, "instructions", "baseline: without AVX2, decoding is slower", remedy)
    else:
        yield Finding(OK, "instructions", f"{used} on {platform.machine()}")

    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    names = sorted({f"{each['internal_api']} {each['version']}" for each in libraries})
    if names or sys.platform == "darwin":
        yield Finding(OK, "BLAS", ", ".join(names) or "Accelerate")
    else:
        text = "not OpenBLAS, BLIS or MKL: the synchronous schemes will be slow"
        yield Finding(NOTE, "BLAS", text, "On Debian: sudo apt-get install libopenblas0-pthread")

    # This wraps the function without compiling it.
    statistics = getattr(kernel(_speed), "stats", None)
    if statistics is None:
        text = "compiling is switched off, so decoding is very slow"
        yield Finding(NOTE, "Numba", text, "unset NUMBA_DISABLE_JIT")
    elif statistics.cache_path is None:
        text = "no writable directory, so every start compiles for some seconds"
        yield Finding(NOTE, "Numba's cache", text, "Set NUMBA_CACHE_DIR to a directory of yours.")


def _gnu_radio() -> Iterator[Finding]:
    state = examine("gnuradio.gr")
    if state.problem:
        text = f"{state.problem}; without it only the library and the commands on files work"
        remedy = _numpy_remedy("gnuradio") if state.broken else ""
        yield Finding(FAULT, "GNU Radio", text, remedy or _gnu_radio_remedy())
        return
    text = f"{gnu_radio.version()} in {_home('gnuradio')}"
    if release(gnu_radio.version()) < release(_LOWEST_GNU_RADIO):
        text += f" is older than {_LOWEST_GNU_RADIO}, and untried"
        yield Finding(NOTE, "GNU Radio", text, "environment.yml has a newer one, from conda-forge.")
    else:
        yield Finding(OK, "GNU Radio", text)
    # Another major version of NumPy imports without complaint, and corrupts samples later.
    if remedy := _numpy_remedy("gnuradio"):
        theirs = next(Path(str(_home("gnuradio"))).glob("numpy-*-info"), None)
        if theirs and release(theirs.name)[0] != release(examine("numpy").version)[0]:
            yield Finding(FAULT, "GNU Radio", "was built for another major NumPy", remedy)
    if problem := examine("gnuradio.ura").problem:
        yield Finding(FAULT, "gnuradio.ura", problem, "Install gr-ura again, with pip or CMake.")


def _gnu_radio_remedy() -> str:
    python = _interpreter_of(shutil.which("grcc"))
    if python and python != sys.executable and _can_run(python, "import gnuradio.gr"):
        return (
            f"GNU Radio belongs to {python}. Install gr-ura in an environment made by:\n"
            f"{shlex.quote(python)} -m venv --system-site-packages DIRECTORY"
        )
    return "Install it: sudo apt-get install gnuradio, or conda install -c conda-forge gnuradio"


def _interpreter_of(script: str | None) -> str | None:
    if script is None:
        return None
    with open(script, errors="replace") as file:
        line = re.match(r"#!\s*(?:\S*/env\s+)?(\S*python\S*)", file.readline())
    return shutil.which(line[1]) if line else None


def _can_run(python: str, code: str) -> bool:
    return not subprocess.run([python, "-c", code], capture_output=True, cwd=os.sep).returncode


def _block_definitions() -> Iterator[Finding]:
    ours = companion.definitions([companion.installed("grc")])
    if not ours:
        text = f"there are none in {companion.installed('grc')}"
        yield Finding(FAULT, "blocks", text, "Install gr-ura again.")
        return
    found = companion.definitions(gnu_radio.block_paths())
    if stale := [found[name] for name in companion.differing(found) if name in found]:
        text = f"Companion finds another version's {stale[0].name} in {stale[0].parent}"
        remedy = f"Remove that installation, or rm {shlex.quote(str(stale[0].parent))}/ura_*.yml"
        yield Finding(FAULT, "blocks", text, remedy)
    else:
        yield Finding(OK, "blocks", f"{len(ours)} definitions for gr-ura grc and gr-ura grcc")


def _plain_companion() -> Iterator[Finding]:
    """Check gnuradio-companion itself, which has its own interpreter and search path."""
    python = _interpreter_of(shutil.which("gnuradio-companion")) or sys.executable
    if not _can_run(python, "import gi; gi.require_version('Gtk', '3.0')"):
        text = "cannot open, as GTK 3 is missing; grcc works without it"
        yield Finding(NOTE, "Companion", text, "On Debian: sudo apt-get install gir1.2-gtk-3.0")
    has_definitions = not companion.differing(companion.definitions(gnu_radio.block_paths()))
    has_module = _can_run(python, "from gnuradio.ura import profile")
    if has_definitions and has_module:
        yield Finding(OK, "Companion", "plain gnuradio-companion sees the blocks")
        return
    remedy = "Start it with gr-ura grc."
    if has_module or sys.prefix == sys.base_prefix:
        remedy = "Start it with gr-ura grc, or set:"
        wanted = {} if has_definitions else {"GRC_BLOCKS_PATH": companion.installed("grc")}
        wanted |= {} if has_module else {"PYTHONPATH": companion.package_directory().parent}
        for name, path in wanted.items():
            remedy += f"\nexport {name}={shlex.quote(str(path))}${{{name}:+:${name}}}"
    yield Finding(NOTE, "Companion", "plain gnuradio-companion cannot use the blocks", remedy)


def _loopback() -> Iterator[Finding]:
    """Run the demo in a process of its own, because mismatched libraries can crash it."""
    try:
        result = subprocess.run(
            [sys.executable, "-c", _DEMO],
            env=companion.environment(),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_LOOPBACK_LIMIT_S,
        )
    except subprocess.TimeoutExpired:
        text = f"did not end within {_LOOPBACK_LIMIT_S} s"
        yield Finding(FAULT, "loopback", text, "Run gr-ura demo to see where it stops.")
        return
    score = re.search(r"sent (\d+)\s+decoded (\d+)", result.stdout)
    if not result.returncode and score and int(score[2]) > 0.8 * int(score[1]):
        yield Finding(OK, "loopback", f"a flowgraph decoded {score[2]} of {score[1]} packets")
        return
    ending = (result.stdout + result.stderr).strip().splitlines()[-6:]
    remedy = (
        "Compiled loops may be stale. Delete them, then install gr-ura again if that is no help:\n"
        f"find {shlex.quote(str(Path(gr_ura.__file__).parent))} -name '*.nb[ic]' -delete"
    )
    text = f"gr-ura demo failed, with status {result.returncode}:"
    yield Finding(FAULT, "loopback", text, "\n".join([*(f"| {line}" for line in ending), remedy]))
