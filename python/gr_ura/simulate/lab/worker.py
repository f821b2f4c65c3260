"""A local worker process: pickled calls come in on standard input and their results go out."""

import os
import pickle
import queue
import sys
import threading
import traceback


def _listen(calls: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent has gone, so even a job under way is of no use


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not corrupt the answers
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        call = calls.get()
        try:
            function, arguments = pickle.loads(call)
            answer: tuple = (function(*arguments), None, "")
        except Exception as error:
            answer = (None, error, traceback.format_exc())
        pickle.dump(answer, answers)
        answers.flush()
