"""The 5G LDPC code of base graph 2 (3GPP TS 38.212 sections 5.3.2 and 5.4.2).

Redundancy version 0, with no CRC, repetition or interleaving. The code's *variables* are its data
bits followed by the parity bits that are sent. The first two lifting sizes of data are not sent.
"""

from functools import cache
from importlib import resources
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gr_ura.arrays import Array, Bits, Flags, Floats, Indices, Scalar, kernel
from gr_ura.codes.ldpc_sizes import CORE_ROWS, DATA_COLUMNS, ROWS, lifting

_LANES = 128  # words decoded side by side
MAX_CHECK_DEGREE = 10
MAX_LLR = 30.0
SUREST_MESSAGE = np.float32(1 - 1e-6)
_LARGEST_ODDS = np.float32(1e24)


class Beliefs(NamedTuple):
    valid: Flags  # (words,) whether the decisions satisfy every parity check
    data: Bits  # (words, data_bits)
    llrs: Floats  # (words, variables), a posteriori


@cache
def _base_graph() -> Indices:
    text = (resources.files("gr_ura.codes") / "nr_ldpc_bg2.txt").read_text()
    return np.loadtxt(text.splitlines(), dtype=np.int64)


class LdpcCode:
    """Check c joins the variables `edges[check_starts[c] : check_starts[c + 1]]`."""

    def __init__(self, length: int, data_bits: int) -> None:
        self.length, self.data_bits = length, data_bits
        size, shift_set = lifting(data_bits)
        self.punctured = 2 * size
        self.variables = length + self.punctured
        checks = self._parity_checks(size, shift_set)
        rows, columns = np.nonzero(checks)
        self.edges: Indices = columns.astype(np.int64)
        self.check_starts: Indices = np.searchsorted(rows, range(len(checks) + 1)).astype(np.int64)
        self.generator: Floats = self._solve_for_parity(checks, size)  # (data_bits, variables)

    def encode(self, data: Bits) -> Bits:
        """Encode (words, data_bits) as (words, length)."""
        return self.all_variables(data)[:, self.punctured :]

    def decode(self, llrs: Floats, iterations: int) -> Beliefs:
        """Layered sum-product decoding of LLRs (words, length), positive for bit 0."""
        odds = np.ones((len(llrs), self.variables), np.float32)
        odds[:, self.punctured :] = np.exp(np.clip(llrs, -MAX_LLR, MAX_LLR), dtype=np.float32)
        for first in range(0, len(odds), _LANES):
            words = odds[first : first + _LANES]
            belief = np.ones((self.variables, len(words) + -len(words) % 8), np.float32)
            belief[:, : len(words)] = words.T
            messages = np.ones((len(self.edges), belief.shape[1]), np.float32)
            work = np.ones((2 * MAX_CHECK_DEGREE + 2, belief.shape[1]), np.float32)
            _propagate(belief, messages, work, self.edges, self.check_starts, iterations)
            words[:] = belief[:, : len(words)].T
        posterior = np.log(odds)
        bits = (posterior < 0).view(np.uint8)
        data = bits[:, : self.data_bits]
        valid = (self.all_variables(data) == bits).all(axis=1) & posterior.all(axis=1)
        return Beliefs(valid, data, posterior)

    def all_variables(self, data: Bits) -> Bits:
        """Encode (words, data_bits) as (words, variables), which includes the punctured bits."""
        return ((data.astype(np.float32) @ self.generator).astype(np.int32) & 1).astype(np.uint8)

    def _parity_checks(self, size: int, shift_set: int) -> Flags:
        """Return H (checks, variables). It omits the filler bits and the unsent parity bits."""
        checks = np.zeros((ROWS * size, (DATA_COLUMNS + ROWS) * size), bool)
        steps = np.arange(size)
        for row, column, shift in _base_graph()[:, [0, 1, 2 + shift_set]]:
            checks[row * size + steps, column * size + (steps + shift) % size] = True
        parity_bits, first = self.variables - self.data_bits, DATA_COLUMNS * size
        return checks[:parity_bits, np.r_[: self.data_bits, first : first + parity_bits]]

    def _solve_for_parity(self, checks: Flags, size: int) -> Floats:
        # The core's four block rows add up to checks with one parity bit each. Once those bits
        # are known, no later check has more than one unknown bit: its last.
        summed = np.logical_xor.reduce(checks[: CORE_ROWS * size].reshape(CORE_ROWS, size, -1))
        rows, columns = np.nonzero(np.vstack([summed, checks]))
        bits = np.eye(self.variables, self.data_bits, dtype=bool)
        for start, stop in pairwise(np.searchsorted(rows, range(rows[-1] + 2))):
            bits[columns[stop - 1]] = np.logical_xor.reduce(bits[columns[start : stop - 1]])
        return np.ascontiguousarray(bits.T, np.float32)


@kernel
def _propagate(
    belief: Array, messages: Array, work: Array, edges: Array, check_starts: Array, iterations: int
) -> None:
    """Update the odds P(0) / P(1) in `belief` (variables, words). Odds need no exp or log.

    The loops over words are functions of their own because older Numba vectorises no others.
    """
    means, before, after = work[:MAX_CHECK_DEGREE], work[MAX_CHECK_DEGREE:], work[-1]
    for _ in range(iterations):
        for check in range(len(check_starts) - 1):
            start, degree = check_starts[check], check_starts[check + 1] - check_starts[check]
            for slot in range(degree):
                _extrinsic_mean(belief[edges[start + slot]], messages[start + slot], means[slot])
                _multiply(before[slot], means[slot], before[slot + 1])
            _fill(after, SUREST_MESSAGE)
            for slot in range(degree - 1, -1, -1):
                _answer(before[slot], after, belief[edges[start + slot]], messages[start + slot])
                _multiply_by(after, means[slot])


@kernel
def _extrinsic_mean(belief: Array, message: Array, mean: Array) -> None:
    for word in range(len(mean)):
        mean[word] = (belief[word] - message[word]) / (belief[word] + message[word])


@kernel
def _answer(before: Array, after: Array, belief: Array, message: Array) -> None:
    one = np.float32(1)
    for word in range(len(belief)):
        others = before[word] * after[word]
        new = (one + others) / (one - others)
        odds = belief[word] * (new / message[word])
        belief[word], message[word] = min(max(odds, one / _LARGEST_ODDS), _LARGEST_ODDS), new


@kernel
def _multiply(left: Array, right: Array, product: Array) -> None:
    for word in range(len(product)):
        product[word] = left[word] * right[word]


@kernel
def _multiply_by(product: Array, factor: Array) -> None:
    for word in range(len(product)):
        product[word] *= factor[word]


@kernel
def _fill(row: Array, value: Scalar) -> None:
    for word in range(len(row)):
        row[word] = value
