"""Numba's cache watches only a kernel's own file, so a kernel may take nothing from another."""

import ast
from pathlib import Path

import pytest

import gr_ura

PACKAGE = Path(gr_ura.__file__).parent


def names_in(*nodes):
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def borrowed_by_kernels(source):
    """The names in kernels whose values come from our other files, by whatever route."""
    foreign, uses, kernels = set(), {}, []
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("gr_ura")):
            foreign |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.Import):
            ours = [alias for alias in node.names if alias.name.startswith("gr_ura")]
            foreign |= {alias.asname or "gr_ura" for alias in ours}
        elif isinstance(node, ast.Assign):
            uses |= dict.fromkeys(names_in(*node.targets), names_in(node.value))
        elif isinstance(node, ast.AnnAssign) and node.value:
            uses[node.target.id] = names_in(node.value)
        elif isinstance(node, ast.FunctionDef):
            uses[node.name] = names_in(*node.body, *node.args.defaults)
            if "kernel" in names_in(*node.decorator_list):
                kernels.append(node.name)
    reached = set(kernels)
    while more := set().union(*(uses.get(name, ()) for name in reached)) - reached:
        reached |= more
    return reached & foreign


def test_no_kernel_takes_a_constant_or_a_function_from_another_file():
    found = {
        str(path.relative_to(PACKAGE)): names
        for path in PACKAGE.rglob("*.py")
        if (names := borrowed_by_kernels(path.read_text(encoding="utf-8")))
    }
    assert found == {}


@pytest.mark.parametrize(
    ("body", "names"),
    [("x * OWN", set()), ("SPAN", {"SPAN"}), ("DERIVED", {"SPAN"}), ("other.step(x)", {"other"})],
)
def test_what_is_borrowed_is_found(body, names):
    source = (
        "from gr_ura.a import SPAN, Array, other\nOWN = 2\nDERIVED = OWN * SPAN\n"
        f"@kernel\ndef loop(x: Array) -> Array:\n    return {body}"
    )
    assert borrowed_by_kernels(source) == names
