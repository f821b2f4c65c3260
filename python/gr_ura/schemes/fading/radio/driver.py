"""The sliding window behind a front end that finds and follows the common offset.

While nothing decodes, each hop is also scanned for a pilot outside the band that is searched. If
there is one, or the common offset has wandered far, the matched filter is tuned again and the
last durations go through it once more, so that the packets in flight are not lost.
"""

import dataclasses
from collections import defaultdict, deque
from itertools import chain

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError, require_number
from gr_ura.frontend.front_end import LEAD_SYMBOLS, FrontEnd
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.hops import HopBuffer
from gr_ura.receive.results import Detection, Packet, amended
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.advice import Adviser
from gr_ura.schemes.fading.radio.crystal import Crystal
from gr_ura.schemes.fading.radio.grid import PulseGrid
from gr_ura.schemes.fading.radio.scan import Scanner

_WIDEST_SEARCH_HZ = 100e3
_REPLAYED = 3  # hops
_FAINT_ECHO = 0.03  # in amplitude
_BARELY_DB = 3.0
_FAR = 0.04  # of the symbol rate: the filter loses 0.1 dB there


def make_front_end(profile: FadingProfile, settings: ReceiverSettings, rate: float) -> FrontEnd:
    own = _WIDEST_SEARCH_HZ if settings.ppm is None else settings.ppm * 1e-6 * settings.carrier_hz
    spread = Crystal(settings).spread_hz
    if spread > profile.symbol_rate / 4:
        raise UraError(
            f"a spread of {spread:,.0f} Hz is over a quarter of the symbol rate; "
            "lower spread_ppm or raise the symbol rate"
        )
    return FrontEnd(profile, rate, settings.tuning_offset_hz, own + spread)


def to_input(detection: Detection, scale: float) -> Detection:
    return dataclasses.replace(detection, start=detection.start * scale)


def to_grid(detection: Detection, scale: float, grid: PulseGrid) -> Detection:
    """The gain is dropped: the fit needs the path first."""
    offset_hz = grid.tuned_hz if detection.offset_hz is None else detection.offset_hz
    low, high = grid.tuned_hz - grid.rate / 4, grid.tuned_hz + grid.rate / 4
    offset_hz = require_number("a detection's offset_hz", offset_hz, low, high) - grid.tuned_hz
    start = require_number("a detection's start", detection.start, -(2.0**53), 2.0**53) / scale
    return dataclasses.replace(detection, start=start, gain=None, offset_hz=offset_hz)


class _PulseWindow(SlidingDriver):
    """Adds each packet's oscillator to what is reported, and tells the crystal."""

    grid: PulseGrid

    def _describe(self, rows: Array) -> list[Packet]:
        grid, tracks = self.grid, self.scene.tracks
        starts, frequencies = tracks.start[rows], tracks.frequency[rows]
        gains = grid.gains_at_start(tracks.estimate[rows, 0], starts, frequencies)
        # The frequency is best known in the middle of the packet.
        offsets = grid.in_hertz(frequencies + tracks.drift[rows] * grid.duration).tolist()
        bare = self._packets(tracks.index[rows], tracks.body[rows], starts, gains[:, None])
        packets = []
        for packet, offset, clock in zip(bare, offsets, tracks.clock[rows].tolist(), strict=True):
            if packet:
                grid.crystal.observe(offset, clock)
                packets.append(amended(packet, offset_hz=offset, clock_ppm=clock * 1e6))
        return packets


class RadioDriver(Driver):
    def __init__(self, setup: Setup, profile: FadingProfile, algorithm: type[Algorithm]) -> None:
        if setup.antennas != 1:
            raise UraError(f"a profile with a pulse takes one antenna, not {setup.antennas}")
        super().__init__(setup)
        self._profile, self._algorithm = profile, algorithm
        self._front_end = make_front_end(profile, setup.settings, setup.samp_rate)
        self._scanner = Scanner(profile, self._front_end)
        self._adviser = Adviser(setup, self._front_end, self._scanner)
        self._scale = setup.samp_rate / profile.sample_rate()  # input samples to a grid sample
        self._hop = profile.duration_samples(setup.samp_rate)
        self._hops = HopBuffer(1, self._hop)
        self._position = 0
        self._history: deque[Array] = deque(maxlen=_REPLAYED)
        self._recent: deque[list[Packet]] = deque(maxlen=setup.settings.max_delay + _REPLAYED)
        self._tune(Crystal(setup.settings), 0)
        self.residual_lag = round((self._window.residual_lag + 4 * LEAD_SYMBOLS) * self._scale)
        self.residual_lag += 2 * self._hop

    def push(self, samples: Array) -> list[Packet]:
        self._position += samples.shape[1]
        return [packet for hop in self._hops.feed(samples) for packet in self._step(*hop)]

    def flush(self) -> list[Packet]:
        end = self._window.residual_stop = round(self._position / self._scale)
        packets = self._step(*self._hops.pad()) + self._step(*self._hops.pad())
        packets += self._report(self._window.flush())
        if not self.setup.statistics.packets + len(packets):
            self._adviser.advise()
        self._adviser.reset()
        self._history.clear()
        self._front_end.begin(self._position)
        self._tune(self._grid.crystal, end)
        return packets

    def suggest(self, detection: Detection) -> None:
        self._window.suggest(to_grid(detection, self._scale, self._grid))

    def undecoded(self) -> list[Detection]:
        return [to_input(each, self._scale) for each in self._window.undecoded()]

    def _step(self, samples: Array, present: Array) -> list[Packet]:
        wide = self._front_end.widen(samples[0], present[0])
        self._history.append(wide)
        packets = self._window.push(self._filter.push(wide)[None])
        is_idle = not (packets or any(list(self._recent)[-2:]))
        if crystal := self.setup.settings.redetect and self._reason_to_tune(is_idle):
            old, stop = self._window, self._window.residual_stop
            old.residual_stop = min(stop, self._first_kept * 2 // self._front_end.oversampling)
            packets += old.flush()
            self._tune(crystal, old.residual_position)
            self._window.residual_stop = stop
            packets += self._window.push(self._filter.push(np.concatenate(self._history))[None])
        if packets:
            self._adviser.reset()
        elif present.mean() > 0.25:
            self._adviser.watch(samples[present], wide)
        return self._report(packets)

    def _reason_to_tune(self, is_idle: bool) -> Crystal | None:
        crystal = self._grid.crystal
        if abs(crystal.offset_hz - self._grid.tuned_hz) > crystal.spread_hz + (
            _FAR * self._profile.symbol_rate
        ):
            return crystal
        if is_idle:
            overlap = [each[-self._scanner.span :] for each in list(self._history)[-2:-1]]
            sighting = self._scanner.scan(np.concatenate([*overlap, self._history[-1]]))
            low, high = crystal.band
            slack = self._profile.symbol_rate / self._profile.pilot_length / 2  # the scan's step
            if (
                sighting
                and abs(sighting.offset_hz) <= self._front_end.search_hz + slack
                and not low - slack <= sighting.offset_hz <= high + slack
            ):
                return Crystal(self.setup.settings, sighting.offset_hz)
        return None

    @property
    def _first_kept(self) -> int:
        return self._front_end.position - sum(map(len, self._history))

    def _tune(self, crystal: Crystal, residual_position: int) -> None:
        self._filter = self._front_end.matched_filter(crystal.offset_hz, self._first_kept)
        self._grid = PulseGrid(
            self._profile, crystal, crystal.offset_hz, self.setup.settings.threads
        )
        self._window = _PulseWindow(self.setup, self._grid, self._algorithm, self._filter.position)
        self._window.residual_position = residual_position

    def _report(self, packets: list[Packet]) -> list[Packet]:
        """In input samples, and without echoes or what was delivered before a replay."""
        known, fresh, span = defaultdict(list), [], self._grid.pilot_span
        for packet in chain(*self._recent):
            known[packet.payload].append(packet)
        for packet in sorted(packets, key=lambda each: -abs(each.gain)):
            # A barely decoded word in another's place is mostly its echo, wrongly decoded.
            is_weak = packet.ebn0_db < _BARELY_DB
            others = chain(*known.values()) if is_weak else known[packet.payload]
            rivals = [each for each in others if abs(each.start - packet.start) <= span]
            if not any(self._is_echo(packet, other) for other in rivals):
                known[packet.payload].append(packet)
                fresh.append(packet)
        fresh.sort(key=lambda each: each.start)
        self._recent.append(fresh)
        if fresh:
            self.setup.statistics.common_offset_hz = self._grid.crystal.offset_hz
        return [amended(each, start=each.start * self._scale) for each in fresh]

    def _is_echo(self, packet: Packet, original: Packet) -> bool:
        """A faint copy may lie further away: filters ring, and long paths are weak."""
        grid, gap = self._grid, abs(packet.start - original.start)
        if packet.index != original.index:
            return False
        if (
            abs(packet.gain) < _FAINT_ECHO * abs(original.gain)
            and packet.payload == original.payload
        ):
            return True
        apart_hz = abs((packet.offset_hz or 0) - (original.offset_hz or 0))
        return gap <= grid.reach and apart_hz < grid.rate / grid.pilot_span / 2
