"""The flowgraphs of `gr-ura transmit`: a Transmitter or a Crowd Source into a SoapySDR sink."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from gr_ura.arrays import Array
from gr_ura.blocks.simulate.crowd_source import crowd_source
from gr_ura.blocks.soapy_device import Radio, RadioFlowgraph
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import symbol, to_pdu
from gr_ura.blocks.transmit.transmitter import transmitter
from gr_ura.profile import Profile

_SETTLING_S = 0.1  # of zeros before the first packet
_DRAINING_S = 1.0  # of zeros after the last: a driver drops what its buffers hold when it closes
_MOST_QUEUED = 64
_POLL_S = 0.02


class _Transmission(RadioFlowgraph):
    def __init__(self, source: Any, radio: Radio, offset_hz: float) -> None:
        super().__init__()
        self.source, self._radio = source, radio
        turn = 2 * math.pi * offset_hz / radio.samp_rate
        self._chain = [source, *([blocks.rotator_cc(turn)] if turn else []), radio.block]
        self.graph.connect(*self._chain)

    def send(self) -> None:
        """Returns when everything has gone to the radio."""
        while not self.has_ended(_POLL_S):
            pass


class PayloadTransmission(_Transmission):
    """`interval_s` is the least time from one packet's start to the next."""

    def __init__(
        self,
        profile: Profile,
        radio: Radio,
        offset_hz: float,
        peak: float,
        payloads: Iterable[bytes],
        interval_s: float,
    ) -> None:
        rate, self._payloads = radio.samp_rate, payloads
        spacing = interval_s * rate / profile.duration_samples(rate)
        padding = min(round(_DRAINING_S * rate), 10**8)
        source = transmitter(profile, rate, "live", peak=peak, spacing=spacing, padding=padding)
        super().__init__(source, radio, offset_hz)

    def send(self) -> None:
        is_running = self._reach("samples", _SETTLING_S * self._radio.samp_rate)
        for number, payload in enumerate(self._payloads if is_running else []):
            # Message queues have no back-pressure, and the list may be endless.
            if not self._reach("packets", number - _MOST_QUEUED):
                break
            self.source._post(symbol("pdus"), to_pdu(pmt.PMT_NIL, payload))
        self.source._post(symbol("system"), pmt.cons(symbol("done"), pmt.from_long(1)))
        super().send()

    def _reach(self, total: str, least: float) -> bool:
        """Wait for one of the Transmitter's totals. False if the flowgraph ends first."""
        while self.source.statistics()[total] < least and not self.has_ended(_POLL_S):
            pass
        return not self.has_ended()


class CrowdTransmission(_Transmission):
    """Takes the Crowd Source's keywords."""

    def __init__(
        self, profile: Profile, radio: Radio, offset_hz: float, peak: float, **crowd: Any
    ) -> None:
        source = _DrainedCrowd(
            profile, samp_rate=radio.samp_rate, peak=peak, antennas=1, payloads="numbered", **crowd
        )
        source.zeros_left = round(_DRAINING_S * radio.samp_rate)
        super().__init__(source, radio, offset_hz)


class _DrainedCrowd(crowd_source):
    zeros_left = 0

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = super().process(inputs, outputs)
        if count != WORK_DONE or not self.zeros_left:
            return count
        count = min(self.zeros_left, len(outputs[0]))
        self.zeros_left -= count
        return self._emit(outputs, np.zeros((1, count), np.complex64))
