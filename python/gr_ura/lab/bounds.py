"""Limits that need no simulation of the scheme. All give the receiver the channel for free."""

import time
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from gr_ura.arrays import Array
from gr_ura.codes.ldpc import LdpcCode
from gr_ura.profile import Profile, codebook
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.montecarlo import Scenario, StreamResult, edge_durations
from gr_ura.simulate.scoring import Score
from gr_ura.simulate.traffic import Purpose, seeded

_LIST_SIZE = 128
_LDPC_ITERATIONS = 100
_BATCH = 500
_DRAWN_GAINS = 20_000


def _power_gains(scenario: Scenario) -> Array:
    """Equally likely values of a packet's power gain, summed over the antennas."""
    profile, model = scenario.profile, scenario.channel
    if not model.has_classic_gains:
        return _drawn_gains(profile, model, scenario.samp_rate)
    gains = np.full(1, float(profile.antennas))
    if model.fading == "rayleigh" and not profile.real_valued:
        count = 1000 if model.power_spread_db else 10_000
        gains = special.gammaincinv(profile.antennas, (np.arange(count) + 0.5) / count)
    if model.power_spread_db:
        spread = 10 ** (model.power_spread_db / 10 * (np.arange(32) + 0.5) / 32)
        gains = np.outer(gains, spread / spread.mean()).ravel()
    return gains


@lru_cache(maxsize=16)
def _drawn_gains(profile: Profile, model: ChannelModel, samp_rate: float | None) -> Array:
    """The medians of equal shares of many draws."""
    channel = model.make_channel(profile, 0, samp_rate)
    gains = np.array([channel.draw().gain for _ in range(_DRAWN_GAINS)])
    return np.sort(np.sum(abs(gains) ** 2, axis=1, dtype=float))[2::5]


def _energy(scenario: Scenario) -> float:
    """A packet's mean energy over N0."""
    return scenario.profile.message_bits * 10 ** (scenario.ebn0_db / 10)


def converse_error(scenario: Scenario) -> float:
    """No code of equal-energy words errs less, even alone and with unlimited bandwidth.

    A receiver that lists K of 2^B messages errs with a probability of at least
    E[Q(sqrt(2 g E / N0) - Q^-1(K / 2^B))], by the Neyman-Pearson test of the word against noise.
    """
    listed = min(0.5, max(1.0, scenario.load) * 0.5**scenario.profile.message_bits)
    distance = np.sqrt(2 * _energy(scenario) * _power_gains(scenario))
    return float(special.ndtr(-special.ndtri(listed) - distance).mean())


def aloha_error(scenario: Scenario) -> float:
    """Classical ALOHA, in which any overlap destroys both packets; slotted if synchronous.

    Its packets have the best length for this load and an ideal code: the normal approximation.
    """
    profile, gains = scenario.profile, _power_gains(scenario)
    lengths = np.unique(np.geomspace(1, profile.packet_length, 120).round())
    share = lengths / profile.packet_length
    if profile.synchronous:
        alone = (1 - share) ** (round(scenario.load) - 1)
    else:
        alone = np.exp(-2 * scenario.load * share)
    dimensions = lengths[:, None] * (1 if profile.real_valued else 2)
    snr = 2 * _energy(scenario) * gains / dimensions
    spare = (dimensions * np.log1p(snr) + np.log(dimensions)) / 2 - profile.message_bits * np.log(2)
    dispersion = dimensions * snr * (snr + 2) / (2 * (snr + 1) ** 2)
    decoded = special.ndtr(spare / np.sqrt(dispersion)).mean(axis=1)
    return float(1 - (alone * decoded).max())


def run_code_alone(
    scenario: Scenario, durations: int, seed: int, fade_level: float = 0.0
) -> StreamResult:
    """A stream's packets one by one, with known gains and all of their energy in the codeword."""
    profile, began = scenario.profile, time.process_time()
    channel = scenario.channel.make_channel(profile, seed, scenario.samp_rate)
    random = seeded(seed, Purpose.CODE_ALONE)
    code, score, faded = codebook(profile).code, Score(), 0
    total = round(scenario.load * (durations - 2 * edge_durations(profile)))
    for first in range(0, total, _BATCH):
        count = min(_BATCH, total - first)
        gains = np.array([np.sum(abs(channel.draw().gain) ** 2) for _ in range(count)])
        faded += int(np.sum(gains < fade_level))
        body = random.integers(2, size=(count, profile.body_bits), dtype=np.uint8)
        signs = 1.0 - 2.0 * code.encode(body)
        snr = 2 * _energy(scenario) * gains[:, None] / signs.shape[1]
        llrs = 2 * (snr * signs + np.sqrt(snr) * random.standard_normal(signs.shape))
        valid, decoded = _decode(code, llrs, scenario.settings.list_size or _LIST_SIZE)
        right = valid & (decoded == body).all(axis=1)
        score += Score(count, int(np.sum(~right)), int(np.sum(valid & ~right)))
    return StreamResult(score, score.sent - score.missed, 0, time.process_time() - began, faded)


def _decode(code: Any, llrs: Array, list_size: int) -> tuple[Array, Array]:
    if isinstance(code, LdpcCode):
        return code.decode(llrs, _LDPC_ITERATIONS)[:2]
    sizes = sorted({min(4, list_size), list_size})
    return code.decode(llrs.astype(np.float32), sizes)[:2]
