"""List the presets, or print a profile as a complete TOML file."""

import argparse

from gr_ura.cli import console, options
from gr_ura.profile import load_profile, preset_names, profile_to_toml
from gr_ura.profile.schemes import plugins


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", nargs="?", metavar="P", help="a preset or a TOML file")
    options.add_assignments(parser, "--set", "change a field")


def run(args: argparse.Namespace) -> None:
    if args.profile is None:
        _list_presets()
    else:
        profile = options.profile_from(args)
        print(f"# fingerprint {profile.fingerprint}\n{profile_to_toml(profile)}", end="")


def _list_presets() -> None:
    owners = {
        name: each for each in plugins() if each.scheme for name in each.scheme.preset_files()
    }
    for name in preset_names():
        try:
            profile = load_profile(name)
        except Exception as error:
            if name not in owners:
                raise
            console.say(str(owners[name]._replace(problem=str(error))))
            continue
        origin = f", from {owners[name].package}" if name in owners else ""
        size = f"{profile.message_bits} bits in {profile.packet_length:,} symbols"
        if len(profile.sizes) > 1:
            size += f", or any payload of 1 to {profile.payload_bytes} bytes"
        print(f"{profile.name:24}{profile.fingerprint}  {size}{origin}")
    for each in plugins():
        if each.problem:
            console.say(str(each))
