"""The stream sink inside a receiver: it splits the samples at the tags that matter."""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import pmt

from gr_ura.arrays import Array
from gr_ura.blocks.receive.backlog import Backlog
from gr_ura.blocks.receive.decoding import Decoding
from gr_ura.blocks.receive.tunable import Changes
from gr_ura.blocks.support import messages
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE, Block
from gr_ura.blocks.support.log import Log
from gr_ura.errors import UraError, require_number

_READERS: dict[str, Callable[[messages.Message], Any]] = {
    "rx_time": lambda value: messages.to_time(value, "rx_time"),
    "rx_rate": lambda value: require_number("rx_rate", messages.to_number(value, "it"), 1, 1e11),
    messages.FRAME_TAG: lambda value: True,
    messages.DETECTION_TAG: messages.to_detection,
}


class _Direct:
    """A `Backlog`'s calls, made at once: the stream waits, and everything is decoded in full."""

    def __init__(self, decoding: Decoding) -> None:
        self.push = decoding.push

    def call(self, action: Callable[..., object], *arguments: Any) -> None:
        action(*arguments)

    mark = call

    def close(self) -> None:
        pass


class ReceiverSink(Block):
    def __init__(
        self,
        antennas: Antennas,
        decoding: Decoding,
        log: Log,
        keys: set[str],
        backlog_s: float | None,
        on_finished: Callable[[], object],
    ) -> None:
        super().__init__(inputs=antennas.signature, log=log)
        self._antennas, self._decoding, self._keys = antennas, decoding, keys
        self._backlog_s, self._on_finished = backlog_s, on_finished
        self._feed: Backlog | _Direct | None = None  # None unless running
        self._lock = threading.Lock()
        self.changes = Changes()
        self._position = 0  # as the Decoding counts, but ahead of any backlog
        self.on_samples: Callable[[Array], object] | None = None  # dropped ones too

    def begin(self) -> None:
        self._position = self._decoding.position
        if self._backlog_s:
            self._decoding.live_clock.start(self._position, self._decoding.receiver.samp_rate)
            self._feed = Backlog(self._decoding, self._backlog_s, self.log)
        else:
            self._feed = _Direct(self._decoding)

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        samples, taken = self._antennas.read(inputs), 0
        with self._lock:
            if (feed := self._feed) is None:
                return WORK_DONE
            if self.changes:
                feed.call(self._decoding.change, self.changes.take())
            tags = self._read_tags(samples.shape[1])
            outage = self._clock_in(samples.shape[1])
            if outage is not None:
                tags = [(0, "outage", outage), *tags]
            for offset, together in itertools.groupby(tags, lambda tag: tag[0]):
                if offset > taken:
                    feed.push(samples[:, taken:offset])
                self._follow(feed, self._position + offset, [tag[1:] for tag in together])
                taken = offset
            feed.push(samples[:, taken:])
            self._position += samples.shape[1]
            if self.on_samples:
                self.on_samples(samples)
        return samples.shape[1]

    def close(self) -> None:
        self.finish()

    def finish(self) -> bool:
        """Decode what has come, deliver it and take no more. False if there was nothing to end."""
        with self._lock:
            feed, self._feed = self._feed, None
            if feed is None:
                return False
            try:
                feed.close()
                if not self.error:
                    self._decoding.flush()
            finally:
                self._on_finished()
        return True

    def _clock_in(self, count: int) -> int | None:
        """Tell a live stream's clock of these samples. Returns any outage before them."""
        if not self._backlog_s:
            return None
        clock = self._decoding.live_clock
        clock.follow_rate(self._position, self._decoding.receiver.samp_rate)
        return clock.arrive(self._position + count)

    def _read_tags(self, count: int) -> list[tuple[int, str, Any]]:
        first, tags = self.nitems_read(0), []
        for tag in self.get_tags_in_window(0, 0, count):
            key = pmt.symbol_to_string(tag.key) if pmt.is_symbol(tag.key) else ""
            if key in self._keys:
                try:
                    tags.append((tag.offset - first, key, _READERS[key](tag.value)))
                except UraError as error:
                    self.log.count("rejected", f"an {key} tag is rejected: {error}")
        return sorted(tags, key=lambda tag: tag[0])

    def _follow(self, feed: Backlog | _Direct, position: int, tags: list[tuple[str, Any]]) -> None:
        values, decoding = dict(tags), self._decoding
        rate, now, outage = (values.get(key) for key in ("rx_rate", "rx_time", "outage"))
        if now and self._backlog_s:
            now = decoding.live_clock.correct(position, now)
        if rate or now or outage:
            feed.call(decoding.restart, rate, now, outage)
        if messages.FRAME_TAG in values:
            feed.mark(decoding.start_frame)
        for key, value in tags:
            if key == messages.DETECTION_TAG:
                feed.mark(decoding.suggest, value)
