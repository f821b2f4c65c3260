"""The random numbers behind the codebooks: SplitMix64, as docs/air-interface.md specifies."""

from enum import IntEnum

import numpy as np

from gr_ura.arrays import Complexes, Floats, Indices, Words

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    PILOT = 1
    PATTERN = 2
    SCRAMBLER = 3
    PILOT_PATTERN = 4
    SIGNATURE = 5
    SHARED = 6  # what all indices have in common


def mix(state: Words) -> Words:
    """One SplitMix64 output for each uint64 state."""
    value = state + _GAMMA
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


def draw(seed: int, purpose: Purpose, indices: Indices, count: int) -> Words:
    """Return the first `count` outputs of each index's stream, as (indices, count)."""
    keys = np.uint64(seed << 32 | purpose << 24) + np.asarray(indices, np.uint64)
    return mix(mix(keys)[:, None] + np.arange(count, dtype=np.uint64) * _GAMMA)


def complex_gaussian(words: Words) -> Complexes:
    """One unit-variance value for each word, by Box and Muller's method on its two halves."""
    radius = np.sqrt(-np.log(((words >> np.uint64(32)) + 0.5) / 2**32))
    return radius * np.exp(2j * np.pi * (words & np.uint64(0xFFFFFFFF)) / 2**32)


def qpsk(words: Words) -> Complexes:
    """One unit-modulus value for each word, from its two highest bits."""
    return np.exp(0.5j * np.pi * ((words >> np.uint64(62)) + 0.5))


def bpsk(words: Words) -> Floats:
    """+1 or -1 for each word, from its highest bit."""
    return 1.0 - 2.0 * (words >> np.uint64(63))


def rotated_bpsk(words: Words) -> Complexes:
    """Pi/2-BPSK: as `bpsk`, with every second value in quadrature."""
    return bpsk(words) * np.where(np.arange(words.shape[-1]) % 2, 1j, 1)
