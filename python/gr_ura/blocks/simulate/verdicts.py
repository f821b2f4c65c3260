"""Deciding, while a flowgraph runs, which sent packets are lost."""

import heapq
import math
from collections import Counter, OrderedDict, deque
from dataclasses import dataclass

LONGEST_DELAY = 25  # packet durations from a packet's start to its delivery, at any setting
# This many sent packets may wait for a verdict, and as many lost ones are remembered.
_MOST_KEPT = 200_000


@dataclass
class _Sent:
    payload: bytes
    serial: int
    start: float | None  # by the sender's count of samples
    seen_at: float  # the receiver's position when it was sent
    is_decoded: bool = False


class Verdicts:
    """Judges sent packets in order. A lost packet that is decoded later is counted as decoded.

    A packet with a start is lost once the receiver is past that start. A packet without one is lost
    once the receiver is past a packet that was sent later, or after `LONGEST_DELAY` in which no
    earlier packet arrives.
    """

    def __init__(self, duration: int, margin: float, window: int, counts: Counter[str]) -> None:
        self._duration, self._margin, self._counts = duration, margin, counts
        self.recent: deque[_Sent] = deque(maxlen=window)
        self.position = 0.0  # the receiver's
        self._open: deque[_Sent] = deque()
        self._undecoded: dict[bytes, deque[_Sent]] = {}  # the open ones, by payload
        # These open payloads have also been decoded since they were first sent.
        self._repeating: set[bytes] = set()
        self._lost: OrderedDict[bytes, list[_Sent]] = OrderedDict()
        self._decodes: list[tuple[float, int]] = []  # a heap of the receiver's start, and serial
        self._serials = self._passed_serial = self._lost_kept = 0
        self._latest_decode = -math.inf
        # GNU Radio drops what its buffers hold at lock(), so the two ends' counts can differ.
        self._sender_ahead = 0.0
        counts.update(decoded=0, lost=0, false=0)

    def add_sent(self, payload: bytes, start: float | None) -> None:
        sent = _Sent(payload, self._serials, start, self.position)
        self._serials += 1
        self._open.append(sent)
        self._undecoded.setdefault(payload, deque()).append(sent)
        if len(self._open) > _MOST_KEPT:
            self._judge_oldest()

    def add_decoded(self, payload: bytes, start: float | None) -> None:
        is_unique = len(self._undecoded.get(payload, ())) <= 1 and payload not in self._repeating
        if payload in self._undecoded:
            self._repeating.add(payload)
            sent = self._take_undecoded(payload)
        elif payload in self._lost:
            sent = self._take_lost(payload)
            self._counts.update(lost=-1, decoded=1)
        else:
            self._counts["false"] += 1
            return
        sent.is_decoded = True
        heapq.heappush(self._decodes, (-math.inf if start is None else start, sent.serial))
        if start is not None:
            self._latest_decode = max(self._latest_decode, start)
            self.position = max(self.position, start)
            if is_unique and sent.start is not None:
                ahead = sent.start - start
                self._sender_ahead = ahead if abs(ahead) > self._margin else 0.0

    def settle(self, before: float, is_final: bool = False) -> None:
        """Judge what is due. The receiver has finished with all packets that start by `before`."""
        while self._decodes and self._decodes[0][0] <= before:
            self._passed_serial = max(self._passed_serial, heapq.heappop(self._decodes)[1])
        while self._open and self._is_due(self._open[0], before, is_final):
            self._judge_oldest()

    def _is_due(self, sent: _Sent, before: float, is_final: bool) -> bool:
        if sent.start is not None:
            return sent.start <= before + self._sender_ahead
        # While earlier packets come through, this one may be waiting in the transmitter's queue.
        # That does not hold for a payload that is sent repeatedly and is being decoded.
        queued_until = -math.inf if sent.payload in self._repeating else self._latest_decode
        is_overdue = before > max(sent.seen_at, queued_until) + LONGEST_DELAY * self._duration
        return is_final or sent.is_decoded or sent.serial < self._passed_serial or is_overdue

    def _judge_oldest(self) -> None:
        sent = self._open.popleft()
        self._counts["decoded" if sent.is_decoded else "lost"] += 1
        self.recent.append(sent)
        if not sent.is_decoded:
            self._take_undecoded(sent.payload)
            self._lost.setdefault(sent.payload, []).append(sent)
            self._lost_kept += 1
            if self._lost_kept > _MOST_KEPT:
                self._take_lost(next(iter(self._lost)))

    def _take_undecoded(self, payload: bytes) -> _Sent:
        sent = self._undecoded[payload].popleft()
        if not self._undecoded[payload]:
            del self._undecoded[payload]
            self._repeating.discard(payload)
        return sent

    def _take_lost(self, payload: bytes) -> _Sent:
        sent = self._lost[payload].pop()
        self._lost_kept -= 1
        if not self._lost[payload]:
            del self._lost[payload]
        return sent
