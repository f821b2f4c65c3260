"""Who sends what, and when."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gr_ura.errors import require_integer, require_number
from gr_ura.profile import Profile

MAX_LOAD = 5000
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


def seeded(seed: int, *purpose: int) -> np.random.Generator:
    """A generator that is independent of those with the same seed and another purpose."""
    seed = require_integer("seed", seed, 0, 2**63 - 1)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(map(int, purpose))))


class Traffic:
    """Poisson arrivals, one packet duration at a time. `load` may change between durations.

    A synchronous profile has exactly `load` packets in each frame, all at its first sample.
    """

    def __init__(
        self,
        profile: Profile,
        load: float,
        seed: int = 0,
        samp_rate: float | None = None,
        payloads: PayloadMaker | None = None,
    ) -> None:
        self.profile, self.load = profile, load
        self.duration = profile.duration_samples(samp_rate)
        self.position = 0  # where the next duration begins
        self.count = 0
        self._random = seeded(seed, Purpose.TRAFFIC)
        self._make_payload = payloads or self._random_payload

    @property
    def load(self) -> float:
        return self._load

    @load.setter
    def load(self, load: float) -> None:
        self._load = require_number("load", load, 0, MAX_LOAD)

    def next_duration(self) -> list[Arrival]:
        """The next duration's arrivals, in order of their starts."""
        if self.profile.synchronous:
            offsets = np.zeros(round(self.load), int)
        else:
            offsets = self._random.integers(self.duration, size=self._random.poisson(self.load))
        arrivals = [
            Arrival(self._make_payload(serial), self.position + offset)
            for serial, offset in enumerate(sorted(offsets.tolist()), self.count)
        ]
        self.position += self.duration
        self.count += len(arrivals)
        return arrivals

    def _random_payload(self, _serial: int) -> bytes:
        payload = bytearray(self._random.bytes(self.profile.payload_bytes))
        payload[-1] &= 0xFF << -self.profile.message_bits % 8
        return bytes(payload)
