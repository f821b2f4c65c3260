"""Ordered-statistics decoding (Fossorier and Lin, 1995) of any short binary linear code."""

import numpy as np

from gr_ura.arrays import Array, Flags, Floats, Indices, Words, kernel


class OrderedStatistics:
    """Searches the codewords that differ from the most reliable decisions in at most two places."""

    def __init__(self, generator: Array) -> None:
        """`generator` is (data_bits, length), with zeros and ones of any type."""
        self._length = generator.shape[1]
        padded = np.pad(generator.astype(np.uint8), ((0, 0), (0, -self._length % 64)))
        self._rows = np.packbits(padded, axis=1, bitorder="little").view("<u8")

    def search(self, beliefs: Floats, llrs: Floats, count: int) -> Floats:
        """Return the codewords (count, length) nearest `llrs` (length,) as +1 and -1, best first.

        `beliefs` are LLRs too. They choose where to search, so they may be a decoder's output.
        """
        rows = self._rows.copy()
        centre = _reduce(rows, np.argsort(-abs(beliefs)), beliefs < 0)
        signs = self._signs(np.vstack([centre, np.zeros_like(centre), rows]))
        centre, flips = signs[0], signs[1:]
        # The first flip changes nothing, so one product scores every candidate.
        scores = (flips * (centre * llrs.astype(np.float32))) @ flips.T
        first, second = np.divmod(_largest(scores, count), len(flips))
        return centre * flips[first] * flips[second]

    def _signs(self, words: Words) -> Floats:
        bits = np.unpackbits(words.view(np.uint8), axis=1, count=self._length, bitorder="little")
        return (1 - 2 * bits.view(np.int8)).astype(np.float32)


@kernel
def _reduce(rows: Words, order: Indices, decisions: Flags) -> Words:
    """Make the rows systematic on the first independent positions; encode the decisions there."""
    count, width = rows.shape
    pivots = np.empty(count, np.int64)
    rank = 0
    for position in order:
        word, shift, one = position >> 6, np.uint64(position & 63), np.uint64(1)
        pivot = rank
        while pivot < count and not rows[pivot, word] >> shift & one:
            pivot += 1
        if pivot == count:
            continue
        for k in range(width):
            rows[rank, k], rows[pivot, k] = rows[pivot, k], rows[rank, k]
        for row in range(count):
            mask = np.uint64(0) - (rows[row, word] >> shift & np.uint64(row != rank))
            for k in range(width):
                rows[row, k] ^= rows[rank, k] & mask
        pivots[rank] = position
        rank += 1
    centre = np.zeros(width, np.uint64)
    for row in range(count):
        if decisions[pivots[row]]:
            for k in range(width):
                centre[k] ^= rows[row, k]
    return centre


@kernel
def _largest(scores: Floats, count: int) -> Indices:
    """Flat positions of the largest scores above the diagonal and in the first corner."""
    size = len(scores)
    best, places = np.full(count, np.float32(-1e30)), np.zeros(count, np.int64)
    for row in range(size):
        for column in range(row + 1 if row else 0, size):
            score, slot = scores[row, column], count - 1
            if score > best[slot]:
                while slot and score > best[slot - 1]:
                    best[slot], places[slot] = best[slot - 1], places[slot - 1]
                    slot -= 1
                best[slot], places[slot] = score, row * size + column
    return places
