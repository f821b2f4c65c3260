"""The streams that both versions are given, made by the present simulator."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

import gr_ura
from gr_ura.simulate.channel import Noise, noise_power
from gr_ura.simulate.montecarlo import edge_durations, generate_stream

Sent = tuple[bytes, float]  # a payload and its start
Stream = Iterator[tuple[np.ndarray, list[Sent]]]  # samples, with the packets that start in them


@dataclass(frozen=True)
class Signal:
    """Poisson arrivals, or full frames. Load 0 is noise alone."""

    profile: str
    load: float
    ebn0_db: float
    durations: int = 24  # scored in each stream, at scale 1
    streams: int = 1  # in each round
    samp_rate: float | None = None
    changes: dict[str, Any] = field(default_factory=dict)  # to the profile
    channel: dict[str, Any] = field(default_factory=dict)  # fields of ChannelModel

    @classmethod
    def of_scene(cls, name: str, profile: str, seconds: float, samp_rate: float) -> "Signal":
        scene = gr_ura.scene(name, profile, samp_rate=samp_rate)
        durations = round(seconds * samp_rate / scene.profile.duration_samples(samp_rate))
        channel = asdict(scene.channel)
        return cls(profile, scene.load, scene.ebn0_db, durations, 1, samp_rate, channel=channel)

    def load_profile(self) -> gr_ura.Profile:
        return gr_ura.load_profile(self.profile, **self.changes)

    @property
    def noise_power(self) -> float:
        return noise_power(self.load_profile(), self.ebn0_db, self.samp_rate)

    @property
    def start_tolerance(self) -> float:
        """As in the simulator: a receiver may report any of a packet's paths."""
        profile, model = self.load_profile(), gr_ura.ChannelModel(**self.channel)
        echo = model.make_channel(profile, 0, self.samp_rate).longest_delay
        return 0.75 * profile.samples_per_symbol(self.samp_rate) + echo

    def size(self, scale: float) -> tuple[int, int]:
        """How many streams a round has, and how many scored durations each."""
        return self.streams, max(1, round(self.durations * scale))

    def scored_span(self, durations: int) -> tuple[float, float]:
        """The starts that count, in samples. A stream is easier at its edges."""
        profile = self.load_profile()
        if not self.load or profile.synchronous:
            return -math.inf, math.inf
        length, edge = profile.duration_samples(self.samp_rate), edge_durations(profile)
        return edge * length, (edge + durations) * length

    def generate(self, durations: int, seed: int) -> Stream:
        profile = self.load_profile()
        if not self.load:
            shape = (profile.antennas, profile.duration_samples(self.samp_rate))
            noise = Noise(self.noise_power, seed)
            for _ in range(durations):
                yield noise.add_to(np.zeros(shape, np.complex64)), []
            return
        scenario = gr_ura.Scenario(
            profile=profile,
            load=self.load,
            ebn0_db=self.ebn0_db,
            channel=gr_ura.ChannelModel(**self.channel),
            samp_rate=self.samp_rate,
        )
        length = durations + 2 * edge_durations(profile)
        for samples, sent in generate_stream(scenario, length, seed):
            yield samples, [(each.payload, each.start) for each in sent]


@dataclass(frozen=True)
class Burst(Signal):
    """`load` Rayleigh-faded devices start close together on a quiet channel. No pulse."""

    first_start: tuple[int, int] = (5000, 5000)  # each stream draws from these two ranges
    extra_db: tuple[float, float] = (0, 0)
    width: int = 2000  # in symbols

    def size(self, scale: float) -> tuple[int, int]:
        return max(1, round(self.streams * scale)), self.durations

    def scored_span(self, durations: int) -> tuple[float, float]:
        return -math.inf, math.inf

    def generate(self, durations: int, seed: int) -> Stream:
        profile, random, sent = self.load_profile(), np.random.default_rng(seed), []
        length = profile.duration_samples()
        first = random.integers(*self.first_start, endpoint=True)
        level = 10 ** (random.uniform(*self.extra_db) / 20)
        samples = np.zeros(first + self.width + durations * length, np.complex64)
        for start in (first + random.choice(self.width, int(self.load), replace=False)).tolist():
            payload = random.bytes(profile.message_bits // 8).ljust(profile.payload_bytes, b"\0")
            gain = level * complex(*random.standard_normal(2)) / 2**0.5
            samples[start : start + length] += gain * gr_ura.modulate(profile, payload)
            sent.append((payload, start))
        samples = Noise(self.noise_power, seed).add_to(samples)
        for offset in range(0, len(samples), length):
            yield samples[offset : offset + length], [] if offset else sent
