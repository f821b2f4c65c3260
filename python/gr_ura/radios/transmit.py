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
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import symbol, to_pdu
from gr_ura.blocks.transmit.transmitter import transmitter
from gr_ura.blocks.transmit.underflow_meter import underflow_meter
from gr_ura.profile import Profile
from gr_ura.radios.device import Radio
from gr_ura.radios.flowgraph import RadioFlowgraph

_SETTLING_S = 0.1  # of zeros before the first packet
_DRAINING_S = 1.0  # after the last, for what the clock cannot see: a late start, and USB transfers
_DEEPEST_QUEUE = 2**22  # samples; ends the zeros for a device that takes them at any pace
_GATHERED_S = 0.1  # room for the moments when Python is busy elsewhere
_MOST_QUEUED = 64
_POLL_S = 0.02


class Transmission:
    """Packets, and zeros without end, for one `DeviceStream` after another.

    Making one checks all its settings.
    """

    def __init__(self, source: Any, profile: Profile, samp_rate: float, peak: float) -> None:
        self.source, self.profile, self.samp_rate, self.peak = source, profile, samp_rate, peak
        self.buffer = max(8192, round(_GATHERED_S * samp_rate))  # samples
        self.meter = underflow_meter(samp_rate)
        self.meter.log.name = "transmitter"

    def __enter__(self) -> None:
        """Packets are made while it is entered and a stream runs."""

    def __exit__(self, *_: object) -> None:
        pass

    def statistics(self) -> dict[str, Any]:
        return self.meter.statistics() | self.source.statistics()

    def end_of_packets(self) -> int | None:
        """A sample after which come only zeros, once that is known."""
        raise NotImplementedError


class DeviceStream(RadioFlowgraph):
    """One opening of the device."""

    def __init__(self, transmission: Transmission, radio: Radio) -> None:
        super().__init__()
        self._transmission, self._radio, source = transmission, radio, transmission.source
        self._first = source.statistics()["samples"]
        source.set_max_output_buffer(0, -1)  # or a second start would shrink it to stock size
        source.set_min_output_buffer(0, transmission.buffer)
        turn = 2 * math.pi * radio.tuning.offset_hz / transmission.samp_rate
        self.graph.connect(source, *([blocks.rotator_cc(turn)] if turn else []), radio.block)
        self.graph.connect(source, transmission.meter)

    def samples_moved(self) -> int:
        return self._radio.block.nitems_read(0) if self.has_started else 0

    def wait_until_sent(self) -> bool:
        """Returns when every packet has left the device, or False if the device stalls."""
        transmission = self._transmission
        while not (self.has_ended(_POLL_S) or transmission.source.error):
            end = transmission.end_of_packets()
            if end is not None and self._sent() >= end + _DRAINING_S * transmission.samp_rate:
                break
            if self.has_stalled():
                return False
        return True

    def unsent_s(self) -> float:
        """How much of what was made has not left the device, at least."""
        made = self._transmission.source.statistics()["samples"]
        return max(0.0, made - self._sent()) / self._transmission.samp_rate

    def _sent(self) -> float:
        taken = self.samples_moved()
        played = max(self._transmission.meter.played(), taken - _DEEPEST_QUEUE)
        return self._first + min(played, taken)


class PayloadTransmission(Transmission):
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
        source = transmitter(profile, samp_rate, "live", peak=peak, spacing=spacing)
        super().__init__(source, profile, samp_rate, peak)
        self._payloads, self._is_over = payloads, threading.Event()
        self._total: int | None = None
        self._end: int | None = None

    def __enter__(self) -> None:
        # On a thread of its own, since a pipe may stay silent for ever.
        threading.Thread(target=self.source.guarded, args=[self._feed], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._is_over.set()

    def end_of_packets(self) -> int | None:
        totals = self.source.statistics()
        if self._end is None and totals["packets"] == self._total:
            # The last packet began no later than in the samples that are being made.
            longest = self.buffer + self.profile.waveform_samples(self.samp_rate)
            self._end = totals["samples"] + longest
        return self._end

    def _feed(self) -> None:
        count = 0
        if not self._reach("samples", _SETTLING_S * self.samp_rate):
            return
        for count, payload in enumerate(self._payloads, 1):
            # Message queues have no back-pressure, and the list may be endless.
            if not self._reach("packets", count - _MOST_QUEUED):
                return
            self.source._post(symbol("pdus"), to_pdu(pmt.PMT_NIL, payload))
        self._total = count

    def _reach(self, total: str, least: float) -> bool:
        """Wait for one of the Transmitter's totals. False if the transmission ends first."""
        while self.source.statistics()[total] < least and not self._is_over.wait(_POLL_S):
            pass
        return not self._is_over.is_set()


class CrowdTransmission(Transmission):
    """Takes the Crowd Source's keywords."""

    def __init__(self, profile: Profile, samp_rate: float, peak: float, **crowd: Any) -> None:
        source = _DrainedCrowd(
            profile, samp_rate=samp_rate, peak=peak, antennas=1, payloads="numbered", **crowd
        )
        super().__init__(source, profile, samp_rate, peak)

    def end_of_packets(self) -> int | None:
        return self.source.zeros_from


class _DrainedCrowd(crowd_source):
    zeros_from: int | None = None

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.zeros_from is None:
            if (count := super().process(inputs, outputs)) != WORK_DONE:
                return count
            self.zeros_from = self.log.counts["samples"]
        return self._emit(outputs, np.zeros((1, len(outputs[0])), np.complex64))
