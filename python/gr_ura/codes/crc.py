"""The CRCs of 3GPP TS 38.212 section 5.1 (and the 8-bit one of TS 36.212).

The register starts at zero, nothing is reflected and there is no final XOR, so a CRC is linear.
"""

from functools import lru_cache

import numpy as np

from gr_ura.arrays import Bits, Indices

POLYNOMIALS = {6: 0x21, 8: 0x9B, 11: 0x621, 16: 0x1021, 24: 0xB2B117}


def check_words(data_bits: int, crc_bits: int) -> list[int]:
    """Each bit's remainder, for data followed by its CRC. A valid word's set bits XOR to zero."""
    words, remainder = [], 1
    for _ in range(data_bits + crc_bits):
        words.append(remainder)
        remainder <<= 1
        if remainder >> crc_bits:
            remainder ^= POLYNOMIALS[crc_bits] | 1 << crc_bits
    return words[::-1]


@lru_cache(maxsize=16)
def _data_words(data_bits: int, crc_bits: int) -> Indices:
    return np.array(check_words(data_bits, crc_bits)[:data_bits], np.uint32)


def append_crc(data: Bits, crc_bits: int) -> Bits:
    """Extend (words, k) to (words, k + crc_bits). The highest power comes first."""
    remainders = np.bitwise_xor.reduce(data * _data_words(data.shape[1], crc_bits), axis=1)
    crc = remainders[:, None] >> np.arange(crc_bits - 1, -1, -1, dtype=np.uint32) & 1
    return np.hstack([data, crc]).astype(np.uint8)
