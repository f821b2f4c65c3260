"""A cache of the loops that were compiled when gr-ura was built. Numba's own cache comes second.

Numba's cache cannot be shipped. It goes by the dates of files, which installing changes, and it
reads no directory that it cannot write. Numba still checks its own version and the processor here,
so it ignores what was compiled for another.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache

directory = Path(__file__).with_name("compiled")
is_filling = False  # The build sets this and `directory`.


class _Locator:
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._function, self._source = function, Path(source)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(directory)

    def ensure_cache_path(self) -> None:
        directory.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return hashlib.sha256(self._source.read_bytes()).hexdigest()

    def get_disambiguator(self) -> str:
        return self._function.__module__


class _Files(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _BuiltCache(FunctionCache):
    _impl_class = _Files


class _BuiltFirst(_BuiltCache):
    def __init__(self, function: Callable[..., Any], usual: Any) -> None:
        super().__init__(function)
        self._usual, self._cache_path = usual, usual.cache_path

    def load_overload(self, *key: Any) -> Any:
        return super().load_overload(*key) or self._usual.load_overload(*key)

    def save_overload(self, *entry: Any) -> None:
        self._usual.save_overload(*entry)


def attach(dispatcher: Any) -> None:
    """Give a Numba function its caches."""
    if is_filling:
        dispatcher._cache = _BuiltCache(dispatcher.py_func)
        return
    try:
        dispatcher.enable_caching()
    finally:
        if directory.is_dir():
            dispatcher._cache = _BuiltFirst(dispatcher.py_func, dispatcher._cache)
