"""Dispatch to the subcommands, and turn bad input into one line and exit status 2."""

import argparse
import errno
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NoReturn

import gr_ura
from gr_ura.cli.requirements import describe_failure
from gr_ura.cli.signals import INTERRUPTED, READER_GONE, Watchdog
from gr_ura.errors import DiskError, UraError, unknown_name

# Only the chosen command's module is imported, which keeps start-up quick.
COMMANDS = {
    "demo": "run the main example flowgraph, headless",
    "encode": "turn hex payloads into a file of clean packets",
    "decode": "recover the packets in a recording",
    "transmit": "send packets through a SoapySDR device",
    "receive": "receive packets from a SoapySDR device",
    "simulate": "measure the error rate at one load and Eb/N0",
    "sweep": "measure curves, or search for the Eb/N0 that a load needs",
    "figure": "regenerate a figure of one of the papers",
    "profile": "list the presets, or print a profile as a file to edit",
    "bench": "measure speed and memory",
    "grc": "open GNU Radio Companion with the URA blocks",
    "grcc": "compile a flowgraph that uses the URA blocks",
    "doctor": "check the installation",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UraError(f"{message} (see {self.prog} --help)")


class _Remarks(io.FileIO):
    """A standard error that ignores write errors, so that a closed terminal loses no results."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Without `argv`, also take over the process's signals and standard streams."""
    if argv is not None:
        return _run(list(argv), importlib.import_module)
    _secure_standard_streams()
    watchdog = Watchdog()
    return watchdog.finish(_run(sys.argv[1:], _import_for_good))


def _secure_standard_streams() -> None:
    # If descriptor 0, 1 or 2 is closed, the next file opened takes its number. All that we print
    # could then end up in a recording.
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= 2:
        pass
    os.close(spare)
    remarks = _Remarks(2, "w", closefd=False)
    sys.stderr = io.TextIOWrapper(remarks, errors="backslashreplace", line_buffering=True)


def _import_for_good(name: str) -> ModuleType:
    """Import a module, and hide all that exists by then from the garbage collector.

    Walking Numba's and SciPy's objects would take a quarter of a short command's time.
    """
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _run(argv: list[str], load: Callable[[str], ModuleType]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as TOML and JSON must be, in any locale
    try:
        status = _dispatch(argv, load)
        if sys.stdout:
            sys.stdout.flush()  # Find a full disk now, while it can still be reported.
        return status
    except DiskError as error:
        return _refuse(str(error), status=1)
    except UraError as error:
        return _refuse(str(error))
    except ImportError as error:
        return _refuse(describe_failure(error))
    except BrokenPipeError:
        _abandon_output()
        return READER_GONE
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        # Errors of our own files carry their names, so this is standard output.
        if is_full and not error.filename:
            _abandon_output()
            return _refuse(f"cannot write standard output: {error.strerror}", status=1)
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _refuse(cause, status=1 if is_full or error.errno == errno.EIO else 2)
    except KeyboardInterrupt:
        return INTERRUPTED


def _abandon_output() -> None:
    """Keep the interpreter from complaining again as it flushes on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _refuse(message: str, status: int = 2) -> int:
    print("gr-ura: " + " ".join(message.splitlines()), file=sys.stderr)
    return status


def _dispatch(argv: list[str], load: Callable[[str], ModuleType]) -> int:
    name = argv[0] if argv else "--help"
    if name == "--version":
        print(f"gr-ura {gr_ura.__version__}")
        return 0
    if name in ("-h", "--help"):
        print("usage: gr-ura COMMAND [--help] ...\n\nUnsourced random access for GNU Radio.\n")
        print("\n".join(f"  {command:10}{summary}" for command, summary in COMMANDS.items()))
        return 0
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)
    command = load(f"gr_ura.cli.commands.{name}")
    parser = _Parser(prog=f"gr-ura {name}", description=command.__doc__, allow_abbrev=False)
    # Otherwise argparse takes values such as -250k and -12,-11 for options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    command.add_arguments(parser)
    return command.run(parser.parse_args(argv[1:])) or 0
