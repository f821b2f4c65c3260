"""Searching near a failed decoding, and judging a word without a CRC."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.ldpc import LdpcCode
from gr_ura.codes.ordered_statistics import OrderedStatistics
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


def margins(code: LdpcCode, llrs: Array, bits: Array) -> Array:
    """The log of each word's likelihood over that of all the words of a random code together.

    Whatever the LLRs are, a margin above m occurs by chance with a probability below exp(-m).
    """
    sizes = abs(llrs)
    normaliser = np.log1p(np.exp(-sizes)).sum(axis=-1)
    disagreement = (sizes * (bits[..., code.punctured :] * llrs < 0)).sum(axis=-1)
    return (code.length - code.data_bits) * np.log(2) - normaliser - disagreement


class WordSearch:
    """Ordered-statistics decoding, guided by a few iterations of the LDPC decoder."""

    def __init__(self, code: LdpcCode) -> None:
        self._code, self._search = code, OrderedStatistics(code.generator)

    def candidates(self, llrs: Array, tries: int) -> Array:
        """LLRs (words, code_length) -> (words, candidates, variables), as +1 and -1.

        Each try but the first dithers the guide, and so searches somewhere else.
        """
        code = self._code
        dither = np.random.default_rng(0).normal(0, THRESHOLDS.osd_dither, (tries, code.length))
        dither[0] = 0
        guides = code.decode(
            (llrs[:, None] + dither).reshape(-1, code.length), THRESHOLDS.osd_guide_iterations
        )
        padded = np.pad(llrs, ((0, 0), (code.punctured, 0)))
        found = np.empty((len(guides.llrs), THRESHOLDS.osd_candidates, code.variables), np.float32)
        for row, guide in enumerate(guides.llrs):
            found[row] = self._search.search(guide, padded[row // tries], THRESHOLDS.osd_candidates)
        return found.reshape(len(llrs), tries * THRESHOLDS.osd_candidates, code.variables)


def choose(
    code: LdpcCode, llrs: Array, candidates: Array, unseen_weight: float = 1.0
) -> tuple[Array, float]:
    """One word's likeliest candidate, and the log of its odds against all other words.

    `unseen_weight` multiplies the weight of the words that were not found.
    """
    scores = margins(code, llrs, candidates)
    best = scores.argmax()
    rivals = np.unique(scores[(candidates != candidates[best]).any(axis=1)])
    return candidates[best], scores[best] - np.logaddexp.reduce([np.log(unseen_weight), *rivals])
