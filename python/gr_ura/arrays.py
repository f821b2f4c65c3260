"""The array type of all annotations, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
Scalar = Any  # a float32 or complex64 inside a compiled loop
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba: serial, cached on disk, without the GIL, and free to vectorise."""
    import numba

    return numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")(function)
