"""The flowgraphs of `gr-ura transmit`: a Transmitter or a Crowd Source into a SoapySDR sink.

A driver drops what its queue holds when it closes, and a HackRF's holds 2.5 million samples. So
zeros follow the last packet until it has surely been on the air.
"""

import math
import threading
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from gr_ura.arrays import Samples
from gr_ura.blocks.simulate.crowd_source import crowd_source
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import symbol, to_pdu
from gr_ura.blocks.transmit.source import PacketSource
from gr_ura.blocks.transmit.transmitter import transmitter
from gr_ura.blocks.transmit.underflow_meter import underflow_meter
from gr_ura.profile import Profile
from gr_ura.radios.device import Radio
from gr_ura.radios.flowgraph import RadioFlowgraph
from gr_ura.transmit.duty_cycle import DUTY_CYCLE, least_interval_s

_SETTLING_S = 0.1  # of zeros before the first packet
_LAG_S = 0.07  # A device with a short queue may lag the clock by this much: a few USB transfers.
_DRAINING_S = 1.0  # Zeros follow the last packet for this long, in case a device lags by more.
# No driver queues more samples. This ends the zeros for a device that takes them without limit.
_DEEPEST_QUEUE = 2**22
_GATHERED_S = 0.1  # The buffer must last while another thread holds the GIL.
_MOST_QUEUED = 64
_POLL_S = 0.02


class Transmission:
    """An endless stream of packets and zeros, which outlives each opening of the device.

    The constructor checks all settings. Each packet that was made ends up in one of three counts:
    `sent`, `unsent`, or `doubtful` if it may have left in whole or in part.
    """

    def __init__(self, source: Any, profile: Profile, samp_rate: float, peak: float) -> None:
        self.source, self.profile, self.samp_rate, self.peak = source, profile, samp_rate, peak
        self.buffer = max(8192, round(_GATHERED_S * samp_rate))  # samples
        self.meter = underflow_meter(samp_rate)
        self.meter.log.name = source.log.name = "transmitter"
        self.sent = self.doubtful = self.samples_sent = 0
        self.position = 0.0  # of the next sample to leave the device

    def __enter__(self) -> None:
        """Begin making packets. They are made only while a stream runs."""

    def __exit__(self, *_: object) -> None:
        self.source.is_halted = True

    @property
    def unsent(self) -> int:
        return self.source.statistics()["packets"] - self.sent - self.doubtful

    def statistics(self) -> dict[str, Any]:
        return self.meter.statistics() | self.source.statistics()

    def rest_s(self) -> float:
        """How long to keep silent after the last packet, beyond what has been sent."""
        return 0.0

    def count_sent(self, position: float) -> None:
        """Count as sent the packets that end by `position`, up to which the device has sent."""
        self.position = position
        spans = self.source.spans
        while spans and spans[0].stop <= position:
            spans.popleft()
            self.sent += 1

    def count_lost(self, reached: float, made: int) -> None:
        """Drop the packets that start before `made`. Those before `reached` are doubtful."""
        spans = self.source.spans
        while spans and spans[0].start < made:
            self.doubtful += spans.popleft().start < reached


class TransmitStream(RadioFlowgraph):
    """One opening of the device."""

    def __init__(self, transmission: Transmission, radio: Radio) -> None:
        super().__init__(radio)
        self._transmission, source = transmission, transmission.source
        self._first = source.statistics()["samples"]
        self._taken, self._played = 0, 0.0
        # Otherwise a second start would shrink the buffer to its stock size.
        source.set_max_output_buffer(0, -1)
        source.set_min_output_buffer(0, transmission.buffer)
        shift = blocks.rotator_cc(2 * math.pi * radio.tuning.offset_hz / transmission.samp_rate)
        # This block never waits for the GIL.
        shift.set_min_output_buffer(0, max(8192, transmission.buffer // 8))
        self.graph.connect(source, shift, radio.block)
        self.graph.connect(source, transmission.meter)

    def samples_moved(self) -> int:
        return self._radio.block.nitems_read(0) if self.has_started else 0

    def wait_until_sent(self, draining_s: float = _DRAINING_S) -> bool:
        """Wait until every packet has left the device. Return False if the device stops first."""
        source, rate = self._transmission.source, self._transmission.samp_rate
        while not (self.has_ended(_POLL_S) or source.error):
            self._follow()
            end, position = source.zeros_from, self._transmission.position
            if end is not None and position >= end + draining_s * rate and not source.spans:
                return True
            if self.has_stalled():
                return False
        return source.error is not None

    def stop(self) -> None:
        self._follow()
        super().stop()

    def count_the_rest(self) -> None:
        """After `stop`, count the packets in the device and the flowgraph as lost."""
        transmission = self._transmission
        transmission.samples_sent += round(self._played)
        reached: float = self.samples_moved()
        if self.has_ended():
            reached = min(reached, max(self._played, transmission.meter.played()))
        transmission.count_lost(self._first + reached, transmission.statistics()["samples"])

    def _follow(self) -> None:
        """Count the packets that have left. The clock counts only while samples move."""
        transmission = self._transmission
        if (taken := self.samples_moved()) != self._taken:
            self._taken, self._played = taken, max(self._played, self._surely_sent(taken))
            transmission.count_sent(self._first + self._played)

    def _surely_sent(self, taken: int) -> float:
        if by_queue := self._radio.device.driver.surely_sent:
            return by_queue(taken)
        by_clock = self._transmission.meter.played() - _LAG_S * self._transmission.samp_rate
        return min(taken, max(by_clock, taken - _DEEPEST_QUEUE))


class PayloadTransmission(Transmission):
    """Sends payloads in turn. `count` is their number, or 0 if that is not known.

    `interval_s` is the least time between packets' starts, and None keeps to the duty cycle.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float,
        peak: float,
        payloads: Iterable[bytes],
        count: int,
        interval_s: float | None,
    ) -> None:
        duty_cycle = DUTY_CYCLE if interval_s is None else 1.0
        spacing = (interval_s or 0) * samp_rate / profile.duration_samples(samp_rate)
        source = _Transmitter(profile, samp_rate, peak=peak, spacing=spacing, duty_cycle=duty_cycle)
        super().__init__(source, profile, samp_rate, peak)
        self._duty_interval_s = least_interval_s(profile, samp_rate, duty_cycle)
        self._payloads, self._is_over = payloads, threading.Event()
        self._count, self._read = count, 0

    def __enter__(self) -> None:
        # This needs a thread of its own, because a pipe may stay silent for ever.
        threading.Thread(target=self.source.guarded, args=[self._feed], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._is_over.set()

    @property
    def unsent(self) -> int:
        """If the payloads come from a pipe, this counts only those that have been read."""
        return (self._count or self._read) - self.sent - self.doubtful

    def rest_s(self) -> float:
        since_s = (self.position - self.source.last_start) / self.samp_rate
        return max(0.0, self._duty_interval_s - since_s)

    def _feed(self) -> None:
        if not self._reach("samples", _SETTLING_S * self.samp_rate):
            return
        for payload in self._payloads:
            self._read += 1
            # Message queues have no back-pressure, and the list may be endless.
            if not self._reach("packets", self._read - _MOST_QUEUED):
                return
            self.source._post(symbol("pdus"), to_pdu(pmt.PMT_NIL, payload))
        self._reach("packets", self._read)
        self.source.is_halted = True

    def _reach(self, total: str, least: float) -> bool:
        """Wait until one of the Transmitter's totals is `least`. Return False if we end first."""
        while self.source.statistics()[total] < least and not self._is_over.wait(_POLL_S):
            pass
        return not self._is_over.is_set()


class CrowdTransmission(Transmission):
    """Sends a simulated crowd. It takes the Crowd Source's keywords."""

    def __init__(self, profile: Profile, samp_rate: float, peak: float, **crowd: Any) -> None:
        source = _Crowd(
            profile, samp_rate=samp_rate, peak=peak, antennas=1, payloads="numbered", **crowd
        )
        super().__init__(source, profile, samp_rate, peak)


class _Watched(PacketSource):
    """A source that lists its packets' samples in `spans`. Once `is_halted`, it begins no more."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.spans: deque[range] = deque()
        self.last_start = -math.inf
        self.is_halted = False
        self.zeros_from: int | None = None

    def _count_packet(self, start: int, length: int) -> None:
        self.spans.append(range(start, start + length))
        self.last_start = start
        super()._count_packet(start, length)


class _Transmitter(transmitter, _Watched):
    _how_to_go_faster = "--interval sets another pace"

    def close(self) -> None:
        """Do not warn of waiting packets, because the command reports them."""

    def _catch_up(self, room: int) -> None:
        if self.is_halted:
            self.zeros_from = self._mixer.end
        else:
            super()._catch_up(room)


class _Crowd(crowd_source, _Watched):
    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        if self.is_halted:
            self._last_start = 0
        if self.zeros_from is None:
            if (count := super().process(inputs, outputs)) != WORK_DONE:
                return count
            self.zeros_from = self.log.counts["samples"]
        return self._emit(outputs, np.zeros((1, len(outputs[0])), np.complex64))
