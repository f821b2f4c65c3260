"""Telling a new packet from an echo of one, or from one that was delivered before a replay."""

from bisect import bisect
from collections import deque
from itertools import chain
from operator import attrgetter

from gr_ura.receive.results import Packet
from gr_ura.schemes.fading.profile import FadingProfile

_FAINT_ECHO = 0.03  # in amplitude, so 30 dB down: filters ring, and long paths are weak
_BARELY_DECODED_DB = 3.0  # of Eb/N0: 2 dB above the code's limit
_LONGEST_ECHO = 12  # symbols: 96 microseconds at 125 kBd, or 29 km
_START = attrgetter("start")


class EchoFilter:
    def __init__(self, profile: FadingProfile, samp_rate: float, hops: int) -> None:
        symbol = profile.samples_per_symbol(samp_rate)
        self._near, self._far = _LONGEST_ECHO * symbol, profile.pilot_length * symbol
        self._resolution_hz = profile.symbol_rate / profile.pilot_length / 2
        self.recent: deque[list[Packet]] = deque(maxlen=hops)

    def keep_new(self, packets: list[Packet]) -> list[Packet]:
        """One hop's packets, in order of their starts."""
        known = sorted(chain(*self.recent) if packets else (), key=_START)
        starts, fresh = list(map(_START, known)), []
        for packet in sorted(packets, key=lambda each: -abs(each.gain)):
            first, stop = (bisect(starts, packet.start + gap) for gap in (-self._far, self._far))
            if not any(self._is_echo(packet, other) for other in known[first:stop]):
                place = bisect(starts, packet.start)
                starts.insert(place, packet.start)
                known.insert(place, packet)
                fresh.append(packet)
        fresh.sort(key=_START)
        self.recent.append(fresh)
        return fresh

    def _is_echo(self, packet: Packet, original: Packet) -> bool:
        if packet.payload == original.payload:
            if abs(packet.gain) < _FAINT_ECHO * abs(original.gain):
                return True
        # A barely decoded word in another's place is mostly its echo, wrongly decoded.
        elif packet.ebn0_db >= _BARELY_DECODED_DB or packet.index != original.index:
            return False
        gap = abs(packet.start - original.start)
        apart_hz = abs((packet.offset_hz or 0) - (original.offset_hz or 0))
        return gap <= self._near and apart_hz < self._resolution_hz
