"""How the stage blocks' samples become hops on a grid, with or without a pulse."""

from collections.abc import Iterator

from gr_ura.arrays import Array
from gr_ura.receive.hops import HopBuffer
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.crystal import Crystal
from gr_ura.schemes.fading.radio.driver import make_front_end, to_grid, to_input
from gr_ura.schemes.fading.radio.grid import PulseGrid
from gr_ura.schemes.fading.symbol_grid import SymbolGrid

# The input sample that completed a hop, the hop's samples, and which of them are present.
Hop = tuple[int, Array, Array]


class SymbolFeed:
    def __init__(self, profile: FadingProfile) -> None:
        self.grid = SymbolGrid(profile)
        self.hop = min(profile.packet_length // 2, profile.packet_length - profile.pilot_length)
        self.first = self._end = 0
        self._hops = HopBuffer(1, self.hop)

    def feed(self, samples: Array) -> Iterator[Hop]:
        for hop in self._hops.feed(samples):
            self._end += self.hop
            yield self._end - 1, *hop

    def to_grid(self, detection: Detection) -> Detection:
        return detection

    def to_input(self, detection: Detection) -> Detection:
        return detection


class PulseFeed:
    """The front end stays where `tuning_offset_hz` puts it: only a decoder can follow a crystal."""

    def __init__(self, profile: FadingProfile, settings: ReceiverSettings, rate: float) -> None:
        self.grid = PulseGrid(profile, Crystal(settings))
        self.hop = 2 * max(16, (profile.packet_length - profile.pilot_length) // 500 * 250)
        self._front_end = make_front_end(profile, settings, rate)
        self._filter = self._front_end.matched_filter(0.0, self._front_end.position)
        self.first, self._end = self._filter.position, 0
        self._scale = rate / profile.sample_rate()
        self._input_hop = round(self.hop * self._scale / 2)
        self._input_hops, self._hops = HopBuffer(1, self._input_hop), HopBuffer(1, self.hop)

    def feed(self, samples: Array) -> Iterator[Hop]:
        for block, present in self._input_hops.feed(samples):
            self._end += self._input_hop
            filtered = self._filter.push(self._front_end.widen(block[0], present[0]))
            for hop in self._hops.feed(filtered[None]):
                yield self._end - 1, *hop

    def to_grid(self, detection: Detection) -> Detection:
        return to_grid(detection, self._scale, self.grid)

    def to_input(self, detection: Detection) -> Detection:
        return to_input(detection, self._scale)
