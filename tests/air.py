"""A few devices on the air, with the faults of real radios, for the radio presets' tests."""

from typing import NamedTuple

import numpy as np

from gr_ura.simulate.channel import noise_power
from gr_ura.transmit.packet import encode, packet_symbols
from gr_ura.transmit.pulse import Oscillator, shape_pulses
from streams import noise


class Device(NamedTuple):
    number: int  # its payload
    ebn0_db: float
    start: float  # in packet durations
    offset_hz: float
    clock_ppm: float | None = None  # by default that of one crystal at 868 MHz


def in_turn(count, ebn0_db, offset_hz, clock_ppm=None):
    return [Device(k + 1, ebn0_db, 0.2 + 1.37 * k, offset_hz, clock_ppm) for k in range(count)]


def on_the_air(profile, devices, rate, image=0.0, seed=0):
    """In noise of power 1. `image` is the amplitude of the transmitters' IQ image."""
    duration = profile.duration_samples(rate)
    length = int((max(each.start for each in devices) + 1.5) * duration)
    stream = noise(length, seed)
    for number, ebn0_db, start, offset_hz, clock_ppm in devices:
        (index,), (bits,) = encode(profile, [bytes([number])])
        symbols, (first, delay) = packet_symbols(profile, index, bits), divmod(start * duration, 1)
        oscillator = Oscillator(offset_hz, 0, offset_hz / 868 if clock_ppm is None else clock_ppm)
        samples = shape_pulses(profile, symbols + image * symbols.conj(), rate, delay, oscillator)
        stream[int(first) :][: len(samples)] += samples / noise_power(profile, ebn0_db, rate) ** 0.5
    return stream


def assert_each_once(packets, devices, profile, rate, tuning_offset_hz=0.0):
    """With its own start and carrier."""
    symbol, devices = profile.samples_per_symbol(rate), sorted(devices, key=lambda d: d.start)
    packets = sorted(packets, key=lambda packet: packet.start)
    assert [each.payload.rstrip(b"\0") for each in packets] == [bytes([d.number]) for d in devices]
    starts = [each.start * profile.duration_samples(rate) + 8 * symbol for each in devices]
    np.testing.assert_allclose([each.start for each in packets], starts, atol=symbol)
    offsets_hz = [each.offset_hz + tuning_offset_hz for each in packets]
    np.testing.assert_allclose(offsets_hz, [each.offset_hz for each in devices], atol=100)
