"""The array type of all annotations, and the decorator for compiled loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
Scalar = Any  # a float32 or complex64 inside a compiled loop
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba: serial, cached on disk, without the GIL, and free to vectorise."""
    import numba

    from gr_ura import kernel_cache

    compiled = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    # There may be no writable directory, or with NUMBA_DISABLE_JIT nothing to cache.
    with suppress(RuntimeError, AttributeError):
        kernel_cache.attach(compiled)
    return compiled
