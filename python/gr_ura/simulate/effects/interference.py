"""Other users of the band: bursts of chirps and FSK, a steady narrowband signal, and impulses."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gr_ura.arrays import Floats, Samples
from gr_ura.profile import Profile
from gr_ura.simulate.channel_parameters import ChannelParameters
from gr_ura.simulate.effects.propagation import complex_normal
from gr_ura.simulate.traffic import Purpose, seeded
from gr_ura.transmit.mixer import Mixer

# Chirps are like LoRa's at spreading factor 7, and FSK like a weather sensor's.
_CHIRP_HZ, _CHIRP_S = 125e3, 1e-3
_BURST_BAUD, _BURST_DEVIATION_HZ = 17e3, 35e3
_BURST_SECONDS = {"chirp": (40e-3, 100e-3), "fsk": (5e-3, 30e-3)}
_BURST_SPREAD_HZ = 20e3
_STEADY_BAUD, _STEADY_DEVIATION_HZ, _STEADY_SPREAD_HZ = 4800.0, 2400.0, 40e3
_RUN_IN_S = 2.0  # Bursts begin this long before the stream, so that it may start inside one.
_PIECE = 16_384  # An endless signal is made in pieces of this many samples.

Pieces = Iterator[tuple[int, Samples]]  # Each piece is its first sample, and (antennas, samples).


class Interference:
    """The sum of all interferers, relative to a noise variance of 1, whatever the chunks."""

    def __init__(
        self, profile: Profile, model: ChannelParameters, samp_rate: float, seed: int
    ) -> None:
        self._model, self._rate, self._antennas = model, samp_rate, profile.antennas
        # The receiver's own frequency error shifts the interferers too.
        self._common_hz = model.common_offset_hz if profile.supports("carrier") else 0.0
        self._noise_in_band = profile.bandwidth_hz(samp_rate) / samp_rate
        kinds = (
            (model.burst_share > 0, self._bursts),
            (model.steady_db is not None, self._steady),
            (model.impulse_share > 0, self._impulses),
        )
        self._sources = [
            pieces(seeded(seed, Purpose.NEIGHBOURS, number))
            for number, (is_present, pieces) in enumerate(kinds)
            if is_present
        ]
        self._next = [next(source) for source in self._sources]
        self._mixers = [Mixer(profile.antennas) for _ in self._sources]

    def add_to(self, samples: Samples, noise_power: float) -> Samples:
        """Add the interference to a stream's next (antennas, samples)."""
        count = samples.shape[1]
        for number, mixer in enumerate(self._mixers):
            while self._next[number][0] < mixer.position + count:
                mixer.add(*self._next[number])
                self._next[number] = next(self._sources[number])
            samples = samples + np.float32(noise_power**0.5) * mixer.take(count)
        return samples

    def _bursts(self, random: np.random.Generator) -> Pieces:
        """Yield bursts one at a time, each with a Rayleigh gain and after an exponential gap."""
        model = self._model
        kinds = list(_BURST_SECONDS) if model.burst_kind == "both" else [model.burst_kind]
        mean_s = float(np.mean([_BURST_SECONDS[kind] for kind in kinds]))
        amplitude = math.sqrt(self._noise_in_band * 10 ** (model.burst_db / 10))
        mean_gap_s = min(mean_s * (1 / model.burst_share - 1), 1e9)
        end = -round(_RUN_IN_S * self._rate)
        while True:
            start = end + round(random.exponential(mean_gap_s) * self._rate)
            kind = kinds[random.integers(len(kinds))]
            end = start + round(random.uniform(*_BURST_SECONDS[kind]) * self._rate)
            if end <= 0:
                continue
            times = np.arange(end - start) / self._rate
            if kind == "chirp":
                shifts = random.random(int(times[-1] / _CHIRP_S) + 1)  # the data
                sweep = times / _CHIRP_S + shifts[(times / _CHIRP_S).astype(int)]
                hertz = _CHIRP_HZ * (sweep % 1 - 0.5)
            else:
                signs = random.choice([-1.0, 1.0], int(times[-1] * _BURST_BAUD) + 1)
                hertz = _BURST_DEVIATION_HZ * signs[(times * _BURST_BAUD).astype(int)]
            hertz += self._common_hz + _BURST_SPREAD_HZ * random.uniform(-1, 1)
            gains = amplitude * complex_normal(random, self._antennas, 1)
            burst = gains.astype(np.complex64) * self._modulate(hertz)[0]
            yield max(start, 0), burst[:, max(-start, 0) :]

    def _steady(self, random: np.random.Generator) -> Pieces:
        model, cycles = self._model, 0.0
        centre_hz = model.steady_offset_hz
        if centre_hz is None:
            centre_hz = _STEADY_SPREAD_HZ * random.uniform(-1, 1)
        amplitude = math.sqrt(self._noise_in_band * 10 ** ((model.steady_db or 0) / 10))
        gains = amplitude * np.exp(2j * np.pi * random.random((self._antennas, 1)))
        deviation_hz = _STEADY_DEVIATION_HZ if model.steady_kind == "fsk" else 0.0
        per_bit, start = self._rate / _STEADY_BAUD, 0
        bits = math.ceil(_PIECE / per_bit)
        for first_bit in itertools.count(0, bits):
            edges = np.ceil(per_bit * np.arange(first_bit, first_bit + bits + 1)).astype(np.int64)
            hertz = deviation_hz * np.repeat(random.choice([-1.0, 1.0], bits), np.diff(edges))
            piece, cycles = self._modulate(hertz + centre_hz + self._common_hz, cycles)
            yield start, gains.astype(np.complex64) * piece
            start += len(piece)

    def _impulses(self, random: np.random.Generator) -> Pieces:
        """Yield single samples of one amplitude, at the same moments on all antennas."""
        amplitude = 10 ** (self._model.impulse_db / 20)
        for start in itertools.count(0, _PIECE):
            piece = np.zeros((self._antennas, _PIECE), np.complex64)
            count = random.binomial(_PIECE, self._model.impulse_share)
            phasors = np.exp(2j * np.pi * random.random((self._antennas, count)))
            piece[:, random.choice(_PIECE, count, replace=False)] = amplitude * phasors
            yield start, piece

    def _modulate(self, hertz: Floats, cycles: float = 0.0) -> tuple[Samples, float]:
        """Turn frequencies into samples of continuous phase. Also return its end, in cycles."""
        turns = cycles + np.cumsum(hertz / self._rate)
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        samples = np.empty(len(angles), np.complex64)
        samples.real, samples.imag = np.cos(angles), np.sin(angles)
        samples[abs(hertz) > self._rate / 2] = 0  # An anti-aliasing filter would remove these.
        return samples, float(turns[-1] % 1)
