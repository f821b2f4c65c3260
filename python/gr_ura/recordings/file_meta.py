"""Files from GNU Radio's File Meta Sink: runs of samples, each described by a header.

A header is two serialised PMT dictionaries. It lies before its run, or in NAME.hdr if detached.
Only a few numbers are needed from it, so they are found by their keys, without GNU Radio.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.profile.profile import MAX_ANTENNAS
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.recording import Recording, Segment
from gr_ura.recordings.sample_types import CF32, CS8, CS16, SampleType

DETACHED = ".hdr"
_STANDARD_BYTES = 149  # of the first dictionary; the second holds all other tags
_LONGEST_HEADER = 1 << 20
# These are the first bytes and the layouts of an int32, a double, a uint64, an int64 and a time.
_VALUES = {b"\3": ">i", b"\4": ">d", b"\x0b": ">Q", b"\x0d": ">q", b"\x0c\0\0\0\2\x0b": ">Qxd"}
_TYPES = {0: CS8, 1: CS16, 2: SampleType("i", 32), 5: CF32, 6: SampleType("f", 64)}  # gr_file_types
_TIME_JITTER_S = 1e-4  # a smaller step in rx_time is no gap


class _Header(NamedTuple):
    length: int
    data_bytes: int  # This stays 0 if the flowgraph was killed while it wrote.
    rate: float
    time: tuple[float, ...]  # whole and fractional seconds
    frequency: float | None


def is_file_meta(source: ByteSource) -> bool:
    return _peek_header(source) is not None


def read_file_meta(
    name: str, source: ByteSource, headers: ByteSource, given: SampleType | None
) -> Recording:
    """Read such a file. `headers` is `source` itself, unless the headers are detached."""
    first, fields = _peek_header(headers), headers.peek(_STANDARD_BYTES)
    assert first
    sample_type = _TYPES.get(int(_number(fields, "type", -1)))
    item_bytes = int(_number(fields, "size", 0))
    if sample_type is None:
        raise UraError(f"{name} is from a File Meta Sink of a type that gr-ura does not read")
    if _key("cplx") + b"\0" not in fields and given is None:  # A serialised 0 means true.
        raise UraError(
            f"{name} is from a File Meta Sink of real numbers; if they are I and Q in turn, pass "
            f"--format {sample_type}"
        )
    channels = max(1, item_bytes // sample_type.size)
    if channels > MAX_ANTENNAS:  # Longer vectors are blocks of a single stream.
        channels = 1
    recording = Recording(name, source, sample_type, channels, fits_sigmf=False)
    recording.learn("its File Meta Sink header", first.rate, first.frequency)
    recording.segments = _segments(recording, headers, first)
    return recording


def _segments(recording: Recording, headers: ByteSource, first: _Header) -> Iterator[Segment]:
    anchor, anchor_sample, header = first.time, 0, first
    while True:
        headers.skip(header.length)
        # File Meta Sink writes times that lag after other tags. So there is a gap only where
        # the time runs ahead of the sample count.
        elapsed = header.time[0] - anchor[0] + header.time[1] - anchor[1]
        lost = elapsed * header.rate - (recording.samples_read - anchor_sample)
        if is_gap := recording.samples_read > 0 and 1 + _TIME_JITTER_S * header.rate < lost < 2**62:
            anchor, anchor_sample = header.time, recording.samples_read
        elif not recording.samples_read:
            anchor = header.time
        is_open = not header.data_bytes and not is_file_meta(headers)
        size = None if is_open else header.data_bytes
        yield Segment(size, 0, round(lost) if is_gap else 0, header.frequency, header.rate)
        if not (following := _peek_header(headers)):
            break
        if following.rate != header.rate:
            anchor, anchor_sample = following.time, recording.samples_read
        header = following
    if recording.source.peek(1):
        recording.notices.append(
            f"{recording.name} is longer than its headers say; the rest was read as samples"
        )
        yield Segment()


def _peek_header(source: ByteSource) -> _Header | None:
    fields = source.peek(_STANDARD_BYTES)
    # GNU Radio 3.8 and earlier write a dictionary as a list of pairs.
    if not re.match(rb"[\x07\x09]\x07\x02\0", fields):
        return None
    length, size = _number(fields, "strt", 0), _number(fields, "bytes", -1)
    rate, time = _number(fields, "rx_rate", 0), _entry(fields, "rx_time")
    if not (_STANDARD_BYTES <= length <= _LONGEST_HEADER and 0 <= size < 2**63 and len(time) == 2):
        return None
    frequency = _number(source.peek(int(length)), "rx_freq", 0) or None
    return _Header(int(length), int(size), rate if 0 < rate < 1e12 else 0, time, frequency)


def _key(name: str) -> bytes:
    return struct.pack(">BH", 2, len(name)) + name.encode()


def _entry(header: bytes, name: str) -> tuple[float, ...]:
    value = header.partition(_key(name))[2]
    for tag, layout in _VALUES.items():
        if value.startswith(tag) and len(value) >= len(tag) + struct.calcsize(layout):
            return struct.unpack_from(layout, value, len(tag))
    return ()


def _number(header: bytes, name: str, default: float) -> float:
    value = _entry(header, name)
    return value[0] if len(value) == 1 and abs(value[0]) < 2**64 else default
