"""The flowgraph of `gr-ura receive`: a SoapySDR source into a live Receiver and a Link Meter."""

import threading
from collections import deque
from typing import Any

import pmt
from gnuradio import blocks, gr

from gr_ura.blocks.receive.receiver import receiver
from gr_ura.blocks.simulate.link_meter import link_meter
from gr_ura.blocks.soapy_device import Radio, RadioFlowgraph
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import Message
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings

_MOST_UNREAD = 100_000  # packets
_DELIVERY_S = 5.0


class _Inbox(Block):
    """Holds packets for another thread, so that a slow reader never stalls the flowgraph."""

    def __init__(self) -> None:
        super().__init__()
        self.packets: deque[dict[str, Any]] = deque()
        self.complete = threading.Event()
        self.listen("pdus", self._keep)

    def conclude(self) -> None:
        self.complete.set()

    def _keep(self, message: Message) -> None:
        if len(self.packets) >= _MOST_UNREAD:
            self.log.count("unread", "the output is not being read; a packet is dropped")
            return
        payload = bytes(pmt.u8vector_elements(pmt.cdr(message)))
        self.packets.append({"payload": payload.hex(), **pmt.to_python(pmt.car(message))})


class Reception(RadioFlowgraph):
    """Ends after `seconds` of samples, if given. There is a Link Meter if `expected` is given."""

    def __init__(
        self,
        profile: Profile,
        settings: ReceiverSettings,
        radio: Radio,
        backlog_s: float,
        seconds: float | None,
        expected: int | None,
    ) -> None:
        super().__init__()
        self._radio, self._inbox = radio, _Inbox()
        self.receiver = receiver(
            profile, radio.samp_rate, live=True, backlog_s=backlog_s, settings=settings
        )
        samples = 2**63 if seconds is None else max(1, round(seconds * radio.samp_rate))
        self._heads = [blocks.head(gr.sizeof_gr_complex, samples) for _ in range(profile.antennas)]
        for port, head in enumerate(self._heads):
            # Room for the moments when Python is busy elsewhere.
            head.set_min_output_buffer(0, 1 << 18)
            self.graph.connect((radio.block, port), head, (self.receiver, port))
        self.graph.msg_connect(self.receiver, "pdus", self._inbox, "pdus")
        self.meter = None
        if expected is not None:
            self.meter = link_meter(profile, expected, print_summary=False)
            self.graph.msg_connect(self.receiver, "pdus", self.meter, "pdus")

    def take_packets(self) -> list[dict[str, Any]]:
        """Those delivered since the last call, with the keys of a JSON line."""
        return [self._inbox.packets.popleft() for _ in range(len(self._inbox.packets))]

    def samples_arrived(self) -> int:
        return self._radio.block.nitems_written(0)

    def finish(self) -> None:
        """Decode what has arrived. Stopping the flowgraph first would lose the last packets."""
        self.receiver.finish()
        self._inbox.complete.wait(_DELIVERY_S)

    def statistics(self) -> dict[str, Any]:
        return self.receiver.statistics() | {"unread": self._inbox.log.counts["unread"]}
