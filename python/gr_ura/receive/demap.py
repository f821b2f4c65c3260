"""From a track's symbols to log-likelihood ratios, and how much they say."""

from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, Scalar, kernel

# The interference model is only approximate, so no one symbol is trusted beyond this.
_LLR_LIMIT = 16


class Symbols(NamedTuple):
    """The data symbols y of some tracks. Every array begins with the axes (tracks, antennas).

    Q is the inverse covariance of a symbol's disturbance, as a map of the complex plane:
    Q y = w y - s conj(y).
    """

    matched: Array  # (..., 2, code_length): the real and imaginary parts of Q y
    weight: Array  # the sum of w
    skew: Array  # the sum of s
    gain: Array  # what the pilot says that a symbol of +1 is received as
    certainty: Array  # the inverse variance of that gain


class Demapped(NamedTuple):
    llrs: Array  # (tracks, code_length)
    information: Array  # the mutual information of the LLRs, in bits
    presence: Array  # the log-likelihood ratio of pilot and data against no packet, in nats

    def select(self, which: Array) -> "Demapped":
        return Demapped(*(column[which] for column in self))


def demap(symbols: Symbols, refinements: int) -> Demapped:
    """BPSK LLRs, after some scoring steps that fit the gain to the unknown data as well."""
    count, *_, length = symbols.matched.shape
    result = Demapped(np.empty((count, length), np.float32), np.empty(count), np.empty(count))
    _demap(*symbols, refinements, *result)
    return result


@kernel
def _demap(
    matched: Array,
    weights: Array,
    skews: Array,
    pilot_gains: Array,
    certainties: Array,
    refinements: int,
    llrs: Array,
    information: Array,
    presence: Array,
) -> None:
    antennas, length = matched.shape[1], matched.shape[3]
    soft = np.empty(length, np.float32)
    gains = np.empty(antennas, np.complex64)
    for k in range(len(llrs)):
        llr = llrs[k]
        gains[:] = pilot_gains[k]
        _project(matched[k], gains, llr)
        for _ in range(refinements):
            confidence = _soft_symbols(llr, soft)
            for a in range(antennas):
                gain, certainty = gains[a], certainties[k, a]
                slope = certainty * (pilot_gains[k, a] - gain) + _correlate(soft, matched[k, a])
                slope -= weights[k, a] * gain - skews[k, a] * np.conj(gain)
                gains[a] += slope / (
                    certainty + confidence * (weights[k, a] + abs(skews[k, a])) + 1e-300
                )
            _project(matched[k], gains, llr)

        information[k], presence[k] = _summarise(llr)
        for a in range(antennas):
            gain, pilot = np.complex128(gains[a]), np.complex128(pilot_gains[k, a])
            presence[k] += certainties[k, a] * (abs(pilot) ** 2 - abs(gain - pilot) ** 2)
            presence[k] -= weights[k, a] * abs(gain) ** 2 - (skews[k, a] * np.conj(gain) ** 2).real


@kernel
def _project(matched: Array, gains: Array, llr: Array) -> None:
    llr[:] = 0
    for antenna in range(len(gains)):
        gain, real, imag = np.float32(4) * gains[antenna], matched[antenna, 0], matched[antenna, 1]
        for j in range(len(llr)):
            llr[j] += gain.real * real[j] + gain.imag * imag[j]


@kernel
def _soft_symbols(llr: Array, soft: Array) -> Scalar:
    """Writes tanh(llr / 2) and returns its mean square."""
    power, one = np.float32(0), np.float32(1)
    for j in range(len(llr)):
        doubt = _exp_minus(abs(llr[j]))
        size = (one - doubt) / (one + doubt)
        soft[j] = size if llr[j] > 0 else -size
        power += size * size
    return power / len(llr)


@kernel
def _correlate(soft: Array, matched: Array) -> complex:
    real = imag = np.float32(0)
    for j in range(len(soft)):
        real += soft[j] * matched[0, j]
        imag += soft[j] * matched[1, j]
    return complex(real, imag)


@kernel
def _summarise(llr: Array) -> tuple[Scalar, Scalar]:
    """The LLRs' mutual information in bits and the sum of log cosh(llr / 2). Also limits them."""
    entropy = log_cosh = np.float32(0)
    limit = np.float32(_LLR_LIMIT)
    for j in range(len(llr)):
        size = abs(llr[j])
        doubt = _exp_minus(size)
        tail = _log1p(doubt)
        entropy += tail + size * doubt / (np.float32(1) + doubt)
        log_cosh += tail + np.float32(0.5) * size
        llr[j] = min(max(llr[j], -limit), limit)
    return len(llr) - entropy / np.log(2), log_cosh - len(llr) * np.log(2)


@kernel
def evidence(llrs: Array, signs: Array) -> Array:
    """Each word's information density in bits: log2 of its likelihood over a random word's.

    A word that has nothing to do with the LLRs reaches t bits with probability below 2^-t.
    """
    bits = np.empty(len(llrs))
    for k in range(len(llrs)):
        cost = np.float32(0)
        for j in range(llrs.shape[1]):
            agreement = llrs[k, j] * np.float32(signs[k, j])
            cost += _log1p(_exp_minus(abs(agreement))) + max(-agreement, np.float32(0))
        bits[k] = llrs.shape[1] - cost / np.log(2)
    return bits


@kernel
def _exp_minus(x: Scalar) -> Scalar:
    """exp(-x) for x >= 0, within 1e-4. Unlike the library's, it vectorises."""
    x = min(x, np.float32(40)) * np.float32(0.25)
    series = np.float32(1 / 6) + x * np.float32(1 / 20)
    root = np.float32(1) / (
        np.float32(1) + x * (np.float32(1) + x * (np.float32(0.5) + x * series))
    )
    return (root * root) * (root * root)


@kernel
def _log1p(x: Scalar) -> Scalar:
    """log(1 + x) for x from 0 to 1, within 2e-4."""
    ratio = x / (np.float32(2) + x)
    square = ratio * ratio
    return ratio * (np.float32(2) + square * (np.float32(2 / 3) + square * np.float32(0.43)))
