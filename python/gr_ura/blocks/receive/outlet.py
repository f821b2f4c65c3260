"""A receiver's message ports, and the delivery of its last packets.

A stream block learns that its input has ended only in `stop()`, when its subscribers have already
been told to end. So the ports belong to a separate block, the outlet, which ends after the last
packet is out.

`top_block.stop()` ends all threads at once, so what is published after it stays in the subscribers'
queues. Our meters wait for those packets and fetch them. For other subscribers they are counted.
"""

import threading
from collections import deque
from itertools import islice
from typing import Any
from weakref import WeakSet

import pmt
from gnuradio import pdu

from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import Message, symbol

PORTS = ("pdus", "stats", "timeline")
_PDUS = symbol("pdus")
_NOTHING = pmt.cons(pmt.make_dict(), pmt.init_u8vector(1, [0]))
_LONGEST_QUEUE = 8192  # GNU Radio drops messages beyond this

_OUTLETS: "WeakSet[Outlet]" = WeakSet()
_METERS: "WeakSet[Meter]" = WeakSet()
_REGISTRY_LOCK = threading.Lock()


class Outlet(Block):
    """Publishes a receiver's messages, and counts the packets that a stop leaves undelivered.

    GNU Radio does not show us the subscribers' queues. So each batch of PDUs also sends one message
    to `witness`, a stock block that discards it. That block stops with the subscribers, and its
    queue then shows how many batches wait in theirs.
    """

    def __init__(self, log: Log) -> None:
        super().__init__(log=log)
        self.offer(*PORTS, "witness")
        self.witness = pdu.pdu_filter(symbol("no such key"), pmt.PMT_T, False)
        self._batches: deque[int] = deque(maxlen=_LONGEST_QUEUE)  # their sizes
        self.has_last_packet = threading.Event()
        self._has_other_subscribers = False
        with _REGISTRY_LOCK:
            _OUTLETS.add(self)

    @property
    def undelivered(self) -> int:
        return self._count_waiting() if self.has_closed.is_set() else 0

    def subscribers(self) -> set[str]:
        """The aliases of the blocks that get the PDUs."""
        targets = self.message_subscribers(_PDUS)
        return {str(pmt.car(pmt.nth(k, targets))) for k in range(pmt.length(targets))}

    def publish(self, port: str, *messages: Message) -> None:
        super().publish(port, *messages)
        if port == "pdus" and self._has_other_subscribers:
            self._batches.append(len(messages))
            super().publish("witness", _NOTHING)

    def begin(self) -> None:
        self.has_last_packet.clear()
        with _REGISTRY_LOCK:
            meters = {meter.alias() for meter in _METERS}
        self._has_other_subscribers = bool(self.subscribers() - meters)

    def complete(self) -> None:
        """The last packet of this run has been published."""
        self.has_last_packet.set()
        self.end()

    def close(self) -> None:
        self.has_last_packet.wait()
        if not self.has_concluded and (count := self._count_waiting()):
            self.log.warn(
                f"{count:,} packets were decoded as the flowgraph stopped, and are delivered only "
                "if it runs on; receiver.deliver_before_stop(top_block) delivers them first",
                "undelivered",
            )

    def _count_waiting(self) -> int:
        return sum(islice(reversed(self._batches.copy()), self.witness.nmsgs(_PDUS)))


class Meter(Block):
    """A subscriber that gets a receiver's last packets even if the flowgraph is stopped."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        with _REGISTRY_LOCK:
            _METERS.add(self)

    def close(self) -> None:
        with _REGISTRY_LOCK:
            outlets = [each for each in _OUTLETS if self.alias() in each.subscribers()]
        for outlet in outlets:
            outlet.has_last_packet.wait()
        self.drain()


class OrderlyStop:
    """Replaces one flowgraph's `stop`, and lets its receivers deliver their last packets first."""

    # A flowgraph with a block that never ends, such as a Socket PDU, is stopped after this long.
    LONGEST_ENDING_S = 1.0

    def __init__(self, flowgraph: Any) -> None:
        self.receivers: list[Any] = []
        self._stop, self._wait = flowgraph.stop, flowgraph.wait

    def __call__(self) -> None:
        were_running = [receiver.finish() for receiver in self.receivers]
        if not any(were_running):
            self._stop()
            return
        # The end of the input now spreads to the subscribers, which handle their queues and end.
        ending = threading.Thread(target=self._wait, daemon=True)
        ending.start()
        ending.join(self.LONGEST_ENDING_S)
        self._stop()
        ending.join(self.LONGEST_ENDING_S)
