"""Two-channel WAV files, with I on the left and Q on the right: RIFF and RF64.

The samples may lie in many data chunks, and in several whole files that were joined. Python's
`wave` and SciPy read neither of those, and SciPy cannot stream.
"""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.recordings.byte_source import BLOCK_BYTES, ByteSource
from gr_ura.recordings.recording import Recording, Segment
from gr_ura.recordings.sample_types import SampleType

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SAMPLE_TYPES = {
    (_PCM, 8): SampleType("u", 8),
    **{(_PCM, bits): SampleType("i", bits) for bits in (16, 24, 32)},
    **{(_FLOAT, bits): SampleType("f", bits) for bits in (32, 64)},
}
_FORMAT = struct.Struct("<HHIIHH")  # encoding, channels, rate, bytes a second and a frame, bits
_CHUNK = struct.Struct("<4sI")
# This pattern leads with the word WAVE, which makes a search through samples many times faster.
_SIGNATURE = re.compile(rb"WAVE(?<=(?:RIFF|RF64|BW64)....WAVE)", re.DOTALL)
_SIGNATURE_BYTES = 12
_UNKNOWN = 0xFFFF_FFFF
_PLACEHOLDERS = (0, 0x7FFF_F000, 0x7FFF_FFFF, 0x8000_0000, _UNKNOWN)  # left by streaming writers
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_LONGEST_TRAILER = 1 << 24
_MOST_CHUNKS = 1000
_LONGEST_BODY = 8192  # Of a chunk that holds no samples, only this many bytes are read.
_AUXI = struct.Struct("<32xI")  # SpectraVue's layout: two times, then the centre frequency


class _Part(NamedTuple):
    """What the header of one whole file says."""

    sample_type: SampleType
    samp_rate: float | None
    frequency: float | None
    size: int  # of its first data chunk


def is_wav(source: ByteSource) -> bool:
    return bool(_SIGNATURE.search(source.peek(_SIGNATURE_BYTES)))


def read_wav(name: str, source: ByteSource) -> Recording:
    """Read the header, and leave the source at the first sample."""
    part = _read_header(name, source)
    recording = Recording(name, source, part.sample_type, samp_rate=part.samp_rate)
    recording.segments = _segments(recording, part)
    recording.sample_bytes_ahead = partial(_bytes_before_header, source)
    recording.fits_sigmf = part.sample_type.bits != 24
    recording.learn("its auxi chunk", None, part.frequency)
    return recording


def _read_header(name: str, source: ByteSource) -> _Part:
    source.skip(_SIGNATURE_BYTES)
    bodies: dict[bytes, bytes] = {}
    for _ in range(_MOST_CHUNKS):
        if len(header := source.read(_CHUNK.size)) < _CHUNK.size:
            break
        kind, size = _CHUNK.unpack(header)
        if kind == b"data":
            if size == _UNKNOWN and len(bodies.get(b"ds64", b"")) >= 16:
                size = int.from_bytes(bodies[b"ds64"][8:16], "little")
            frequency = _centre_frequency(bodies.get(b"auxi", b"")) or None
            return _Part(*_parse_format(name, bodies.get(b"fmt ", b"")), frequency, size)
        bodies[kind] = _read_body(source, size)
    raise UraError(f"{name} is truncated or damaged: its WAV header leads to no data chunk")


def _read_body(source: ByteSource, size: int) -> bytes:
    body = source.read(min(size, _LONGEST_BODY))
    source.skip(size - len(body))
    # Odd chunks should be padded, and some writers forget.
    source.skip(size % 2 and not _CHUNK_NAME.match(source.peek(4)))
    return body


def _parse_format(name: str, body: bytes) -> tuple[SampleType, float | None]:
    if len(body) < _FORMAT.size:
        raise UraError(f"{name} is damaged: no whole fmt chunk comes before its samples")
    encoding, channels, rate, _, _, bits = _FORMAT.unpack_from(body)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(body[24:26], "little")
    if channels != 2:
        raise UraError(f"{name} has {channels} channel(s); a WAV recording needs two, I and Q")
    if (encoding, bits) not in _SAMPLE_TYPES:
        raise UraError(
            f"{name} has WAV encoding {encoding} with {bits} bits; convert it to PCM of 8, 16, 24 "
            "or 32 bits, or to floating point"
        )
    return _SAMPLE_TYPES[encoding, bits], float(rate) or None


def _centre_frequency(auxi: bytes) -> float | None:
    """Read the auxi chunk. SDR#, HDSDR and SDRuno write a structure, and SDR Console UTF-16 XML."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text:
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) if match else None
    return float(_AUXI.unpack_from(auxi)[0]) if len(auxi) >= _AUXI.size else None


def _segments(recording: Recording, part: _Part) -> Iterator[Segment]:
    """Yield every data chunk of every joined file. Each follows the last without a gap."""
    source = recording.source
    yield from _data_chunk(recording, part.size)
    while len(source.peek(_CHUNK.size)) == _CHUNK.size:
        if is_wav(source):
            recording.fits_sigmf = False
            try:
                previous, part = part, _read_header(f"the part at byte {source.position:,}", source)
            except UraError as error:
                recording.notices.append(f"some of {recording.name} is left out: {error}")
                while count := _bytes_before_header(source, BLOCK_BYTES):
                    source.skip(count)
                continue
            if part.sample_type != previous.sample_type:
                recording.sample_type = part.sample_type
            yield Segment(0, frequency=part.frequency, samp_rate=part.samp_rate)
            yield from _data_chunk(recording, part.size)
        elif not _at_chunk(source):
            recording.fits_sigmf = False
            yield from _overrun(recording)
        elif (header := _CHUNK.unpack(source.read(_CHUNK.size)))[0] == b"data":
            recording.fits_sigmf = False
            yield from _data_chunk(recording, header[1])
        else:
            _read_body(source, header[1])


def _data_chunk(recording: Recording, size: int) -> Iterator[Segment]:
    """Yield one data chunk. Trust its length only if the file's end or another chunk follows."""
    source, stray = recording.source, size % recording.frame_bytes
    if size in _PLACEHOLDERS and not (size == 0 and _at_chunk(source)):
        yield Segment()
        return
    yield Segment(size - stray)
    if is_wav(source):
        return
    if _at_chunk(source, stray + size % 2):
        source.skip(stray + size % 2)
    else:
        yield from _overrun(recording)


def _overrun(recording: Recording) -> Iterator[Segment]:
    notice = f"{recording.name} is longer than its WAV header says; the rest was read as samples"
    if notice not in recording.notices:
        recording.notices.append(notice)
    # The field may have wrapped round at 4 GiB, with other chunks after the true end.
    source = recording.source
    rest = -1 if source.size is None else source.size - source.position
    yield Segment(rest >> 32 << 32 if rest >> 32 > 0 and _fits_trailer(rest) else None)


def _bytes_before_header(source: ByteSource, most: int) -> int:
    """Count the bytes before the next WAV header, which ends a part of unknown length."""
    ahead = source.peek_some(min(most, 1) * _SIGNATURE_BYTES, most + _SIGNATURE_BYTES - 1)
    if match := _SIGNATURE.search(ahead):
        return match.end() - _SIGNATURE_BYTES
    is_last = len(ahead) < _SIGNATURE_BYTES
    return min(most, len(ahead) if is_last else len(ahead) - _SIGNATURE_BYTES + 1)


def _fits_trailer(rest: int) -> bool:
    return rest % (1 << 32) < _LONGEST_TRAILER


def _at_chunk(source: ByteSource, padding: int = 0) -> bool:
    """Whether a chunk, another part or the end comes after so many bytes."""
    header = source.peek(padding + _SIGNATURE_BYTES)[padding:]
    if len(header) < _CHUNK.size or _SIGNATURE.search(header):
        return True
    kind, size = _CHUNK.unpack_from(header)
    return kind == b"data" or (bool(_CHUNK_NAME.match(kind)) and size < _LONGEST_TRAILER)


def wav_header(sample_type: SampleType, samp_rate: float, size: int | None, most: int) -> bytes:
    """Make a header for `size` bytes of samples, if known. Its length depends only on `most`."""
    encoding = _PCM if sample_type.is_integer else _FLOAT
    if _SAMPLE_TYPES.get((encoding, sample_type.bits)) != sample_type:
        raise UraError(f"a WAV file cannot hold {sample_type}; use cu8, cs16, cs32, cf32 or cf64")
    if samp_rate % 1 or samp_rate > _UNKNOWN:
        raise UraError(f"a WAV file cannot hold a sample rate of {samp_rate:,} S/s; use SigMF")
    rate, frame = int(samp_rate), sample_type.size
    fields = _FORMAT.pack(encoding, 2, rate, min(rate * frame, _UNKNOWN), frame, sample_type.bits)
    chunks = _CHUNK.pack(b"fmt ", len(fields)) + fields
    if size is None or most + 36 < _UNKNOWN:
        whole, data = (_UNKNOWN, _UNKNOWN) if size is None else (size + 36, size)
        if most + 36 >= _UNKNOWN:
            chunks = _CHUNK.pack(b"JUNK", 28) + bytes(28) + chunks  # room for ds64
        return _CHUNK.pack(b"RIFF", whole) + b"WAVE" + chunks + _CHUNK.pack(b"data", data)
    sizes = _CHUNK.pack(b"ds64", 28) + struct.pack("<QQQI", size + 72, size, size // frame, 0)
    return (
        _CHUNK.pack(b"RF64", _UNKNOWN) + b"WAVE" + sizes + chunks + _CHUNK.pack(b"data", _UNKNOWN)
    )
