"""What happens to each packet on its way, and the noise at the receiver."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Complexes, Samples
from gr_ura.errors import require_number
from gr_ura.profile import Profile
from gr_ura.simulate.channel_parameters import ChannelParameters
from gr_ura.simulate.effects import transmitter
from gr_ura.simulate.effects.interference import Interference
from gr_ura.simulate.effects.propagation import Paths, TappedDelayLine, draw_mean_power
from gr_ura.simulate.effects.receiver import digitise
from gr_ura.simulate.traffic import Purpose, seeded
from gr_ura.transmit.fsk import Chip, shape_fsk, to_fifo
from gr_ura.transmit.pulse import Oscillator, shape_pulses


class Link(NamedTuple):
    """One packet's draw from a channel model."""

    gain: Samples  # (antennas,): the sum of all paths, at the first symbol
    delay: float = 0.0  # a fraction of a sample
    oscillator: Oscillator = Oscillator()
    paths: Paths | None = None  # These replace `gain` if it varies in time or frequency.
    mean_power: float = 1.0  # before fading
    chip: Chip | None = None  # if an FSK chip sends it


class Channel:
    """One stream's channel: a link for each packet, then what the receiver adds to their sum.

    A subclass may override `draw`, `apply` and `receive`, and draws its numbers from `random`.
    """

    def __init__(
        self,
        profile: Profile,
        model: ChannelParameters | None = None,
        seed: int = 0,
        samp_rate: float | None = None,
    ) -> None:
        self.profile, self.model = profile, model or ChannelParameters()
        self.samp_rate = rate = profile.sample_rate(samp_rate)
        self.model.check(profile, rate)
        self.random = seeded(seed, Purpose.OWN_CHANNEL)
        # With a generator for each part, a seed keeps its gains and offsets whatever is added.
        self._random = seeded(seed, Purpose.LINKS)
        self._path_random = seeded(seed, Purpose.PATHS)
        self._fault_random = seeded(seed, Purpose.FAULTS)
        self._noise = Noise(0.0, seed)
        self._interference = Interference(profile, self.model, rate, seed)
        self._phase_noise = transmitter.PhaseNoise(profile, self.model, rate)
        self._chip_lead = self._phase_noise.lead * profile.samples_per_symbol(rate)
        self._lead = self._chip_lead + profile.lead_symbols * profile.samples_per_symbol(rate)
        self._delay_line = TappedDelayLine(profile, self.model, rate, self._lead)
        # How many samples after a packet's first path its last echo comes.
        self.longest_delay = 0.0 if profile.real_valued else self._delay_line.longest_delay

    def draw(self) -> Link:
        """Draw the next packet's link."""
        model, random = self.model, self._random
        gain: Complexes = random.standard_normal((self.profile.antennas, 2)) @ [1, 1j] / 2**0.5
        power = draw_mean_power(model, self._path_random)
        if span := model.power_spread_db * np.log(10) / 10:
            power *= np.exp(random.uniform(0, span)) * span / np.expm1(span)
        paths, is_simple = None, self._delay_line.is_flat_and_still and model.fading != "rician"
        if self.profile.real_valued:
            gain[:] = power**0.5
        elif is_simple:
            gain = (gain / abs(gain) if model.fading == "none" else gain) * power**0.5
        else:
            paths = self._delay_line.draw(gain, power**0.5, self._path_random)
            gain, paths = paths.gain, None if self._delay_line.is_flat_and_still else paths
        oscillator = self._draw_oscillator()
        delay = random.random() if self.profile.supports("carrier") else 0.0
        chip = None
        if self.profile.supports("fsk"):
            chip = transmitter.draw_chip(self.profile, model, self._fault_random)
        return Link(gain.astype(np.complex64), delay, oscillator, paths, float(power), chip)

    def _draw_oscillator(self) -> Oscillator:
        model, random, offset, drift = self.model, self._random, 0.0, 0.0
        if self.profile.supports("carrier"):
            offset = model.common_offset_hz + model.offset_spread_hz * random.uniform(-1, 1)
            drift = model.drift_hz_s * (1 if random.random() < 0.5 else -1)
        if model.drift_spread_hz_s and not self.profile.real_valued:
            drift += model.drift_spread_hz_s * self._fault_random.uniform(-1, 1)
        return Oscillator(offset, drift, 1e6 * offset / model.carrier_hz)

    def apply(self, symbols: Samples, link: Link) -> Samples:
        """Turn a packet's symbols (packet_length,) into what arrives, as (antennas, samples)."""
        profile, model, rate, oscillator = self.profile, self.model, self.samp_rate, link.oscillator
        has_phase_noise = not (profile.real_valued or self._phase_noise.is_absent)
        # The pulse shaper can apply a steady carrier at no cost. But echoes and an FSK chip's image
        # are made at baseband, so with them, or with phase noise, the carrier is applied last.
        if profile.supports("fsk"):
            is_carrier_last = True
        elif profile.supports("carrier"):
            is_carrier_last = has_phase_noise or self._delay_line.longest_delay > 0
        else:
            is_carrier_last = has_phase_noise or oscillator.drift_hz_s != 0
        shaped = Oscillator(clock_ppm=oscillator.clock_ppm) if is_carrier_last else oscillator
        if profile.supports("fsk"):
            delay, chip = self._chip_lead + link.delay, link.chip or Chip()
            samples = self._with_image(
                shape_fsk(profile, to_fifo(symbols), rate, delay, shaped, chip)
            )
        else:
            symbols = self._with_image(symbols)
            samples = shape_pulses(profile, symbols, rate, link.delay, shaped)
        if model.compression_db and (peak := float(abs(symbols).max())):
            samples = np.ascontiguousarray(samples, np.complex64)
            samples = transmitter.compress(samples, peak, model.compression_db)
        if link.paths is None:
            received = link.gain[:, None] * samples
        else:
            received = self._delay_line.apply(samples, link.paths)
        if is_carrier_last:
            angles = transmitter.carrier_angles(
                received.shape[1],
                self._phase_noise.draw(self._fault_random),
                self._phase_noise.lead,
                float(self.first_symbol_centre(0, link)),
                profile.samples_per_symbol(rate),
                2 * np.pi * oscillator.offset_hz / rate,
                2 * np.pi * oscillator.drift_hz_s / rate**2,
            )
            transmitter.rotate(received, np.cos(angles), np.sin(angles))
        return received

    def _with_image(self, values: Samples) -> Samples:
        if self.model.image_db is None or self.profile.real_valued:
            return values
        phasor = np.exp(2j * np.pi * self._fault_random.random())
        return transmitter.with_image(values, 10 ** (-self.model.image_db / 20) * phasor)

    def receive(self, samples: Samples, noise_power: float) -> Samples:
        """Add interference, noise and the receiver's faults to the next (antennas, samples)."""
        self._noise.power = noise_power
        samples = self._noise.add_to(self.add_interference(samples, noise_power))
        return digitise(samples, self.model, noise_power)

    def add_interference(self, samples: Samples, noise_power: float) -> Samples:
        """Add only the interference to (antennas, samples), for a caller that adds the noise."""
        return self._interference.add_to(samples, noise_power)

    def first_symbol_centre(self, start: int, link: Link) -> float:
        """The `start` that a receiver should report for a waveform that begins at `start`."""
        return start + link.delay + self._lead if self.profile.supports("carrier") else start


def noise_power(profile: Profile, ebn0_db: float, samp_rate: float | None = None) -> float:
    """Return N0, the variance of a complex noise sample, for packets of mean power 1.

    Eb/N0 = packet energy / (B N0), equation (2) of the fading paper.
    """
    ebn0_db = require_number("Eb/N0 in dB", ebn0_db, -60, 200)
    energy = profile.packet_length * profile.samples_per_symbol(samp_rate)
    return energy / (profile.message_bits * 10 ** (ebn0_db / 10))


class Noise:
    """White Gaussian noise. The same seed gives the same samples in any chunks."""

    def __init__(self, power: float, seed: int = 0) -> None:
        self.power = power
        self._random = seeded(seed, Purpose.NOISE)

    def add_to(self, samples: Samples) -> Samples:
        """Return (antennas, samples) with noise added."""
        pairs = self._random.standard_normal((*samples.T.shape, 2), np.float32)
        return samples + np.float32((self.power / 2) ** 0.5) * pairs.view(np.complex64)[..., 0].T
