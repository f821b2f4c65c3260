"""What the delivered packets say of the devices' carriers and clocks."""

import math
import statistics
from collections import deque

_REMEMBERED = 64  # packets: their median is within an eighth of the spread, RMS
_EDGE_MEMORY_S = 900  # a sensor reports more often than this, or it must be found again
_MARGIN = 0.1  # of the spread: room for the common offset to wander
# The clock's error about what the carrier predicts: a cheap crystal's at first, and at last what
# temperature and a synthesiser's rounding leave.
_FIRST_CLOCK_DEVIATION, _MIN_CLOCK_DEVIATION = 40e-6, 3e-6
# What a receiver learns moves in steps, so that one which joins a stream soon has the very same.
_CLOCK_STEP = _MIN_CLOCK_DEVIATION / 2
_CLOCK_MEMORY = 21  # packets
CLOCK_PACKETS = 3  # it takes these to show that the clocks do not follow the carriers


class Fleet:
    """Offsets are in hertz. The latest packets give the middle, and the outermost devices the
    edges, however seldom they send."""

    def __init__(self, carrier_hz: float, guess_hz: float = 0.0) -> None:
        self.packets = 0
        self._carrier_hz, self._clock_bias = carrier_hz, 0.0
        self._offsets, self._sorted = deque([guess_hz], _REMEMBERED), [guess_hz]
        self._clock_errors = deque([0.0] * (CLOCK_PACKETS - 1), _CLOCK_MEMORY)
        self._edges: list[tuple[float, float]] = []  # (offset, when it was last heard, in seconds)

    def observe(self, offsets_hz: list[float], clocks: list[float], now_s: float) -> None:
        if not self.packets:
            self._offsets.clear()
        self.packets += len(offsets_hz)
        pairs = zip(offsets_hz, clocks, strict=True)
        self._clock_errors.extend(
            clock - offset_hz / self._carrier_hz for offset_hz, clock in pairs
        )
        # A median, or one packet with a wrong clock could make the receiver deaf to the rest.
        self._clock_bias = _CLOCK_STEP * round(statistics.median(self._clock_errors) / _CLOCK_STEP)
        self._offsets.extend(offsets_hz)
        self._sorted = sorted(self._offsets)
        heard = [each for each in self._edges if each[1] > now_s - _EDGE_MEMORY_S]
        heard += [(min(offsets_hz), now_s), (max(offsets_hz), now_s)]
        self._edges = [min(heard), max(heard)]

    def expect(self, offset_hz: float) -> None:
        """A pilot was seen here, but nothing decoded."""
        self._offsets.append(offset_hz)
        self._sorted = sorted(self._offsets)

    def keep_edges(self) -> None:
        """Never forget the outermost devices, since it is not known when they last sent."""
        self._edges = [(offset_hz, math.inf) for offset_hz, _ in self._edges]

    def edges(self, widest_hz: float) -> tuple[float, float]:
        """Of the devices within this of the median. One further away is not of this fleet."""
        median = self.offset_hz
        self._edges = [each for each in self._edges if abs(each[0] - median) <= widest_hz]
        offsets = [median, *(offset_hz for offset_hz, _ in self._edges)]
        return min(offsets), max(offsets)

    @property
    def offset_hz(self) -> float:
        """The median."""
        count = len(self._sorted)
        return (self._sorted[count // 2] + self._sorted[(count - 1) // 2]) / 2

    @property
    def quartiles(self) -> tuple[float, float]:
        rank = len(self._sorted) // 4
        return self._sorted[rank], self._sorted[-1 - rank]

    def band(self, spread_hz: float) -> tuple[float, float]:
        """Where a device can be, if it and all the recent ones are within a spread."""
        low, high = self._sorted[0], self._sorted[-1]
        margin = max(2 * spread_hz - (high - low), 0) + _MARGIN * spread_hz
        return low - margin, high + margin

    def expected_clock(self, offset_hz: float) -> float:
        """One crystal drives carrier and clock. The bias covers a mistuned or wrong carrier."""
        return offset_hz / self._carrier_hz + self._clock_bias

    @property
    def clock_deviation(self) -> float:
        return max(_MIN_CLOCK_DEVIATION, _FIRST_CLOCK_DEVIATION / (1 + self.packets) ** 0.5)
