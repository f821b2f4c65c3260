"""One Monte Carlo point: independent streams through transmitter, channel and receiver."""

import dataclasses
import math
import numbers
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gr_ura.arrays import Samples
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver, warm_up
from gr_ura.simulate.channel import noise_power
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.crowd import Crowd, Sent
from gr_ura.simulate.packet_rows import PacketRows
from gr_ura.simulate.scoring import Score, Scoreboard, stream_interval
from gr_ura.simulate.traffic import (
    MAX_LOAD,
    POISSON,
    PayloadMaker,
    Purpose,
    Traffic,
    TrafficModel,
    seeded,
)

EDGE_DURATIONS = 2  # a stream that starts or ends empty is easier there, so these are not scored
SHORTEST_STREAM = 40  # in durations
FEWEST_STREAMS = 4  # the spread of fewer gives an interval too wide to be of use
_STREAMS = 8
# With this many streams, 95% of points see a stall whose probability is 0.14.
STREAMS_FOR_STALLS = 20
# Interference over noise power from which frames can stall. The mimo presets begin to at about 2.
_STALLING_INTERFERENCE = 2.0
# To bound memory: once this many packets await a match, those older than this many durations are
# counted as missed or false.
_MOST_WAITING, _LONGEST_WAIT = 100_000, 45
_RECORDS = {
    "profile": Profile,
    "settings": ReceiverSettings,
    "channel": ChannelModel,
    "traffic": TrafficModel,
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything about a Monte Carlo point but its seed and length."""

    profile: Profile
    load: float  # mean arrivals per packet duration
    ebn0_db: float
    settings: ReceiverSettings = field(default_factory=ReceiverSettings)
    channel: ChannelModel = field(default_factory=ChannelModel)
    samp_rate: float | None = None
    traffic: TrafficModel = POISSON

    def __post_init__(self) -> None:
        if self.channel is None:
            object.__setattr__(self, "channel", ChannelModel())
        for name, kind in _RECORDS.items():
            _require_record(name, getattr(self, name), kind)
        require_number("load", self.load, 1 if self.profile.synchronous else 0.01, MAX_LOAD)
        noise_power(self.profile, self.ebn0_db, self.samp_rate)
        self.channel.check(self.profile, self.samp_rate)
        if self.profile.real_valued and self.channel.asks_for_fading:
            raise UraError(
                f"profile {self.profile.name} is for the real Gaussian channel, which cannot have "
                f"fading={self.channel.fading}; use power_spread_db or shadowing_db for unequal "
                "powers"
            )

    def told(self) -> "Scenario":
        """A copy whose `paper` receiver is told the load and the noise, as the papers assume."""
        noise = noise_power(self.profile, self.ebn0_db, self.samp_rate)
        settings = self.settings.replace(load=self.load, noise_power=noise)
        return dataclasses.replace(self, settings=settings)

    @property
    def mean_load(self) -> float:
        """The load, including the packets of alarms."""
        return self.traffic.mean_load(self.load)

    @property
    def is_told(self) -> bool:
        return self.settings.algorithm == "paper" and self == self.told()

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed. A receiver that was told is told the new values."""
        changed = dataclasses.replace(self, **changes)
        return changed.told() if self.is_told and changed.settings.algorithm == "paper" else changed


def _require_record(name: str, record: Any, kind: Any) -> None:
    if not isinstance(record, kind):
        raise UraError(f"{name} must be a {kind.__name__}, not {record!r}")
    for key in (each.name for each in dataclasses.fields(record)):
        if not _is_plain(value := getattr(record, key)):
            raise UraError(
                f"{type(record).__name__}.{key} must be a number, text, None or a tuple of them, "
                f"not a {type(value).__name__}"
            )


def _is_plain(value: Any) -> bool:
    """Whether a value can be compared, hashed and written into results."""
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, numbers.Number | str)


@dataclass(frozen=True)
class StreamResult:
    score: Score
    delivered: int  # these three cover the whole stream, its edges too
    samples: int
    cpu_s: float  # in the receiver
    faded: int = 0  # scored packets whose power gain was below `fade_level`
    packets: Sequence[dict[str, Any]] = ()  # with `per_packet`, a row for each


@dataclass(frozen=True)
class Measurement:
    """The streams of one point, taken together."""

    streams: Sequence[StreamResult]
    stall_loss: float = 0.0  # see `unseen_stall_loss`
    durations: int | None = None  # of each stream
    steady: bool | None = None  # whether this is the steady state, if that was checked
    least_upper_end: float = 0.0  # the interval reaches at least this, to allow for stalls

    @property
    def score(self) -> Score:
        return sum((stream.score for stream in self.streams), Score())

    @property
    def packets(self) -> list[dict[str, Any]]:
        """A row for each scored or false packet, if it was measured with `per_packet`."""
        return [row | {"stream": k} for k, each in enumerate(self.streams) for row in each.packets]

    @property
    def interval(self) -> tuple[float, float]:
        """The PUPE's 95% interval."""
        scores = [stream.score for stream in self.streams]
        missed, sent = [s.missed for s in scores], [s.sent for s in scores]
        low, high = stream_interval(missed, sent, self.stall_loss)
        return low, max(high, self.least_upper_end)

    def to_dict(self) -> dict[str, Any]:
        score, (low, high) = self.score, self.interval
        return {
            "sent": score.sent,
            "missed": score.missed,
            "false": score.false,
            "pupe": score.pupe,
            "pupe_low": low,
            "pupe_high": high,
            "streams": len(self.streams),
            "durations": self.durations,
            "steady": self.steady,
            "delivered": sum(stream.delivered for stream in self.streams),
            "samples": sum(stream.samples for stream in self.streams),
            "cpu_s": round(sum(stream.cpu_s for stream in self.streams), 4),
        }


def stream_seed(seed: int, stream: int) -> int:
    return int(seeded(seed, Purpose.STREAMS, stream).integers(2**63))


def generate_stream(
    scenario: Scenario, durations: int, seed: int, payloads: PayloadMaker | None = None
) -> Iterator[tuple[Samples, list[Sent]]]:
    """Yield each duration as (antennas, samples) with its new packets, and then the tail."""
    yield from _stream(scenario, _make_crowd(scenario, seed, payloads), durations)


def _make_crowd(scenario: Scenario, seed: int, payloads: PayloadMaker | None) -> Crowd:
    profile, rate = scenario.profile, scenario.samp_rate
    traffic = Traffic(profile, scenario.load, seed, rate, payloads, scenario.traffic)
    return Crowd(traffic, scenario.channel.make_channel(profile, seed, rate))


def _stream(
    scenario: Scenario, crowd: Crowd, durations: int
) -> Iterator[tuple[Samples, list[Sent]]]:
    noise = noise_power(scenario.profile, scenario.ebn0_db, scenario.samp_rate)
    for _ in range(durations):
        samples, sent = crowd.next_duration()
        yield crowd.receive(samples, noise), sent
    yield crowd.receive(crowd.tail(), noise), []


def run_stream(
    scenario: Scenario,
    durations: int,
    seed: int,
    payloads: PayloadMaker | None = None,
    fade_level: float = 0.0,
    *,
    per_packet: bool = False,
    genie: Callable[[Scenario, list[Sent]], list[Detection]] | None = None,
    cut_start: bool = False,
    cut_end: bool = False,
) -> StreamResult:
    """A `genie` turns the packets that were sent into detections to offer the receiver.

    With `cut_start` the receiver misses the first duration, and with `cut_end` the tail. It cannot
    cancel the packets that are cut, so it has no empty channel to work from, just as in a stall.
    """
    profile, rate = scenario.profile, scenario.samp_rate
    warm_up(profile, scenario.settings.replace(load=None, noise_power=None), rate)
    receiver = Receiver(profile, scenario.settings, samp_rate=rate)
    crowd = _make_crowd(scenario, seed, payloads)
    rows = PacketRows(profile, scenario.ebn0_db, rate)
    # A receiver may report any of a packet's paths, but only one: a repeat is a false packet.
    tolerance = 0.75 * profile.samples_per_symbol(rate) + crowd.channel.longest_delay
    board = Scoreboard(tolerance, rows.add if per_packet else None)
    duration, cpu_s, faded = profile.duration_samples(rate), 0.0, 0
    edge = edge_durations(profile)

    def is_scored(start: float) -> bool:
        return edge <= start / duration + cut_start < durations - edge

    for number, (samples, sent) in enumerate(_stream(scenario, crowd, durations)):
        if cut_start:
            sent = [each._replace(start=each.start - duration) for each in sent] * (number > 0)
        if (cut_start and number == 0) or (cut_end and number == durations):
            samples = samples[:, :0]
        for each in sent:
            board.add_sent(each.payload, each.start, is_scored(each.start), per_packet and each)
            faded += bool(is_scored(each.start) and abs(each.link.gain[0]) ** 2 < fade_level)
        for detection in genie(scenario, sent) if genie else ():
            receiver.suggest(detection)
        began = time.process_time()
        packets = receiver.push(samples) if samples.size else []
        packets += receiver.flush() if number == durations else []
        cpu_s += time.process_time() - began
        for packet in packets:
            delivery = packet, receiver.statistics.samples
            board.add_delivered(packet.payload, packet.start, is_scored(packet.start), delivery)
        if number % _LONGEST_WAIT == 0 and board.waiting > _MOST_WAITING:
            board.settle(before=(number - _LONGEST_WAIT) * duration)
    score, totals = board.settle(), receiver.statistics
    return StreamResult(score, totals.packets, totals.samples, cpu_s, faded, tuple(rows.finished()))


def edge_durations(profile: Profile) -> int:
    return 0 if profile.synchronous else EDGE_DURATIONS


def unseen_stall_loss(scenario: Scenario, streams: int, durations: int) -> float:
    """The share of a stream that a stall would cost, if these few frames could miss all stalls.

    A frame that is limited by interference may decode almost whole or hardly at all.
    """
    profile = scenario.profile
    if not profile.synchronous or streams * durations >= STREAMS_FOR_STALLS:
        return 0.0
    noise = noise_power(profile, scenario.ebn0_db, scenario.samp_rate) / (1 + profile.real_valued)
    return 1 / durations if scenario.load - 1 > _STALLING_INTERFERENCE * noise else 0.0


def plan_streams(scenario: Scenario, packets: int) -> tuple[int, int]:
    """How many streams of how many durations score about this many packets."""
    scored = require_integer("packets", packets, 1, 10**9) / scenario.mean_load
    edges = 2 * edge_durations(scenario.profile)
    shortest = SHORTEST_STREAM - edges if edges else 1
    streams = max(FEWEST_STREAMS, min(_STREAMS, math.floor(scored / shortest)))
    return streams, math.ceil(scored / streams) + edges
