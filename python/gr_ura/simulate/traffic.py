"""Who sends what, and when."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from gr_ura.arrays import Indices
from gr_ura.checked import Checked
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import Profile

MAX_LOAD = 5000
_FIRST_ALARM = 2  # The first alarm begins in this duration, which is the first that is scored.
PayloadMaker = Callable[[int], bytes]  # from a packet's serial number


class Arrival(NamedTuple):
    payload: bytes
    start: int  # the waveform's first sample


class Purpose(IntEnum):
    """What a generator is for. The values are part of what a seed means, so they never change."""

    TRAFFIC = 0
    LINKS = 1
    NOISE = 2
    STREAMS = 3
    CODE_ALONE = 4
    PATHS = 11
    FAULTS = 12
    NEIGHBOURS = 13
    OWN_CHANNEL = 14
    ALARMS = 15


def seeded(seed: int, *purpose: int) -> np.random.Generator:
    """Return a generator that is independent of those with the same seed and another purpose."""
    seed = require_integer("seed", seed, 0, 2**63 - 1)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(map(int, purpose))))


@dataclass(frozen=True, kw_only=True)
class TrafficModel(Checked):
    """Poisson arrivals with random payloads. A subclass adds fields and overrides either method.

    A synchronous profile has exactly `load` packets in each frame, all at its first sample.
    Alarms come on top of the load.
    """

    alarm_devices: int = 0  # each sends one packet in every alarm
    alarm_ms: float = 10.0  # their starts are uniform over this time
    alarm_interval: int = 20  # in packet durations, from one alarm to the next
    # Payloads' lengths are uniform between these. By default they have the profile's message_bits.
    min_bytes: int | None = None
    max_bytes: int | None = None

    _kind = "traffic key"
    _integers: ClassVar = {
        "alarm_devices": (0, MAX_LOAD),
        "alarm_interval": (1, 10**6),
        "min_bytes": (1, 125),
        "max_bytes": (1, 125),
    }
    _numbers: ClassVar = {"alarm_ms": (0, 1e6)}

    def mean_load(self, load: float) -> float:
        """Return the load with the alarms' packets included."""
        return load + self.alarm_devices / self.alarm_interval

    def starts(self, traffic: "Traffic") -> Iterator[Indices | list[int]]:
        """Yield without end, for each packet duration, the samples in it at which packets start."""
        random = traffic.random
        while True:
            if traffic.profile.synchronous:
                yield np.zeros(round(traffic.load), int)
            else:
                yield random.integers(traffic.duration, size=random.poisson(traffic.load))

    def payload(self, traffic: "Traffic", serial: int) -> bytes:
        """Make the payload of a stream's packet number `serial`."""
        low, high = self.lengths(traffic.profile)
        length = low if low == high else int(traffic.random.integers(low, high + 1))
        payload = bytearray(traffic.random.bytes(length))
        if length == traffic.profile.payload_bytes:
            payload[-1] &= 0xFF << -traffic.profile.message_bits % 8
        return bytes(payload)

    def lengths(self, profile: Profile) -> tuple[int, int]:
        """Return the shortest and the longest payload in bytes. One limit alone sets both."""
        usual = -(-profile.message_bits // 8)
        low, high = self.min_bytes or self.max_bytes, self.max_bytes or self.min_bytes
        high = require_integer("max_bytes", high or usual, low or 1, profile.payload_bytes)
        return low or usual, high


POISSON = TrafficModel()


class Traffic:
    """One stream's arrivals, a packet duration at a time. `load` may change between durations."""

    def __init__(
        self,
        profile: Profile,
        load: float,
        seed: int = 0,
        samp_rate: float | None = None,
        payloads: PayloadMaker | None = None,
        model: TrafficModel = POISSON,
    ) -> None:
        self.profile, self.load = profile, load
        self.duration = profile.duration_samples(samp_rate)
        self._samp_rate = profile.sample_rate(samp_rate)
        self.position = 0  # where the next duration begins
        self.count = 0
        self.random = seeded(seed, Purpose.TRAFFIC)
        self._model, self._starts = model, iter(model.starts(self))
        self._alarms = self._alarm_starts(seeded(seed, Purpose.ALARMS))
        self._make_payload = payloads or partial(model.payload, self)

    @property
    def load(self) -> float:
        return self._load

    @load.setter
    def load(self, load: float) -> None:
        self._load = require_number("load", load, 0, MAX_LOAD)

    def next_duration(self) -> list[Arrival]:
        """The next duration's arrivals, in order of their starts."""
        arrivals = [
            Arrival(self._make_payload(serial), self.position + offset)
            for serial, offset in enumerate(self._next_offsets(), self.count)
        ]
        self.position += self.duration
        self.count += len(arrivals)
        return arrivals

    def _next_offsets(self) -> list[int]:
        source = f"{type(self._model).__name__}.starts"
        if (offsets := next(self._starts, None)) is None:
            raise UraError(f"{source} must never end; yield [] for an empty duration")
        offsets, last = np.asarray(offsets), 0 if self.profile.synchronous else self.duration - 1
        if offsets.ndim != 1 or not ((offsets >= 0) & (offsets < last + 1)).all():
            raise UraError(f"{source} must yield lists of samples from 0 to {last:,}")
        return sorted(offsets.astype(np.int64).tolist() + next(self._alarms))

    def _alarm_starts(self, random: np.random.Generator) -> Iterator[list[int]]:
        """Yield the alarms' starts as `TrafficModel.starts` does. An alarm may span durations."""
        model, waiting = self._model, np.zeros(0, np.int64)
        length = model.alarm_ms / 1e3 * self._samp_rate
        first = 0 if self.profile.synchronous else _FIRST_ALARM
        for number in itertools.count(-first):
            if model.alarm_devices and number >= 0 and number % model.alarm_interval == 0:
                starts = random.uniform(0, length, model.alarm_devices)
                if self.profile.synchronous:
                    starts -= starts % self.duration
                else:
                    starts += random.integers(self.duration)
                waiting = np.append(waiting, starts.astype(np.int64))
            yield waiting[waiting < self.duration].tolist()
            waiting = waiting[waiting >= self.duration] - self.duration
