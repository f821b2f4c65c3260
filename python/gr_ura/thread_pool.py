"""The threads that the compiled kernels share their batches with."""

import os
import threading
from weakref import WeakValueDictionary

from gr_ura import _kernels

_pools: WeakValueDictionary[tuple[int, int, int], _kernels.ThreadPool] = WeakValueDictionary()


def thread_pool(threads: int) -> _kernels.ThreadPool | None:
    """The stages of one receiver get the same pool, or their idle threads would compete."""
    if threads == 1:
        return None
    key = (os.getpid(), threading.get_ident(), threads)
    pool = _pools.get(key) or _kernels.ThreadPool(threads)
    _pools[key] = pool
    return pool
