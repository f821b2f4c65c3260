"""SigMF recordings: a pair of files, or an archive.

The sigmf package checks the metadata. Samples are read here, because it refuses a truncated
recording and loads a compressed one whole.
"""

import hashlib
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from gr_ura.errors import UraError
from gr_ura.profile.profile import MAX_ANTENNAS
from gr_ura.recordings.byte_source import READ_ERRORS, ByteSource
from gr_ura.recordings.formats import DATA, META, pair_of
from gr_ura.recordings.recording import Recording, Segment
from gr_ura.recordings.sample_types import SampleType
from gr_ura.recordings.sigmf_metadata import Metadata

_MOST_MEMBERS = 10_000
_ARCHIVE_ERRORS = (*READ_ERRORS, tarfile.TarError, RuntimeError, ValueError, OverflowError)
_Members = dict[str, Callable[[], ByteSource]]


def read_metadata(path: Path) -> Metadata:
    with path.open("rb") as file:
        return Metadata(str(path), ByteSource(file))


def read_pair(path: Path, given: SampleType | None, stack: ExitStack) -> Recording:
    meta_path, data_path = pair_of(path)
    if not meta_path.exists():
        raise UraError(f"{meta_path} is missing; pass --format to read {path.name} without it")
    metadata = read_metadata(meta_path)
    if dataset := _dataset(metadata):
        named = meta_path.with_name(dataset)
        # A renamed recording often keeps its old core:dataset.
        data_path = named if named.exists() or not data_path.exists() else data_path
    if not data_path.exists():
        alone = " (core:metadata_only is set)" if metadata.header.get("core:metadata_only") else ""
        raise UraError(f"{data_path}, which holds the samples of {meta_path}, is missing{alone}")
    source = ByteSource(stack.enter_context(data_path.open("rb")))
    recording = _describe(str(data_path), metadata, source, given)
    recording.meta_path, recording.data_path = meta_path, data_path
    return recording


def read_archive(path: Path, given: SampleType | None, stack: ExitStack) -> Recording:
    file = stack.enter_context(path.open("rb"))
    if not (head := file.peek(2)):
        raise UraError(f"{path} is empty")
    is_zip = head.startswith(b"PK\3\4")
    try:
        members = _zip_members(file, stack) if is_zip else _tar_members(file, stack)
        meta_name = _only_metadata(path, members)
        metadata = Metadata(f"{meta_name} in {path}", members[meta_name]())
        beside = PurePosixPath(meta_name)
        names = [str(beside.with_name(_dataset(metadata) or "-")), str(beside.with_suffix(DATA))]
        if not (present := [name for name in names if name in members]):
            raise UraError(f"{path} is truncated or incomplete: it holds no {names[1]}")
        return _describe(str(path), metadata, members[present[0]](), given)
    except UraError:
        raise
    except _ARCHIVE_ERRORS as error:
        cause = str(error).splitlines()[0].rstrip(":") if str(error) else "unreadable"
        raise UraError(f"{path} is damaged, truncated or not a SigMF archive ({cause})") from None


def _only_metadata(path: Path, members: _Members) -> str:
    # macOS adds a "._" twin of each file.
    names = [name for name in members if name.endswith(META) and "/._" not in f"/{name}"]
    if not names:
        raise UraError(f"{path} is truncated or incomplete: it holds no {META} file")
    if len(names) > 1:
        raise UraError(f"{path} holds {len(names)} recordings; unpack it and name one {META} file")
    return names[0]


def _tar_members(file: Any, stack: ExitStack) -> _Members:
    archive = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    archive.ignore_zeros = True  # Otherwise the second of two joined archives would go unseen.

    def open_member(member: tarfile.TarInfo) -> ByteSource:
        # Avoid `extractfile`, which drops what it has read when the archive ends early.
        stream: Any = archive.extractfile(member) if member.issparse() else archive.fileobj
        stream.seek(0 if member.issparse() else member.offset_data)
        return ByteSource(stream, max(0, member.size))

    members: _Members = {}
    is_joined = False
    with suppress(*_ARCHIVE_ERRORS):  # the members before a cut are still good
        for _, member in zip(range(_MOST_MEMBERS), archive, strict=False):
            if member.isfile():
                name = str(PurePosixPath(member.name))
                is_joined |= name in members and name.endswith(DATA)
                members[name] = partial(open_member, member)
    if is_joined:
        raise UraError(f"{file.name} holds two joined recordings of one name; decode each alone")
    return members


def _zip_members(file: Any, stack: ExitStack) -> _Members:
    archive = stack.enter_context(zipfile.ZipFile(file))

    def open_member(member: zipfile.ZipInfo) -> ByteSource:
        return ByteSource(stack.enter_context(archive.open(member)), member.file_size)

    return {str(PurePosixPath(m.filename)): partial(open_member, m) for m in archive.infolist()}


def _dataset(metadata: Metadata) -> str | None:
    key = "core:dataset"
    name = metadata.header.get(key)
    if name is None or name == "":
        return None
    with suppress(TypeError, UnicodeError):
        stored = os.fsencode(name)
        if len(stored) < 256 and not re.search(rb"[/\0]|^\.\.?$", stored):
            return name
    raise metadata.fault(metadata.header, key, f"{key} must name a file beside the metadata")


def _describe(
    name: str, metadata: Metadata, source: ByteSource, given: SampleType | None
) -> Recording:
    """Make the recording that the metadata describes. A `given` type overrides core:datatype."""
    header = metadata.header
    channels = metadata.integer(header, "core:num_channels", 1, 1, MAX_ANTENNAS)
    if metadata.datatype.startswith("r"):  # I and Q, saved as two real channels or as one
        channels = max(1, channels // 2)
    recording = Recording(
        name,
        source,
        given or metadata.sample_type(),
        channels,
        samp_rate=metadata.number(header, "core:sample_rate", 0, 1e12) or None,
        metadata=metadata.table,
    )
    if given and metadata.datatype and given != SampleType.from_datatype(metadata.datatype):
        says = f"{name} says that it holds {metadata.datatype[:40]!r}"
        recording.notices.append(f"{says}; reading {given} as asked")
    checksum = str(header.get("core:sha512")).strip().lower()
    if len(checksum) == 2 * hashlib.sha512().digest_size:
        recording.sha512 = checksum
    recording.segments = segments = _segments(recording, metadata)
    centres = (each.frequency for each in segments if each.frequency is not None)
    recording.centres = list(dict.fromkeys(centres))
    recording.frequency = next(iter(recording.centres), None)
    if departure := metadata.departure_from_schema():
        recording.notices.append(departure)
    return recording


def _segments(recording: Recording, metadata: Metadata) -> list[Segment]:
    captures = metadata.captures
    starts = [metadata.integer(capture, "core:sample_start", 0) for capture in captures]
    # Some writers count captures from core:offset, and others from the file's first sample.
    offset = metadata.integer(metadata.header, "core:offset", 0)
    recording.first_index = previous = offset if min(starts, default=offset) >= offset else 0

    segments, consumed = [Segment()], 0
    ahead: int | None = None  # The last core:global_index less its core:sample_start.
    for capture, start in zip(captures, starts, strict=True):
        if start < previous:
            problem = f"captures must be in order, but sample {start:,} follows {previous:,}"
            raise metadata.fault(capture, "core:sample_start", problem)
        size = (start - previous) * recording.frame_bytes
        segments[-1] = segments[-1]._replace(size=size)
        lead = metadata.integer(capture, "core:global_index", start + (ahead or 0)) - start
        lost = 0 if ahead is None else min(lead - ahead, 2**62)
        if lost < 0 and not any("goes back" in notice for notice in recording.notices):
            recording.notices.append(
                f"core:global_index goes back at sample {start:,}; times run on as if it did not"
            )
        header = metadata.integer(capture, "core:header_bytes", 0)
        frequency = metadata.number(capture, "core:frequency", -1e12, 1e12)
        segments.append(Segment(None, header, max(0, lost), frequency))
        previous, ahead, consumed = start, lead, consumed + size + header

    trailer = metadata.integer(metadata.header, "core:trailing_bytes", 0)
    if recording.source.size is not None:
        rest = max(0, recording.source.size - consumed - trailer)
        segments[-1] = segments[-1]._replace(size=rest)
    return segments
