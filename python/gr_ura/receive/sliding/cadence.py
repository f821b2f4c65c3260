"""Whether the cancellation loop works after every hop, or after every second one."""

import numpy as np

from gr_ura.receive.sliding.tracks import OPEN, Tracks
from gr_ura.receive.sliding.tuning import Tuning

_SHORTEST_WINDOW = 6  # hops: resting takes one of them from the oldest tracks
_BUSY_PACKETS = 25  # in a hop: lighter traffic costs little anyway, and keeps its short delay
# Of the window's highest level. On `fading` the hop before the newest has 0.8 at load 100, and
# under 0.1 at load 300, where resting would let decoding stall.
_CLEAR_LEVEL = 0.5


class Cadence:
    """Heavy traffic that decodes with ease is left for two hops, and then worked on in batches
    twice as large. That delays its packets by half a hop on average.

    Only a tuning with a `relaxed` pace allows it.
    """

    def __init__(self, tracks: Tracks, tuning: Tuning) -> None:
        self._tracks, self._window = tracks, tracks.model.window
        hops = (self._window.head - self._window.origin) // self._window.hop
        self._may_rest = hops >= _SHORTEST_WINDOW and tuning.relaxed is not None
        self.stride = self._next_stride = 1  # hops from this work to the next
        self._hops_waited = 0

    def rests(self, is_needed: bool) -> bool:
        """Once a hop. Where it does not rest, `stride` is chosen anew."""
        self._hops_waited += 1
        if self._hops_waited < self.stride and not is_needed:
            return True
        self.stride = 1 if is_needed else self._next_stride
        return False

    def note(self, delivered: int) -> None:
        """After the work."""
        per_hop, self._hops_waited = delivered / self._hops_waited, 0
        is_busy = self._may_rest and per_hop >= _BUSY_PACKETS
        self._next_stride = 2 if is_busy and self._has_caught_up(per_hop) else 1

    def _has_caught_up(self, per_hop: float) -> bool:
        """In overload all levels are low alike, but far more tracks are open than decode."""
        window = self._window
        firsts = np.arange(window.origin, window.head, window.hop, dtype=float)
        levels = window.inverse_interference(firsts, window.hop)
        is_clear = bool(levels[-2] > _CLEAR_LEVEL * levels.max())
        return is_clear and len(self._tracks.rows(OPEN)) <= per_hop
