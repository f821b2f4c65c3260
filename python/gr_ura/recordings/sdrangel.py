"""SDRangel's .sdriq files: a header of 32 bytes, then samples of 16 bits, or of 24 bits in 32."""

import struct
import zlib

from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import CS16, SampleType

EXTENSION = ".sdriq"
# Rate, centre frequency, time, bits, filler, and the CRC-32 of all those.
_HEADER = struct.Struct("<IQQIII")


def is_sdriq(source: ByteSource) -> bool:
    if len(header := source.peek(_HEADER.size)) < _HEADER.size:
        return False
    *_, bits, _, checksum = _HEADER.unpack(header)
    return bits in (16, 24) and checksum == zlib.crc32(header[:-4])


def read_sdriq(name: str, source: ByteSource) -> Recording:
    rate, frequency, _, bits, _, _ = _HEADER.unpack(source.read(_HEADER.size))
    recording = Recording(name, source, CS16 if bits == 16 else SampleType("i", 32))
    recording.scale = 2.0 ** (recording.sample_type.bits - bits)
    recording.learn("its SDRangel header", float(rate), float(frequency))
    return recording
