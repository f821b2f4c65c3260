"""Running a flowgraph on a device that may fail to start, stall, or refuse to stop."""

import ctypes
import threading
import time
from typing import Any

from gnuradio import gr

from gr_ura.blocks.support.block import forget_stopped_blocks
from gr_ura.blocks.support.log import Log
from gr_ura.errors import UraError
from gr_ura.radios.device import Radio

# This is six times the longest wait for a driver's buffer, an RTL-SDR's at 250 kS/s.
_STALL_S = 3.0
_LONGEST_START_S = _LONGEST_STOP_S = 10.0  # After this long, a driver is taken to hang.
_LONGEST_POLL_S = 0.25  # A longer gap between polls is our own delay, and no stall of the device.

_has_thrown = threading.Event()


@ctypes.CFUNCTYPE(None)
def _hold_thread() -> None:
    """Park a thread that C++ would abort, so that the run ends as it does when a driver hangs.

    An unplugged USRP throws as it streams, and again when GNU Radio stops it from a destructor,
    where nothing can catch that.
    """
    if threading.current_thread() is not threading.main_thread():
        Log("radio").warn("the driver has failed; is the device still plugged in?", "failed")
        _has_thrown.set()
        threading.Event().wait()


def _survive_throwing_drivers() -> None:
    """Install `_hold_thread`. Each new top block puts GNU Radio's aborting handler back."""
    set_terminate = ctypes.CDLL(gr.gr_python.__file__)["_ZSt13set_terminatePFvvE"]
    set_terminate(_hold_thread)


class RadioFlowgraph:
    """Runs on its own thread, and leaves the caller's free for input, output and signals."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self.graph: Any = gr.top_block("gr-ura")
        self._started, self._ended = threading.Event(), threading.Event()
        self._runner = threading.Thread(target=self._run, daemon=True)
        self._progress, self._polled_at, self.still_s = 0, 0.0, 0.0
        _survive_throwing_drivers()

    @property
    def longest_stop_s(self) -> float:
        return 0.0 if _has_thrown.is_set() else _LONGEST_STOP_S

    def start(self) -> None:
        # If a driver fails as its stream opens, GNU Radio logs why, and `start` never returns.
        self._runner.start()
        if not self._started.wait(_LONGEST_START_S):
            raise UraError("the device's stream did not start; is another program using it?")

    @property
    def has_started(self) -> bool:
        return self._started.is_set()

    def stop(self) -> None:
        """Ask it to end, without waiting."""
        if self.has_started:
            self.graph.stop()

    def has_ended(self, within_s: float = 0.0) -> bool:
        return self._ended.wait(max(0.0, within_s))

    def has_stalled(self) -> bool:
        """Whether the device has moved no samples for `_STALL_S`. Poll it often."""
        now, progress = time.monotonic(), self.samples_moved()
        self.still_s += min(now - self._polled_at, _LONGEST_POLL_S)
        if progress != self._progress:
            self.still_s = 0.0
        self._progress, self._polled_at = progress, now
        return self.still_s >= _STALL_S

    def samples_moved(self) -> int:
        raise NotImplementedError

    def release(self) -> None:
        """Close the device. The flowgraph must have ended."""
        self._runner.join()
        self.graph.disconnect_all()
        self.graph = None
        forget_stopped_blocks()
        self._radio.close()

    def _run(self) -> None:
        self.graph.start()
        self._started.set()
        self.graph.wait()
        self._ended.set()
