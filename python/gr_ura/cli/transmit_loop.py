"""Watching over a transmission: opening the device again, and saying what was really sent."""

import time
from contextlib import suppress

from gr_ura.cli import console, device_options, signals
from gr_ura.cli.device_options import DevicePlan
from gr_ura.errors import UraError
from gr_ura.radios.device import Radio
from gr_ura.radios.transmit import Transmission, TransmitStream

# After a signal, the stream may take until the first of these times to stop. The device is released
# only if that can begin before the second. The process has 1.8 s in all.
_LAST_STOP_S, _LAST_RELEASE_S = 1.7, 1.0
_UNNOTICED_REST_S = 1.0


class TransmitLoop:
    """Runs a transmission. `stalls` counts the times that the device stopped and lost its queue."""

    def __init__(self, transmission: Transmission, plan: DevicePlan, is_open_ended: bool) -> None:
        self._transmission, self._plan = transmission, plan
        self._is_open_ended = is_open_ended  # true if no number of packets was asked for
        self._interrupt = signals.Interrupt()
        self._stream: TransmitStream | None = None
        self._is_counted = False  # whether the stream's packets have all been accounted for
        self.stalls = 0
        self.is_complete = False

    def run(self, radio: Radio) -> None:
        """Transmit until all is sent, or a signal ends the run."""
        with self._interrupt, suppress(KeyboardInterrupt):
            try:
                self._send(radio)
            finally:
                self._end_stream()
                console.say("interrupted: " * self._interrupt.requested + self._summary())
            self._close()
            if self.is_complete and not self._interrupt.requested:
                self._rest()

    def _send(self, radio: Radio | None) -> None:
        try:
            with self._transmission:
                while radio and self._stalls_on(radio) and self._can_go_on():
                    radio = self._reopen()
        except KeyboardInterrupt:
            # Let the device finish the packets in its queue. A second signal cuts that short.
            if self._stream and self._stream.has_started and not self._is_counted:
                with suppress(KeyboardInterrupt):
                    self._stream.wait_until_sent(draining_s=0)

    def _stalls_on(self, radio: Radio) -> bool:
        """Send on this opening of the device. Return True if it stalls before the end."""
        transmission = self._transmission
        self._stream = TransmitStream(transmission, radio)
        self._is_counted = False
        self._stream.start()
        profile, peak = transmission.profile, transmission.peak
        console.say(f"sending profile {profile} at a peak of {peak:.3g} on {radio}")
        self.is_complete = self._stream.wait_until_sent()
        return not self.is_complete

    def _can_go_on(self) -> bool:
        """After a stall, close the device if more is to be sent. Return whether to reopen it."""
        self.stalls += 1
        has_more = self._transmission.source.zeros_from is None
        console.warn("the device has stopped taking samples" + "; opening it again" * has_more)
        self._end_stream()
        if has_more and not self._close():
            device_options.give_up("its driver does not stop")
            return False
        return has_more

    def _reopen(self) -> Radio | None:
        try:
            return self._plan.reopen(_pause)
        except UraError as error:
            device_options.give_up(str(error))
            return None

    def _end_stream(self) -> None:
        """Stop the driver before counting the packets sent, as the device transmits until then."""
        if (stream := self._stream) and not self._is_counted:
            self._is_counted = True
            stream.stop()
            within_s = stream.longest_stop_s if stream.has_started else 0.0
            if self._interrupt.requested:
                within_s = _LAST_STOP_S - self._since_signal_s()
            with suppress(KeyboardInterrupt):
                stream.has_ended(within_s)
            stream.count_the_rest()

    def _close(self) -> bool:
        """Close the device. Return False if its driver hangs, or a signal leaves no time."""
        stream, self._stream = self._stream, None
        if not stream:
            return True
        if can_close := stream.has_ended() and self._since_signal_s() < _LAST_RELEASE_S:
            device_options.close(stream)
        else:
            signals.skip_teardown()
        return can_close

    def _since_signal_s(self) -> float:
        requested_at = self._interrupt.requested_at
        return 0.0 if requested_at is None else time.monotonic() - requested_at

    def _rest(self) -> None:
        """Wait out the last packet's pause, so that consecutive runs keep the duty cycle too."""
        if (rest_s := self._transmission.rest_s()) > _UNNOTICED_REST_S:
            console.say(f"waiting {rest_s:.0f} s, so that a next run keeps to the duty cycle too")
        time.sleep(rest_s)

    def _summary(self) -> str:
        transmission = self._transmission
        totals, rate = transmission.statistics(), transmission.samp_rate
        lines = [
            f"{console.count(transmission.sent, 'packet')} of profile {transmission.profile} "
            f"in {transmission.samples_sent / rate:,.1f} s, "
            f"{console.count(totals['clipped'], 'sample')} clipped"
        ]
        if transmission.doubtful:
            lines.append(f"{transmission.doubtful:,} more may have gone out, whole or in part")
        if transmission.unsent and not self._is_open_ended:
            lines.append(f"{console.count(transmission.unsent, 'packet')} not sent")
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
