"""Moves a window along a front end's output, hop by hop, and lets an algorithm work on it."""

import math
import sys
from collections.abc import Callable, Iterable

import numpy as np

from gr_ura.arrays import Flags, Floats, Indices, Samples
from gr_ura.errors import UraError
from gr_ura.frontend.front_end import FrontEnd, Replay
from gr_ura.frontend.hops import HopBuffer
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.copies import CopyFilter
from gr_ura.receive.sliding.losses import Losses
from gr_ura.receive.sliding.tracks import DECODED, DELIVERED, OPEN

MAX_WAITING = 20_000  # detections whose samples have not arrived: a bound on memory


def require_room(waiting: list[Detection]) -> None:
    if len(waiting) >= MAX_WAITING:
        raise UraError(f"{MAX_WAITING:,} detections are waiting for their samples already")


class SlidingDriver(Driver):
    """Front end, window, copy filter. `make_algorithm` takes the number of a window's first sample.

    When the front end is tuned again, a new window takes its last hops once more, so that the
    packets in flight are not lost. Without `copies`, every decoded word is a packet.
    """

    def __init__(
        self,
        setup: Setup,
        front_end: FrontEnd,
        make_algorithm: Callable[[int], Algorithm],
        copies: CopyFilter | None = None,
    ) -> None:
        super().__init__(setup)
        self._front_end, self._make_algorithm, self._copies = front_end, make_algorithm, copies
        self._position = 0  # in input samples
        # The residual has been given out up to the first; none is given out beyond the second.
        self._residual_position, self._residual_stop = 0, sys.maxsize
        self._open_window()
        window = self._model.window
        held = window.head - window.origin + window.hop
        self.residual_lag = round(held * self._model.scale) + front_end.lag
        self.hop, self.tuner = window.hop * self._model.scale, front_end.tuner

    def push(self, samples: Samples) -> list[Packet]:
        self._resume()
        self._position += samples.shape[1]
        return self._take(self._front_end.feed(samples))

    def flush(self) -> list[Packet]:
        self._resume()
        self._residual_stop = round(self._position / self._model.scale)
        packets = self._take(self._front_end.drain()) + self._close_window()
        self.begin(self._position)
        return packets

    def begin(self, position: int) -> None:
        self._front_end.begin(position)
        self._position, self._is_open = position, False
        self._residual_position = round(position / self._model.scale)
        self._residual_stop = sys.maxsize

    def suggest(self, detection: Detection) -> None:
        self._resume()
        require_room(self._suggested)
        self._suggested.append(self._model.localise(detection))

    def undecoded(self) -> list[Detection]:
        self._resume()
        tracks = self._model.tracks
        return self._model.detections(np.append(tracks.rows(OPEN), tracks.rows(DECODED)))

    def _take(self, pieces: Iterable[Samples]) -> list[Packet]:
        front_end, packets = self._front_end, []
        for piece in pieces:
            fresh = self._feed(piece)
            if self.setup.settings.redetect and (replay := front_end.retune()):
                fresh = self._replay(replay, fresh)
            packets += fresh
            vars(self.setup.statistics).update(front_end.statistics())
        return packets

    def _replay(self, replay: Replay, fresh: list[Packet]) -> list[Packet]:
        """Packets are measured better in tune, so those that decode again are preferred."""
        assert self._copies
        earlier = fresh + self._close_window(replay.complete_from)
        self._copies.forget(earlier)
        self._open_window()
        again = self._feed(replay.samples)
        rest = filter(None, self._copies.without_copies(earlier))
        return sorted([*again, *rest], key=lambda packet: packet.start)

    def _resume(self) -> None:
        """Most streams end for good, so the next one's window waits until it is needed."""
        if not self._is_open:
            self._open_window()

    def _open_window(self) -> None:
        self._algorithm = self._make_algorithm(self._front_end.position)
        self._model = self._algorithm.model
        self._losses = Losses(self._model)
        self._hops = HopBuffer(self.setup.antennas, self._model.window.hop)
        self._suggested: list[Detection] = []
        self._is_open = True

    def _close_window(self, replayed_from: float = math.inf) -> list[Packet]:
        """What is replayed is not yet lost, and packets still arriving decode better there."""
        window, stop = self._model.window, self._residual_stop
        arrived = window.head + self._hops.held
        latest = arrived - self._model.duration if replayed_from < math.inf else math.inf
        self._residual_stop = int(min(stop, replayed_from))
        packets = self._step(*self._hops.pad(), latest=latest, lost_before=replayed_from)
        packets += self._step(*self._hops.pad(), True, latest, replayed_from)
        self._emit_residual(window.head - window.origin)
        self._residual_stop = stop
        return packets

    def _feed(self, samples: Samples) -> list[Packet]:
        return [packet for hop in self._hops.feed(samples) for packet in self._step(*hop)]

    def _step(
        self,
        samples: Samples,
        present: Flags,
        ending: bool = False,
        latest: float = math.inf,
        lost_before: float = math.inf,
    ) -> list[Packet]:
        model, tracks, statistics = self._model, self._model.tracks, self.setup.statistics
        self._emit_residual(model.window.hop)
        model.advance(samples, present)
        detectable = model.window.head - model.detection_span
        self._emit_correlations(detectable - model.reach + 1)

        due = [each for each in self._suggested if each.start <= detectable]
        self._suggested = [each for each in self._suggested if each.start > detectable]
        rows = self._algorithm.work(due, ending)
        rows = rows[tracks.start[rows] <= latest]
        rows = rows[tracks.start[rows].argsort(kind="stable")]
        tracks.status[rows] = DELIVERED

        noise, local_noise = self._algorithm.noise_power(rows)
        statistics.noise_power = noise * model.noise_scale or statistics.noise_power
        leaving = math.inf if ending else model.leaving_before
        statistics.undecoded += self._losses.count(min(leaving, lost_before))
        statistics.shed += self.setup.effort < 1
        packets = self._describe(rows, local_noise * model.noise_scale) if len(rows) else []
        if self._copies and packets:
            packets = self._copies.without_foreign(packets, tracks.codeword[rows])
            packets = self._copies.without_copies(packets)
        model.learn(rows[[packet is not None for packet in packets]])
        return [packet for packet in packets if packet]

    def _describe(self, rows: Indices, noise: Floats | float) -> list[Packet | None]:
        index, start, _, gain, offset_hz, clock_ppm = self._model.estimates(rows)
        errors = self._algorithm.error_probabilities(rows)
        body = self._model.tracks.body[rows]
        return self.make_packets(index, body, start, gain, noise, offset_hz, clock_ppm, errors)

    def _emit_correlations(self, stop: int) -> None:
        if self.setup.probe:
            hop = self._model.window.hop
            index, start, metric, _ = self._model.correlate(stop - hop, hop, 0.0)
            signals = {"start": start * self._model.scale, "index": index, "metric": metric}
            self.setup.probe("correlations", signals)

    def _emit_residual(self, count: int) -> None:
        """The window's first samples, less those before the stream's start or after its end."""
        if self.setup.on_residual:
            window = self._model.window
            first = max(self._residual_position, window.origin)
            stop = min(window.origin + count, self._residual_stop)
            if first < stop:
                self.setup.on_residual(window.arrived_residual(first, stop - first))
                self._residual_position = stop
