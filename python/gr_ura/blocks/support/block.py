"""The base of all blocks, which avoids two faults of GNU Radio's Python blocks.

An exception that reaches the scheduler hangs the run or aborts the process, so every entry is
guarded. A message-only block would end with its first publisher, even with messages still queued,
so the `system` port is handled here.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pmt
from gnuradio import gr

from gr_ura.arrays import Samples
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import Message, symbol
from gr_ura.errors import UraError

WORK_DONE = -1
_SYSTEM = symbol("system")
_DONE = pmt.cons(symbol("done"), pmt.from_long(1))
_END = symbol("ura_end")

# GNU Radio keeps no reference to a Python block, and crashes if it runs one that was collected. It
# does not say whether a stop is final, so we keep the latest stopped blocks too.
_IN_USE: set["Block"] = set()
_STOPPED: dict["Block", None] = {}  # oldest first
_STOPPED_KEPT = 32  # enough for several flowgraphs


def forget_stopped_blocks(keep: int = 0) -> None:
    """Drop our references to stopped blocks, except for the latest `keep`."""
    for block in list(_STOPPED)[::-1][keep:]:
        _STOPPED.pop(block, None)


class HierarchicalBlock(gr.hier_block2):
    """A hier_block2 that can be freed. The stock one's message ports keep it alive for ever."""

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        gr.hier_block2.__init__(self, name, inputs, outputs)
        self._edges: list[tuple[Any, ...]] = []

    def offer(self, port: str, block: "Block") -> None:
        """Make an inner block's message output ours."""
        self.message_port_register_hier_out(port)
        self._join(block, port, block, self)

    def listen(self, port: str, block: "Block") -> None:
        """Make an inner block's message input ours."""
        self.message_port_register_hier_in(port)
        self._join(block, port, self, block)

    def _join(self, inner: "Block", port: str, sender: Any, receiver: Any) -> None:
        inner._whole = self  # This keeps us alive while GNU Radio runs an inner block.
        self._edges.append((sender.to_basic_block(), port, receiver.to_basic_block(), port))
        self.primitive_msg_connect(*self._edges[-1])

    def __del__(self) -> None:
        if "_edges" not in vars(self):  # The subclass refused a parameter before `__init__` ran.
            return
        for edge in self._edges:
            with suppress(RuntimeError):  # GNU Radio removes an input's edge and then raises.
                self.primitive_msg_disconnect(*edge)
        self.disconnect_all()


class Block(gr.sync_block):
    """Subclasses override `begin`, `process`, `conclude` and `close`, and may raise in them."""

    _whole: HierarchicalBlock

    def __init__(
        self,
        inputs: Sequence[Any] | None = None,
        outputs: Sequence[Any] | None = None,
        log: Log | None = None,
    ) -> None:
        gr.sync_block.__init__(self, f"ura_{type(self).__name__}", inputs, outputs)
        self.log = log or Log(self.name(), "rejected")
        self._handlers: dict[str, Callable[[Message], object]] = {}
        self._run_number = 0
        self.has_concluded = False
        self.has_closed = threading.Event()
        self.has_closed.set()  # A block with no connection never runs.
        self.set_msg_handler(_SYSTEM, self._on_system)
        forget_stopped_blocks(keep=_STOPPED_KEPT)

    @property
    def error(self) -> Exception | None:
        """What stopped the block, if anything did."""
        return self.log.error

    def statistics(self) -> dict[str, Any]:
        """The block's running totals."""
        return dict(self.log.counts)

    def begin(self) -> None:
        """The flowgraph starts, or starts again."""

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        """Do what GNU Radio's `work` does, and return the number of items."""
        raise NotImplementedError

    def publisher_ended(self) -> None:
        """A block that sends us messages has ended, and all of them have been handled."""
        self._conclude()

    def conclude(self) -> None:
        """Publish the last messages. This is not called if the flowgraph is stopped."""

    def close(self) -> None:
        """The block's thread ends, for whatever reason."""

    def listen(self, port: str, handler: Callable[[Message], object]) -> None:
        """Add a message input. A message for which the handler raises UraError is rejected."""
        self._handlers[port] = handler
        self.message_port_register_in(symbol(port))
        # GNU Radio looks a handler up by name on the block.
        setattr(self, f"_on_{port}_port", lambda message: self.handle(port, message, handler))
        self.set_msg_handler_pybind(symbol(port), f"_on_{port}_port")

    def offer(self, *ports: str) -> None:
        """Add message outputs."""
        for port in ports:
            self.message_port_register_out(symbol(port))

    def publish(self, port: str, *messages: Message) -> None:
        """Publish messages. A batch wakes the subscriber's thread less often than single ones."""
        publish, name = self.message_port_pub, symbol(port)
        for message in messages:
            publish(name, message)

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(symbol(port)))

    def drain(self, *ports: str) -> None:
        """Handle the messages that wait at these ports, or at all. For the block's own thread."""
        for port in ports or self._handlers:
            for _ in range(self.nmsgs(symbol(port))):
                if (message := self.delete_head_nowait(symbol(port))) is None:
                    break  # the handler has taken the rest
                self.handle(port, message, self._handlers[port])

    def handle(self, port: str, message: Message, handler: Callable[[Message], object]) -> None:
        """Call the handler. A UraError rejects the message, and any other error ends the block."""
        try:
            handler(message)
        except UraError as error:
            self.log.count("rejected", f"a message at port '{port}' is rejected: {error}")
        except Exception as error:
            self.log.fail(error)
            self.end()

    def end(self) -> None:
        """Ask a message-only block to handle what waits and end. For any thread."""
        self._post(_SYSTEM, pmt.cons(_END, pmt.from_long(self._run_number)))

    def guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Call the action and return its result. If it raises, keep the error and end the block."""
        try:
            return action(*arguments)
        except Exception as error:
            self.log.fail(error)
            self.end()
            return None

    # GNU Radio's scheduler calls the methods below.

    def to_basic_block(self) -> Any:
        _IN_USE.add(self)
        return super().to_basic_block()

    def start(self) -> bool:
        _IN_USE.add(self)
        _STOPPED.pop(self, None)
        self.has_closed.clear()
        self._run_number += 1
        self.has_concluded = False
        self.guarded(self.begin)
        return True

    def work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        count = None if self.error else self.guarded(self.process, inputs, outputs)
        return WORK_DONE if count is None else count

    def stop(self) -> bool:
        self.guarded(self.close)
        _STOPPED[self] = None
        _IN_USE.discard(self)
        self.has_closed.set()
        return True

    def _on_system(self, message: Message) -> None:
        if not pmt.is_pair(message):
            return
        if not pmt.eq(pmt.car(message), _END):
            self.drain()
            self.guarded(self.publisher_ended)
        # Ignore a request that is left from an earlier run.
        elif pmt.to_long(pmt.cdr(message)) == self._run_number:
            self.drain()
            self._conclude()

    def _conclude(self) -> None:
        if not self.has_concluded:
            self.has_concluded = True
            self.guarded(self.conclude)
            self.system_handler(_DONE)
