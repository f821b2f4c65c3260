"""From a track's symbols to log-likelihood ratios, and how much they say."""

from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array

UNTURNED = np.ones(1, np.complex64)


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

    def select(self, positions: Array) -> "Demapped":
        return Demapped(*(column.take(positions, axis=0) for column in self))


def demap(symbols: Symbols, refinements: int, team: _kernels.Team | None = None) -> Demapped:
    """BPSK LLRs, after some scoring steps that fit the gain to the unknown data as well."""
    return Demapped(*_kernels.demap(*symbols, refinements, team))


def evidence(llrs: Array, signs: Array) -> Array:
    """Each word's information density in bits: log2 of its likelihood over a random word's.

    A word that has nothing to do with the LLRs reaches t bits with probability below 2^-t.
    """
    return _kernels.evidence(np.ascontiguousarray(llrs, np.float32), signs.astype(np.int8))
