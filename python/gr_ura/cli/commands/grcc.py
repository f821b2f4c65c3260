"""Compile flowgraphs that use the URA blocks into Python programs."""

import argparse

from gr_ura.cli import companion
from gr_ura.errors import UraError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="flowgraphs to compile")
    parser.add_argument("--example", metavar="NAME", help="compile an installed example")
    parser.add_argument("-o", "--output", default=".", metavar="DIR", help="(default: here)")
    parser.add_argument("-r", "--run", action="store_true", help="then run the last one")


def run(args: argparse.Namespace) -> None:
    files = args.files + ([str(companion.example(args.example))] if args.example else [])
    if not files:
        raise UraError("name a flowgraph file, or --example NAME (see gr-ura grc --list)")
    companion.become("grcc", [f"--output={args.output}", *["--run"] * args.run], files)
