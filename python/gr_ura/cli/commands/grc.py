"""Open GNU Radio Companion with the URA blocks."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from gr_ura.cli import companion, console
from gr_ura.errors import UraError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="flowgraphs to open")
    parser.add_argument(
        "--example", metavar="NAME", help="copy an example here, unless it is here, and open it"
    )
    parser.add_argument("--list", action="store_true", help="list the examples")


def run(args: argparse.Namespace) -> None:
    if args.list:
        for name, path in companion.examples().items():
            print(f"{name:24}{path}")
        return
    original = companion.example(args.example) if args.example else None
    if sys.platform == "linux" and not any(map(os.environ.get, ["DISPLAY", "WAYLAND_DISPLAY"])):
        raise UraError("Companion needs a display; without one, use gr-ura grcc --run FILE")
    if original:
        if not Path(original.name).exists():
            shutil.copyfile(original, original.name)
            console.say(f"copied the example to {original.name}")
        args.files.append(original.name)
    companion.become("gnuradio-companion", [], args.files)
