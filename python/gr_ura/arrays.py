"""The types of arrays, and the decorator for compiled loops.

A signature gives an array's type, and its docstring gives the shape, such as (antennas, samples).
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]  # samples, symbols or gains
Bits = NDArray[np.uint8]  # one bit in each element
Flags = NDArray[np.bool_]
Words = NDArray[np.uint64]  # the outputs of the codebooks' generator
Indices = NDArray[np.integer[Any]]  # packets' indices, or positions
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]  # of either precision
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
