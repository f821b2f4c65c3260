"""From payloads to packets: encoding, placing the data and adding the pilot."""

from collections.abc import Sequence

from gr_ura.arrays import Bits, Indices, Samples
from gr_ura.errors import UraError
from gr_ura.profile import Profile, codebook
from gr_ura.transmit import message
from gr_ura.transmit.fsk import shape_fsk, to_fifo
from gr_ura.transmit.pulse import shape_pulses


def encode(profile: Profile, payloads: Sequence[bytes]) -> tuple[Indices, Bits]:
    """Encode payloads as indices (packets,) and scrambled code bits (packets, code_length)."""
    book = codebook(profile)
    indices, body = message.split(profile, payloads)
    return indices, book.encode(indices, body) ^ book.scramblers(indices)


def packet_symbols(profile: Profile, index: int, code_bits: Bits) -> Samples:
    """Turn one packet's scrambled bits (code_length,) into its symbols (packet_length,)."""
    book = codebook(profile)
    return book.add_pilot(index, book.place_data(index, code_bits))


def waveform(profile: Profile, symbols: Samples, samp_rate: float | None = None) -> Samples:
    """Turn a packet's symbols (packet_length,) into an ideal transmitter's samples (samples,)."""
    if profile.supports("fsk"):
        return shape_fsk(profile, to_fifo(symbols), samp_rate)
    return shape_pulses(profile, symbols, samp_rate)


def fifo_bytes(profile: Profile, payload: bytes) -> bytes:
    """One packet as the bytes that an FSK chip sends, with nothing of its own added."""
    if not profile.supports("fsk"):
        raise UraError(f"no FSK chip can send profile {profile.name}; use radio-gmsk")
    return to_fifo(_symbols(profile, payload))


def modulate(profile: Profile, payload: bytes, samp_rate: float | None = None) -> Samples:
    """Return one packet as complex64 (samples,), with a mean power of 1 over its duration.

    With a pulse, the first symbol's centre lies `profile.lead_symbols` symbols in, and the
    filter's tail is included.
    """
    return waveform(profile, _symbols(profile, payload), samp_rate)


def _symbols(profile: Profile, payload: bytes) -> Samples:
    indices, code_bits = encode(profile, [payload])
    return packet_symbols(profile, indices[0], code_bits[0])
