"""Searching near a failed decoding, and judging a word without a CRC."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.ldpc import LdpcCode
from gr_ura.codes.ordered_statistics import OrderedStatistics

_GUIDING_ITERATIONS = 6  # more make the decoder sure of its errors
_DITHER = 0.5
_KEPT = 6


def margins(code: LdpcCode, llrs: Array, bits: Array) -> Array:
    """The log of each word's likelihood over that of all the words of a random code together.

    Whatever the LLRs are, a margin above m occurs by chance with a probability below exp(-m).
    """
    sizes = abs(llrs)
    doubt = np.log1p(np.exp(-sizes)).sum(axis=-1)
    disagreement = (sizes * (bits[..., code.punctured :] * llrs < 0)).sum(axis=-1)
    return (code.length - code.data_bits) * np.log(2) - doubt - disagreement


class WordSearch:
    """Ordered-statistics decoding, guided by a few iterations of the LDPC decoder."""

    def __init__(self, code: LdpcCode) -> None:
        self._code, self._search = code, OrderedStatistics(code.generator)

    def candidates(self, llrs: Array, tries: int) -> Array:
        """LLRs (words, code_length) -> (words, candidates, variables), as +1 and -1.

        Each try but the first dithers the guide, and so searches somewhere else.
        """
        code = self._code
        dither = np.random.default_rng(0).normal(0, _DITHER, (tries, code.length))
        dither[0] = 0
        guides = code.decode((llrs[:, None] + dither).reshape(-1, code.length), _GUIDING_ITERATIONS)
        padded = np.pad(llrs, ((0, 0), (code.punctured, 0)))
        found = np.empty((len(guides.llrs), _KEPT, code.variables), np.float32)
        for row, guide in enumerate(guides.llrs):
            found[row] = self._search.search(guide, padded[row // tries], _KEPT)
        return found.reshape(len(llrs), tries * _KEPT, code.variables)


def choose(
    code: LdpcCode, llrs: Array, candidates: Array, suspicion: float = 1.0
) -> tuple[Array, float]:
    """One word's likeliest candidate, and the log of its odds against all other words.

    `suspicion` multiplies the weight of the words that were not found.
    """
    scores = margins(code, llrs, candidates)
    best = scores.argmax()
    rivals = np.unique(scores[(candidates != candidates[best]).any(axis=1)])
    return candidates[best], scores[best] - np.logaddexp.reduce([np.log(suspicion), *rivals])
