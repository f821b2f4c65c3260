"""Single-user decoding of a batch of tracks."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.polar import PolarCode
from gr_ura.profile import Profile, codebook
from gr_ura.receive.team import team_of


class Words(NamedTuple):
    valid: Array
    body: Array  # (words, body_bits)
    signs: Array  # (words, code_length): the symbols as sent, +1 or -1
    evidence: Array  # as `demap.evidence`; zero unless valid


@lru_cache(maxsize=2)
def _scrambler_signs(profile: Profile) -> Array:
    batches = np.array_split(np.arange(profile.index_count), -(-profile.index_count // 1024))
    bits = np.vstack([codebook(profile).scramblers(batch) for batch in batches])
    return 1 - 2 * bits.view(np.int8)


class WordDecoder:
    """Descrambles and list-decodes."""

    def __init__(self, profile: Profile, threads: int) -> None:
        self.attempts = 0
        book = codebook(profile)
        assert isinstance(book.code, PolarCode)
        self._code = book.code
        self._scrambler_signs = _scrambler_signs(profile)
        self._team = team_of(threads)

    def decode(self, indices: Array, llrs: Array, list_sizes: tuple[int, ...]) -> Words:
        """Tries each list size on the words that the ones before it could not decode."""
        self.attempts += len(llrs)
        llrs, indices = (
            np.ascontiguousarray(llrs, np.float32),
            np.ascontiguousarray(indices, np.int64),
        )
        valid, info, signs, evidence = self._code.decoder.decode_scrambled(
            llrs, list_sizes, self._scrambler_signs, indices, self._team
        )
        return Words(valid, info[:, : self._code.data_bits], signs, evidence)
