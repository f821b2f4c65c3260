"""The 5G polar code (3GPP TS 38.212 section 5.3.1), without interleaving or rate matching."""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Bits, Floats, Indices
from gr_ura.codes.code import Decoded
from gr_ura.codes.crc import append_crc, check_words
from gr_ura.thread_pool import thread_pool

LENGTHS = (32, 64, 128, 256, 512, 1024)
MAX_LIST_SIZE: int = _kernels.MAX_LIST_SIZE


@cache
def _reliability_order() -> Indices:
    text = (resources.files("gr_ura.codes") / "nr_polar_sequence.txt").read_text()
    return np.loadtxt(text.splitlines(), dtype=np.int64).ravel()


class PolarCode:
    """Data followed by its CRC on the most reliable positions, then x = u F^(kron n)."""

    def __init__(self, length: int, data_bits: int, crc_bits: int) -> None:
        self.length, self.data_bits, self.crc_bits = length, data_bits, crc_bits
        order = _reliability_order()
        self.info_positions = np.sort(order[order < length][-(data_bits + crc_bits) :])
        self.decoder = _kernels.PolarDecoder(
            length, self.info_positions.tolist(), check_words(data_bits, crc_bits)
        )

    def encode(self, data: Bits) -> Bits:
        """Encode (words, data_bits) as (words, length)."""
        bits = np.zeros((self.length, len(data)), np.uint8)
        bits[self.info_positions] = append_crc(data, self.crc_bits).T
        for stage in range(self.length.bit_length() - 1):
            pairs = bits.reshape(self.length >> stage + 1, 2, len(data) << stage)
            pairs[:, 0] ^= pairs[:, 1]
        return np.ascontiguousarray(bits.T)

    def decode(self, llrs: Floats, list_size: int | Sequence[int], threads: int = 1) -> Decoded:
        """CRC-aided list decoding of LLRs (words, length), positive for bit 0, at any scale.

        Of several list sizes, each is tried on the words that those before it could not decode.
        """
        sizes = list_size if isinstance(list_size, Sequence) else [list_size]
        llrs = np.ascontiguousarray(llrs, np.float32)
        valid, info, codewords = self.decoder.decode(llrs, sizes, thread_pool(threads))
        return Decoded(valid, info[:, : self.data_bits], codewords)
