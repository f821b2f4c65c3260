"""The transmit stages: polar encoder, ODMA mapper and pilot insertion."""

from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.profile import Profile, codebook
from gr_ura.radio.pulse import shape_pulses
from gr_ura.transmit import message


def encode(profile: Profile, payloads: Sequence[bytes]) -> tuple[Array, Array]:
    """Payloads -> indices (packets,) and scrambled code bits (packets, code_length)."""
    book = codebook(profile)
    indices, body = message.split(profile, payloads)
    return indices, book.code.encode(body) ^ book.scramblers[indices]


def map_code_bits(profile: Profile, index: int, code_bits: Array) -> Array:
    """BPSK on the index's ODMA pattern: symbols (packet_length,), the pilot's place empty."""
    book = codebook(profile)
    symbols = np.zeros(profile.packet_length, np.complex64)
    symbols[book.patterns[index]] = np.where(code_bits, -book.data_amplitude, book.data_amplitude)
    return symbols


def insert_pilot(profile: Profile, index: int, symbols: Array) -> Array:
    """A copy of the symbols that begins with the index's pilot."""
    return np.concatenate([codebook(profile).pilots[index], symbols[profile.pilot_length :]])


def packet_symbols(profile: Profile, index: int, code_bits: Array) -> Array:
    return insert_pilot(profile, index, map_code_bits(profile, index, code_bits))


def modulate(profile: Profile, payload: bytes, samp_rate: float | None = None) -> Array:
    """One packet as complex64 samples, with a mean power of 1 over its duration.

    With a pulse, the first symbol's centre lies `profile.lead_symbols` symbols in, and the
    filter's tail is included.
    """
    indices, code_bits = encode(profile, [payload])
    return shape_pulses(profile, packet_symbols(profile, indices[0], code_bits[0]), samp_rate)
