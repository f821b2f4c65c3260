"""The odds that a decoded word is wrong, in bits: their log2.

The CRC alone lets a wrong word through in one hopeless attempt of 500 (128 / 2^16).
"""

import numpy as np

from gr_ura.arrays import Array, Floats, Indices
from gr_ura.codes.code import information_density
from gr_ura.codes.polar import PolarCode
from gr_ura.receive.decode import WordDecoder
from gr_ura.schemes.sync.cancel import Residual
from gr_ura.schemes.sync.demap import decoded_llrs
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS


def error_bits(state: FrameState, index: Indices, llrs: Floats, signs: Array) -> Floats:
    """Against all other words, as lib/codes/polar_odds.cc estimates their weight.

    `llrs` and the words' `signs` are (words, code_length), scrambled.
    """
    book = state.book
    if type(book.code) is PolarCode:
        scramblers = book.scrambler_signs[index]
        plain = np.ascontiguousarray(llrs * scramblers, np.float32)
        bits = book.code.decoder.error_bits(plain, (signs != scramblers).view(np.uint8))
    else:  # Nothing is known of an outside code, so its other words are taken to be random.
        bits = book.profile.body_bits - information_density(llrs, signs < 0)
    return bits + np.log2(THRESHOLDS.fitted_gain_odds * state.antennas**0.5)


def final_error_bits(
    state: FrameState, residual: Residual, decoder: WordDecoder, list_size: int
) -> Floats:
    """Of each decoded word, now that the other packets are cancelled.

    Undecoded packets adapt their soft symbols to a cancelled word, right or wrong, and so confirm
    it. The more of the residual they make up, the less counts of what a word has gained since it
    was decoded. Any other word that now decodes is weighed against it too.
    """
    decoded, llrs = state.decoded, decoded_llrs(state, residual)
    bits = error_bits(state, decoded.index, llrs, decoded.signs)
    weights = residual.weight[state.tracks.pattern[residual.live]]
    soft_share = float((residual.symbol_variance * weights).sum()) / len(residual.weight)
    distrust = min(1, soft_share / THRESHOLDS.stalled_soft_share) ** 2
    bits += distrust * np.maximum(decoded.first_error_bits - bits, 0)

    rivals = decoder.decode(decoded.index, llrs, (list_size,))
    is_rival = rivals.valid & (rivals.body != decoded.body).any(axis=1)
    lead = rivals.density - information_density(llrs, decoded.signs < 0)
    return np.logaddexp2(bits, np.where(is_rival, lead, -np.inf))
