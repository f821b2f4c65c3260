"""Where jobs run: in local processes, or on a Dask cluster."""

import asyncio
import contextlib
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Protocol

from gr_ura.errors import UraError, require_integer
from gr_ura.lab import worker
from gr_ura.lab.jobs import foreign_types
from gr_ura.simulate.origins import is_importable

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; import gr_ura.lab.worker as w; w.serve()"
_CONNECT_S = 5
_RESUME = "run it again to resume"


class Executor(Protocol):
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Returns a future with `add_done_callback`."""

    def result(self, future: Any) -> Any: ...

    def close(self) -> None:
        """Abandon whatever has not finished."""


def open_executor(
    workers: int | None, scheduler: str | None, say: Callable[[str], object]
) -> Executor:
    if scheduler is None:
        return LocalExecutor(_cores() if workers is None else workers)
    if workers is not None:
        raise UraError("a scheduler brings its own workers; give workers or scheduler, not both")
    return DaskExecutor(scheduler, say)


def _pickled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """No worker imports the user's script or notebook, so its classes are sent whole."""
    dumps: Callable[[Any], bytes] = pickle.dumps
    kinds = list(foreign_types(arguments))
    if not all(map(is_importable, kinds)):
        import cloudpickle

        dumps = cloudpickle.dumps
    try:
        return dumps((function, arguments))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        names = ", ".join(each.__name__ for each in kinds) or "a job"
        raise UraError(f"{names} cannot be sent to a worker: {error}") from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor:
    """Each thread feeds one worker process, which it starts when first needed.

    Unlike those of `multiprocessing`, these workers get their environment before NumPy loads, do
    not import the user's script again, and end when their parent is killed.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(require_integer("workers", workers, 1, 1024), "gr-ura")
        self._processes: dict[int, Any] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._threads.submit(self._call, _pickled(function, arguments))

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes.values():
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            with contextlib.suppress(BrokenPipeError), process:
                pass  # leaving closes the pipes and collects the process

    def _call(self, call: bytes) -> Any:
        process = self._own_process()
        try:
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise UraError(
                f"a worker ended with status {process.wait()}, perhaps for want of memory; "
                f"{_RESUME}, with fewer workers"
            ) from None
        return worker.read_answer(answer)

    def _own_process(self) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            if thread not in self._processes:
                # The worker inherits this mask, which leaves Ctrl-C to the parent.
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                self._processes[thread] = subprocess.Popen(
                    [sys.executable, "-c", _SERVE, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**os.environ, **_ONE_THREAD},
                )
            return self._processes[thread]


class DaskExecutor:
    """The scheduler gives a lost worker's jobs to the others."""

    def __init__(self, address: str, say: Callable[[str], object]) -> None:
        try:
            import distributed
        except ImportError:
            raise UraError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
        self._address, self._gave_up = address, distributed.KilledWorker
        try:
            distributed.comm.registry.get_backend(distributed.comm.parse_address(address)[0])
            is_valid = 0 < distributed.comm.get_address_host_port(address)[1] < 2**16
        except (ValueError, NotImplementedError):
            is_valid = False
        if not is_valid:
            raise UraError(f"{address!r} is not a scheduler's address, such as tcp://HOST:8786")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, asyncio.TimeoutError):
            raise UraError(
                f"no Dask scheduler answered at {address} within {_CONNECT_S} s"
            ) from None
        # Dask logs a lost scheduler with tracebacks; `result` says it in a line.
        logging.getLogger("distributed.client").addFilter(_has_no_traceback)
        if not self._client.nthreads():
            say(f"the scheduler at {address} has no workers yet; waiting for `dask worker`")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # Dask sends a nested function whole, and leaves bytes alone. So the scheduler imports
        # nothing of ours, and a worker that cannot is able to say so.
        def answer_if_able(call: bytes) -> bytes | str:
            try:
                from gr_ura.lab.worker import answer
            except ImportError as error:
                import socket

                return f"the worker on {socket.gethostname()} lacks this gr-ura: {error}"
            return answer(call)

        call = _pickled(function, arguments)
        if self._client.status != "running":
            raise self._lost()
        return self._client.submit(answer_if_able, call, pure=False)

    def result(self, future: Any) -> Any:
        try:
            answer = future.result()
        except self._gave_up:
            raise UraError("one job ended several workers, perhaps for want of memory") from None
        except (CancelledError, OSError):
            raise self._lost() from None
        if isinstance(answer, str):
            raise UraError(answer)
        return worker.read_answer(answer)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()
        logging.getLogger("distributed.client").removeFilter(_has_no_traceback)

    def _lost(self) -> UraError:
        return UraError(f"lost the scheduler at {self._address}; {_RESUME}")


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info
