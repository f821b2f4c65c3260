"""What transmitters and the cancellation loop ask of a channel code."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Bits, Flags, Floats


class Decoded(NamedTuple):
    valid: Flags  # (words,): whether a word passed the code's check; other rows are ignored
    data: Bits  # (words, data_bits)
    codewords: Bits  # (words, length)


class Encoder(Protocol):
    def encode(self, data: Bits) -> Bits:
        """Encode (words, data_bits) as (words, length)."""


class Code(Encoder, Protocol):
    def decode(self, llrs: Floats, list_size: Sequence[int], threads: int = 1) -> Decoded:
        """Decode float32 LLRs (words, length), which are positive for bit 0.

        `list_size` gives the list sizes to try in turn. A code without lists may ignore it.
        """


def information_density(llrs: Floats, codewords: Bits | Flags) -> Floats:
    """log2 of each word's likelihood over that of a random word: sum(1 - log2(1 + e^(-s L))).

    A word that has nothing to do with the LLRs reaches t bits with probability below 2^-t. Both
    arguments are (words, length).
    """
    return _kernels.information_density(
        np.ascontiguousarray(llrs, np.float32), np.ascontiguousarray(codewords, np.uint8)
    )
