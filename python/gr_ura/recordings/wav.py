"""Two-channel WAV files, with I on the left and Q on the right: RIFF and RF64."""

import re
import struct
from collections.abc import Iterator

from gr_ura.errors import UraError
from gr_ura.recordings.byte_source import ByteSource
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
_UNKNOWN = 0xFFFF_FFFF
_PLACEHOLDERS = (0, 0x7FFF_F000, 0x7FFF_FFFF, 0x8000_0000, _UNKNOWN)  # left by streaming writers
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_LONGEST_TRAILER = 1 << 24
_MOST_CHUNKS = 1000
_LONGEST_BODY = 8192  # of a chunk before the samples; the rest of it is skipped
_AUXI = struct.Struct("<32xI")  # SpectraVue's layout: two times, then the centre frequency


def is_wav(source: ByteSource) -> bool:
    head = source.peek(12)
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE"


def read_wav(name: str, source: ByteSource) -> Recording:
    """Read the header, and leave the source at the first sample."""
    source.skip(12)
    bodies: dict[bytes, bytes] = {}
    for _ in range(_MOST_CHUNKS):
        if len(header := source.read(_CHUNK.size)) < _CHUNK.size:
            break
        kind, size = _CHUNK.unpack(header)
        if kind == b"data":
            recording = Recording(name, source, *_parse_format(name, bodies.get(b"fmt ", b"")))
            if size == _UNKNOWN and len(bodies.get(b"ds64", b"")) >= 16:
                size = int.from_bytes(bodies[b"ds64"][8:16], "little")
            recording.segments = _segments(recording, size)
            recording.fits_sigmf = recording.sample_type.bits != 24
            recording.learn("its auxi chunk", None, _centre_frequency(bodies.get(b"auxi", b"")))
            return recording
        bodies[kind] = source.read(min(size, _LONGEST_BODY))
        source.skip(size - len(bodies[kind]))
        # Odd chunks should be padded, and some writers forget.
        source.skip(size % 2 and not _CHUNK_NAME.match(source.peek(4)))
    raise UraError(f"{name} is truncated or damaged: its WAV header leads to no data chunk")


def _parse_format(name: str, body: bytes) -> tuple[SampleType, int, float | None]:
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
    return _SAMPLE_TYPES[encoding, bits], 1, float(rate) or None


def _centre_frequency(auxi: bytes) -> float | None:
    """SDR#, HDSDR and SDRuno write a structure, and SDR Console XML in UTF-16."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text:
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) if match else None
    return float(_AUXI.unpack_from(auxi)[0]) if len(auxi) >= _AUXI.size else None


def _segments(recording: Recording, size: int) -> Iterator[Segment]:
    """The length field is believed only where the file's end or another chunk follows."""
    source = recording.source
    if size in _PLACEHOLDERS and not (size == 0 and _at_trailer(source)):
        yield Segment()
        return
    yield Segment(size - size % recording.frame_bytes)
    if not _at_trailer(source, size % recording.frame_bytes + size % 2):
        recording.notices.append(
            f"{recording.name} is longer than its WAV header says; the rest was read as samples"
        )
        # The field may have wrapped round at 4 GiB, with other chunks after the true end.
        rest = -1 if source.size is None else source.size - source.position
        yield Segment(rest >> 32 << 32 if rest >> 32 > 0 and _fits_trailer(rest) else None)


def _fits_trailer(rest: int) -> bool:
    return rest % (1 << 32) < _LONGEST_TRAILER


def _at_trailer(source: ByteSource, padding: int = 0) -> bool:
    header = source.peek(padding + _CHUNK.size)[padding:]
    if len(header) < _CHUNK.size:
        return True
    kind, size = _CHUNK.unpack(header)
    return bool(_CHUNK_NAME.match(kind)) and size < _LONGEST_TRAILER


def wav_header(sample_type: SampleType, samp_rate: float, size: int | None, most: int) -> bytes:
    """For `size` bytes of samples, if known. `most`, their bound, fixes the header's length."""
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
