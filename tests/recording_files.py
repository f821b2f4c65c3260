"""Recordings made without gr_ura.recordings, as other programs would make them."""

import json
import struct
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gr_ura.recordings.reader import open_recording


def noise(count, channels=1, seed=0):
    """(channels, count), well inside full scale."""
    pairs = np.random.default_rng(seed).uniform(-0.4, 0.4, (channels, count, 2))
    return (pairs @ [1, 1j]).astype(np.complex64)


def stored(samples, dtype):
    rails = np.stack([samples.T.real, samples.T.imag], axis=-1).astype(float)
    dtype = np.dtype(dtype)
    if dtype.kind != "f":
        full = 2.0 ** (8 * dtype.itemsize - 1)
        rails = np.rint(rails * full + (full - 0.5) * (dtype.kind == "u"))
    return rails.astype(dtype).tobytes()


def sigmf_table(datatype="cf32_le", captures=({"sample_start": 0},), **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    header = core({"datatype": datatype, "version": "1.2.0", **fields})
    return {"global": header, "captures": [core(each) for each in captures], "annotations": []}


def sigmf_pair(directory, data, *arguments, **fields):
    (directory / "x.sigmf-data").write_bytes(data)
    path = directory / "x.sigmf-meta"
    path.write_text(json.dumps(sigmf_table(*arguments, **fields), indent=1))
    return path


@contextmanager
def edit_json(name):
    table = json.loads(Path(name).read_text(encoding="utf-8"))
    yield table
    Path(name).write_text(json.dumps(table))


def riff_chunk(kind, body, size=None):
    return (
        kind + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def wav_file(
    data,
    size=None,
    before=b"",
    after=b"",
    encoding=1,
    bits=16,
    channels=2,
    magic=b"RIFF",
    rate=250_000,
):
    frame = channels * bits // 8
    fields = struct.pack("<HHIIHH", encoding, channels, rate, rate * frame, frame, bits)
    if encoding == 0xFFFE:
        fields += struct.pack("<HHIH14x", 22, bits, 3, 1)
    chunks = before + riff_chunk(b"fmt ", fields) + riff_chunk(b"data", data, size) + after
    return riff_chunk(magic, b"WAVE" + chunks)


def read_all(path, format_option=None):
    """The samples, and the finished recording."""
    with open_recording(str(path), format_option) as recording:
        return np.hstack([chunk.samples for chunk in recording.chunks()]), recording
