"""Whether the cancellation loop works after every hop, or after every second one."""

from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.tuning import Tuning

_SHORTEST_WINDOW = 6  # hops: resting takes one of them from the oldest tracks
_BUSY_PACKETS = 25  # in a hop: lighter traffic costs little anyway, and keeps its short delay
_EASY_BACKLOG = 0.015  # open tracks a symbol of a packet: `fading` passes this near load 150


class Cadence:
    """Heavy traffic that decodes with ease is left for two hops, and then worked on in batches
    twice as large. That delays its packets by half a hop on average.

    Only a tuning with a `relaxed` pace allows it.
    """

    def __init__(self, setup: Setup, tuning: Tuning) -> None:
        is_long = setup.settings.max_delay + 1 >= _SHORTEST_WINDOW * tuning.hop
        self._may_rest = is_long and tuning.relaxed is not None
        self._most_open = _EASY_BACKLOG * setup.profile.packet_length
        self.stride = self._next_stride = 1  # hops from this work to the next
        self._hops_waited = 0

    def rests(self, is_needed: bool) -> bool:
        """Once a hop. Where it does not rest, `stride` is chosen anew."""
        self._hops_waited += 1
        if self._hops_waited < self.stride and not is_needed:
            return True
        self.stride = 1 if is_needed else self._next_stride
        return False

    def note(self, delivered: int, still_open: int) -> None:
        """After the work."""
        is_busy = delivered >= _BUSY_PACKETS * self._hops_waited
        self._next_stride = 2 if self._may_rest and is_busy and still_open <= self._most_open else 1
        self._hops_waited = 0
