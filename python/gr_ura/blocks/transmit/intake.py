"""Taking a flood of PDUs without stalling a live stream.

GNU Radio handles every waiting message before it lets a block make samples again. So the handler
only moves a flood aside, which is quick, and the block reads it between its samples.
"""

from collections import deque
from collections.abc import Callable
from time import thread_time

from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import Message, symbol

_FLOOD = 500  # Reading this many messages at once would take tens of milliseconds.
_BACKLOG_SHARE = 0.25  # Reading and shaping may each take this share of real time.
_SAVED_UP_S = 0.05  # An idle stream saves this much, so that a burst can start together.


class Allowance:
    """A budget of processor time for waiting packets, which grows as a live stream advances."""

    def __init__(self) -> None:
        self._seconds = _SAVED_UP_S

    def earn(self, stream_s: float) -> None:
        self._seconds = min(_SAVED_UP_S, self._seconds + _BACKLOG_SHARE * stream_s)

    def spend_on(self, step: Callable[[], bool]) -> bool:
        """Call `step` if any time is left. Return True if it ran and found work."""
        if self._seconds <= 0:
            return False
        began = thread_time()
        found_work = step()
        self._seconds -= thread_time() - began
        return found_work


class Intake:
    """Passes a port's messages to `read` in order. In a flood they wait until asked for."""

    def __init__(
        self, block: Block, port: str, read: Callable[[Message], object], room: Callable[[], int]
    ) -> None:
        self._block, self._port, self._read, self._room = block, port, read, room
        self._held: deque[Message] = deque()
        self._allowance = Allowance()

    def __len__(self) -> int:
        return len(self._held)

    def take(self, message: Message) -> None:
        """The port's handler."""
        block, port = self._block, symbol(self._port)
        if not self._held and block.nmsgs(port) < _FLOOD:
            self._read(message)
            return
        delete_head = block.delete_head_nowait
        flood = [message, *(delete_head(port) for _ in range(block.nmsgs(port)))]
        room = max(0, self._room() - len(self._held))
        self._held += flood[:room]
        if dropped := len(flood[room:]):
            block.log.count("overflowed", f"the queue is full; {dropped:,} PDUs dropped", dropped)

    def catch_up(self, stream_s: float) -> None:
        self._allowance.earn(stream_s)
        while self._held and self._allowance.spend_on(self._read_next):
            pass

    def _read_next(self) -> bool:
        self._block.handle(self._port, self._held.popleft(), self._read)
        return True
