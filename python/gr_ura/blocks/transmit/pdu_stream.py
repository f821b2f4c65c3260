"""Turning PDUs into a stream. Packets overlap only if their starts say so."""

import heapq
import itertools
import math
from collections import deque
from typing import Any

import pmt

from gr_ura.arrays import Array, Samples
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE
from gr_ura.blocks.support.messages import Message, entry, sample_number, to_dict, to_time
from gr_ura.blocks.transmit.intake import Allowance, Intake
from gr_ura.blocks.transmit.source import PacketSource
from gr_ura.blocks.transmit.turns import Slot, Turns
from gr_ura.errors import UraError, require_choice, require_integer, require_number
from gr_ura.profile.profile import Size
from gr_ura.transmit.duty_cycle import least_interval_s
from gr_ura.transmit.mixer import Mixer

MODES = ("live", "scheduled", "burst")
MAX_SPACING = 1_000_000  # packet durations; a duty cycle of 0.1% takes over 1,000
_MOST_WAITING = 100_000  # packets
_MOST_WAITING_BYTES = 256 * 2**20
_FURTHEST_START = 1_000_000  # A packet may start this many packet durations ahead of the stream.


class PduStream(PacketSource):
    """Packets wait in compact form, and become samples when the stream reaches their start."""

    _how_to_go_faster = "duty_cycle sets that limit"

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
        duty_cycle: float = 1.0,
    ) -> None:
        require_choice("mode", mode, MODES)
        self._spacing = require_number("spacing", spacing, 0, MAX_SPACING)
        self._duty_cycle = require_number("duty_cycle", duty_cycle, 1e-6, 1)
        if mode == "burst" and duty_cycle < 1:
            raise UraError("duty_cycle must be 1 in burst mode, whose stream has no pauses")
        self._padding = require_integer("padding", padding, 0, 10**8)
        if not isinstance(length_tag, str):
            raise UraError(f"length_tag must be text, not {length_tag!r}")
        super().__init__(antennas, samp_rate, peak)
        self._mode, self._length_tag = mode, length_tag
        self._turns, self._slots = Turns(), self._slots_at(samp_rate)
        self._is_held = False  # whether the duty cycle made the latest packet wait
        self._mixer = Mixer(antennas.count)
        self._waiting: list[tuple[int, int, Array, tuple[float, float] | None]] = []  # a heap
        # A live stream sends these as soon as it has time: packets without a start, and late ones.
        self._unscheduled: deque[Array] = deque()
        self._late: deque[tuple[int, Array]] = deque()
        self._shaping = Allowance()
        self._packet_bytes = 1
        self._serials = itertools.count()
        self._latest_start = 0
        self._reported = -self._duration
        self._input_ended = False
        self.log.counts.update(late=0, overflowed=0)
        self._intake = Intake(self, port, self._queue, self._room)
        self.listen(port, self._intake.take if mode == "live" else self._queue)
        self.offer("position")

    def _read(self, message: Message) -> tuple[Message, Array]:
        """Return a PDU's metadata, and its packet as payload bytes or as symbols (symbols,)."""
        raise NotImplementedError

    def _waveform(self, packet: Array) -> Samples:
        """Turn a packet from `_read` into samples, as (samples,) or (antennas, samples)."""
        raise NotImplementedError

    def _size(self, packet: Array) -> Size:
        """Return a waiting packet's size. This version is for packets that wait as symbols."""
        return next(each for each in self._profile.sizes if each.packet_length == len(packet))

    def begin(self) -> None:
        self._input_ended = False

    def publisher_ended(self) -> None:
        self._input_ended = True

    def close(self) -> None:
        if self._backlog:
            self.log.warn(f"it stops with packets still waiting: {self._backlog:,}", "waiting")

    def statistics(self) -> dict[str, Any]:
        return super().statistics() | {"waiting": self._backlog}

    @property
    def _backlog(self) -> int:
        return len(self._intake) + len(self._waiting) + len(self._unscheduled) + len(self._late)

    def _slots_at(self, samp_rate: float | None) -> dict[Size, Slot]:
        profile, rate, slots = self._profile, self._profile.sample_rate(samp_rate), {}
        spacing = round(self._spacing * profile.duration_samples(rate))
        for size in profile.sizes:
            interval = math.ceil(rate * least_interval_s(profile, rate, self._duty_cycle, size))
            slots[size] = Slot(profile.waveform_samples(rate, size), max(spacing, interval))
        return slots

    def _slot(self, packet: Array) -> Slot:
        return self._slots[self._size(packet)]

    def _room(self) -> int:
        """How many more packets may wait."""
        most = min(_MOST_WAITING, _MOST_WAITING_BYTES // self._packet_bytes)
        return most - self._backlog + len(self._intake)

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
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
        self._packet_bytes = max(1, packet.nbytes)
        if self._room() <= 0:
            waiting = self._backlog
            self.log.count("overflowed", f"{waiting:,} packets are waiting; one more is dropped")
            return
        if self._mode == "burst":
            start: int | None = max(self._latest_start, round(asked or 0))
        else:
            start = self._wait_for_turn(packet) if asked is None else self._place(packet, asked)
        if start is not None:
            self._latest_start = max(self._latest_start, start)
            heapq.heappush(self._waiting, (start, next(self._serials), packet, time))

    def _wait_for_turn(self, packet: Array) -> int | None:
        """Return the packet's start, or None if a live stream will choose it later."""
        if self._mode == "live":
            self._note_hold(packet, bool(self._unscheduled), self._mixer.position)
            self._unscheduled.append(packet)
            return None
        # Count from the latest start, so that the result does not depend on the stream's progress.
        earliest = max(self._mixer.position, self._latest_start)
        self._note_hold(packet, False, earliest)
        start = self._on_frame(self._turns.next_turn(earliest))
        self._turns.take_turn(start, self._slot(packet))
        return start

    def _note_hold(self, packet: Array, others_wait: bool, earliest: int) -> None:
        interval_s = least_interval_s(
            self._profile, self._samp_rate, self._duty_cycle, self._size(packet)
        )
        is_limiting = interval_s * self._samp_rate > self._spacing * self._duration
        is_held = is_limiting and (others_wait or self._turns.next_allowed > earliest)
        if is_held and not self._is_held:
            self.log.warn(
                f"packets wait their turn, one every {interval_s:.3g} s, to stay within "
                f"{100 * self._duty_cycle:g}% of any hour; {self._how_to_go_faster}",
                "duty_cycle",
            )
        self._is_held = is_held

    def _place(self, packet: Array, asked: float) -> int | None:
        """Return the start of a packet that asks for one. It is None for a late, live one."""
        position, turns = self._mixer.position, self._turns
        if not 0 <= asked <= max(position, self._latest_start) + _FURTHEST_START * self._duration:
            raise UraError(
                f"its start, {asked:,.0f}, is negative or over {_FURTHEST_START:,} packet "
                "durations ahead"
            )
        start = self._on_frame(round(asked))
        turns.note_asked(start, self._duration)
        if start >= position:
            if self._mode == "scheduled":
                turns.take_asked(start, self._slot(packet))
            return start
        self.log.count("late", f"a packet for sample {start:,} is late, at {position:,}")
        if self._mode == "live":
            self._late.append((start, packet))
            return None
        later = self._on_frame(turns.next_late(start, position))
        turns.take_late(start, later, self._slot(packet))
        return later

    def _on_frame(self, start: int) -> int:
        return start + (-start % self._duration if self._profile.synchronous else 0)

    def _catch_up(self, room: int) -> None:
        """Read and shape as much of a live stream's backlog as its next samples leave time for."""
        self._intake.catch_up(room / self._samp_rate)
        self._shaping.earn(room / self._samp_rate)
        stop = self._mixer.position + room
        while self._shaping.spend_on(lambda: self._mix_late(stop) or self._mix_in_turn(stop)):
            pass

    def _mix_late(self, stop: int) -> bool:
        """Mix the next late packet, if it can start before `stop`."""
        if not self._late:
            return False
        asked, packet = self._late[0]
        start = self._on_frame(self._turns.next_late(asked, self._mixer.position))
        if not self._can_start(packet, start, stop):
            return False
        self._turns.take_late(asked, start, self._slot(packet))
        self._mix(start, packet)
        self._late.popleft()
        return True

    def _mix_in_turn(self, stop: int) -> bool:
        """Mix the next packet without a start, if its turn comes before `stop`."""
        start = self._on_frame(self._turns.next_turn(self._mixer.position))
        if not self._unscheduled or not self._can_start(self._unscheduled[0], start, stop):
            return False
        self._turns.take_turn(start, self._slot(self._unscheduled[0]))
        self._mix(start, self._unscheduled.popleft())
        return True

    def _can_start(self, packet: Array, start: int, stop: int) -> bool:
        next_asked = self._waiting[0][0] if self._waiting else math.inf
        return start < stop and self._turns.fits_before(start, self._slot(packet), next_asked)

    def _next_of_stream(self, room: int) -> int:
        """Mix what starts in the next samples, and return how many of them are final."""
        mixer = self._mixer
        self._catch_up(room)
        while self._waiting and self._waiting[0][0] < mixer.position + room:
            if self._waiting[0][0] >= self._horizon():
                break
            start, _, packet, _ = heapq.heappop(self._waiting)
            self._mix(start, packet)
            self._turns.take_asked(start, self._slot(packet))
        return int(max(0, min(room, self._horizon() - mixer.position)))

    def _horizon(self) -> float:
        """Return the position up to which no further PDU can change the stream."""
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
        self._mixer.add(start, waveform := self._waveform(packet))
        self._count_packet(start, waveform.shape[-1])
