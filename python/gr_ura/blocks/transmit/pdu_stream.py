"""Turning PDUs into a stream in which overlapping packets add up."""

import heapq
import itertools
import math
from collections import deque
from typing import Any

import pmt

from gr_ura.arrays import Array
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import Message, entry, sample_number, to_dict, to_time
from gr_ura.blocks.transmit.intake import Allowance, Intake
from gr_ura.blocks.transmit.source import PacketSource
from gr_ura.errors import UraError, require_choice, require_integer, require_number
from gr_ura.transmit.mixer import Mixer

MODES = ("live", "scheduled", "burst")
MAX_SPACING = 1_000_000  # packet durations; a duty cycle of 0.1% takes over 1,000
_MOST_WAITING = 100_000  # packets
_MOST_WAITING_BYTES = 256 * 2**20
_FURTHEST_START = 1_000_000  # packet durations ahead of the stream


class PduStream(PacketSource):
    """Packets wait in compact form, and become samples when the stream reaches their start."""

    def __init__(
        self,
        antennas: Antennas,
        port: str,
        samp_rate: float | None,
        mode: str,
        peak: float = 0.0,
        spacing: float = 0.0,
        padding: int = 0,
        length_tag: str = "",
    ) -> None:
        require_choice("mode", mode, MODES)
        spacing = require_number("spacing", spacing, 0, MAX_SPACING)
        self._padding = require_integer("padding", padding, 0, 10**8)
        if not isinstance(length_tag, str):
            raise UraError(f"length_tag must be text, not {length_tag!r}")
        super().__init__(antennas, samp_rate, peak)
        self._mode, self._length_tag = mode, length_tag
        self._spacing = spacing
        self._mixer = Mixer(antennas.count)
        self._waiting: list[tuple[int, int, Array, tuple[float, float] | None]] = []  # a heap
        # Live packets that go as soon as there is time: those without a start, and late ones.
        self._unscheduled: deque[Array] = deque()
        self._late: deque[Array] = deque()
        self._shaping = Allowance()
        self._packet_bytes = 1
        self._serials = itertools.count()
        self._latest_start = self._next_free_start = 0
        self._reported = -self._duration
        self._input_ended = False
        self.log.counts.update(late=0, overflowed=0)
        self._intake = Intake(self, port, self._queue, self._room)
        self.listen(port, self._intake.take if mode == "live" else self._queue)
        self.offer("position")

    def _read(self, message: Message) -> tuple[Message, Array]:
        """A PDU -> its metadata, and the packet in the form in which it waits."""
        raise NotImplementedError

    def _waveform(self, packet: Array) -> Array:
        raise NotImplementedError

    def begin(self) -> None:
        self._input_ended = False

    def publisher_ended(self) -> None:
        self._input_ended = True

    def statistics(self) -> dict[str, Any]:
        return super().statistics() | {"waiting": self._backlog}

    @property
    def _backlog(self) -> int:
        return len(self._intake) + len(self._waiting) + len(self._unscheduled) + len(self._late)

    def _room(self) -> int:
        """How many more packets may wait."""
        most = min(_MOST_WAITING, _MOST_WAITING_BYTES // self._packet_bytes)
        return most - self._backlog + len(self._intake)

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        mixer, room = self._mixer, len(outputs[0])
        count = self._next_of_burst(room) if self._mode == "burst" else self._next_of_stream(room)
        if not count and self._input_ended and not self._backlog:
            return WORK_DONE
        count = self._emit(outputs, mixer.take(count))
        position = self._latest_start if self._mode == "burst" else mixer.position
        idle = not count and position != self._reported
        if idle or (position >= self._reported + self._duration and self._mode != "burst"):
            self._reported = position
            self.publish("position", to_dict({"position": position}))
        return count

    def _queue(self, message: Message) -> None:
        metadata, packet = self._read(message)
        asked, tx_time = sample_number(metadata, "start"), entry(metadata, "tx_time")
        time = None if tx_time is None else to_time(tx_time, "tx_time")
        start, self._packet_bytes = self._choose_start(asked), max(1, packet.nbytes)
        self._latest_start = max(self._latest_start, start or 0)
        if self._room() <= 0:
            waiting = self._backlog
            self.log.count("overflowed", f"{waiting:,} packets are waiting; one more is dropped")
        elif start is None:
            (self._unscheduled if asked is None else self._late).append(packet)
        else:
            heapq.heappush(self._waiting, (start, next(self._serials), packet, time))

    def _choose_start(self, asked: float | None) -> int | None:
        """None leaves it to the moment when a live stream has time for the packet."""
        position = self._mixer.position
        if self._mode == "burst":
            return max(self._latest_start, round(asked or 0))
        if asked is None:
            # A scheduled stream is bound for the latest start, wherever it happens to be by now.
            return None if self._mode == "live" else self._take_free_start(self._latest_start)
        if not 0 <= asked <= max(position, self._latest_start) + _FURTHEST_START * self._duration:
            raise UraError(
                f"its start, {asked:,.0f}, is negative or over {_FURTHEST_START:,} packet "
                "durations ahead"
            )
        if (start := round(asked)) < position:
            self.log.count("late", f"a packet for sample {start:,} starts late, at {position:,}")
            return None if self._mode == "live" else self._on_frame(position)
        return self._on_frame(start)

    def _take_free_start(self, earliest: int = 0) -> int:
        start = max(self._mixer.position, earliest, self._next_free_start)
        self._next_free_start = start + round(self._spacing * self._duration)
        return self._on_frame(start)

    def _on_frame(self, start: int) -> int:
        return start + (-start % self._duration if self._profile.synchronous else 0)

    def _catch_up(self, room: int) -> None:
        """Read and shape as much of a live stream's backlog as its next samples leave time for."""
        self._intake.catch_up(room / self._samp_rate)
        self._shaping.earn(room / self._samp_rate)
        stop = self._mixer.position + room
        while self._late or (self._unscheduled and self._next_free_start < stop):
            if not self._shaping.spend_on(self._mix_soonest):
                break

    def _mix_soonest(self) -> None:
        if self._late:
            self._mix(self._on_frame(self._mixer.position), self._late.popleft())
        else:
            self._mix(self._take_free_start(), self._unscheduled.popleft())

    def _next_of_stream(self, room: int) -> int:
        """Mix what starts in the next samples, and return how many of them are final."""
        mixer = self._mixer
        self._catch_up(room)
        while self._waiting and self._waiting[0][0] < mixer.position + room:
            if self._waiting[0][0] >= self._horizon():
                break
            start, _, packet, _ = heapq.heappop(self._waiting)
            self._mix(start, packet)
        return int(max(0, min(room, self._horizon() - mixer.position)))

    def _horizon(self) -> float:
        if self._input_ended:
            return math.inf if self._backlog else self._mixer.end + self._padding
        return self._latest_start if self._mode == "scheduled" else math.inf

    def _next_of_burst(self, room: int) -> int:
        mixer = self._mixer
        if mixer.end <= mixer.position:
            if not self._waiting:
                return 0
            _, _, packet, time = heapq.heappop(self._waiting)
            self._mix(mixer.position, packet)
            mixer.end += self._padding
            self._tag(0, "tx_sob", pmt.PMT_T)
            if self._length_tag:
                self._tag(0, self._length_tag, pmt.from_long(mixer.end - mixer.position))
            if time:
                seconds, fraction = int(time[0] + time[1] // 1), time[1] % 1
                value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
                self._tag(0, "tx_time", value)
        left = mixer.end - mixer.position
        if left <= room:
            self._tag(left - 1, "tx_eob", pmt.PMT_T)
        return min(left, room)

    def _mix(self, start: int, packet: Array) -> None:
        self._mixer.add(start, self._waveform(packet))
        self.log.counts["packets"] += 1
