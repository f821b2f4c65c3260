"""Searching near a failed decoding, and judging a word without a CRC."""

import numpy as np

from gr_ura.arrays import Floats
from gr_ura.codes.ldpc import LdpcCode
from gr_ura.codes.ordered_statistics import OrderedStatistics
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


def margins(code: LdpcCode, llrs: Floats, bits: Floats) -> Floats:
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
        self.code, self.osd = code, OrderedStatistics(code.generator)

    def candidates(self, llrs: Floats, tries: int) -> Floats:
        """LLRs (words, code_length) -> (words, candidates, variables), as +1 and -1.

        Each try scales or dithers the guide differently, and so searches somewhere else.
        """
        code, scales = self.code, np.resize(THRESHOLDS.osd_guide_scales, tries)[:, None]
        dither = np.random.default_rng(0).normal(0, THRESHOLDS.osd_dither, (tries, code.length))
        dither[: len(THRESHOLDS.osd_guide_scales)] = 0
        guides = code.decode(
            (scales * (llrs[:, None] + dither)).reshape(-1, code.length),
            THRESHOLDS.osd_guide_iterations,
        )
        padded = np.pad(llrs, ((0, 0), (code.punctured, 0)))
        found = np.empty((len(guides.llrs), THRESHOLDS.osd_candidates, code.variables), np.float32)
        for row, guide in enumerate(guides.llrs):
            found[row] = self.osd.search(guide, padded[row // tries], THRESHOLDS.osd_candidates)
        return found.reshape(len(llrs), tries * THRESHOLDS.osd_candidates, code.variables)

    def judge(self, llrs: Floats, bits: Floats, strangers: float = 1.0) -> tuple[Floats, Floats]:
        """The likeliest word near each of `bits`, and the log of the odds that it is wrong.

        The odds are the likelihood of all other words over its own. The search finds the likeliest
        of those. The rest weigh as a random code's would, plus the near ones that a search misses.

        llrs       (words, code_length)
        bits       (words, variables), as +1 and -1
        strangers  multiplies the random words' weight, for symbols that are no packet at all
        """
        best, rivals = bits.copy(), np.empty(len(bits))
        is_weak = margins(self.code, llrs, bits) < THRESHOLDS.margin_to_search_once
        for rows, tries in (is_weak, len(THRESHOLDS.osd_guide_scales)), (~is_weak, 1):
            found = self.candidates(llrs[rows], tries)
            found = np.concatenate([bits[rows, None], found], axis=1, dtype=np.float32)
            best[rows], rivals[rows] = _choose(llrs[rows], found)
        margin = margins(self.code, llrs, best)
        missed = THRESHOLDS.missed_rivals_log_odds - THRESHOLDS.missed_rivals_slope * margin
        return best, np.logaddexp.reduce([rivals, missed, np.log(strangers) - margin])

    def odds_against(self, llrs: Floats, bits: Floats) -> Floats:
        """As `judge`, for words that must stay as they are."""
        best, log_odds = self.judge(llrs, bits)
        return np.where((best == bits).all(axis=1), log_odds, np.inf)


def _choose(llrs: Floats, candidates: Floats) -> tuple[Floats, Floats]:
    """Each word's likeliest candidate, and the log of the others' likelihood over its own."""
    rows, variables = np.arange(len(llrs)), candidates.shape[2]
    scores = np.einsum("wcv,wv->wc", candidates[..., -llrs.shape[1] :], llrs / 2)
    is_same = candidates @ candidates.transpose(0, 2, 1) == variables
    scores[np.triu(is_same, 1).any(axis=1)] = -np.inf
    best = scores.argmax(axis=1)
    scores -= scores[rows, best, None]
    scores[rows, best] = -np.inf
    return candidates[rows, best], np.logaddexp.reduce(scores, axis=1)
