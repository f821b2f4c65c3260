import ast
import subprocess
import sys
from graphlib import TopologicalSorter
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


def imported(node):
    """What runs as an import under this node, inside functions too."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


@pytest.fixture(scope="module")
def modules():
    """The syntax tree of each module, by its name."""
    trees = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        trees[name.removesuffix(".__init__")] = ast.parse(path.read_text(encoding="utf-8"))
    return trees


@pytest.fixture(scope="module")
def mentions(modules):
    """Each module with each name that it imports, even for annotations alone."""
    return [
        (f"{module}.", f"{name}.")
        for module, tree in modules.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in imported(node)
    ]


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(mentions, layer):
    later = tuple(f"gr_ura.{each}." for each in LAYERS[LAYERS.index(layer) + 1 :])
    ours = [pair for pair in mentions if pair[0].startswith(f"gr_ura.{layer}.")]
    assert [(module, name) for module, name in ours if name.startswith(later)] == []


def test_no_imports_run_in_a_circle(modules):
    graph = {}
    for module, tree in modules.items():
        graph[module] = {n if n in modules else n.rpartition(".")[0] for n in imported(tree)}
    TopologicalSorter(graph).prepare()  # its CycleError names the circle


def test_few_modules_import_gnu_radio(mentions):
    allowed = ("gr_ura.blocks.", "gr_ura.radios.", "gr_ura.cli.gnu_radio.")
    users = {module for module, name in mentions if name.startswith(("gnuradio.", "pmt."))}
    assert [module for module in users if not module.startswith(allowed)] == []


def test_the_library_needs_no_gnu_radio():
    script = (
        "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None\n"
        "import gr_ura; gr_ura.load_profile('fading')\n"
        "assert not {'numba', 'scipy'} & {*sys.modules}\n"
        "from gr_ura import *"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
