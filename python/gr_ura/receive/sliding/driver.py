"""Moves a window along the stream, one hop at a time, and lets an algorithm work on it."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.hops import HopBuffer
from gr_ura.receive.results import Detection, Packet, amended
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.losses import Losses
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import ACCEPTED, OPEN, Tracks
from gr_ura.receive.sliding.window import Extent

MAX_WAITING = 20_000  # detections whose samples have not arrived: a bound on memory


class Recipe(NamedTuple):
    """What a scheme puts in the sliding window."""

    make_model: Callable[[Setup, Extent], SignalModel]
    algorithm: type[Algorithm]
    arguments: tuple[Any, ...] = ()  # the algorithm's own, after the set-up and the tracks

    def durations(self, setup: Setup) -> tuple[int, int]:
        return self.algorithm.durations(setup, *self.arguments)


def require_room(waiting: list[Detection]) -> None:
    if len(waiting) >= MAX_WAITING:
        raise UraError(f"{MAX_WAITING:,} detections are waiting for their samples already")


class SlidingDriver(Driver):
    """Takes samples at the window's rate, the first of which is number `position`."""

    def __init__(self, setup: Setup, recipe: Recipe, position: int = 0) -> None:
        super().__init__(setup)
        self._recipe, self._position = recipe, position
        # The residual has been given out up to the first; none is given out beyond the second.
        self.residual_position, self.residual_stop = position, sys.maxsize
        self._begin()
        window = self.model.window
        self.residual_lag = window.head - window.origin + window.hop

    def push(self, samples: Array) -> list[Packet]:
        self._position += samples.shape[1]
        return [packet for hop in self._hops.feed(samples) for packet in self._step(*hop)]

    def flush(self) -> list[Packet]:
        packets = self._step(*self._hops.pad()) + self._step(*self._hops.pad(), ending=True)
        window = self.model.window
        self._emit_residual(window.head - window.origin)
        self._begin()
        return packets

    def suggest(self, detection: Detection) -> None:
        require_room(self._suggested)
        self._suggested.append(self.model.localise(detection))

    def undecoded(self) -> list[Detection]:
        return self.model.detections(self._tracks.rows(OPEN, ACCEPTED))

    def _begin(self) -> None:
        setup, (make_model, algorithm, arguments) = self.setup, self._recipe
        duration = setup.profile.duration_samples()
        length, hop = (duration * count for count in self._recipe.durations(setup))
        self.model = make_model(setup, Extent(length, hop, self._position))
        self._tracks = Tracks(self.model)
        self._losses = Losses(setup, self._tracks)
        self._algorithm = algorithm(setup, self._tracks, *arguments)
        self._hops = HopBuffer(setup.antennas, hop)
        self._suggested: list[Detection] = []

    def _step(self, samples: Array, present: Array, ending: bool = False) -> list[Packet]:
        model, tracks, statistics = self.model, self._tracks, self.setup.statistics
        self._emit_residual(model.window.hop)
        tracks.advance(samples, present)
        latest = model.window.head - model.detection_span
        self._emit_correlations(latest - model.reach + 1)

        due = [each for each in self._suggested if each.start <= latest]
        self._suggested = [each for each in self._suggested if each.start > latest]
        rows = self._algorithm.work(due, ending)
        rows = rows[model.starts(rows).argsort(kind="stable")]
        tracks.deliver(rows)

        noise, local_noise = self._algorithm.noise_power(rows)
        statistics.noise_power = noise * model.noise_scale or statistics.noise_power
        lost = tracks.rows(OPEN) if ending else tracks.leaving(tracks.rows(OPEN))
        self._losses.give_up(lost)
        statistics.shed += self.setup.effort < 1
        return self._describe(rows, local_noise * model.noise_scale) if len(rows) else []

    def _describe(self, rows: Array, noise: Array | float) -> list[Packet]:
        index, start, _, gain, offset_hz, clock_ppm = self.model.estimates(rows)
        packets = self.make_packets(index, self._tracks.bodies(rows), start, gain, noise)
        if offset_hz is not None and clock_ppm is not None:
            packets = [
                packet and amended(packet, offset_hz=offset, clock_ppm=clock)
                for packet, offset, clock in zip(
                    packets, offset_hz.tolist(), clock_ppm.tolist(), strict=True
                )
            ]
        return [packet for packet in packets if packet]

    def _emit_correlations(self, stop: int) -> None:
        if self.setup.probe:
            hop = self.model.window.hop
            index, start, metric, _ = self.model.correlate(stop - hop, hop, 0.0)
            signals = {"start": start * self.model.scale, "index": index, "metric": metric}
            self.setup.probe("correlations", signals)

    def _emit_residual(self, count: int) -> None:
        """The window's first samples, less those before the stream's start or after its end."""
        if self.setup.on_residual:
            window = self.model.window
            first = max(self.residual_position, window.origin)
            stop = min(window.origin + count, self._position, self.residual_stop)
            if first < stop:
                self.setup.on_residual(window.arrived_residual(first, stop - first))
                self.residual_position = stop
