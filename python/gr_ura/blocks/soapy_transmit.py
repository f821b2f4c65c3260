"""The flowgraphs of `gr-ura transmit`: a Transmitter or a Crowd Source into a SoapySDR sink.

A driver drops what its queue holds when it closes, and a HackRF's holds 2.5 million samples. So
zeros follow the last packet until the computer's clock says that it has been on the air.
"""

import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from gr_ura.arrays import Array
from gr_ura.blocks.simulate.crowd_source import crowd_source
from gr_ura.blocks.soapy_device import Radio
from gr_ura.blocks.soapy_flowgraph import POLL_S, RadioFlowgraph
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import symbol, to_pdu
from gr_ura.blocks.transmit.transmitter import transmitter
from gr_ura.blocks.transmit.underflow_meter import underflow_meter
from gr_ura.profile import Profile

_SETTLING_S = 0.1  # of zeros before the first packet
_DRAINING_S = 1.0  # after the last, for what the clock cannot see: a late start, and USB transfers
_DEEPEST_QUEUE = 2**22  # samples; ends the zeros for a device that takes them at any pace
_GATHERED_S = 0.1  # room for the moments when Python is busy elsewhere
_MOST_QUEUED = 64


class _Transmission(RadioFlowgraph):
    """Making one checks all its settings. `connect` then gives it the device."""

    def __init__(self, source: Any, profile: Profile, samp_rate: float, peak: float) -> None:
        super().__init__()
        self.source, self.profile, self.samp_rate, self.peak = source, profile, samp_rate, peak
        self.meter = underflow_meter(samp_rate)
        self.meter.log.name = "transmitter"

    def connect(self, radio: Radio) -> None:
        self._radio = radio
        self.source.set_min_output_buffer(0, max(8192, round(_GATHERED_S * self.samp_rate)))
        turn = 2 * math.pi * radio.tuning.offset_hz / self.samp_rate
        self.graph.connect(self.source, *([blocks.rotator_cc(turn)] if turn else []), radio.block)
        self.graph.connect(self.source, self.meter)

    def samples_moved(self) -> int:
        return self._radio.block.nitems_read(0) if self.has_started else 0

    def wait_until_sent(self) -> bool:
        """Returns when every packet has left the device, or False if the device stalls."""
        while not (self.has_ended(POLL_S) or self.source.error):
            end = self._end_of_packets()
            if end is not None and self._sent() >= end + _DRAINING_S * self.samp_rate:
                break
            if self.has_stalled():
                return False
        return True

    def statistics(self) -> dict[str, Any]:
        return self.meter.statistics() | self.source.statistics()

    def unsent_s(self) -> float:
        """How much of what was made has not yet left the device, at least."""
        return max(0.0, self.source.statistics()["samples"] - self._sent()) / self.samp_rate

    def _sent(self) -> float:
        return min(self.meter.played(), self.samples_moved())

    def _end_of_packets(self) -> int | None:
        """A sample after which come only zeros, once that is known."""
        raise NotImplementedError


class PayloadTransmission(_Transmission):
    """`interval_s` is the least time from one packet's start to the next."""

    def __init__(
        self,
        profile: Profile,
        samp_rate: float,
        peak: float,
        payloads: Iterable[bytes],
        interval_s: float,
    ) -> None:
        spacing = interval_s * samp_rate / profile.duration_samples(samp_rate)
        padding = min(_most_zeros(samp_rate), 10**8)
        source = transmitter(
            profile, samp_rate, "live", peak=peak, spacing=spacing, padding=padding
        )
        super().__init__(source, profile, samp_rate, peak)
        self._payloads, self._waveform = payloads, profile.waveform_samples(samp_rate)
        self._total: int | None = None
        self._end: int | None = None
        # On a thread of its own, since a pipe may stay silent for ever.
        self._feeder = threading.Thread(target=source.guarded, args=[self._feed], daemon=True)

    def start(self) -> None:
        super().start()
        self._feeder.start()

    def _feed(self) -> None:
        count = 0
        if not self._reach("samples", _SETTLING_S * self.samp_rate):
            return
        for count, payload in enumerate(self._payloads, 1):
            # Message queues have no back-pressure, and the list may be endless.
            if not self._reach("packets", count - _MOST_QUEUED):
                return
            self.source._post(symbol("pdus"), to_pdu(pmt.PMT_NIL, payload))
        self.source._post(symbol("system"), pmt.cons(symbol("done"), pmt.from_long(1)))
        self._total = count

    def _reach(self, total: str, least: float) -> bool:
        """Wait for one of the Transmitter's totals. False if the flowgraph ends first."""
        while self.source.statistics()[total] < least and not self.has_ended(POLL_S):
            pass
        return not self.has_ended()

    def _end_of_packets(self) -> int | None:
        totals = self.source.statistics()
        if self._end is None and totals["packets"] == self._total:
            # The last packet began no later than in the samples that are being made.
            self._end = totals["samples"] + round(_GATHERED_S * self.samp_rate) + self._waveform
        return self._end


class CrowdTransmission(_Transmission):
    """Takes the Crowd Source's keywords."""

    def __init__(self, profile: Profile, samp_rate: float, peak: float, **crowd: Any) -> None:
        source = _DrainedCrowd(
            profile, samp_rate=samp_rate, peak=peak, antennas=1, payloads="numbered", **crowd
        )
        source.zeros_left = _most_zeros(samp_rate)
        super().__init__(source, profile, samp_rate, peak)

    def _end_of_packets(self) -> int | None:
        return self.source.zeros_from


class _DrainedCrowd(crowd_source):
    zeros_left = 0
    zeros_from: int | None = None

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.zeros_from is None:
            if (count := super().process(inputs, outputs)) != WORK_DONE:
                return count
            self.zeros_from = self.log.counts["samples"]
        count = min(self.zeros_left, len(outputs[0]))
        self.zeros_left -= count
        return self._emit(outputs, np.zeros((1, count), np.complex64)) or WORK_DONE


def _most_zeros(samp_rate: float) -> int:
    return round(_DRAINING_S * samp_rate) + _DEEPEST_QUEUE
