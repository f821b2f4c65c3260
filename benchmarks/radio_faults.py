"""Whether each real packet comes exactly once, behind radios with faults of random size.

    ./run python benchmarks/radio_faults.py [FAULT ...] [--trials N] [--seed N]

Each trial has a new receiver, and draws the levels, the offsets and the sample rate. A packet is
extra if it is repeated, foreign, or reported over two symbols or 500 Hz from where it was sent.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gr_ura
from gr_ura.arrays import Array
from gr_ura.simulate.channel import Noise, noise_power
from gr_ura.transmit.packet import encode, packet_symbols
from gr_ura.transmit.pulse import Oscillator, shape_pulses

HZ_PER_PPM = 868
TUNING_HZ = 250e3  # as `receive` has it


class Device(NamedTuple):
    number: int
    ebn0_db: float
    start: float  # in durations
    offset_hz: float  # from the nominal carrier


class Trial:
    """A fault sets `devices`, which are those to deliver, and returns the samples."""

    def __init__(self, profile: gr_ura.Profile, random: np.random.Generator) -> None:
        self.profile, self.draw, self.random = profile, random.uniform, random
        self.rate, self.tuning_hz = float(random.choice([250e3, 500e3, 1e6, 2.048e6])), 0.0
        self.devices = self.in_turn(self.draw(25, 65), self.draw(-35e3, 35e3))

    def in_turn(self, ebn0_db: float, offset_hz: float) -> list[Device]:
        return [Device(k + 1, ebn0_db, 1.3 * k + self.draw(0.2, 0.4), offset_hz) for k in range(4)]

    def side(self) -> int:
        return int(self.random.choice([-1, 1]))

    def level(self, low_db: float, high_db: float) -> complex:
        return 10 ** (self.draw(low_db, high_db) / 20) * 1j ** self.draw(0, 4)

    def air(self, devices: list[Device], image: complex = 0) -> Array:
        """In noise of power 1."""
        profile, duration = self.profile, self.profile.duration_samples(self.rate)
        samples = np.zeros(
            int((max(each.start for each in devices) + 1.5) * duration), np.complex64
        )
        for number, ebn0_db, start, offset_hz in devices:
            (index,), (bits,) = encode(profile, [bytes([number])])
            symbols, (first, delay) = (
                packet_symbols(profile, index, bits),
                divmod(start * duration, 1),
            )
            clock_ppm = (
                offset_hz / HZ_PER_PPM * (abs(offset_hz) < 140e3)
            )  # further off, it is tuned so
            oscillator = Oscillator(offset_hz + self.tuning_hz, 0, clock_ppm)
            sent = shape_pulses(
                profile, symbols + image * symbols.conj(), self.rate, delay, oscillator
            )
            samples[int(first) :][: len(sent)] += (
                sent * self.level(0, 0) / noise_power(profile, ebn0_db, self.rate) ** 0.5
            )
        return Noise(1.0, int(self.random.integers(2**31))).add_to(samples)


def receivers_image(trial: Trial) -> Array:
    samples = trial.air(trial.devices)
    return samples + trial.level(-40, -18) * samples.conj()


def transmitters_image(trial: Trial) -> Array:
    return trial.air(trial.devices, trial.level(-40, -18))


def clipping(trial: Trial) -> Array:
    trial.tuning_hz = TUNING_HZ * (trial.rate >= 1e6)
    trial.devices = trial.in_turn(trial.draw(45, 70), trial.draw(-35e3, 35e3))
    rails = trial.air(trial.devices).view(np.float32)
    limit = trial.draw(0.1, 0.7) * rails.max()
    return np.clip(rails, -limit, limit).view(np.complex64)


def next_channel(trial: Trial) -> Array:
    trial.rate, trial.devices = max(trial.rate, 1e6), []
    offset_hz = trial.side() * trial.draw(150e3, trial.rate / 2 - 80e3)
    return trial.air(trial.in_turn(trial.draw(40, 72), offset_hz))


def image_of_next_channel(trial: Trial) -> Array:
    trial.rate, trial.tuning_hz, trial.devices = max(trial.rate, 1e6), TUNING_HZ, []
    samples = trial.air(trial.in_turn(trial.draw(40, 60), trial.draw(-35e3, 35e3) - 2 * TUNING_HZ))
    return samples + trial.level(-40, -23) * samples.conj()


def same_payload(trial: Trial) -> Array:
    weak = trial.in_turn(trial.draw(12, 20), trial.draw(-30e3, 30e3))
    gap = trial.side() * trial.draw(20, 60) / trial.profile.packet_length
    more_db, apart_hz = trial.draw(0, 24), trial.random.choice([0, trial.draw(-5e3, 5e3)])
    trial.devices = weak + [
        Device(n, db + more_db, at + gap, hz + apart_hz) for n, db, at, hz in weak
    ]
    return trial.air(trial.devices)


def busy_and_quiet(trial: Trial) -> Array:
    trial.rate = max(trial.rate, 500e3)
    own_hz, edge_hz = trial.draw(-100e3, 100e3), trial.side() * 45 * HZ_PER_PPM
    busy = [Device(k + 1, trial.draw(15, 30), 0.2 + 0.45 * k, own_hz + edge_hz) for k in range(28)]
    quiet_db = trial.draw(12, 30)
    trial.devices = busy + [
        Device(200 + k, quiet_db, 6.3 + 2.5 * k, own_hz - edge_hz) for k in range(3)
    ]
    return trial.air(trial.devices)


def low_gain(trial: Trial) -> Array:
    trial.rate, trial.devices = 2.048e6, trial.in_turn(trial.draw(20, 30), trial.draw(-35e3, 35e3))
    rails = trial.air(trial.devices).view(np.float32) * 2**0.5 * trial.draw(0.17, 0.5)
    return rails.round().view(np.complex64)


FAULTS: dict[str, Callable[[Trial], Array]] = {
    fault.__name__.replace("_", "-"): fault
    for fault in (
        *(receivers_image, transmitters_image, clipping, next_channel, image_of_next_channel),
        *(same_payload, busy_and_quiet, low_gain),
    )
}


def score(trial: Trial, samples: Array) -> tuple[int, int, int]:
    """Sent, lost and extra."""
    profile, settings = trial.profile, gr_ura.ReceiverSettings(tuning_offset_hz=trial.tuning_hz)
    receiver = gr_ura.Receiver(profile, settings, samp_rate=trial.rate)
    packets, symbol = (
        receiver.push(samples) + receiver.flush(),
        profile.samples_per_symbol(trial.rate),
    )
    found = sum(
        any(
            packet.payload.rstrip(b"\0") == bytes([number])
            and abs(packet.start / symbol - start * profile.packet_length - profile.lead_symbols)
            < 2
            and abs(packet.offset_hz - offset_hz) < 500
            for packet in packets
        )
        for number, _, start, offset_hz in trial.devices
    )
    return len(trial.devices), len(trial.devices) - found, len(packets) - found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("faults", nargs="*", metavar="FAULT", help=", ".join(FAULTS))
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.faults) - set(FAULTS):
        parser.error(f"unknown fault {min(unknown)}; known: {', '.join(FAULTS)}")
    for name in args.faults or FAULTS:
        for profile in map(gr_ura.load_profile, ("radio", "radio-short")):
            trials = (
                Trial(profile, np.random.default_rng([args.seed, k])) for k in range(args.trials)
            )
            sent, lost, extra = np.sum([score(each, FAULTS[name](each)) for each in trials], axis=0)
            print(f"{name:22} {profile.name:12} {lost} of {sent} lost, {extra} extra", flush=True)


if __name__ == "__main__":
    main()
