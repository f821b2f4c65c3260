"""What happens to each packet on its way, and the noise at the receiver."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.checked import Checked
from gr_ura.errors import require_number
from gr_ura.profile import Profile
from gr_ura.radio.pulse import Oscillator, shape_pulses
from gr_ura.simulate.traffic import seeded

FADING_MODELS = ("rayleigh", "none")


@dataclass(frozen=True, kw_only=True)
class ChannelModel(Checked):
    """The statistics of the devices' links. Each antenna fades by itself.

    A real-valued profile never fades, and oscillators apply only to profiles with a pulse.
    """

    fading: str = "rayleigh"  # or "none": unit gain with a random phase
    power_spread_db: float = 0.0  # powers are uniform in decibels over this range, with mean 1
    offset_spread_hz: float = 1750.0  # each carrier is uniform within this of the common offset
    common_offset_hz: float = 0.0  # the receiver's own error, the same for all devices
    drift_hz_s: float = 0.0  # each carrier drifts this fast, up or down
    carrier_hz: float = 868e6  # one crystal drives carrier and clock, so their errors match

    _kind = "channel key"
    _choices: ClassVar = {"fading": FADING_MODELS}
    _numbers: ClassVar = {
        "power_spread_db": (0, 100),
        "carrier_hz": (1e3, 1e12),
        "drift_hz_s": (0, 1e5),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        most = 1e-3 * self.carrier_hz
        require_number("offset_spread_hz", self.offset_spread_hz, 0, most)
        require_number("common_offset_hz", self.common_offset_hz, -most, most)


class Link(NamedTuple):
    """One packet's draw from a channel model."""

    gain: Array  # complex64 (antennas,)
    delay: float = 0.0  # a fraction of a sample
    oscillator: Oscillator = Oscillator()


class Channel:
    """Gives each packet a link of its own."""

    def __init__(
        self,
        profile: Profile,
        model: ChannelModel | None = None,
        seed: int = 0,
        samp_rate: float | None = None,
    ) -> None:
        self.profile, self.model = profile, model or ChannelModel()
        self.samp_rate = profile.sample_rate(samp_rate)
        self._random = seeded(seed, 1)

    def draw(self) -> Link:
        model, random = self.model, self._random
        gain = random.standard_normal((self.profile.antennas, 2)) @ [1, 1j] / 2**0.5
        if self.profile.real_valued:
            gain[:] = 1
        elif model.fading == "none":
            gain /= abs(gain)
        if span := model.power_spread_db * np.log(10) / 10:
            gain *= (np.exp(random.uniform(0, span)) * span / np.expm1(span)) ** 0.5
        gain = gain.astype(np.complex64)
        if not self.profile.has_pulse:
            return Link(gain)
        offset = model.common_offset_hz + model.offset_spread_hz * random.uniform(-1, 1)
        drift = model.drift_hz_s * (1 if random.random() < 0.5 else -1)
        return Link(
            gain, random.random(), Oscillator(offset, drift, 1e6 * offset / model.carrier_hz)
        )

    def apply(self, symbols: Array, link: Link) -> Array:
        """A packet's symbols -> the samples that arrive, as (antennas, samples)."""
        samples = shape_pulses(self.profile, symbols, self.samp_rate, link.delay, link.oscillator)
        return link.gain[:, None] * samples

    def first_symbol_centre(self, start: int, link: Link) -> float:
        """The `start` that a receiver should report for a waveform that begins at `start`."""
        lead = self.profile.lead_symbols * self.profile.samples_per_symbol(self.samp_rate)
        return start + link.delay + lead if self.profile.has_pulse else start


def noise_power(profile: Profile, ebn0_db: float, samp_rate: float | None = None) -> float:
    """N0, the variance of a complex noise sample, for packets of mean power 1.

    Eb/N0 = packet energy / (B N0), equation (2) of the fading paper.
    """
    ebn0_db = require_number("Eb/N0 in dB", ebn0_db, -60, 200)
    energy = profile.packet_length * profile.samples_per_symbol(samp_rate)
    return energy / (profile.message_bits * 10 ** (ebn0_db / 10))


class Noise:
    """White Gaussian noise. The same seed gives the same samples in any chunks."""

    def __init__(self, power: float, seed: int = 0) -> None:
        self.power = power
        self._random = seeded(seed, 2)

    def add_to(self, samples: Array) -> Array:
        pairs = self._random.standard_normal((*samples.T.shape, 2), np.float32)
        return samples + np.float32((self.power / 2) ** 0.5) * pairs.view(np.complex64)[..., 0].T
