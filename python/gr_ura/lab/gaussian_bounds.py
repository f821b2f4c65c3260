"""The multi-user bounds of the Gaussian channel, for any load, message and packet length.

They are from Y. Polyanskiy, "A perspective on massive random-access", ISIT 2017. K users each send
one of M = 2^B words of n real symbols, with power P over the noise, and the receiver lists K words.
"""

import math

import numpy as np
from scipy import optimize, special

from gr_ura.arrays import Floats
from gr_ura.errors import UraError
from gr_ura.lab import matching
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.montecarlo import Scenario

_SHARES = np.geomspace(1e-4, 1, 4000)
# Finer searches and quadratures than these move the required Eb/N0 by under 0.005 dB.
_SEARCHED_COUNTS, _GRID, _ZOOMS = 48, np.linspace(-1, 1, 7), 7
_NODES, _WEIGHTS = special.roots_hermitenorm(12)
_THRESHOLDS = np.linspace(0, 30, 61)  # in nats above the logarithm of the number of wrong lists


def require_gaussian_channel(scenario: Scenario) -> None:
    profile, channel = scenario.profile, scenario.channel
    if profile.antennas > 1:
        raise UraError(f"it is for one antenna, and profile {profile.name} has {profile.antennas}")
    if profile.supports("carrier"):
        raise UraError(f"it has no room for the pulse and the carrier offsets of {profile.name}")
    if type(channel) is not ChannelModel:
        raise UraError(f"it is for the Gaussian channel, not for {type(channel).__name__}")
    if not profile.real_valued and channel.fading != "none":
        raise UraError(f"it is for the Gaussian channel (fading=none), not {channel.fading} fading")
    for name, change in matching.changed_fields(scenario).items():
        if name != "fading":
            raise UraError(f"it is for the Gaussian channel with equal gains, without {change}")
    matching.require_plain_traffic(scenario)


def _frame(scenario: Scenario) -> tuple[int, float, float]:
    """K, n and P. A stream becomes a frame of whole users, with as many symbols for each."""
    profile, users = scenario.profile, max(1, round(scenario.load))
    symbols = profile.packet_length * (1.0 if profile.real_valued else 2.0)
    if not profile.synchronous:
        symbols *= users / scenario.load
    return users, symbols, 2 * profile.message_bits * 10 ** (scenario.ebn0_db / 10) / symbols


def multi_user_converse_error(scenario: Scenario) -> float:
    """No code errs less: the higher of the single-user converse and Fano's inequality.

    For a list of K, the latter is (1 - e) log(M / K) - h(e) <= n log(1 + K P) / 2K. Both need only
    the mean power, so they hold for unequal powers, and for a long stream with its starts known.
    """
    users, symbols, power = _frame(scenario)
    needed = scenario.profile.message_bits * math.log(2) - math.log(users)
    capacity = symbols * math.log1p(users * power) / (2 * users)

    def shortfall(error: float) -> float:
        return (1 - error) * needed - special.entr(error) - special.entr(1 - error) - capacity

    fano = optimize.brentq(shortfall, 0, 1) if shortfall(0) > 0 else 0.0
    # The paper's words have equal energy. At high error rates a code does better by giving all the
    # energy to a share of its words, so the bound takes the best such share.
    listed = np.minimum(1, users * 0.5**scenario.profile.message_bits / _SHARES)
    lost = special.ndtr(-special.ndtri(listed) - np.sqrt(symbols * power / _SHARES))
    return max(fano, float(np.min(1 - _SHARES + _SHARES * lost)))


def random_coding_error(scenario: Scenario) -> float:
    """Some code errs no more, in synchronous frames with K known: the paper's Theorem 1.

    Words are Gaussian with a power P' below P, and the few that exceed P count as errors.
    """
    users, symbols, power = _frame(scenario)
    log_words = scenario.profile.message_bits * math.log(2)
    collision = math.comb(users, 2) * math.exp(-log_words)

    def bound(log_excess: float) -> float:
        """`log_excess` is the logarithm of the probability that some word exceeds P."""
        excess = math.exp(log_excess)
        drawn = power * symbols / special.chdtri(symbols, excess / users)
        wrong = _gallager_bounds(users, symbols, drawn, log_words)
        wrong[0] = min(wrong[0], _one_wrong_word(users, symbols, drawn, log_words))
        return collision + excess + float(wrong @ np.arange(1, users + 1)) / users

    best = optimize.minimize_scalar(
        lambda log_excess: math.log(bound(log_excess)),
        bounds=(-40, -1),
        method="bounded",
        options={"xatol": 0.05},
    )
    return min(1.0, math.exp(best.fun))


def _gallager_bounds(users: int, symbols: float, power: float, log_words: float) -> Floats:
    """The theorem's p_t for t = 1 to K, which bound the probability of exactly t wrong words."""

    def exponent(t: Floats, rho: Floats, rho1: Floats) -> Floats:
        """n E(t), before it is maximised over rho and rho1 in [0, 1]."""
        snr = power * t
        root = np.sqrt((snr - 1) ** 2 + 4 * snr * (1 + rho * rho1) / (1 + rho))
        lam = (snr - 1 + root) / (4 * (1 + rho * rho1) * snr)
        mu = rho * lam / (1 + 2 * snr * lam)
        a = (rho * np.log1p(2 * snr * lam) + np.log1p(2 * snr * mu)) / 2
        b = rho * lam - mu / (1 + 2 * snr * mu)
        false_sets = t * log_words - special.gammaln(t + 1)
        lost_sets = -math.log(users + 1) - special.betaln(t + 1, users - t + 1)
        gallager = symbols * (rho1 * a + np.log1p(-2 * b * rho1) / 2)
        return gallager - rho * rho1 * false_sets - rho1 * lost_sets

    # Any rho and rho1 give a bound, so the best are found for some t and interpolated for the rest.
    some = np.unique(np.geomspace(1, users, _SEARCHED_COUNTS).round())
    steps = np.array(np.meshgrid(_GRID, _GRID)).reshape(2, 1, -1)
    best = np.full((2, len(some)), 0.5)
    for zoom in range(_ZOOMS):
        tried = np.clip(best[..., None] + steps * 0.5 ** (zoom + 1), 0, 1)
        best = tried[:, np.arange(len(some)), exponent(some[:, None], *tried).argmax(axis=1)]
    every = np.arange(1.0, users + 1)
    return np.exp(-np.maximum(0, exponent(every, *(np.interp(every, some, b) for b in best))))


def _one_wrong_word(users: int, symbols: float, power: float, log_words: float) -> float:
    """The theorem's q_1: the least of P[I <= g] + M K exp(-g). The paper has no other q_t.

    I is the lowest information density of the K words. Given the noise z they are independent, and
    |z + c|^2 has one Gaussian part along z and a chi-square part across it.
    """
    weights = _WEIGHTS / _WEIGHTS.sum()
    noise = special.chdtri(symbols, special.ndtr(_NODES))[:, None]
    across = power * special.chdtri(symbols - 1, special.ndtr(_NODES))
    thresholds = (log_words + math.log(users) + _THRESHOLDS)[:, None, None]
    most = (1 + power) * (2 * thresholds - symbols * math.log1p(power) + noise) - across
    each = special.ndtr((np.sqrt(np.maximum(most, 0)) - np.sqrt(noise)) / power**0.5) @ weights
    return float(np.min((1 - (1 - each) ** users) @ weights + np.exp(-_THRESHOLDS)))
