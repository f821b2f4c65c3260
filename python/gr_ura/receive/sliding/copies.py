"""The copy rule: a detection is a copy if the channel or the radio could have made it from a
stronger packet with the same word."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gr_ura.arrays import Bits
from gr_ura.receive.results import Packet


class Product(NamedTuple):
    """What a cause can make of a packet."""

    delay: float  # at most, in symbols, either way
    shifts_frequency: bool
    power: float  # at most, over the packet's


PRODUCTS = {
    # 96 microseconds at 125 kBd, or a path 29 km longer. An echo may be the stronger path.
    "echo": Product(12, False, math.inf),
    # IQ images, harmonics and aliases are instant, but may decode on a pulse's sidelobe.
    "mixer or converter": Product(2, True, math.inf),
    # A pulse that both ends cut off at 8 symbols splatters over all frequencies at its ends. Far
    # off tune, a copy's gain is also overestimated.
    "splatter, or an echo's image": Product(17, True, 0.1),
    # Excising an interferer spreads a packet over the frames that hold it.
    "ringing": Product(128, False, 1e-3),
}
# The input holds a stronger packet than we received if it has this many times its power.
_UNSEEN_POWER = 2


class CopyFilter:
    """Times are in input samples, of which a symbol has `symbol`. Packets come at most `memory`
    samples out of order, and two within `resolution_hz` have one frequency.

    `power_outside(packet, codeword, delay)` is that of a packet of the same shape, within a delay
    of it, that lies outside the band that is received. Such an original cannot be decoded for
    comparison.
    """

    def __init__(
        self,
        symbol: float,
        resolution_hz: float,
        memory: float,
        power_outside: Callable[[Packet, Bits, float], float],
    ) -> None:
        self._symbol, self._resolution_hz, self._memory = symbol, resolution_hz, memory
        self._power_outside = power_outside
        self._reach = max(each.delay for each in PRODUCTS.values() if each.shifts_frequency)
        self._recent: deque[Packet] = deque()
        self._by_payload: dict[bytes, deque[Packet]] = {}

    def without_foreign(
        self, packets: Sequence[Packet | None], codewords: Bits
    ) -> list[Packet | None]:
        """The same list, with None in place of each whose original lies outside the band."""
        return [
            None if not packet or self._has_unseen_original(packet, codeword) else packet
            for packet, codeword in zip(packets, codewords, strict=True)
        ]

    def without_copies(self, packets: Sequence[Packet | None]) -> list[Packet | None]:
        """The same list, with None in place of each copy."""
        kept: list[Packet | None] = [None] * len(packets)
        found = [(k, packet) for k, packet in enumerate(packets) if packet]
        for k, packet in sorted(found, key=lambda each: -abs(each[1].gain)):
            originals = self._by_payload.get(packet.payload, ())
            if not any(self._could_be_copy(packet, other) for other in originals):
                self._remember(packet)
                kept[k] = packet
        return kept

    def forget(self, packets: Sequence[Packet]) -> None:
        """These have not been delivered after all."""
        kept = [each for each in self._recent if not any(each is other for other in packets)]
        self._recent, self._by_payload = deque(), {}
        for packet in kept:
            self._remember(packet)

    def _could_be_copy(self, packet: Packet, other: Packet) -> bool:
        """Either way round, since an original may come after its copy has been delivered."""
        delay = abs(packet.start - other.start) / self._symbol
        is_shifted = abs((packet.offset_hz or 0) - (other.offset_hz or 0)) > self._resolution_hz
        weaker, stronger = sorted((abs(packet.gain) ** 2, abs(other.gain) ** 2))
        return any(
            delay <= each.delay
            and each.shifts_frequency >= is_shifted
            and weaker / each.power <= stronger
            for each in PRODUCTS.values()
        )

    def _has_unseen_original(self, packet: Packet, codeword: Bits) -> bool:
        power = self._power_outside(packet, codeword, self._reach)
        return power > _UNSEEN_POWER * abs(packet.gain) ** 2

    def _remember(self, packet: Packet) -> None:
        while self._recent and self._recent[0].start < packet.start - self._memory:
            payload = self._recent.popleft().payload
            self._by_payload[payload].popleft()
            if not self._by_payload[payload]:
                del self._by_payload[payload]
        self._recent.append(packet)
        self._by_payload.setdefault(packet.payload, deque()).append(packet)
