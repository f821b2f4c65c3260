"""Pilots, ODMA patterns, scramblers and the code of a profile."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.polar import PolarCode
from gr_ura.profile import generator
from gr_ura.profile.generator import Purpose
from gr_ura.profile.profile import Profile

_PILOT_SYMBOLS = {"gaussian": generator.complex_gaussian, "qpsk": generator.qpsk}


@dataclass(frozen=True)
class Codebook:
    """One row for each index. A packet's energy is its length, so its mean power is 1."""

    code: PolarCode
    pilots: Array  # complex64 (indices, pilot_length): the columns of A
    patterns: Array  # int32 (indices, code_length): where in the packet each code bit goes
    scramblers: Array  # uint8 (indices, code_length)
    data_amplitude: float  # the square root of P_d


@lru_cache(maxsize=8)
def codebook(profile: Profile) -> Codebook:
    def draw(purpose: Purpose, count: int) -> Array:
        return generator.draw(profile.seed, purpose, profile.index_count, count)

    pilot_energy = profile.pilot_share * profile.packet_length
    pilots = _PILOT_SYMBOLS[profile.pilot](draw(Purpose.PILOT, profile.pilot_length))
    pilots *= np.sqrt(pilot_energy) / np.linalg.norm(pilots, axis=1, keepdims=True)
    patterns = generator.choose_positions(
        draw(Purpose.PATTERN, profile.code_length), profile.packet_length - profile.pilot_length
    )
    return Codebook(
        code=PolarCode(profile.code_length, profile.body_bits, profile.crc_bits),
        pilots=pilots.astype(np.complex64),
        patterns=(patterns + profile.pilot_length).astype(np.int32),
        scramblers=(draw(Purpose.SCRAMBLER, profile.code_length) >> np.uint64(63)).astype(np.uint8),
        data_amplitude=((profile.packet_length - pilot_energy) / profile.code_length) ** 0.5,
    )
