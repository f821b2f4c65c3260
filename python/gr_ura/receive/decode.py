"""Descrambling and decoding a batch of words, for the frame receivers."""

from typing import NamedTuple, cast

import numpy as np

from gr_ura.arrays import Bits, Flags, Floats, Indices
from gr_ura.codes.code import Code, information_density
from gr_ura.profile import Profile, codebook


class Words(NamedTuple):
    valid: Flags
    body: Bits  # (words, body_bits)
    signs: Indices  # (words, code_length): the symbols as sent, +1 or -1
    density: Floats  # the information density in bits; zero unless valid


class WordDecoder:
    def __init__(self, profile: Profile, threads: int) -> None:
        self.attempts = 0
        book = codebook(profile)
        self._code, self._scramblers = cast(Code, book.code), book.scrambler_signs
        self._threads = threads

    def decode(self, indices: Indices, llrs: Floats, list_sizes: tuple[int, ...]) -> Words:
        """Tries each list size on the words that the ones before it could not decode."""
        self.attempts += len(llrs)
        scramblers = self._scramblers[indices]
        plain = np.asarray(llrs, np.float32) * scramblers
        valid, body, bits = self._code.decode(plain, list_sizes, self._threads)
        signs = scramblers * (1 - 2 * bits.astype(np.int8))
        return Words(valid, body, signs, information_density(plain, bits) * valid)
