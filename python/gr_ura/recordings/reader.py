"""Opening a recording of any format."""

import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from gr_ura.errors import UraError
from gr_ura.recordings import compression, file_meta, sdrangel, sigmf_reader, wav
from gr_ura.recordings.byte_source import ByteSource, standard_input
from gr_ura.recordings.contents import GLANCE_BYTES, other_contents
from gr_ura.recordings.formats import (
    DATA,
    META,
    STANDARD_STREAM,
    choose_format,
    container_of,
    pair_of,
)
from gr_ura.recordings.names import facts_in_name
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import CS8, CU8, SampleType


@contextmanager
def open_recording(
    name: str, format_option: str | None = None, skip_bytes: int = 0
) -> Iterator[Recording]:
    """Open a file, a SigMF recording without its extension, or "-" for standard input."""
    with ExitStack() as stack:
        name = _find(name)
        inner = compression.inner_name(name)
        container = container_of(name) or container_of(inner)
        given = None if format_option is None else choose_format(inner, format_option).sample_type
        if container == "archive":
            recording = sigmf_reader.read_archive(Path(name), given, stack)
        elif container == "sigmf":
            recording = _read_pair(name, given, stack)
        else:
            recording = _read_plain(name, format_option, given, stack)
            if given:
                _impose_type(recording, given, is_strict=bool(container))
        if skip_bytes and not recording.is_raw:
            raise UraError(f"{recording.name} says where its samples begin; leave out --skip-bytes")
        recording.source.skip(skip_bytes)
        _check_signedness(recording)
        yield recording


def _find(name: str) -> str:
    if name == STANDARD_STREAM:
        return name
    if not Path(name).exists():
        if Path(name + META).exists():
            return name + META
        raise UraError(f"{name}: no such file")
    if Path(name).is_dir():
        raise UraError(f"{name or repr(name)} is a directory, not a recording")
    samples = name.removesuffix(file_meta.DETACHED)
    return samples if Path(samples).is_file() else name


def _read_pair(name: str, given: SampleType | None, stack: ExitStack) -> Recording:
    """Open a SigMF pair. With --format, the data file opens even if its metadata is damaged."""
    inner = compression.inner_name(name)
    try:
        if inner != name:
            raise compression.unpack_first(name, "a compressed part of a SigMF recording")
        return sigmf_reader.read_pair(Path(name), given, stack)
    except UraError as error:
        if not (given and inner.lower().endswith(DATA)):
            raise
        recording = _read_plain(name, str(given), given, stack)
        if inner == name and pair_of(Path(name))[0].exists():
            recording.notices.append(f"{name} is read without its metadata: {error}")
        return recording


def _read_plain(
    name: str, format_option: str | None, given: SampleType | None, stack: ExitStack
) -> Recording:
    """Open a file that is not SigMF. A header decides the format, whatever the extension says."""
    path, inner = None if name == STANDARD_STREAM else Path(name), compression.inner_name(name)
    file = stack.enter_context(path.open("rb")) if path else standard_input()
    if not path:
        name = "standard input"
        if file.isatty():
            raise UraError("standard input is a terminal; pipe samples in, or name a file")
    stored = ByteSource(file)
    source = compression.decompressed(name, stored, stack)
    if not source.peek(1):
        error = stored.error or source.error
        raise UraError(f"{name} cannot be read: {error}" if error else f"{name} is empty")
    named, headers = facts_in_name(inner), source
    if path and (detached := Path(inner + file_meta.DETACHED)).is_file():
        headers = ByteSource(stack.enter_context(detached.open("rb")))

    if wav.is_wav(source):
        recording = wav.read_wav(name, source)
    elif sdrangel.is_sdriq(source):
        recording = sdrangel.read_sdriq(name, source)
    elif described := next(filter(file_meta.is_file_meta, (source, headers)), None):
        recording = file_meta.read_file_meta(name, source, described, given)
    elif inner.lower().endswith(sdrangel.EXTENSION) and not given:
        raise UraError(
            f"{name} has a damaged SDRangel header, or one from before version 4.2.1; try "
            f"`gr-ura decode {shlex.quote(name)} --format cs16` (or cs32), with --samp-rate"
        )
    else:
        recording = _read_headerless(name, source, inner, format_option, named.sample_type)
    recording.learn("its name", named.samp_rate, named.frequency)
    recording.data_path = path
    recording.fits_sigmf &= source is stored
    return recording


def _read_headerless(
    name: str, source: ByteSource, inner: str, option: str | None, named_type: SampleType | None
) -> Recording:
    if named_type and option is None and inner.endswith(".raw"):
        return Recording(name, source, named_type, is_raw=True)
    try:
        form = choose_format(inner, option)
        if form.container == "wav" or not form.sample_type:
            raise UraError(
                f"{name} does not begin with a whole WAV header; if it holds raw samples, give it "
                "an extension such as .cs16"
            )
    except UraError:
        if contents := other_contents(source.peek(GLANCE_BYTES)):
            raise UraError(f"{name} holds no samples: it is {contents}") from None
        raise
    return Recording(name, source, form.sample_type, is_raw=True)


def _impose_type(recording: Recording, given: SampleType, is_strict: bool) -> None:
    """Apply --format to a file with a header. It may change the samples' type, not their size."""
    stated = recording.sample_type
    if given == stated:
        return
    says = f"{recording.name} says that it holds {stated}"
    if given.size == stated.size:
        recording.sample_type = given
        recording.notices.append(f"{says}; reading {given} as asked")
    elif is_strict:
        raise UraError(f"{says}, not {given}; leave out --format")
    else:
        recording.notices.append(f"{says}, so --format {given} is ignored")


def _check_signedness(recording: Recording) -> None:
    """Warn if bytes are read with the wrong sign. They then leap between the extremes."""
    other = {CS8: CU8, CU8: CS8}.get(recording.sample_type)
    if other and len(glance := recording.source.peek(GLANCE_BYTES)) == GLANCE_BYTES:
        ours, theirs = (np.mean(abs(t.to_samples(glance))) for t in (recording.sample_type, other))
        if ours > 4 * theirs:
            recording.notices.append(
                f"{recording.name} is read as {recording.sample_type} but looks like {other}; "
                f"if little decodes, try --format {other}"
            )
