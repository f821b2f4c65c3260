"""Benchmarks of speed and memory. Each takes a yardstick and a seed, and returns its figures.

A yardstick is a function that times a fixed piece of work. It runs between the measurements, so
that a ratio to it holds on a busy machine too.
"""

import math
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.codes.polar import PolarCode
from gr_ura.profile import load_profile, preset_names
from gr_ura.receive.results import Packet
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import Receiver, warm_up
from gr_ura.simulate.channel import Channel, Noise, noise_power
from gr_ura.simulate.crowd import Crowd
from gr_ura.simulate.montecarlo import (
    Measurement,
    Scenario,
    edge_durations,
    generate_stream,
    run_stream,
    stream_seed,
)
from gr_ura.simulate.scenes import scene
from gr_ura.simulate.scoring import Scoreboard
from gr_ura.simulate.traffic import Traffic

Yardstick = Callable[[], float]
Figures = dict[str, Any]
_RADIO_RATE = 2.048e6
# The receiver may take this share of a core, as a flowgraph adds about a quarter to its time.
_BUSIEST = 0.75
_MOST_MISSED = 0.1  # This is twice what fading alone loses in the scenes.
_FEWEST_PER_S, _FIRST_PER_S, _MOST_PER_S = 10, 300, 20_000
_TRIAL_S, _FEWEST_DURATIONS = 1.0, 12  # At least this long is scored at each rate of traffic.


def _scenario(load: float, ebn0_db: float, profile: str = "fading", **more: Any) -> Scenario:
    return Scenario(profile=load_profile(profile), load=load, ebn0_db=ebn0_db, **more)


def decoder(yardstick: Yardstick, seed: int) -> Figures:
    """Time the list decoder on noise, so that the list of 32 is full and no CRC ends it early."""
    code = PolarCode(512, 96, 16)
    llrs = np.random.default_rng(seed).standard_normal((2000, 512), np.float32)
    ours, theirs = [], []
    for _ in range(5):
        began = time.process_time()
        code.decode(llrs, 32)
        ours.append((time.process_time() - began) / len(llrs))
        theirs.append(yardstick())
    figures = {"us_per_word": 1e6 * np.mean(ours), "times_gr_fec": sum(theirs) / sum(ours)}
    return figures | {
        f"block_errors_at_{db:g}_db": _block_errors(code, db, seed) for db in (0.5, 1)
    }


def _block_errors(code: PolarCode, ebn0_db: float, seed: int) -> float:
    random = np.random.default_rng(seed)
    mean = 4 * code.data_bits / code.length * 10 ** (ebn0_db / 10)  # of an LLR
    data = random.integers(2, size=(20_000, code.data_bits), dtype=np.uint8)
    signs = 1 - 2.0 * code.encode(data)
    result = code.decode(mean * signs + random.normal(0, (2 * mean) ** 0.5, signs.shape), 32)
    return 1 - float(np.mean(result.valid & (result.data == data).all(axis=1)))


def receiver(
    scenario: Callable[[], Scenario], streams: int, yardstick: Yardstick, seed: int
) -> Figures:
    """Time a receiver on one thread, in the same run that gives its PUPE."""
    results, units = [], []
    for stream in range(streams):
        results.append(run_stream(scenario(), 44, stream_seed(seed, stream)))
        units.append(yardstick())
    point = Measurement(results).to_dict()
    per_packet = point["cpu_s"] / point["delivered"]
    return {
        **{key: point[key] for key in ("sent", "pupe", "false")},
        "us_per_packet": 1e6 * per_packet,
        "samples_per_s": point["samples"] / point["cpu_s"],
        "packets_per_gr_fec_decode": statistics.mean(units) / per_packet,
    }


class _Run(NamedTuple):
    seconds: float  # by the clock
    packets: list[Packet]


def _by_the_clock(scenario: Scenario, stream: list[Samples], threads: int) -> _Run:
    settings, rate = ReceiverSettings(threads=threads), scenario.samp_rate
    warm_up(scenario.profile, settings, rate)
    decoding = Receiver(scenario.profile, settings, samp_rate=rate)
    began = time.perf_counter()
    packets = [packet for samples in stream for packet in decoding.push(samples)] + decoding.flush()
    return _Run(time.perf_counter() - began, packets)


def threads(yardstick: Yardstick, seed: int) -> Figures:
    figures = {}
    for load, ebn0_db in ((100, 10.9), (300, 12.5)):
        scenario = _scenario(load, ebn0_db)
        stream = [samples for samples, _ in generate_stream(scenario, 40, seed)]
        pairs = [[_by_the_clock(scenario, stream, count) for count in (1, 2)] for _ in range(3)]
        ratios = (one.seconds / two.seconds for one, two in pairs)
        figures[f"two_over_one_at_load_{load}"] = statistics.median(ratios)
        figures[f"same_packets_at_load_{load}"] = pairs[0][0].packets == pairs[0][1].packets
    return figures


def real_time(loads: Iterable[tuple[int, float]], yardstick: Yardstick, seed: int) -> Figures:
    """Measure how many times faster than real time two threads decode `radio` at 2.048 MS/s."""
    figures = {}
    for load, ebn0_db in loads:
        scenario = _scenario(load, ebn0_db, "radio", samp_rate=_RADIO_RATE)
        stream, sent = zip(*generate_stream(scenario, 24, seed), strict=True)
        run = _by_the_clock(scenario, list(stream), 2)
        signal_s = sum(samples.size for samples in stream) / _RADIO_RATE
        figures[f"times_real_time_at_load_{load}"] = signal_s / run.seconds
        figures[f"delivered_at_load_{load}"] = len(run.packets) / sum(map(len, sent))
    return figures


class _Trial(NamedTuple):
    packets_per_s: float
    core_share: float
    pupe: float

    @property
    def is_carried(self) -> bool:
        return self.core_share <= _BUSIEST and self.pupe <= _MOST_MISSED


def _trial(preset: str, name: str, seed: int, packets_per_s: float) -> _Trial:
    scenario = scene(name, preset, packets_per_s=packets_per_s, samp_rate=_RADIO_RATE)
    duration_s = scenario.profile.duration_samples(_RADIO_RATE) / _RADIO_RATE
    scored = max(_FEWEST_DURATIONS, round(_TRIAL_S / duration_s))
    result = run_stream(scenario, scored + 2 * edge_durations(scenario.profile), seed)
    return _Trial(packets_per_s, result.cpu_s * _RADIO_RATE / result.samples, result.score.pupe)


def most_carried(trial: Callable[[float], _Trial]) -> tuple[_Trial | None, _Trial | None]:
    """Find the most traffic that is carried and the least that is not, within 20% of each other."""
    good = bad = None
    rate: float = _FIRST_PER_S
    while _FEWEST_PER_S <= rate <= _MOST_PER_S:
        result = trial(rate)
        good, bad = (result, bad) if result.is_carried else (good, result)
        if not (good and bad):
            rate *= 2 if good else 0.5
        elif bad.packets_per_s > 1.2 * good.packets_per_s:
            rate = math.sqrt(good.packets_per_s * bad.packets_per_s)
        else:
            break
    return good, bad


def live(preset: str, yardstick: Yardstick, seed: int) -> Figures:
    """Find the traffic that one core keeps up with at 2.048 MS/s, in `plain` and in `street`.

    The limit is either this machine's speed or the channel, where a faster machine would not help.
    """
    figures: Figures = {}
    for name in ("plain", "street"):
        trial = partial(_trial, preset, name, seed)
        trial(_FEWEST_PER_S)  # loads the loops that only this scene needs
        good, bad = most_carried(trial)
        figures[f"{name}_packets_per_s"] = good.packets_per_s if good else 0
        if good:
            figures |= {f"{name}_share_of_a_core": good.core_share, f"{name}_pupe": good.pupe}
        figures[f"{name}_limited_by_this_machine"] = bool(bad and bad.pupe <= _MOST_MISSED)
    return figures


def overload(yardstick: Yardstick, seed: int) -> Figures:
    """Run 20 durations at load 200, 10 at load 1,000, and then load 200 again, at 12.5 dB."""
    profile, loads = load_profile("fading"), [200] * 20 + [1000] * 10 + [200] * 32
    usual = run_stream(_scenario(300, 12.5), 44, seed).cpu_s / 44
    traffic, decoding = Traffic(profile, 0, seed), Receiver(profile)
    crowd = Crowd(traffic, Channel(profile, seed=seed))
    noise = Noise(noise_power(profile, 12.5), seed)
    packets, sent, costs = [], [], []
    for traffic.load in loads:
        samples, starting = crowd.next_duration()
        samples, began = noise.add_to(samples), time.process_time()
        packets += decoding.push(samples)
        costs.append(time.process_time() - began)
        sent += starting
    packets += decoding.push(noise.add_to(crowd.tail())) + decoding.flush()

    def pupe(first: int, stop: int) -> float:
        board = Scoreboard(tolerance=0)
        for payload, start, _ in sent:
            board.add_sent(payload, start, first <= start / traffic.duration < stop)
        for packet in packets:
            board.add_delivered(packet.payload, packet.start)
        return board.settle().pupe

    return {
        "pupe_before": pupe(2, 17),
        "pupe_during": pupe(20, 30),
        "pupe_5_to_10_durations_after": pupe(35, 40),
        "pupe_later": pupe(40, 60),
        "false": len({each.payload for each in packets} - {each.payload for each in sent}),
        "slowest_duration_over_load_300": max(costs) / usual,
    }


def _peak_megabytes(durations: int, seed: int) -> float:
    run_stream(_scenario(100, 10.9), durations, seed)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def memory(yardstick: Yardstick, seed: int) -> Figures:
    """Measure the peak memory of a fresh process that simulates and receives load 100."""
    figures = {}
    for durations in (50, 500):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
            peak = process.submit(_peak_megabytes, durations, seed).result()
        figures[f"peak_mb_over_{durations}_durations"] = peak
    return figures


_PAPER = ReceiverSettings(algorithm="paper")
BENCHMARKS: dict[str, Callable[[Yardstick, int], Figures]] = {
    "decoder": decoder,
    "load-100": partial(receiver, lambda: _scenario(100, 10.9), 5),
    "load-300": partial(receiver, lambda: _scenario(300, 12.5), 2),
    "paper": partial(receiver, lambda: _scenario(100, 10.9, settings=_PAPER).told(), 2),
    "threads": threads,
    "radio": partial(real_time, ((25, 12.0), (100, 12.5), (200, 15.0))),
    **{
        f"live-{name}": partial(live, name)
        for name in preset_names()
        if load_profile(name).supports("carrier")
    },
    "overload": overload,
    "memory": memory,
}
