"""From a track's symbols to log-likelihood ratios, and how much they say."""

from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array, Scalar, kernel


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


def demap(symbols: Symbols, refinements: int, team: _kernels.Team | None = None) -> Demapped:
    """BPSK LLRs, after some scoring steps that fit the gain to the unknown data as well."""
    return Demapped(*_kernels.demap(*symbols, refinements, team))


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
