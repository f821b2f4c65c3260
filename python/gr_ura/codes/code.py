"""What transmitters and the cancellation loop ask of a channel code."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array


class Decoded(NamedTuple):
    valid: Array  # bool (words,): whether a word passed the code's check; other rows are ignored
    data: Array  # uint8 (words, data_bits)
    codewords: Array  # uint8 (words, length)


class Encoder(Protocol):
    def encode(self, data: Array) -> Array:
        """Bits (words, data_bits) -> bits (words, length)."""


class Code(Encoder, Protocol):
    def decode(self, llrs: Array, list_size: Sequence[int], threads: int = 1) -> Decoded:
        """From float32 LLRs (words, length), positive for bit 0.

        `list_size` rises, and says how hard to try. A code without lists may ignore it.
        """


def information_density(llrs: Array, codewords: Array) -> Array:
    """log2 of each word's likelihood over that of a random word: sum(1 - log2(1 + e^(-s L))).

    A word that has nothing to do with the LLRs reaches t bits with probability below 2^-t. Both
    arguments are (words, length).
    """
    return _kernels.information_density(
        np.ascontiguousarray(llrs, np.float32), np.ascontiguousarray(codewords, np.uint8)
    )
