"""Scoring a flowgraph: what was sent against what was decoded."""

import math
from collections import deque
from typing import Any

from gnuradio import gr

from gr_ura.blocks.companion import require_profile
from gr_ura.blocks.support.block import Block, HierarchicalBlock
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import Message, sample_number, symbol, to_dict
from gr_ura.blocks.transmit.stages import read_payload
from gr_ura.errors import UraError, require_integer
from gr_ura.profile import Profile
from gr_ura.simulate.scoring import wilson_interval
from gr_ura.transmit.message import as_delivered

_LONGEST_DELAY = 25  # packet durations from a packet's start to its delivery, at any setting
_MOST_OPEN = 200_000  # sent packets that wait for a verdict


class _Tally(Block):
    """Gives each sent packet its verdict in order of sending, once the receiver is past it."""

    def __init__(
        self, profile: Profile, samp_rate: float | None, window: int, print_summary: bool, log: Log
    ) -> None:
        super().__init__(log=log)
        self._profile, self._print_summary = profile, print_summary
        self._duration = profile.duration_samples(samp_rate)
        # For a start given as the first symbol's centre, and a channel that trims the stream's end.
        self._margin = profile.waveform_samples(samp_rate) - 0.99 * self._duration
        self._open: deque[tuple[bytes, float]] = deque()
        self._unmatched: dict[bytes, int] = {}  # how many open packets could still be this one
        self._matched: dict[bytes, int] = {}
        self._recent: deque[bool] = deque(maxlen=window)  # True for a loss
        self._settled: float | None = None  # as the receiver says
        self._next_guess = 0.0
        log.counts.update(decoded=0, lost=0, false=0)
        self.listen("sent", self._add_sent)
        self.listen("decoded", self._add_decoded)
        self.listen("stats", self._follow)
        self.offer("report")

    def statistics(self) -> dict[str, Any]:
        counts = super().statistics()
        sent, recent = counts["decoded"] + counts["lost"], list(self._recent)
        low, high = wilson_interval(counts["lost"], sent)
        return {
            "sent": sent,
            **counts,
            "pupe": counts["lost"] / sent if sent else 0.0,
            "pupe_low": low,
            "pupe_high": high,
            "recent_pupe": sum(recent) / len(recent) if recent else 0.0,
        }

    def summary(self) -> str:
        text = "sent {sent:,}  decoded {decoded:,}  lost {lost:,}  false {false:,}  PUPE {pupe:.4f}"
        return text.format(**self.statistics())

    def publisher_ended(self) -> None:
        """A source ends long before the receiver does."""

    def conclude(self) -> None:
        """What the stream cut short is not lost."""
        self._settle(math.inf if self._settled is None else self._settled + self._margin)

    def close(self) -> None:
        if self._print_summary:
            print(self.summary(), flush=True)

    def _add_sent(self, message: Message) -> None:
        metadata, payload = read_payload(self._profile, message)
        payload, start = as_delivered(self._profile, payload), sample_number(metadata, "start")
        self._open.append((payload, math.inf if start is None else start))
        self._unmatched[payload] = self._unmatched.get(payload, 0) + 1
        if len(self._open) > _MOST_OPEN:
            self._judge_oldest()

    def _add_decoded(self, message: Message) -> None:
        self.drain("sent")
        metadata, payload = read_payload(self._profile, message)
        start = sample_number(metadata, "start") or 0
        if _take(self._unmatched, payload):
            self._matched[payload] = self._matched.get(payload, 0) + 1
        else:
            self.log.counts["false"] += 1
        if self._settled is None and start >= self._next_guess:
            self._next_guess = start + self._duration
            self._settle(start - _LONGEST_DELAY * self._duration)

    def _follow(self, message: Message) -> None:
        self.drain("sent", "decoded")
        if (settled := sample_number(message, "settled")) is None:
            raise UraError("it is not from a Receiver's stats port")
        self._settled = settled
        self._settle(settled)

    def _settle(self, before: float) -> None:
        while self._open and (self._open[0][1] <= before or self._is_oldest_moot()):
            self._judge_oldest()
        self.publish("report", to_dict(self.statistics()))

    def _is_oldest_moot(self) -> bool:
        """A packet without a start is judged when it has been decoded, or at the end."""
        payload, start = self._open[0]
        return start == math.inf and (self._concluded or payload in self._matched)

    def _judge_oldest(self) -> None:
        payload, _ = self._open.popleft()
        lost = not _take(self._matched, payload)
        if lost:
            _take(self._unmatched, payload)
        self.log.counts["lost" if lost else "decoded"] += 1
        self._recent.append(lost)


def _take(counts: dict[bytes, int], payload: bytes) -> bool:
    count = counts.pop(payload, 0)
    if count > 1:
        counts[payload] = count - 1
    return count > 0


class _Inlet(Block):
    """Forwards the receiver's messages, so that the tally can end with that publisher alone."""

    def __init__(self, tally: _Tally) -> None:
        super().__init__(log=tally.log)
        self._tally = tally
        self.listen("decoded", lambda message: tally._post(symbol("decoded"), message))
        self.listen("stats", self._forward_stats)

    def _forward_stats(self, message: Message) -> None:
        self.drain("decoded")
        self._tally._post(symbol("stats"), message)

    def conclude(self) -> None:
        self._tally.end()


class pupe_meter(HierarchicalBlock):
    """Pairs the payloads at `decoded` with those at `sent`, and reports at `report`.

    With the Receiver's `stats` connected, verdicts come sooner, and packets that the stream cut
    short are left out. `recent_pupe` is over the last `window` packets.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        window: int = 1000,
        print_summary: bool = True,
    ) -> None:
        require_profile(profile).sample_rate(samp_rate)
        window = require_integer("window", window, 1, 10**6)
        name, nothing = "ura_pupe_meter", gr.io_signature(0, 0, 0)
        super().__init__(name, nothing, nothing)
        self._tally = _Tally(profile, samp_rate, window, print_summary, Log(name, "rejected"))
        self._inlet = _Inlet(self._tally)
        self.statistics, self.summary = self._tally.statistics, self._tally.summary
        self.listen("sent", self._tally)
        self.listen("decoded", self._inlet)
        self.listen("stats", self._inlet)
        self.offer("report", self._tally)

    @property
    def error(self) -> Exception | None:
        """What stopped the block, if anything did."""
        return self._tally.error
