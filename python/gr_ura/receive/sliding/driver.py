"""Moves a window along the stream, one hop at a time, and lets an algorithm work on it."""

import math
import sys

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.hops import HopBuffer
from gr_ura.receive.results import Detection, Packet, amended
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.detect import check_detection
from gr_ura.receive.sliding.grid import Grid
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import State

_CLEAR_DETECTION = 20  # a metric that noise does not reach
_NOISE_JUMP = 5
_CLEAR_DC = 30  # times the power that chance leaves in a mean


class SlidingDriver(Driver):
    def __init__(
        self, setup: Setup, grid: Grid, algorithm: type[Algorithm], position: int = 0
    ) -> None:
        super().__init__(setup)
        self.grid, self._algorithm_type = grid, algorithm
        self._position = position
        # The residual has been given out up to the first; none is given out beyond the second.
        self.residual_position, self.residual_stop = position, sys.maxsize
        self._begin()
        window = self.scene.window
        self.residual_lag = window.head - window.origin + window.hop

    def push(self, samples: Array) -> list[Packet]:
        self._position += samples.shape[1]
        return [packet for hop in self._hops.feed(samples) for packet in self._step(*hop)]

    def flush(self) -> list[Packet]:
        packets = self._step(*self._hops.pad()) + self._step(*self._hops.pad(), ending=True)
        window = self.scene.window
        self._emit_residual(window.head - window.origin)
        self._begin()
        return packets

    def suggest(self, detection: Detection) -> None:
        check_detection(detection, self.scene, len(self._suggested))
        self._suggested.append(detection)

    def undecoded(self) -> list[Detection]:
        tracks = self.scene.tracks
        rows = tracks.rows()
        rows = rows[tracks.state[rows] != State.DELIVERED.value]
        return self.grid.describe(tracks.as_candidates(rows))

    def _begin(self) -> None:
        setup, grid = self.setup, self.grid
        length, hop = (grid.duration * n for n in self._algorithm_type.extent(setup.settings))
        self.scene = Scene(
            setup.profile, grid, setup.antennas, length, hop, self._position, setup.settings.threads
        )
        self._algorithm = self._algorithm_type(self.scene, setup.settings)
        self._hops = HopBuffer(setup.antennas, hop)
        self._suggested: list[Detection] = []

    def _step(self, samples: Array, present: Array, ending: bool = False) -> list[Packet]:
        scene, tracks, statistics = self.scene, self.scene.tracks, self.setup.statistics
        self._emit_residual(scene.window.hop)
        scene.advance(_without_dc(samples, present), present)

        latest = scene.window.head - self.grid.pilot_span
        due = [each for each in self._suggested if each.start <= latest]
        self._suggested = [each for each in self._suggested if each.start > latest]
        self._algorithm.effort = self.setup.effort
        rows = self._algorithm.work(due, ending)
        tracks.state[rows] = State.DELIVERED

        if noise_power := self._algorithm.noise_power():
            # A matched filter has averaged the input's noise over a symbol.
            oversampling = self.setup.profile.samples_per_symbol(self.setup.samp_rate)
            statistics.noise_power = noise_power * oversampling
        lost = tracks.rows(State.OPEN) if ending else scene.leaving(State.OPEN)
        statistics.undecoded += int(np.count_nonzero(tracks.strength(lost) > _CLEAR_DETECTION))
        statistics.shed += self.setup.effort < 1
        statistics.attempts += self._algorithm.decoder.attempts
        self._algorithm.decoder.attempts = 0
        return self._with_local_noise(
            self._describe(rows[tracks.start[rows].argsort(kind="stable")])
        )

    def _with_local_noise(self, packets: list[Packet]) -> list[Packet]:
        """The window's noise level is the steadier one, but wrong just after the level jumps."""
        if packets and self._algorithm.weighs_locally:
            starts = np.array([packet.start for packet in packets])
            ratios = self.scene.window.local_noise(starts, self.grid.duration)
            for k in ((ratios > _NOISE_JUMP) | (ratios * _NOISE_JUMP < 1) & (ratios > 0)).nonzero()[
                0
            ]:
                ebn0_db = packets[k].ebn0_db - 10 * math.log10(ratios[k])
                packets[k] = amended(packets[k], ebn0_db=ebn0_db)
        return packets

    def _describe(self, rows: Array) -> list[Packet]:
        tracks = self.scene.tracks
        starts = tracks.start[rows].astype(np.int64)
        packets = self._packets(
            tracks.index[rows], tracks.body[rows], starts, tracks.estimate[rows]
        )
        return [packet for packet in packets if packet]

    def _emit_residual(self, count: int) -> None:
        """The window's first samples, less those before the stream's start or after its end."""
        if self.setup.on_residual:
            window = self.scene.window
            first = max(self.residual_position, window.origin)
            stop = min(window.origin + count, self._position, self.residual_stop)
            if first < stop:
                self.setup.on_residual(window.arrived_residual(first, stop))
                self.residual_position = stop


def _without_dc(samples: Array, present: Array) -> Array:
    """Absent samples are zero, and stay so."""
    count = np.maximum(np.count_nonzero(present, axis=1), 1)
    sums, floats = samples.sum(axis=1, dtype=np.complex128), samples.view(np.float32)
    is_dc = abs(sums) ** 2 > _CLEAR_DC * np.einsum("as,as->a", floats, floats)
    if not is_dc.any():
        return samples
    return samples - (sums * is_dc / count).astype(np.complex64)[:, None] * present
