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

from gr_ura.arrays import Array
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
_LAG_S = 0.07  # how far a device with a short queue may be behind the clock: a few USB transfers
_DRAINING_S = 1.0  # of zeros after the last packet, for a device that lags by more
_DEEPEST_QUEUE = 2**22  # samples; ends the zeros for a device that takes them at any pace
_GATHERED_S = 0.1  # room for the moments when Python is busy elsewhere
_MOST_QUEUED = 64
_POLL_S = 0.02


class Transmission:
    """Packets, and zeros without end, for one `DeviceStream` after another.

    Making one checks all its settings. A packet that was made ends up in one of three counts:
    `sent`, `doubtful` if it may have left in whole or in part, or `unsent`.
    """

    def __init__(self, source: Any, profile: Profile, samp_rate: float, peak: float) -> None:
        self.source, self.profile, self.samp_rate, self.peak = source, profile, samp_rate, peak
        self.buffer = max(8192, round(_GATHERED_S * samp_rate))  # samples
        self.meter = underflow_meter(samp_rate)
        self.meter.log.name = source.log.name = "transmitter"
        self.sent = self.doubtful = self.samples_sent = 0
        self.position = 0.0  # in the stream, of the next sample to leave the device

    def __enter__(self) -> None:
        """Packets are made while it is entered and a stream runs."""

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
        """The stream has left the device as far as this."""
        self.position = position
        spans = self.source.spans
        while spans and spans[0].stop <= position:
            spans.popleft()
            self.sent += 1

    def count_lost(self, reached: float, made: int) -> None:
        """A device has got no further than `reached`, and drops the stream up to `made`."""
        spans = self.source.spans
        while spans and spans[0].start < made:
            self.doubtful += spans.popleft().start < reached


class DeviceStream(RadioFlowgraph):
    """One opening of the device."""

    def __init__(self, transmission: Transmission, radio: Radio) -> None:
        super().__init__()
        self._transmission, self._radio, source = transmission, radio, transmission.source
        self._first = source.statistics()["samples"]
        self._taken, self._played = 0, 0.0
        source.set_max_output_buffer(0, -1)  # or a second start would shrink it to stock size
        source.set_min_output_buffer(0, transmission.buffer)
        shift = blocks.rotator_cc(2 * math.pi * radio.tuning.offset_hz / transmission.samp_rate)
        shift.set_min_output_buffer(0, max(8192, transmission.buffer // 8))  # it needs no Python
        self.graph.connect(source, shift, radio.block)
        self.graph.connect(source, transmission.meter)

    def samples_moved(self) -> int:
        return self._radio.block.nitems_read(0) if self.has_started else 0

    def wait_until_sent(self, draining_s: float = _DRAINING_S) -> bool:
        """Returns when every packet has left the device, or False if the device stops first."""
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
        """Once it has been asked to stop: whatever the device and the flowgraph hold is lost."""
        transmission = self._transmission
        transmission.samples_sent += round(self._played)
        reached: float = self.samples_moved()
        if self.has_ended():
            reached = min(reached, max(self._played, transmission.meter.played()))
        transmission.count_lost(self._first + reached, transmission.statistics()["samples"])

    def _follow(self) -> None:
        """Count the packets that have left. The clock tells only while the device takes samples."""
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
    """`count` is that of the payloads, or 0 if it is not known.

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
        # On a thread of its own, since a pipe may stay silent for ever.
        threading.Thread(target=self.source.guarded, args=[self._feed], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._is_over.set()

    @property
    def unsent(self) -> int:
        """Of a pipe, only the payloads that have been read."""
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
        """Wait for one of the Transmitter's totals. False if the transmission ends first."""
        while self.source.statistics()[total] < least and not self._is_over.wait(_POLL_S):
            pass
        return not self._is_over.is_set()


class CrowdTransmission(Transmission):
    """Takes the Crowd Source's keywords."""

    def __init__(self, profile: Profile, samp_rate: float, peak: float, **crowd: Any) -> None:
        source = _Crowd(
            profile, samp_rate=samp_rate, peak=peak, antennas=1, payloads="numbered", **crowd
        )
        super().__init__(source, profile, samp_rate, peak)


class _Watched(PacketSource):
    """Keeps the `spans` of its packets. Once `is_halted`, only zeros follow the last."""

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
        """The command says what was not sent."""

    def _catch_up(self, room: int) -> None:
        if self.is_halted:
            self.zeros_from = self._mixer.end
        else:
            super()._catch_up(room)


class _Crowd(crowd_source, _Watched):
    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.is_halted:
            self._last_start = 0
        if self.zeros_from is None:
            if (count := super().process(inputs, outputs)) != WORK_DONE:
                return count
            self.zeros_from = self.log.counts["samples"]
        return self._emit(outputs, np.zeros((1, len(outputs[0])), np.complex64))
