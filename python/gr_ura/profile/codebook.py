"""What a transmitter needs of a scheme: its code, its scramblers and where the symbols go."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gr_ura.arrays import Bits, Floats, Indices, Samples, Words
from gr_ura.codes.code import Encoder
from gr_ura.profile import generator
from gr_ura.profile.profile import Profile


class Codebook(ABC):
    """A scheme's code, pilots and patterns, scaled so that a packet's mean power is 1."""

    code: Encoder

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def encode(self, indices: Indices, bodies: Bits) -> Bits:
        """Encode (packets, body_bits) as (packets, code_length). Zeros pad the shorter sizes."""
        return self.code.encode(bodies)

    def scramblers(self, indices: Indices) -> Bits:
        """Return the bits (indices, code_length) that are added to each index's codewords."""
        words = self.draw(generator.Purpose.SCRAMBLER, indices, self.profile.code_length)
        return (words >> np.uint64(63)).astype(np.uint8)

    @cached_property
    def scrambler_signs(self) -> NDArray[np.int8]:
        """Every scrambler as factors of +1 and -1 on BPSK symbols, as (indices, code_length)."""
        count = self.profile.index_count
        batches = np.array_split(np.arange(count), -(-count // 1024))  # bounds the memory
        return 1 - 2 * np.vstack([self.scramblers(batch) for batch in batches]).view(np.int8)

    @abstractmethod
    def place_data(self, index: int, code_bits: Bits) -> Samples:
        """Turn scrambled bits (code_length,) into symbols (packet_length,), without the pilot."""

    def add_pilot(self, index: int, symbols: Samples) -> Samples:
        """Return the symbols (packet_length,) with any pilot added. The argument is unchanged."""
        return symbols

    def relative_powers(self, indices: Indices) -> Floats:
        """Return the mean power of each index's packets, as (indices,)."""
        return np.ones(len(indices))

    def draw(self, purpose: generator.Purpose, indices: Indices, count: int) -> Words:
        """Return the first `count` random words of each index, as (indices, count)."""
        return generator.draw(self.profile.seed, purpose, indices, count)

    def choose_positions(
        self, purpose: generator.Purpose, indices: Indices, count: int, span: int
    ) -> Indices:
        """Choose distinct positions below `span` for each index, as int32 (indices, count)."""
        from gr_ura.profile.shuffle import shuffle_start  # loading a profile must not load Numba

        return shuffle_start(self.draw(purpose, indices, count), span)


@lru_cache(maxsize=8)
def codebook(profile: Profile) -> Codebook:
    return profile.make_codebook()
