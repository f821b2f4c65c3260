"""What a transmitter needs of a scheme: its code, its scramblers and where the symbols go."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.code import Encoder
from gr_ura.profile import generator
from gr_ura.profile.profile import Profile


class Codebook(ABC):
    """A scheme's code, pilots and patterns, scaled so that a packet's mean power is 1."""

    code: Encoder

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def encode(self, indices: Array, bodies: Array) -> Array:
        """Bits (packets, body_bits) -> codewords. Rows of several sizes are padded with zeros."""
        return self.code.encode(bodies)

    def scramblers(self, indices: Array) -> Array:
        """Bits (indices, code_length), which are added to the codewords."""
        words = self.draw(generator.Purpose.SCRAMBLER, indices, self.profile.code_length)
        return (words >> np.uint64(63)).astype(np.uint8)

    @cached_property
    def scrambler_signs(self) -> Array:
        """int8 (all indices, code_length): what each scrambler does to a BPSK symbol."""
        count = self.profile.index_count
        batches = np.array_split(np.arange(count), -(-count // 1024))  # bounds the memory
        return 1 - 2 * np.vstack([self.scramblers(batch) for batch in batches]).view(np.int8)

    @abstractmethod
    def place_data(self, index: int, code_bits: Array) -> Array:
        """Scrambled code bits -> complex64 symbols (packet_length,), without the pilot."""

    def add_pilot(self, index: int, symbols: Array) -> Array:
        """The symbols with the index's pilot, if the scheme has one. The argument is unchanged."""
        return symbols

    def relative_powers(self, indices: Array) -> Array:
        """The mean power of each index's packets."""
        return np.ones(len(indices))

    def draw(self, purpose: generator.Purpose, indices: Array, count: int) -> Array:
        return generator.draw(self.profile.seed, purpose, indices, count)

    def choose_positions(
        self, purpose: generator.Purpose, indices: Array, count: int, span: int
    ) -> Array:
        """For each index, `count` distinct positions below `span`, as int32."""
        from gr_ura.profile.shuffle import shuffle_start  # loading a profile must not load Numba

        return shuffle_start(self.draw(purpose, indices, count), span)


@lru_cache(maxsize=8)
def codebook(profile: Profile) -> Codebook:
    return profile.make_codebook()
