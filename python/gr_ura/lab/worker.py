"""A worker's side: pickled calls come in, and pickled answers go out."""

import os
import pickle
import queue
import socket
import sys
import threading
import traceback
from typing import Any

import threadpoolctl

from gr_ura.errors import UraError


def answer(call: bytes) -> bytes:
    """A call's result or its exception, for `read_answer`."""
    try:
        function, arguments = _unpickle(call)
        threadpoolctl.threadpool_limits(1)
        return pickle.dumps((function(*arguments), None, ""))
    except Exception as error:
        trace = traceback.format_exc()
        try:
            pickle.loads(answered := pickle.dumps((None, error, trace)))
        except Exception:  # a plug-in's own exception need not survive pickling
            answered = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), trace))
        return answered


def read_answer(answered: bytes) -> Any:
    result, error, trace = pickle.loads(answered)
    if error is not None:
        raise error from RuntimeError(f"in a worker:\n{trace}")
    return result


def _unpickle(call: bytes) -> Any:
    try:
        return pickle.loads(call)
    except (ImportError, AttributeError) as error:
        raise UraError(
            f"the worker on {socket.gethostname()} lacks a plug-in or a package that it needs "
            f"({error}); install it there"
        ) from None


def _listen(calls: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent has gone, so even a job under way is of no use


def serve() -> None:
    """Be a local worker, on standard input and output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not corrupt the answers
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        pickle.dump(answer(calls.get()), answers)
        answers.flush()
