"""The sliding window behind a front end that finds and follows the common offset.

When the matched filter is tuned again, the last durations go through it once more, so that the
packets in flight are not lost.
"""

from typing import cast

from gr_ura.arrays import Array
from gr_ura.frontend.front_end import LEAD_SYMBOLS, REPLAYED_HOPS
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.hops import HopBuffer
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.sliding.driver import Recipe, SlidingDriver
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.cost import cost_notice
from gr_ura.schemes.fading.radio.echoes import EchoFilter
from gr_ura.schemes.fading.radio.tuner import Tuner

_LONGEST_HOP = 2  # packet durations: the front end keeps several hops
_IDLE_HOPS = 2  # without a packet, before the wide stream is scanned


class RadioDriver(Driver):
    def __init__(self, setup: Setup, tuner: Tuner, recipe: Recipe) -> None:
        super().__init__(setup)
        profile, settings = cast(FadingProfile, setup.profile), setup.settings
        self._tuner, self._front_end, self._recipe = tuner, tuner.front_end, recipe
        setup.refine_interference = self._front_end.refine
        if notice := cost_notice(profile):
            setup.notices["cost"] = notice
        self._echoes = EchoFilter(profile, setup.samp_rate, settings.max_delay + REPLAYED_HOPS)
        self._duration = profile.duration_samples(setup.samp_rate)
        hop = self._duration * min(recipe.durations(setup)[1], _LONGEST_HOP)
        self._hops, self._position = HopBuffer(setup.antennas, hop, lends=True), 0
        self._open_window(0)
        self._scale = self._window.model.scale
        self.residual_lag = round((self._window.residual_lag + 4 * LEAD_SYMBOLS) * self._scale)
        self.residual_lag += 2 * hop

    def push(self, samples: Array) -> list[Packet]:
        self._position += samples.shape[1]
        return [packet for hop in self._hops.feed(samples) for packet in self._step(*hop)]

    def flush(self) -> list[Packet]:
        end = self._window.residual_stop = round(self._position / self._scale)
        packets = self._step(*self._hops.pad()) + self._step(*self._hops.pad())
        packets += self._report(self._window.flush())
        self._front_end.begin(self._position)
        self._open_window(end)
        return packets

    def suggest(self, detection: Detection) -> None:
        self._window.suggest(detection)

    def undecoded(self) -> list[Detection]:
        return self._window.undecoded()

    def _step(self, samples: Array, present: Array) -> list[Packet]:
        packets = self._window.push(self._front_end.push(samples, present))
        is_idle = not (packets or any(list(self._echoes.recent)[-_IDLE_HOPS:]))
        offset_hz = self._tuner.better_offset(is_idle) if self.setup.settings.redetect else None
        if offset_hz is not None:
            packets += self._retune(offset_hz)
        return self._report(packets)

    def _retune(self, offset_hz: float) -> list[Packet]:
        old, stop = self._window, self._window.residual_stop
        old.residual_stop = min(stop, self._front_end.first_kept)
        # Those that are still arriving are better decoded from the replay.
        latest = self._front_end.position * self._scale - self._duration
        packets = [each for each in old.flush() if each.start <= latest]
        self._front_end.tune(offset_hz)
        self._open_window(old.residual_position)
        self._window.residual_stop = stop
        return packets + self._window.push(self._front_end.replay())

    def _open_window(self, residual_position: int) -> None:
        self._window = SlidingDriver(self.setup, self._recipe, self._front_end.position)
        self._window.residual_position = residual_position

    def _report(self, packets: list[Packet]) -> list[Packet]:
        statistics, occupancy = self.setup.statistics, self._front_end.occupancy
        statistics.neighbour_time_share = occupancy.time_share
        statistics.neighbour_band_share = occupancy.band_share
        statistics.impulses = occupancy.impulses
        if fresh := self._echoes.keep_new(packets):
            statistics.common_offset_hz = self._tuner.common.offset_hz
        return fresh
