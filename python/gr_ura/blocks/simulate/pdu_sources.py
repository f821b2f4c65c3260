"""Sources of payload PDUs. Message queues have no back-pressure, so these pace themselves."""

import itertools
import threading
import time
from collections.abc import Iterable

import pmt

from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import Message, sample_number, to_dict, to_pdu
from gr_ura.errors import UraError, require_choice, require_integer, require_number
from gr_ura.profile import Profile
from gr_ura.simulate.link import MAX_SERIAL, NumberedPayloads
from gr_ura.simulate.traffic import Traffic

MAX_DURATIONS = 10**9


def make_traffic(
    profile: Profile, load: float, seed: int, samp_rate: float | None, payloads: str
) -> Traffic:
    require_choice("payloads", payloads, ("random", "numbered"))
    numbered = NumberedPayloads(profile) if payloads == "numbered" else None
    return Traffic(profile, load, seed, samp_rate, numbered)


class _PacedSource(Block):
    """Runs `_steps` on a thread. Each step publishes, and yields the seconds until the next."""

    def __init__(self) -> None:
        super().__init__()
        self._wake, self._stopping = threading.Event(), False
        self._thread: threading.Thread | None = None
        self._remaining = iter(self._steps())
        self.log.counts.update(packets=0)
        self.offer("pdus")

    def _steps(self) -> Iterable[float]:
        raise NotImplementedError

    def _send(self, metadata: Message, payload: bytes) -> None:
        self.publish("pdus", to_pdu(metadata, payload))
        self.log.counts["packets"] += 1

    def begin(self) -> None:
        self._stopping = False
        self._thread = threading.Thread(target=self.guarded, args=[self._run], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        due = time.monotonic()
        for pause in self._remaining:
            due += pause
            if self._wake.wait(due - time.monotonic()):
                self._wake.clear()
                due = time.monotonic()
            if self._stopping:
                return
        self.end()


class traffic_source(_PacedSource):
    """Publishes Poisson arrivals as payload PDUs with a `start`, or `load` of them in each frame.

    It runs in real time. Once a stream block's `position` arrives at `pace`, it runs a little ahead
    of that block instead. `durations` of 0 is endless. `delay` postpones every start by that many
    durations.
    """

    def __init__(
        self,
        profile: Profile,
        load: float,
        samp_rate: float | None = None,
        *,
        durations: int = 0,
        payloads: str = "random",
        delay: int = 0,
        seed: int = 0,
    ) -> None:
        self._traffic = make_traffic(require_profile(profile), load, seed, samp_rate, payloads)
        self._durations = require_integer("durations", durations, 0, MAX_DURATIONS)
        self._delay = require_integer("delay", delay, 0, 1000) * self._traffic.duration
        self._duration_s = self._traffic.duration / profile.sample_rate(samp_rate)
        self._position: float | None = None
        super().__init__()
        self.listen("pace", self._follow)

    def set_load(self, load: float) -> None:
        """Takes effect at the next packet duration."""
        self._traffic.load = load

    def _follow(self, message: Message) -> None:
        if (position := sample_number(message, "position")) is None:
            raise UraError("it has no 'position'")
        self._position = position
        self._wake.set()

    def _steps(self) -> Iterable[float]:
        traffic, latest = self._traffic, 0
        for _ in range(self._durations) if self._durations else itertools.count():
            while self._position is not None and latest > self._position + traffic.duration:
                yield self._duration_s
            for payload, start in traffic.next_duration():
                latest = start
                self._send(to_dict({"start": start + self._delay}), payload)
            yield self._duration_s if self._position is None or not traffic.load else 0.0


class link_source(_PacedSource):
    """Publishes numbered, self-checking payloads for a Link Meter. A `count` of 0 is endless."""

    def __init__(self, profile: Profile, interval_s: float = 1.0, count: int = 0) -> None:
        self._interval_s = require_number("interval_s", interval_s, 1e-4, 86_400)
        self._count = require_integer("count", count, 0, MAX_SERIAL)
        self._payloads = NumberedPayloads(require_profile(profile), count=self._count)
        super().__init__()

    def _steps(self) -> Iterable[float]:
        for serial in range(self._count) if self._count else itertools.count():
            if serial:
                yield self._interval_s
            self._send(pmt.PMT_NIL, self._payloads(serial))
