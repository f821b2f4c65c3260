"""Opening a recording of any format."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from gr_ura.errors import UraError
from gr_ura.recordings import sigmf_reader, wav
from gr_ura.recordings.byte_source import ByteSource, standard_input
from gr_ura.recordings.formats import DATA, META, STANDARD_STREAM, Format, choose_format
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import CS8, CU8

_GLANCE_BYTES = 4096


@contextmanager
def open_recording(name: str, format_option: str | None = None) -> Iterator[Recording]:
    """`name` is a file, a SigMF recording without its extension, or "-" for standard input."""
    with ExitStack() as stack:
        name = _find(name)
        form = choose_format(name, format_option)
        if form.sample_type and name.lower().endswith(DATA):
            form = Format("raw", form.sample_type)
        if form.container == "sigmf":
            recording = sigmf_reader.read_pair(Path(name), stack)
        elif form.container == "archive":
            recording = sigmf_reader.read_archive(Path(name), stack)
        else:
            recording = _read_plain(name, form, stack)
        if format_option and form.sample_type not in (None, recording.sample_type):
            raise UraError(
                f"{name} says that it holds {recording.sample_type}, not {form.sample_type}; "
                "leave out --format"
            )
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
    return name


def _read_plain(name: str, form: Format, stack: ExitStack) -> Recording:
    path = None if name == STANDARD_STREAM else Path(name)
    file = stack.enter_context(path.open("rb")) if path else standard_input()
    if not path:
        name = "standard input"
        if file.isatty():
            raise UraError("standard input is a terminal; pipe samples in, or name a file")
    source = ByteSource(file)
    if not source.peek(1):
        raise UraError(
            f"{name} cannot be read: {source.error}" if source.error else f"{name} is empty"
        )
    if form.container == "wav" or not form.sample_type or wav.is_wav(source):
        recording = wav.read_wav(name, source)
    else:
        recording = Recording(name, source, form.sample_type)
    recording.data_path = path
    return recording


def _check_signedness(recording: Recording) -> None:
    """Bytes read with the wrong sign leap between the extremes, and nothing decodes."""
    other = {CS8: CU8, CU8: CS8}.get(recording.sample_type)
    if other and len(glance := recording.source.peek(_GLANCE_BYTES)) == _GLANCE_BYTES:
        ours, theirs = (np.mean(abs(t.to_samples(glance))) for t in (recording.sample_type, other))
        if ours > 4 * theirs:
            recording.notices.append(
                f"{recording.name} is read as {recording.sample_type} but looks like {other}; "
                f"if little decodes, try --format {other}"
            )
