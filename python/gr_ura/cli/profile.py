"""List the presets, or print a profile as a complete TOML file."""

import argparse

from gr_ura.cli import options
from gr_ura.profile import load_profile, preset_names, profile_to_toml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", nargs="?", metavar="P", help="a preset or a TOML file")
    options.add_assignments(parser, "--set", "change a field")


def run(args: argparse.Namespace) -> None:
    if args.profile is None:
        for profile in map(load_profile, preset_names()):
            print(
                f"{profile.name:24}{profile.fingerprint}  {profile.message_bits} bits in "
                f"{profile.packet_length:,} symbols"
            )
    else:
        profile = options.profile_from(args)
        print(f"# fingerprint {profile.fingerprint}\n{profile_to_toml(profile)}", end="")
