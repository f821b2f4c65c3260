"""Ctrl-C, SIGTERM and SIGHUP, which end any command within 2 s.

The first signal asks the command to end in order. Python runs handlers only between the main
thread's bytecodes, and ending in order may itself be slow. So a watchdog thread keeps the time. It
first repeats the signal, which cuts the ending short, and then ends the process.
"""

import faulthandler
import os
import select
import signal
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

INTERRUPTED = 130  # the exit status
READER_GONE = 141  # as a shell reports SIGPIPE
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_REPEAT_AFTER_S = 1.5
_EXIT_AFTER_S = 1.8  # This leaves the system 0.2 s to take the process down.
_LONGEST_DRIVER_CALL_S = 300.0  # a USRP may have to load its FPGA

_has_stuck_threads = False
_settled_status: int | None = None


class Interrupt:
    """While entered, the signals raise KeyboardInterrupt, except in `deferred` sections."""

    def __init__(self) -> None:
        self.requested_at: float | None = None  # by time.monotonic
        self._is_deferred = False
        self._handlers = ExitStack()

    def __enter__(self) -> "Interrupt":
        self._handlers.enter_context(_handled_by(self._handle))
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()

    @property
    def requested(self) -> bool:
        return self.requested_at is not None

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Only note the first signal in this section, so that its work ends. A second raises."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def _handle(self, *_: object) -> None:
        _leave_dead_terminal()
        if self.requested:
            raise KeyboardInterrupt
        self.requested_at = time.monotonic()
        if not self._is_deferred:
            raise KeyboardInterrupt


@contextmanager
def inside_driver() -> Iterator[None]:
    """Guard a call that opens or closes a device. It holds the GIL, which stops the watchdog.

    So a signal kills the process at once, and a call that never returns ends it with status 1.
    """
    faulthandler.dump_traceback_later(_LONGEST_DRIVER_CALL_S, exit=True, file=2)
    try:
        with _handled_by(signal.SIG_DFL):
            yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def skip_teardown() -> None:
    """Say that a thread is stuck, so that the interpreter's teardown would hang or abort."""
    global _has_stuck_threads
    _has_stuck_threads = True


def settle(status: int) -> None:
    """Say that the results are complete, and only tidying up is left.

    If a signal's time runs out during that, the process ends quietly with this status.
    """
    global _settled_status
    _settled_status = status


class Watchdog:
    """Ends the process in time after a signal. Only the main thread may make one."""

    def __init__(self) -> None:
        self._was_signalled = False
        self._reader, writer = os.pipe()
        os.set_blocking(writer, False)
        # Python's C-level handler writes each signal's number here at once.
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        for number in _heeded():
            # Python handles SIGINT already, unless the shell ignores it.
            if number != signal.SIGINT:
                signal.signal(number, _interrupt)
        threading.Thread(target=self._watch, name="ura_watchdog", daemon=True).start()

    def finish(self, status: int) -> int:
        """Return the status, or exit with it at once if the interpreter's teardown could hang."""
        if self._was_signalled or _has_stuck_threads:
            with suppress(KeyboardInterrupt, OSError, ValueError, AttributeError):
                sys.stdout.flush()
            os._exit(status)
        return status

    def _watch(self) -> NoReturn:
        while (number := os.read(self._reader, 1)[0]) not in _SIGNALS:
            pass
        self._was_signalled, began = True, time.monotonic()
        time.sleep(_REPEAT_AFTER_S)
        if _settled_status is None:
            signal.pthread_kill(threading.main_thread().ident or 0, number)
        time.sleep(max(0, began + _EXIT_AFTER_S - time.monotonic()))
        if _settled_status is not None:
            os._exit(_settled_status)
        with suppress(OSError):
            if select.select([], [2], [], 0)[1]:  # a full pipe would block
                os.write(2, b"gr-ura: interrupted inside a step that did not end in time\n")
        os._exit(INTERRUPTED)


def _heeded() -> list[int]:
    """List the signals to handle. Under nohup SIGHUP is ignored, and stays so."""
    is_ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [number for number in _SIGNALS if not (is_ignored and number == signal.SIGHUP)]


def _interrupt(*_: object) -> NoReturn:
    _leave_dead_terminal()
    raise KeyboardInterrupt


def _leave_dead_terminal() -> None:
    """Redirect standard output if its terminal has hung up, so that a command can still save."""
    output = select.poll()
    output.register(1, 0)
    has_hung_up = any(event & select.POLLHUP for _, event in output.poll(0))
    if has_hung_up and stat.S_ISCHR(os.fstat(1).st_mode):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in _heeded() if is_main}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
