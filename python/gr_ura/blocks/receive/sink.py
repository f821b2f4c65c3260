"""The stream sink inside a receiver: it splits the samples at the tags that matter."""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import pmt

from gr_ura.arrays import Samples
from gr_ura.blocks.receive.backlog import Backlog
from gr_ura.blocks.receive.decoding import Decoding
from gr_ura.blocks.receive.origin import Origin, upstream_of
from gr_ura.blocks.receive.tunable import Changes
from gr_ura.blocks.support import messages
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE, Block

_READERS: dict[str, Callable[[messages.Message], Any]] = {
    "rx_time": lambda value: messages.to_time(value, "rx_time"),
    "rx_rate": messages.to_rate,
    messages.FRAME_TAG: lambda value: True,
    messages.DETECTION_TAG: messages.to_detection,
}
_SHORTEST_STEP = 4096  # samples, which is what a stock buffer offers at a time
_NOT_LIVE = "Live is off behind a radio, so times may be wrong after an overflow; make it Automatic"


class _Direct:
    """Stands in for a `Backlog` when not live. It decodes at once, and the source waits."""

    def __init__(self, decoding: Decoding) -> None:
        self.push = decoding.push

    def call(self, action: Callable[..., object], *arguments: Any) -> None:
        action(*arguments)

    mark = call

    def close(self) -> None:
        pass


class ReceiverSink(Block):
    """Feeds a `Decoding`, and follows the tags in `keys`. `live=None` is live behind a radio."""

    def __init__(
        self,
        antennas: Antennas,
        decoding: Decoding,
        keys: set[str],
        live: bool | None,
        backlog_s: float,
        on_finished: Callable[[], object],
        has_given_rate: bool = False,
    ) -> None:
        super().__init__(inputs=antennas.signature, log=decoding.log)
        self._antennas, self._decoding, self._keys = antennas, decoding, keys
        self._live, self._backlog_s, self._on_finished = live, backlog_s, on_finished
        self._origin = Origin(antennas.profile, self.log, has_given_rate)
        self._feed: Backlog | _Direct | None = None  # None unless running
        self._lock = threading.Lock()
        self.changes = Changes()
        self.edge_list: Callable[[], str] = str  # the flowgraph's, if that is known
        self.on_samples: Callable[[Samples], object] | None = None  # dropped ones too
        self._position = 0  # as the Decoding counts, but ahead of any backlog
        self._first_item = 0  # the position from which GNU Radio counts this run's items
        self._rate = decoding.receiver.samp_rate
        self._step = max(_SHORTEST_STEP, antennas.profile.duration_samples(self._rate) // 4)
        self._unread: list[Samples] = []  # views of the input buffer
        self._was_interrupted = False

    @property
    def is_live(self) -> bool:
        return isinstance(self._feed, Backlog)

    def begin(self) -> None:
        self._position = self._first_item = self._decoding.position
        self._rate = self._decoding.receiver.samp_rate
        self._origin.begin(upstream_of(self.alias(), self.edge_list()))
        self._feed = _Direct(self._decoding)

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        with self._lock:
            if self._feed is None:
                return WORK_DONE
            # GNU Radio discards its buffers at a stop or a lock(). So we take short steps, and know
            # where the rest lies, to decode it then.
            count = len(inputs[0]) if self.is_live else min(len(inputs[0]), self._step)
            self._take([each[:count] for each in inputs])
            self._unread = [each[count:] for each in inputs]
        return count

    def close(self) -> None:
        if not self.finish():
            self._on_finished()  # others wait for this, even if the run never began
        elif self.detail().done():
            self._was_interrupted = False  # the input has ended, and no sample was left behind

    def finish(self) -> bool:
        """Decode what has come, deliver it and take no more. False if there was nothing to end."""
        with self._lock:
            if self._feed is None:
                return False
            try:
                if self._unread and len(self._unread[0]) and not self.error:
                    self._take(self._unread)
                self._feed.close()
                if not self.error:
                    self._decoding.flush()
            finally:
                self._feed, self._unread, self._was_interrupted = None, [], self._position > 0
                self._on_finished()
        return True

    def _take(self, inputs: list[Samples]) -> None:
        samples, taken = self._antennas.read(inputs), 0
        count, first = samples.shape[1], self._position - self._first_item
        raw_tags = self.get_tags_in_range(0, first, first + count)
        tags = self._read_tags(raw_tags, first)
        self._rate = next((value for _, key, value in tags if key == "rx_rate"), self._rate)
        self._origin.observe(raw_tags, count / self._rate)
        feed = self._choose_feed()
        if self.changes:
            feed.call(self._decoding.change, self.changes.take())
        if isinstance(feed, Backlog):
            clock = self._decoding.live_clock
            clock.follow_rate(self._position, self._decoding.receiver.samp_rate)
            if (outage := clock.arrive(self._position + count)) is not None:
                tags.insert(0, (0, "outage", outage))
        if self._was_interrupted:
            self._was_interrupted = False
            tags.insert(0, (0, "resumed", True))
        for offset, together in itertools.groupby(tags, lambda tag: tag[0]):
            if offset > taken:
                feed.push(samples[:, taken:offset])
            self._follow(feed, self._position + offset, [tag[1:] for tag in together])
            taken = offset
        feed.push(samples[:, taken:])
        self._position += count
        if self.on_samples:
            self.on_samples(samples)

    def _choose_feed(self) -> Backlog | _Direct:
        feed, decoding = self._feed, self._decoding
        is_live = self._origin.is_radio if self._live is None else self._live
        if is_live and not isinstance(feed, Backlog):
            if not self._was_interrupted:  # else the clock measures the pause
                decoding.live_clock.start(self._position, decoding.receiver.samp_rate)
            feed = Backlog(decoding, self._backlog_s, self.log)
        elif isinstance(feed, Backlog) and not is_live:
            decoding.live_clock.forget()
            feed.close()
            decoding.receiver.effort = 1.0
            feed = _Direct(decoding)
        elif self._origin.is_radio and not is_live and not self.log.said["live"]:
            self.log.warn(_NOT_LIVE, "live")
        assert feed
        self._feed = feed
        return feed

    def _read_tags(self, raw_tags: list[Any], first: int) -> list[tuple[int, str, Any]]:
        tags = []
        for tag in raw_tags:
            key = pmt.symbol_to_string(tag.key) if pmt.is_symbol(tag.key) else ""
            if key in self._keys:
                with self.log.rejecting(f"an {key} tag"):
                    value = _READERS[key](tag.value)
                    if key == "rx_rate":
                        value = self._origin.input_rate(value, self._rate)
                    tags.append((tag.offset - first, key, value))
        return sorted(tags, key=lambda tag: tag[0])

    def _follow(self, feed: Backlog | _Direct, position: int, tags: list[tuple[str, Any]]) -> None:
        values, decoding = dict(tags), self._decoding
        rate, now, outage = (values.get(key) for key in ("rx_rate", "rx_time", "outage"))
        if now and isinstance(feed, Backlog):
            now = decoding.live_clock.correct(position, now)
        if rate or now or outage or "resumed" in values:
            feed.call(decoding.restart, rate, now, outage, "resumed" in values)
        if messages.FRAME_TAG in values:
            feed.mark(decoding.start_frame)
        for key, value in tags:
            if key == messages.DETECTION_TAG:
                feed.mark(decoding.suggest, messages.moved(value, self._first_item))
