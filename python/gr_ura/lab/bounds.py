"""Limits that need no simulation of the scheme. All give the receiver the channel for free."""

import time
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from gr_ura.arrays import Bits, Flags, Floats
from gr_ura.codes.ldpc import LdpcCode
from gr_ura.profile import Profile, codebook
from gr_ura.schemes.spreading.words import WordSearch
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.montecarlo import Scenario, StreamResult, edge_durations
from gr_ura.simulate.scoring import Score
from gr_ura.simulate.traffic import Purpose, seeded

_LIST_SIZE = 128
_LDPC_ITERATIONS, _SEARCH_TRIES = 100, 4
_BATCH = 500
_DRAWN_GAINS = 20_000


def _power_gains(scenario: Scenario) -> Floats:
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
def _drawn_gains(profile: Profile, model: ChannelModel, samp_rate: float | None) -> Floats:
    """Quantiles of the power gain, from many draws."""
    channel = model.make_channel(profile, 0, samp_rate)
    gains = np.array([channel.draw().gain for _ in range(_DRAWN_GAINS)])
    return np.sort(np.sum(abs(gains) ** 2, axis=1, dtype=float))[2::5]


def _power_levels(profile: Profile) -> tuple[Floats, Floats]:
    """The powers that the profile gives its indices, and the share of the indices with each."""
    powers = codebook(profile).relative_powers(np.arange(profile.index_count))
    levels, counts = np.unique(powers, return_counts=True)
    return levels, counts / profile.index_count


def _energy(scenario: Scenario) -> float:
    """A packet's mean energy over N0."""
    return scenario.profile.message_bits * 10 ** (scenario.ebn0_db / 10)


def converse_error(scenario: Scenario) -> float:
    """No code with the profile's power levels errs less, even alone and with unlimited bandwidth.

    A receiver that lists K of a level's M messages errs with a probability of at least
    E[Q(sqrt(2 g E / N0) - Q^-1(K / M))], by the Neyman-Pearson test of the word against noise.
    """
    levels, shares = _power_levels(scenario.profile)
    packets = max(1.0, scenario.load + scenario.traffic.alarm_devices)
    listed = np.minimum(0.5, packets * 0.5**scenario.profile.message_bits / shares)
    distance = np.sqrt(2 * _energy(scenario) * np.outer(_power_gains(scenario), levels))
    return float(special.ndtr(-special.ndtri(listed) - distance).mean(axis=0) @ shares)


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
    """Decode each packet alone, with its gain known and all of its energy in the codeword."""
    profile, began = scenario.profile, time.process_time()
    channel = scenario.channel.make_channel(profile, seed, scenario.samp_rate)
    random = seeded(seed, Purpose.CODE_ALONE)
    levels, shares = _power_levels(profile)
    code, score, faded = codebook(profile).code, Score(), 0
    total = round(scenario.load * (durations - 2 * edge_durations(profile)))
    for first in range(0, total, _BATCH):
        count = min(_BATCH, total - first)
        gains = np.array([np.sum(abs(channel.draw().gain) ** 2) for _ in range(count)])
        faded += int(np.sum(gains < fade_level))
        body = random.integers(2, size=(count, profile.body_bits), dtype=np.uint8)
        if len(levels) > 1:
            gains = gains * random.choice(levels, count, p=shares)
        signs = 1.0 - 2.0 * code.encode(body)
        snr = 2 * _energy(scenario) * gains[:, None] / signs.shape[1]
        llrs = 2 * (snr * signs + np.sqrt(snr) * random.standard_normal(signs.shape))
        valid, right = _decode(code, llrs, body, scenario.settings.list_size or _LIST_SIZE)
        score += Score(count, int(np.sum(~right)), int(np.sum(valid & ~right)))
    return StreamResult(score, score.sent - score.missed, 0, time.process_time() - began, faded)


def _decode(code: Any, llrs: Floats, body: Bits, list_size: int) -> tuple[Flags, Flags]:
    """Which words were delivered, and which are right. The arguments have a row for each word."""
    if isinstance(code, LdpcCode):
        return np.ones(len(body), bool), ~_has_likelier_word(code, llrs, body)
    sizes = sorted({min(4, list_size), list_size})
    valid, decoded = code.decode(llrs.astype(np.float32), sizes)[:2]
    return valid, valid & (decoded == body).all(axis=1)


def _has_likelier_word(code: LdpcCode, llrs: Floats, body: Bits) -> Flags:
    """Whether a search finds a word likelier than the sent one, so that any decoder would err."""
    beliefs, likelier = code.decode(llrs, _LDPC_ITERATIONS), np.zeros(len(body), bool)
    sent, search = 1.0 - 2.0 * code.encode(body), WordSearch(code)
    for row in np.flatnonzero(~beliefs.valid | (beliefs.data != body).any(axis=1)):
        rivals = search.candidates(llrs[row : row + 1], _SEARCH_TRIES)[0, :, code.punctured :]
        likelier[row] = ((rivals - sent[row]) @ llrs[row] > 0).any()
    return likelier
