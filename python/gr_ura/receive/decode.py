"""Single-user decoding of a batch of tracks."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.polar import Decoded, PolarCode
from gr_ura.profile import Profile, codebook

_LEAST_SHARED_WORK = 512  # words times list size; handing over less costs more than it saves


class Words(NamedTuple):
    valid: Array
    body: Array  # (words, body_bits)
    signs: Array  # (words, code_length): the symbols as sent, +1 or -1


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
        self._threads = threads
        self._helpers = ThreadPoolExecutor(max(1, threads - 1), "gr-ura")

    def decode(self, indices: Array, llrs: Array, list_sizes: tuple[int, ...]) -> Words:
        """Tries each list size on the words that the ones before it could not decode."""
        self.attempts += len(llrs)
        scramblers = self._scrambler_signs[indices]
        llrs = llrs * scramblers
        result = self._decode_batch(llrs, list_sizes[0])
        for list_size in list_sizes[1:]:
            failed = np.flatnonzero(~result.valid)
            for column, retried in zip(
                result, self._decode_batch(llrs[failed], list_size), strict=True
            ):
                column[failed] = retried
        signs = scramblers * (1 - 2 * result.codewords.view(np.int8))
        return Words(result.valid, result.data, signs)

    def _decode_batch(self, llrs: Array, list_size: int) -> Decoded:
        shares = min(self._threads, len(llrs) * list_size // _LEAST_SHARED_WORK)
        if shares < 2:
            return self._code.decode(llrs, list_size)
        own, *others = np.array_split(llrs, shares)
        pending = [self._helpers.submit(self._code.decode, share, list_size) for share in others]
        results = [self._code.decode(own, list_size), *(job.result() for job in pending)]
        return Decoded(*(np.concatenate(column) for column in zip(*results, strict=True)))
