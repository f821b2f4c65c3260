"""What the decoded packets say of the receiver's own oscillator."""

from collections import deque

from gr_ura.arrays import Scalar

_REMEMBERED = 100  # packets
_MARGIN = 0.1  # of the spread: room for the common offset to wander
_FIRST_CLOCK_DEVIATION, _LEAST_CLOCK_DEVIATION = 40e-6, 3e-6


class CommonOffset:
    """Follows the offset and the clock error common to all devices. Offsets are in hertz."""

    def __init__(self, carrier_hz: float, spread_ppm: float, guess_hz: float = 0.0) -> None:
        self.spread_hz = spread_ppm * 1e-6 * carrier_hz
        self.packets = 0
        self._carrier_hz = carrier_hz
        self._offsets = deque([guess_hz], _REMEMBERED)
        self._clock_bias = 0.0

    def observe(self, offset_hz: float, clock: float) -> None:
        if not self.packets:
            self._offsets.clear()
        self.packets += 1
        self._offsets.append(offset_hz)
        while max(self._offsets) - min(self._offsets) > 4 * self.spread_hz:
            self._offsets.popleft()
        self._clock_bias += (clock - self.expected_clock(offset_hz)) / min(self.packets, 20)

    @property
    def offset_hz(self) -> float:
        return (min(self._offsets) + max(self._offsets)) / 2

    @property
    def band(self) -> tuple[float, float]:
        """Where a device can be, if it and all the recent ones are within the spread."""
        seen = max(self._offsets) - min(self._offsets)
        reach = max(2 * self.spread_hz - seen / 2, seen / 2) + _MARGIN * self.spread_hz
        return self.offset_hz - reach, self.offset_hz + reach

    def expected_clock(self, offset_hz: Scalar) -> Scalar:
        """One crystal drives carrier and clock. The bias covers a mistuned or wrong carrier."""
        return offset_hz / self._carrier_hz + self._clock_bias

    @property
    def clock_deviation(self) -> float:
        return max(_LEAST_CLOCK_DEVIATION, _FIRST_CLOCK_DEVIATION / (1 + self.packets) ** 0.5)
