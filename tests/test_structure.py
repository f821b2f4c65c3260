import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gr_ura

PACKAGE = Path(gr_ura.__file__).parent
# A package may import those before it.
LAYERS = [
    "codes",
    "profile",
    "transmit",
    "frontend",
    "receive",
    "schemes",
    "diagnose",
    "recordings",
    "simulate",
    "lab",
    "blocks",
    "radios",
    "cli",
]


def imports_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    forbidden = [f"gr_ura.{later}." for later in LAYERS[LAYERS.index(layer) + 1 :]]
    forbidden += ["gnuradio.", "pmt."] * (layer not in ("blocks", "radios"))
    assert [name for name in imports_of(layer) if f"{name}.".startswith(tuple(forbidden))] == []


def test_the_library_needs_no_gnu_radio():
    script = (
        "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None\n"
        "import gr_ura; gr_ura.load_profile('fading')\n"
        "assert not {'numba', 'scipy'} & {*sys.modules}\n"
        "from gr_ura import *"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
