"""Watching over a transmission: opening the device again, and saying what was really sent."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gr_ura.cli import console, device_options, signals
from gr_ura.cli.device_options import DevicePlan

_LAST_STOP_S = 1.2  # a driver may wait a second for room, and a signal allows no more


class TransmitLoop:
    """After `run`, `stalls` counts the times that the device stopped and lost what it held."""

    def __init__(
        self, transmission: Any, make_stream: Callable[..., Any], plan: DevicePlan
    ) -> None:
        self._transmission, self._make_stream, self._plan = transmission, make_stream, plan
        self._radio: Any = None
        self._stream: Any = None
        self.stalls = 0
        self.is_complete = False

    def run(self, radio: Any) -> None:
        """Returns when all has been sent, or the user has had enough."""
        transmission = self._transmission
        with console.Interrupt() as interrupt, suppress(KeyboardInterrupt), transmission:
            while self._stalls_on(radio) and self._can_go_on():
                radio = self._plan.reopen(_pause)
        unsent_s = self._stream.unsent_s() if self._stream and interrupt.requested else 0.0
        if self._stream:
            self._stream.stop()
            self._stream.has_ended(_LAST_STOP_S)
        console.say("interrupted: " * interrupt.requested + self._summary(unsent_s))
        self._close(0.0)

    def _stalls_on(self, radio: Any) -> bool:
        transmission = self._transmission
        self._radio, self._stream = radio, self._make_stream(transmission, radio)
        self._stream.start()
        profile, peak = transmission.profile, transmission.peak
        console.say(f"sending profile {profile} at a peak of {peak:.3g} on {radio}")
        self.is_complete = self._stream.wait_until_sent()
        return not self.is_complete

    def _can_go_on(self) -> bool:
        """After a stall: close the device, if there is more to send."""
        self.stalls += 1
        has_more = self._transmission.end_of_packets() is None
        console.warn(
            f"the device has taken no samples for {self._stream.still_s:.0f} s, so the last "
            f"{self._stream.unsent_s():.1f} s or more were not sent"
            + "; opening it again"
            * has_more
        )
        if not has_more:
            return False
        if not self._close(self._stream.longest_stop_s):
            device_options.give_up("its driver does not stop")
            return False
        return True

    def _close(self, within_s: float) -> bool:
        stream, self._stream = self._stream, None
        if stream:
            stream.stop()
            if not stream.has_ended(within_s):
                signals.skip_teardown()
                return False
            device_options.close(stream, self._radio)
        return True

    def _summary(self, unsent_s: float) -> str:
        totals, rate = self._transmission.statistics(), self._transmission.samp_rate
        lines = [
            f"{console.count(totals['packets'], 'packet')} of profile {self._transmission.profile} "
            f"in {totals['samples'] / rate:,.1f} s, {console.count(totals['clipped'], 'sample')} "
            "clipped"
        ]
        if unsent_s >= 0.05 and totals["packets"]:
            lines.append(f"the last {unsent_s:,.1f} s or more were still queued, and were not sent")
        if totals["underflows"]:
            lines.append(
                f"{console.count(totals['underflows'], 'underflow')}: the device had nothing to "
                f"send for about {totals['underflow_samples'] / rate:,.2f} s"
            )
        if self.stalls:
            times = console.count(self.stalls, "time")
            lines.append(f"the device stopped {times}, and lost any packets that it held")
        return "\n".join(lines)


def _pause(seconds: float) -> bool:
    time.sleep(seconds)
    return True
