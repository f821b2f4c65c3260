"""The public surface of the `gr_ura` that is imported, as named facts.

To record a release's: python benchmarks/release/build.py tests/golden/surface.py > surface-N.json
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import yaml

import gr_ura
from gr_ura.cli.main import COMMANDS, main

GOLDEN = Path(__file__).parent
# Beyond their fields. These are the members that the manual describes.
MEMBERS = {
    "Profile": "fingerprint payload_bytes replace duration_samples",
    "Packet": "to_dict",
    "Receiver": "push flush skip set_time start_frame suggest undecoded notices effort",
    "ReceiverSettings": "replace",
    "ChannelModel": "replace",
    "Scenario": "told replace",
}
RECEIVER_ATTRIBUTES = "statistics residual_lag residual_rate profile settings samp_rate"
BLOCK_MEMBERS = "error statistics summary finish deliver_before_stop set_load set_ebn0_db"


def signature_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} requires", " ".join(p.name for p in named if p.default is p.empty)
    for position, each in enumerate(parameters):
        if each not in named:
            yield f"{name} takes any {each.kind.description}", True
            continue
        yield (
            f"{name}({each.name}) default",
            "" if each.default is each.empty else repr(each.default),
        )
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}({each.name}) position", position


def member_facts(name, owner, members):
    for member in members.split():
        if hasattr(owner, member):
            yield f"{name}.{member} exists", True
            if inspect.isfunction(value := getattr(owner, member)):
                yield from signature_facts(f"{name}.{member}", value)


def library_facts():
    for name in gr_ura.__all__:
        value = getattr(gr_ura, name)
        yield f"{name} exists", True
        if name != "UraError":
            yield from signature_facts(name, value)
        yield from member_facts(name, value, MEMBERS.get(name, ""))
    yield "UraError is a ValueError", issubclass(gr_ura.UraError, ValueError)
    receiver = gr_ura.Receiver(gr_ura.load_profile("fading"))
    yield from member_facts("Receiver", receiver, RECEIVER_ATTRIBUTES)
    yield "Receiver.statistics fields", sorted(receiver.statistics.to_dict())
    for name in gr_ura.preset_names():
        profile = gr_ura.load_profile(name)
        yield f"preset {name} fingerprint", profile.fingerprint
        yield f"preset {name} fields", sorted(each.name for each in dataclasses.fields(profile))


def printed_keys(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([str(word) for word in words]) == 0
    return sorted(json.loads(text.getvalue().splitlines()[0]))


def command_facts():
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"gr_ura.cli.commands.{name}").add_arguments(parser)
        required = (a.option_strings[0] for a in parser._actions if a.required and a.option_strings)
        yield f"gr-ura {name} requires", " ".join(sorted(required))
        positional = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for flag in action.option_strings or [f"argument {positional.index(action)}"]:
                yield f"gr-ura {name} {flag} values", action.nargs
                yield f"gr-ura {name} {flag} default", repr(action.default)
                if action.choices:
                    yield f"gr-ura {name} {flag} choices", sorted(action.choices)
    for preset in ("fading", "radio"):
        recording = GOLDEN / f"recordings/{preset}.sigmf-meta"
        yield f"decode {preset} keys", printed_keys("decode", recording, "--profile", preset)
    point = ["--load", 2, "--ebn0", 15, "--packets", 4]
    yield "simulate keys", printed_keys("simulate", *point, "--json")
    with tempfile.TemporaryDirectory() as directory:
        scenario = gr_ura.Scenario(profile=gr_ura.load_profile("fading"), load=2, ebn0_db=15)
        rows = gr_ura.sweep(scenario, packets=4, workers=1, directory=directory, formats=())
    yield "sweep columns", sorted(rows[0])


def companion_facts():
    package = Path(gr_ura.__file__).parent
    definitions = package / "grc" if (package / "grc").is_dir() else package.parents[1] / "grc"
    for path in sorted(definitions.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        name = block["id"]
        for each in block["parameters"]:
            yield f"{name} {each['id']} default", str(each.get("default"))
            if "options" in each:
                yield f"{name} {each['id']} options", sorted(map(str, each["options"]))
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            yield f"{name} message {side}", sorted(p["id"] for p in ports if "id" in p)
            for number, port in enumerate(p for p in ports if p["domain"] == "stream"):
                yield f"{name} stream {side} {number}", port["dtype"]


def block_facts():
    from gr_ura import blocks

    for name in blocks.__all__:
        yield from signature_facts(f"ura.{name}", getattr(blocks, name))
        yield from member_facts(f"ura.{name}", getattr(blocks, name), BLOCK_MEMBERS)


PARTS = {
    "library": library_facts,
    "commands": command_facts,
    "companion": companion_facts,
    "blocks": block_facts,
}

if __name__ == "__main__":
    parts = []
    for part, facts in PARTS.items():
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in facts())
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
