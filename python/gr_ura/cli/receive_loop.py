"""Watching over a reception: printing packets and the status, and opening the device again."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from gr_ura.cli import console, device_options, signals
from gr_ura.cli.device_options import DevicePlan
from gr_ura.cli.packet_output import PacketOutput
from gr_ura.cli.status import Status
from gr_ura.errors import UraError
from gr_ura.radios.device import Radio
from gr_ura.radios.receive import ReceiveStream, Reception

_POLL_S = 0.05
_LAST_DECODING_S = 1.1  # A signal allows 2 s. The rest is for the recording and the summary.
_LAST_PRINTING_S = 0.3  # After a signal, a slow reader gets this long.


class ReceiveLoop:
    """Runs a reception. `has_failed` says that a driver is stuck, and the process must restart.

    Other threads queue their `warnings` for this one, so a stalled reader cannot block them.
    """

    def __init__(
        self, reception: Reception, plan: DevicePlan, status_s: float, warnings: deque[str]
    ) -> None:
        self._reception, self._plan = reception, plan
        self._status = Status(status_s, reception.decoding.receiver.samp_rate)
        self._interrupt = signals.Interrupt()
        self._stream: ReceiveStream | None = None
        self._warnings = warnings
        self.output = PacketOutput()
        self.has_failed = False

    def run(self, radio: Radio, greeting: str) -> None:
        """Receive until the requested samples have arrived, or a signal ends the run."""
        self._bar = console.progress(miniters=0, bar_format="{elapsed}  {n:,} packets")
        with self._interrupt, self._bar:
            try:
                self.say_warnings()
                stream: ReceiveStream | None = self._start(radio)
                with self._interrupt.deferred():
                    console.say(f"{greeting} on {radio}")
                    while stream and self._receive(stream):
                        stream = self._reopen()
                    self._report()
                    self._wait(self.output.write, after_signal_s=_LAST_PRINTING_S)
            except BaseException:
                signals.skip_teardown()
                if self._stream:
                    self._stream.stop()
                raise

    def say_warnings(self) -> None:
        while self._warnings:
            console.warn(self._warnings.popleft())

    def statistics(self) -> dict[str, Any]:
        totals = self._reception.statistics()
        return totals | {"unread": totals["unread"] + self.output.unprinted}

    def close_device(self) -> bool:
        """Close the device. Return False if its driver does not stop."""
        if self._stream:
            if not self._wait(self._stream.has_ended, self._stream.longest_stop_s):
                signals.skip_teardown()
                return False
            device_options.close(self._stream)
            self._stream = None
        return True

    def _start(self, radio: Radio) -> ReceiveStream:
        self._stream = ReceiveStream(self._reception, radio)
        self._stream.start()
        return self._stream

    def _receive(self, stream: ReceiveStream) -> bool:
        """Follow the stream to its end, and decode all of it. Return True if the device stalled."""
        has_stalled = False
        while not (stream.is_decoded(_POLL_S) or self._must_end() or has_stalled):
            self._report()
            has_stalled = not self._reception.is_complete and stream.has_stalled()
        if has_stalled:
            console.warn(
                f"the device has given no samples for {stream.still_s:.0f} s; opening it again"
            )
        stream.stop()
        self._wait(stream.is_decoded)
        return has_stalled

    def _reopen(self) -> ReceiveStream | None:
        """Try until the device streams again. Return None if the run ends first."""
        if self._must_end():
            return None
        try:
            if not self.close_device():
                raise UraError("its driver does not stop")
            if not (radio := self._plan.reopen(self._pause)):
                return None
            stream = self._start(radio)
        except UraError as error:
            if not self._must_end():
                device_options.give_up(str(error))
                self.has_failed = True
            self._stream = None
            return None
        self._reception.log.counts["reopened"] += 1
        console.say(f"receiving again on {radio}")
        return stream

    def _must_end(self) -> bool:
        reception = self._reception
        is_recording = reception.recording and not reception.recording.fault
        is_for_nobody = self.output.fault is not None and not is_recording
        return self._interrupt.requested or reception.log.error is not None or is_for_nobody

    def _pause(self, seconds: float) -> bool:
        """Sleep, but keep printing. Return False if the run must end."""
        until = time.monotonic() + seconds
        while time.monotonic() < until and not self._must_end():
            time.sleep(_POLL_S)
            self._report()
        return not self._must_end()

    def _wait(
        self,
        is_over: Callable[[float], bool],
        longest_s: float = float("inf"),
        after_signal_s: float = _LAST_DECODING_S,
    ) -> bool:
        """Keep printing until `is_over`. Return False after `longest_s`, or soon after a signal."""
        deadline = time.monotonic() + longest_s
        while not is_over(_POLL_S):
            self._report()
            if (requested_at := self._interrupt.requested_at) is not None:
                deadline = min(deadline, requested_at + after_signal_s)
            if time.monotonic() > deadline:
                return False
        return True

    def _report(self) -> None:
        self.output.add(packets := self._reception.take_packets())
        self.output.write()
        self.say_warnings()
        self._bar.update(len(packets))
        if self._status.is_due():
            console.say(self._status.line(self.statistics(), self._reception.samples))
