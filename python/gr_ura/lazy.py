"""Names whose modules are imported on first use.

The package lazy_loader does this too, but two functions do not justify a dependency.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def import_name(module: str, name: str, homes: Mapping[str, str], package: str = "gr_ura") -> Any:
    """Serve a module's `__getattr__`. `homes` gives each name's module beneath `package`."""
    if name not in homes:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)


def lazy_function(module: str, name: str) -> Callable[..., Any]:
    """Stand in for a function whose module is slow to import, until it is first called."""
    return lambda *arguments: getattr(importlib.import_module(module), name)(*arguments)
