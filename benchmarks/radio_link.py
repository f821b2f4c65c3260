"""The `radio` preset under the faults of real radios.

    ./run python benchmarks/radio_link.py [ROW ...] [--seed S] [--scale FRACTION]

The waveforms come from the transmitter's closed-form pulse, or from GNU Radio's Channel Model;
the receiver shares no pulse or interpolation code with either.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import signal

import gr_ura
from gr_ura.arrays import Array
from gr_ura.simulate.channel import Channel, ChannelModel, Link, Noise, noise_power
from gr_ura.simulate.crowd import Crowd
from gr_ura.simulate.scoring import Score, Scoreboard, stream_interval
from gr_ura.simulate.traffic import Traffic
from gr_ura.transmit.packet import encode, packet_symbols
from gr_ura.transmit.pulse import Oscillator

RADIO = gr_ura.load_profile("radio")
CARRIER_HZ = 868e6
Spoil = Callable[[Array, int, float], Array]  # samples, their position and the noise power
Device = tuple[float, float, float]  # Eb/N0 in dB, offset in hertz, start in durations


class FaultyChannel(Channel):
    """Faults that each device has to itself."""

    linewidth_hz = 0.0
    jitter_rad = 0.0  # a synthesiser's phase noise, RMS, within about 10 kHz of the carrier
    echo = 0.0  # the amplitude of a second path, up to a symbol late

    def apply(self, symbols: Array, link: Link) -> Array:
        random, samples = self._random, super().apply(symbols, link)
        if self.echo:
            late = link.delay + random.uniform(0, self.profile.samples_per_symbol(self.samp_rate))
            gain = link.gain * self.echo * np.exp(2j * np.pi * random.random())
            echo = super().apply(symbols, link._replace(gain=gain, delay=late))
            samples = (samples + echo[:, : samples.shape[1]]) / np.hypot(1, self.echo)
        if self.linewidth_hz:
            step = np.sqrt(2 * np.pi * self.linewidth_hz / self.samp_rate)
            samples = samples * np.exp(1j * random.normal(0, step, samples.shape[1]).cumsum())
        if self.jitter_rad:
            pole = np.exp(-2 * np.pi * 10e3 / self.samp_rate)
            white = random.normal(0, self.jitter_rad * np.sqrt(1 - pole**2), samples.shape[1])
            samples = samples * np.exp(1j * signal.lfilter([1], [1, -pole], white))
        return samples.astype(np.complex64)


def eight_bits_with_dc(samples: Array, position: int, noise: float) -> Array:
    """The noise spans 12 steps, and the DC spike stands 40 steps from zero."""
    steps = (samples * 12 / noise**0.5 + (32 + 24j)).astype(np.complex64).view(np.float32)
    return np.clip(steps.round(), -128, 127).view(np.complex64)


def iq_imbalance(samples: Array, position: int, noise: float) -> Array:
    """1 dB and 5 degrees."""
    return samples.real + 1.122j * (samples * np.exp(1j * np.radians(5))).imag


def tone(samples: Array, position: int, noise: float) -> Array:
    """30 dB above all the noise, 11.3 kHz from the carrier."""
    cycles = 11_300 / RADIO.sample_rate() * np.arange(position, position + samples.shape[1])
    return samples + (1000 * noise) ** 0.5 * np.exp(2j * np.pi * cycles)


def crowd(
    seed: int,
    scale: float,
    load: float = 50,
    ebn0_db: float = 12.0,
    packets: int = 5000,
    rate: float | None = None,
    model: ChannelModel | None = None,
    spoil: Spoil | None = None,
    **faults: float,
) -> str:
    streams = 8 if packets > 5000 else 3
    durations = 4 + round(scale * packets / load / streams)
    scores, cpu_s, first_s = [], 0.0, 0.0
    for stream in range(100 * seed, 100 * seed + streams):
        channel = FaultyChannel(RADIO, model, stream, rate)
        vars(channel).update(faults)
        devices = Crowd(Traffic(RADIO, load, stream, rate), channel)
        noise, duration = Noise(noise_power(RADIO, ebn0_db, rate), stream), devices.traffic.duration
        receiver = gr_ura.Receiver(RADIO, samp_rate=rate)
        board = Scoreboard(tolerance=1.5 * RADIO.samples_per_symbol(rate))
        for number in range(durations + 1):
            samples, sent = devices.next_duration() if number < durations else (devices.tail(), [])
            samples = noise.add_to(samples)
            samples = spoil(samples, number * duration, noise.power) if spoil else samples
            began, had_none = time.process_time(), not receiver.statistics.packets
            delivered = receiver.push(samples) + (receiver.flush() if number == durations else [])
            cpu_s += time.process_time() - began
            if had_none and delivered:
                first_s = max(first_s, receiver.statistics.samples / receiver.samp_rate)
            for payload, start, _ in sent:
                board.add_sent(payload, start, 2 <= start / duration < durations - 2)
            for packet in delivered:
                board.add_delivered(packet.payload, packet.start)
        scores.append(board.settle())
    total = sum(scores, Score())
    low, high = stream_interval([s.missed for s in scores], [s.sent for s in scores])
    return (
        f"missed {total.pupe:.1%} ({low:.1%} to {high:.1%}), {total.false} false "
        f"of {total.sent:,}, first packet by {first_s:.2f} s, "
        f"{1e3 * cpu_s / streams / durations:.0f} ms a duration"
    )


def our_device(payload: bytes, offset_hz: float, rate: float, random: np.random.Generator) -> Array:
    indices, bits = encode(RADIO, [payload])
    oscillator = Oscillator(offset_hz, 0, 1e6 * offset_hz / CARRIER_HZ)
    link = Link(np.exp(2j * np.pi * random.random(1)), random.random(), oscillator)
    return Channel(RADIO, samp_rate=rate).apply(packet_symbols(RADIO, indices[0], bits[0]), link)[0]


def stock_device(
    payload: bytes, offset_hz: float, rate: float, random: np.random.Generator
) -> Array:
    """Its noise repeats, so the Channel Model adds none here."""
    from gnuradio import blocks, channels, gr

    source = blocks.vector_source_c(np.pad(gr_ura.modulate(RADIO, payload, rate), 64).tolist())
    taps = [complex(np.exp(2j * np.pi * random.random()))]
    model = channels.channel_model(0, offset_hz / rate, 1 + offset_hz / CARRIER_HZ, taps)
    sink, graph = blocks.vector_sink_c(), gr.top_block()
    graph.connect(source, model, sink)
    graph.run()
    return np.array(sink.data())


def few(
    seed: int,
    scale: float,
    devices: Callable[[np.random.Generator], Iterator[Device]],
    rate: float,
    device: Callable[..., Array] = our_device,
    **settings: float,
) -> str:
    """Each trial has a receiver that has seen nothing before."""
    random, trials = np.random.default_rng(seed), round(200 * scale)
    duration, whole, sent, missed, false = RADIO.duration_samples(rate), 0, 0, 0, 0
    for _ in range(trials):
        stream, payloads = np.zeros(4 * duration, np.complex64), set()
        for ebn0_db, offset_hz, start in devices(random):
            payloads.add(payload := random.bytes(RADIO.payload_bytes))
            samples = device(payload, offset_hz, rate, random) * 10 ** (ebn0_db / 20)
            stream[round(start * duration) :][: len(samples)] += samples
        noise = Noise(noise_power(RADIO, 0, rate), int(random.integers(2**32)))
        receiver = gr_ura.Receiver(RADIO, gr_ura.ReceiverSettings(**settings), samp_rate=rate)
        got = [each.payload for each in receiver.push(noise.add_to(stream)) + receiver.flush()]
        lost = len(payloads - set(got))
        whole, sent, missed = whole + (not lost), sent + len(payloads), missed + lost
        false += len(got) - (len(payloads) - lost)
    return f"all delivered in {whole} of {trials} trials; {missed} missed, {false} false of {sent}"


def alone(random: np.random.Generator) -> Iterator[Device]:
    yield 15, random.uniform(-100e3, 100e3), random.uniform(0, 2)


def near_and_far(random: np.random.Generator) -> Iterator[Device]:
    yield 38, random.uniform(-1750, 1750), (start := random.uniform(0.7, 1.7))
    yield 8, random.uniform(-1750, 1750), start + random.uniform(-0.7, 0.7)


def four_apart(random: np.random.Generator) -> Iterator[Device]:
    for _ in range(4):
        yield 8, random.uniform(-20e3, 20e3), random.uniform(0.5, 1.5)


ROWS: dict[str, Callable[[int, float], str]] = {
    "load-50": partial(crowd, packets=20_000),
    "load-100": partial(crowd, load=100, ebn0_db=12.5, packets=20_000),
    "cheap-receiver": partial(
        crowd,
        ebn0_db=13,
        packets=20_000,
        rate=2.048e6,
        model=ChannelModel(common_offset_hz=20e3, drift_hz_s=50),
        spoil=eight_bits_with_dc,
    ),
    "cold-start": partial(few, devices=alone, rate=1e6),
    "near-far": partial(few, devices=near_and_far, rate=250e3),
    "wide-spread": partial(few, devices=four_apart, rate=250e3, spread_ppm=25),
    "stock-channel": partial(few, devices=near_and_far, rate=1e6, device=stock_device),
    "no-fault": crowd,
    "phase-jitter": partial(crowd, jitter_rad=np.radians(5)),
    "phase-noise-1hz": partial(crowd, linewidth_hz=1),
    "phase-noise-10hz": partial(crowd, linewidth_hz=10),
    "iq-imbalance": partial(crowd, spoil=iq_imbalance),
    "second-path": partial(crowd, echo=0.5),
    "tone": partial(crowd, spoil=tone),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="of the usual number of packets")
    args = parser.parse_args()
    for name in args.rows or ROWS:
        print(f"{name:18}{ROWS[name](args.seed, args.scale)}", flush=True)
