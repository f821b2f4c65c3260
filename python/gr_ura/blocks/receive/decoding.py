"""The library's receiver behind a stream's tags, drops and rate changes."""

import dataclasses
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, Protocol

from gr_ura.arrays import Samples
from gr_ura.blocks.receive.live_clock import SAME_RATE, LiveClock, Time
from gr_ura.blocks.receive.pdus import packet_pdu
from gr_ura.blocks.receive.power_trace import PowerTrace
from gr_ura.blocks.receive.tunable import Pending
from gr_ura.blocks.support.log import Log
from gr_ura.blocks.support.messages import Message, moved, to_dict
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection, Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver, warm_up

_RESUMED = "GNU Radio discarded the samples in its buffers at a lock() or stop()"


class Publisher(Protocol):
    """A block, or whatever else takes the messages."""

    log: Log

    def publish(self, port: str, *messages: Message) -> None: ...

    def is_heard(self, port: str) -> bool: ...


class Decoding:
    """Publishes through `outlet`. Positions count the block's input samples, dropped ones too."""

    def __init__(
        self,
        profile: Profile,
        settings: ReceiverSettings,
        samp_rate: float | None,
        outlet: Publisher,
        on_residual: Callable[[Samples], object] | None,
    ) -> None:
        self._profile, self._settings, self._on_residual = profile, settings, on_residual
        self._outlet, self.log = outlet, outlet.log
        self.position = 0
        self.live_clock = LiveClock(self.log)
        self.on_gap: Callable[[int, int | None], object] | None = None  # where, and how many
        self._clock: tuple[int, Time] | None = None  # the latest position whose time is known
        self._earlier: Counter[str] = Counter()  # the totals of earlier receivers
        self._shifts: deque[tuple[int, int]] = deque(maxlen=1024)  # receiver's sample, position
        self._recent: list[Packet] = []
        self._busy_s = 0.0
        self._pending = Pending(profile, self.log)
        self._frame_start = 0  # the position of any one frame
        self._open(samp_rate)
        self._deliver([])  # what the receiver has to say of its set-up comes before the wait
        warm_up(profile, settings, samp_rate)

    def push(self, samples: Samples) -> None:
        while samples.shape[1]:
            # A new receiver counts frames from its first sample, so changes wait for a frame.
            wait = (self._frame_start - self.position) % self._duration * self._profile.synchronous
            if self._pending.is_new and not wait:
                self._pending.attempt(self.receiver.samp_rate, self._settings, self._retune)
            to_report = self._duration - self.position % self._duration
            count = min(samples.shape[1], to_report, wait or to_report)
            self._powers.add_input(samples[:, :count])
            self._deliver(self._timed(self.receiver.push, samples[:, :count]))
            samples = samples[:, count:]
            self.position += count
            if self.position % self._duration == 0:
                self._report(self.position - self.receiver.residual_lag - self._duration)

    def drop(self, count: int) -> None:
        """The block had these samples, and no time for them."""
        self._deliver(self.receiver.skip(count))
        self._powers.interrupt()
        self.position += count
        self._shifts.append((self.receiver.statistics.samples, self.position))

    def restart(
        self, rate: float | None, now: Time | None, outage: int | None, resumed: bool
    ) -> None:
        """What a radio's `rx_rate` and `rx_time` tags on the next sample say.

        `outage` is the samples lost before it while the device was opened again. `resumed` says
        that the flowgraph stood still before it.
        """
        lost = self.receiver.statistics.lost_samples
        self._deliver(self.receiver.skip(outage or 0))
        if rate and not math.isclose(rate, self.receiver.samp_rate, rel_tol=SAME_RATE):
            now = now or self._time_by_count()
            self._change_rate(rate)
            lost = self.receiver.statistics.lost_samples
        elif now is None and outage is None and self.position:
            cause = _RESUMED if resumed else "the radio lost samples and gave no time for the gap"
            self.log.count("untimed_gaps", cause)
            self.live_clock.note_gap(self.position)
            self._tell_gap(None)
        if now is not None:
            self._deliver(self.receiver.set_time(*now))
            self._clock = self.position, now
        if lost := self.receiver.statistics.lost_samples - lost:
            self.log.warn(f"the radio lost {lost:,} samples before {self.position:,}", "gap")
            self._tell_gap(lost)

    def change(self, changes: dict[str, Any]) -> None:
        """New values of `samp_rate` or of settings, for the next samples."""
        self._pending.add(changes)

    def start_frame(self) -> None:
        self._frame_start = self.position
        self.receiver.start_frame()

    def suggest(self, detection: Detection) -> None:
        sample, position = self._shifts[-1]
        with self.log.rejecting("a detection"):
            self.receiver.suggest(moved(detection, sample - position))

    def flush(self) -> None:
        self._deliver(self._timed(self.receiver.flush))
        self._report(self.position - self._profile.waveform_samples(self.receiver.samp_rate) + 1)

    def statistics(self) -> dict[str, Any]:
        totals = self.receiver.statistics.to_dict()
        totals |= {key: totals[key] + count for key, count in self._earlier.items()}
        totals["missing"] = self.live_clock.missing
        return totals | self.log.counts | {"effort": self.receiver.effort, "busy_s": self._busy_s}

    def _open(self, samp_rate: float | None) -> None:
        profile, settings = self._profile, self._settings
        self.receiver = Receiver(
            profile,
            settings,
            samp_rate=samp_rate,
            antennas=profile.antennas,
            on_residual=self._add_residual,
        )
        self._powers = PowerTrace(self.receiver, self._position_of)
        self._duration = profile.duration_samples(samp_rate)
        self._shifts.clear()
        self._shifts.append((0, self.position))

    def _tell_gap(self, lost: int | None) -> None:
        if self.on_gap:
            self.on_gap(self.position, lost)

    def _add_residual(self, samples: Samples) -> None:
        self._powers.add_residual(samples)
        if self._on_residual:
            self._on_residual(samples)

    def _change_rate(self, rate: float) -> None:
        old = self.receiver.samp_rate
        with self.log.rejecting("an rx_rate tag"):
            self._reopen(rate, self._settings)
            self.log.warn(f"following the radio from {old:,.0f} to {rate:,.0f} S/s", "rate")

    def _retune(self, rate: float, settings: ReceiverSettings) -> None:
        now, is_tagged = self._time_by_count(), self._frame_start == self.position > 0
        self._reopen(rate, settings)
        if now:
            self.receiver.set_time(*now)
            self._clock = self.position, now
        if is_tagged:
            self.receiver.start_frame()

    def _reopen(self, rate: float, settings: ReceiverSettings) -> None:
        Receiver(self._profile, settings, samp_rate=rate)  # refused now, the old one goes on
        self.flush()
        totals = self.receiver.statistics.to_dict()
        self._earlier.update({key: count for key, count in totals.items() if type(count) is int})
        self._settings = settings
        self._open(rate)

    def _timed(self, decode: Callable[..., list[Packet]], *arguments: Samples) -> list[Packet]:
        began = time.perf_counter()
        packets = decode(*arguments)
        self._busy_s += time.perf_counter() - began
        return packets

    def _time_by_count(self) -> Time | None:
        if not (self._clock or self.position):
            return None
        position, (seconds, fraction) = self._clock or (0, (0.0, 0.0))
        return seconds, fraction + (self.position - position) / self.receiver.samp_rate

    def _position_of(self, start: float) -> float:
        earlier = (shift for shift in reversed(self._shifts) if shift[0] <= start)
        sample, position = next(earlier, self._shifts[0])
        return start + (position - sample)

    def _deliver(self, packets: list[Packet]) -> None:
        if self._shifts[-1][0] != self._shifts[-1][1]:
            packets = [dataclasses.replace(p, start=self._position_of(p.start)) for p in packets]
        if packets:
            self._outlet.publish("pdus", *map(self._to_pdu, packets))
        self._recent += packets
        for notice in self.receiver.notices():
            self.log.warn(notice, "".join(filter(str.isalpha, notice)))

    def _to_pdu(self, packet: Packet) -> Message:
        metadata = packet.metadata()
        if (utc_s := self.live_clock.utc_of(packet.start)) is not None:
            metadata["utc_s"] = utc_s
        if packet.time_s is not None:
            metadata["time_s"] = packet.time_s + self.live_clock.untimed_loss_s(packet.start)
        return packet_pdu(metadata, packet.payload)

    def _report(self, settled: int) -> None:
        """Packets that start before `settled` have been delivered or given up."""
        recent, self._recent = self._recent, []
        place = {"position": self.position, "settled": settled}
        if self._outlet.is_heard("stats"):
            self._outlet.publish("stats", to_dict(place | self.statistics()))
        if self._outlet.is_heard("timeline"):
            detected = self.receiver.undecoded()
            timeline = {
                "duration": self._duration,
                "detected_start": [self._position_of(each.start) for each in detected],
                "detected_index": [each.index for each in detected],
                "detected_metric": [each.metric for each in detected],
                "decoded_start": [each.start for each in recent],
                "decoded_index": [each.index for each in recent],
                "decoded_ebn0_db": [each.ebn0_db for each in recent],
            }
            powers = self._powers.take(self.position)
            self._outlet.publish("timeline", to_dict(place | timeline | powers))
        else:
            self._powers.skip()
