"""The rows of scenes.py that are trials of a few devices, each with a receiver that is new."""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import gr_ura
from gr_ura.arrays import Array
from gr_ura.receiver import warm_up
from gr_ura.simulate.channel import Channel, Link, Noise, Oscillator, noise_power
from gr_ura.simulate.montecarlo import Measurement, StreamResult
from gr_ura.simulate.scenes import scene
from gr_ura.simulate.scoring import Score
from gr_ura.transmit.mixer import Mixer
from gr_ura.transmit.packet import encode, packet_symbols

Random = np.random.Generator
Result = tuple[Measurement, str]
HZ_PER_PPM = 868


class Packet(NamedTuple):
    ebn0_db: float
    offset_hz: float
    start: float  # in durations


def receive(
    scenario: gr_ura.Scenario, blocks: Iterable[Array], payloads: set[bytes]
) -> tuple[StreamResult, gr_ura.Receiver]:
    warm_up(scenario.profile, scenario.settings, scenario.samp_rate)
    receiver = gr_ura.Receiver(scenario.profile, scenario.settings, samp_rate=scenario.samp_rate)
    got, cpu_s = [], 0.0
    for samples in blocks:
        began = time.process_time()
        got += receiver.push(samples)
        cpu_s += time.process_time() - began
    began = time.process_time()
    got += receiver.flush()
    cpu_s += time.process_time() - began
    right = len(payloads & {packet.payload for packet in got})
    score = Score(len(payloads), len(payloads) - right, len(got) - right)
    return StreamResult(score, len(got), receiver.statistics.samples, cpu_s), receiver


def our_device(
    scenario: gr_ura.Scenario, payload: bytes, offset_hz: float, random: Random
) -> Array:
    profile = scenario.profile
    indices, bits = encode(profile, [payload])
    gain = np.exp(2j * np.pi * random.random(profile.antennas)).astype(np.complex64)
    link = Link(gain, random.random(), Oscillator(offset_hz, 0, offset_hz / HZ_PER_PPM))
    channel = Channel(profile, samp_rate=scenario.samp_rate)
    return channel.apply(packet_symbols(profile, indices[0], bits[0]), link)


def through(block: Any, samples: Array) -> Array:
    from gnuradio import blocks, gr

    source, sink = blocks.vector_source_c(samples.tolist()), blocks.vector_sink_c()
    graph = gr.top_block()
    graph.connect(source, block, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def stock_device(
    scenario: gr_ura.Scenario, payload: bytes, offset_hz: float, random: Random
) -> Array:
    """Its noise repeats, so the Channel Model adds none here."""
    from gnuradio import channels

    rate = scenario.profile.sample_rate(scenario.samp_rate)
    taps = [complex(np.exp(2j * np.pi * random.random()))]
    model = channels.channel_model(0, offset_hz / rate, 1 + 1e-6 * offset_hz / HZ_PER_PPM, taps)
    return through(model, np.pad(gr_ura.modulate(scenario.profile, payload, rate), 64))


def mix(
    scenario: gr_ura.Scenario,
    packets: Iterable[Packet],
    random: Random,
    device: Callable[..., Array] = our_device,
) -> tuple[Array, set[bytes]]:
    """The packets' sum, for noise that gives a packet of unit gain an Eb/N0 of 0 dB."""
    profile = scenario.profile
    mixer, payloads = Mixer(profile.antennas), set()
    duration = profile.duration_samples(scenario.samp_rate)
    for ebn0_db, offset_hz, start in packets:
        payloads.add(payload := random.bytes(profile.message_bits // 8))
        samples = device(scenario, payload, offset_hz, random)
        mixer.add(round(start * duration), 10 ** (ebn0_db / 20) * samples)
    return mixer.take(mixer.end + duration), payloads


def with_noise(scenario: gr_ura.Scenario, samples: Array, random: Random) -> list[Array]:
    power = noise_power(scenario.profile, 0, scenario.samp_rate)
    return [Noise(power, int(random.integers(2**32))).add_to(samples)]


def trials(
    packets: Callable[[Random], Iterator[Packet]],
    samp_rate: float | None = None,
    device: Callable[..., Array] = our_device,
) -> Callable[[gr_ura.Profile, argparse.Namespace], Result]:
    """A row of one trial for every 25 of `--packets`."""

    def row(profile: gr_ura.Profile, args: argparse.Namespace) -> Result:
        scenario = scene("plain", profile, **{"samp_rate": samp_rate} | dict(args.set))
        random, streams = np.random.default_rng(args.seed), []
        for _ in range(max(2, args.packets // 25)):
            samples, payloads = mix(scenario, packets(random), random, device)
            streams.append(receive(scenario, with_noise(scenario, samples, random), payloads)[0])
        return Measurement(streams), whole_trials(streams)

    return row


def whole_trials(streams: list[StreamResult]) -> str:
    whole = sum(not stream.score.missed for stream in streams)
    return f"all delivered in {whole} of {len(streams)} trials"


def _alone(random: Random) -> Iterator[Packet]:
    yield Packet(15, random.uniform(-100e3, 100e3), random.uniform(0, 2))


def _strong_and_weak(random: Random) -> Iterator[Packet]:
    yield Packet(38, random.uniform(-1750, 1750), start := random.uniform(0.7, 1.7))
    yield Packet(8, random.uniform(-1750, 1750), start + random.uniform(-0.7, 0.7))


def _four_apart(random: Random) -> Iterator[Packet]:
    for _ in range(4):
        yield Packet(8, random.uniform(-20e3, 20e3), random.uniform(0.5, 1.5))


cold_start = trials(_alone, 1e6)
strong_and_weak = trials(_strong_and_weak)
wide_spread = trials(_four_apart)
stock_channel = trials(_strong_and_weak, 1e6, stock_device)


def stray(profile: gr_ura.Profile, args: argparse.Namespace, **settings: float) -> Result:
    """A device 5 to 25 ppm from a fleet is heard first, and sends every third of 30 packets.

    All are unfaded at 15 dB. The fleet is within 2 ppm, and the receiver errs by up to 10 kHz.
    """
    scenario = scene("plain", profile, **settings | dict(args.set))
    random, streams, errors = np.random.default_rng(args.seed), [], []
    for ppm in np.linspace(25, 5, max(2, args.packets // 250)):
        common_hz = random.uniform(-10e3, 10e3)
        offsets = common_hz + HZ_PER_PPM * random.uniform(-2, 2, 30)
        offsets[::3] = common_hz + HZ_PER_PPM * ppm * random.choice([-1, 1])
        starts = np.cumsum(random.uniform(0.5, 2, 30))
        samples, payloads = mix(scenario, map(Packet, [15] * 30, offsets, starts), random)
        stream, receiver = receive(scenario, with_noise(scenario, samples, random), payloads)
        streams.append(stream)
        reported = receiver.statistics.common_offset_hz
        errors.append(np.inf if reported is None else abs(reported - common_hz))
    remark = f"{whole_trials(streams)}; the common offset errs by at most {max(errors):,.0f} Hz"
    return Measurement(streams), remark


def stock_fading(profile: gr_ura.Profile, args: argparse.Namespace, doppler_hz: float) -> Result:
    """Three transmitters of 12 packets at 20 dB, each through GNU Radio's own Fading Model."""
    from gnuradio import channels

    scenario = scene("plain", profile, **dict(args.set))
    rate = scenario.profile.sample_rate(scenario.samp_rate)
    random, streams = np.random.default_rng(args.seed), []
    for _ in range(max(2, args.packets // 500)):
        total, payloads = Mixer(), set()
        for offset_hz in HZ_PER_PPM * random.uniform(-2, 2, 3):
            starts = np.cumsum(random.uniform(1.1, 2, 12))
            samples, own = mix(scenario, (Packet(20, offset_hz, each) for each in starts), random)
            seed = int(random.integers(1, 2**31))
            fader = channels.fading_model(8, doppler_hz / rate, False, 4.0, seed)
            total.add(0, through(fader, samples[0]))
            payloads |= own
        noisy = with_noise(scenario, total.take(total.end), random)
        streams.append(receive(scenario, noisy, payloads)[0])
    return Measurement(streams), whole_trials(streams)
