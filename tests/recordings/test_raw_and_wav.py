import io
import struct
import tracemalloc
import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from gr_ura import UraError
from gr_ura.recordings.byte_source import ByteSource
from gr_ura.recordings.reader import open_recording
from gr_ura.recordings.recording import Recording
from gr_ura.recordings.sample_types import CS16, SampleType
from gr_ura.recordings.wav import read_wav, wav_header
from recording_files import noise, read_all, riff_chunk, stored, wav_file

SAMPLES = noise(3000)
CS16_BYTES = stored(SAMPLES, "<i2")
NAMES = {
    "<f4": "cf32 fc32 cfile complex CF32",
    "<i2": "cs16 sc16 ci16 c16 complex32s",
    "i1": "cs8 sc8 ci8 c8 complex16s",
    "u1": "cu8 complex16u",
}


@pytest.mark.parametrize("dtype", NAMES)
def test_raw_files_under_their_usual_names(tmp_path, dtype):
    (tmp_path / "x.bin").write_bytes(stored(SAMPLES, dtype))
    for name in NAMES[dtype].split():
        (tmp_path / f"x.{name}").write_bytes(stored(SAMPLES, dtype))
        for samples, recording in (
            read_all(tmp_path / f"x.{name}"),
            read_all(tmp_path / "x.bin", name),
        ):
            assert abs(samples - SAMPLES).max() < 0.006
            assert recording.notices == []


def test_an_rtl_sdr_at_rest_is_near_zero():
    assert SampleType("u", 8).to_samples(bytes([127, 128, 128, 127])).sum() == 0


@pytest.mark.parametrize(("dtype", "name", "hint"), [("u1", "cs8", "cu8"), ("i1", "cu8", "cs8")])
def test_the_wrong_sign_is_pointed_out(tmp_path, dtype, name, hint):
    (tmp_path / f"x.{name}").write_bytes(stored(SAMPLES / 4, dtype))
    assert f"--format {hint}" in read_all(tmp_path / f"x.{name}")[1].notices[0]


class Dribble(io.BytesIO):
    step = 1

    def read1(self, count):
        return super().read1(min(count, self.step))


@given(st.integers(1, 50), st.integers(1, 4), st.integers(0, 3))
def test_a_pipe_may_cut_samples_anywhere(step, channels, stray):
    expected = noise(40, channels)
    pipe = Dribble(stored(expected, "<i2") + bytes(stray))
    pipe.step = step
    recording = Recording("pipe", ByteSource(pipe), CS16, channels)
    assert abs(np.hstack([each.samples for each in recording.chunks()]) - expected).max() < 1e-4
    assert ["truncated" in notice for notice in recording.notices] == [True] * bool(stray)


def test_memory_does_not_grow_with_the_file(tmp_path):
    with open(tmp_path / "x.cs16", "wb") as file:
        file.truncate(64 << 20)
    tracemalloc.start()
    with open_recording(file.name) as recording:
        assert sum(chunk.samples.size for chunk in recording.chunks()) == 16 << 20
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 << 20


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_wav_files_from_scipy(tmp_path, dtype):
    rails = np.frombuffer(stored(SAMPLES, dtype), dtype).reshape(-1, 2)
    wavfile.write(tmp_path / "x.wav", 2_048_000, rails)
    samples, recording = read_all(tmp_path / "x.wav")
    assert abs(samples - SAMPLES).max() < 0.006
    assert (recording.samp_rate, recording.notices) == (2_048_000, [])


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, 3, 48_000, 0, "NONE", ""))
        wide = np.frombuffer(stored(SAMPLES, "<i4"), np.uint8).reshape(-1, 4)
        file.writeframes(wide[:, 1:].tobytes())
    assert abs(read_all(tmp_path / "x.wav")[0] - SAMPLES).max() < 1e-6


LIST = riff_chunk(b"LIST", b"INFOa note")
DS64 = riff_chunk(b"ds64", struct.pack("<QQQI", 0, len(CS16_BYTES), 3000, 0))


@pytest.mark.parametrize(
    ("changes", "notice"),
    [
        ({"before": riff_chunk(b"auxi", bytes(163)), "after": LIST}, None),
        ({"before": riff_chunk(b"auxi", bytes(163))[:-1]}, None),
        ({"encoding": 0xFFFE}, None),
        ({"magic": b"RF64", "before": DS64, "size": 2**32 - 1, "after": LIST}, None),
        ({"size": 0}, None),
        ({"size": 2**32 - 1}, None),
        ({"size": 4002}, "longer than its WAV header says"),
        ({"size": 20_000}, "truncated"),
    ],
)
def test_wav_habits(tmp_path, changes, notice):
    (tmp_path / "x.wav").write_bytes(wav_file(CS16_BYTES, **changes))
    samples, recording = read_all(tmp_path / "x.wav")
    assert abs(samples - SAMPLES).max() < 1e-4
    assert [notice in each for each in recording.notices] == [True] * bool(notice)


@pytest.mark.parametrize("step", [1, 7, 1 << 20])
@pytest.mark.parametrize(
    ("first", "notice"),
    [
        ({}, None),
        ({"after": LIST}, None),
        ({"size": 0}, None),
        ({"size": 2**32 - 1}, None),
        ({"magic": b"RF64", "size": 2**32 - 1}, None),
        ({"size": 10**6}, "truncated"),
        ({"size": 40}, "longer than"),
        ({"after": wav_file(b"")}, None),
        (
            {"after": wav_file(bytes(50), channels=1)},
            "left out: the part at byte 444 has 1 channel",
        ),
    ],
)
def test_joined_wav_files(first, notice, step):
    floats = wav_file(stored(SAMPLES[:, 100:200], "<f4"), encoding=3, bits=32, before=LIST)
    pipe = Dribble(wav_file(CS16_BYTES[:400], **first) + floats + wav_file(CS16_BYTES[800:1200]))
    pipe.step = step
    recording = read_wav("x", ByteSource(pipe))
    samples = np.hstack([each.samples for each in recording.chunks()])
    assert abs(samples - SAMPLES[:, :300]).max() < 1e-4
    assert [notice in each for each in recording.notices] == [True] * bool(notice)


@given(st.lists(st.tuples(st.integers(0, 40), st.binary(max_size=11)), min_size=1, max_size=9))
def test_many_data_chunks_between_others(runs):
    """A KiwiSDR puts a time stamp before each few hundred samples."""
    chunks, total = b"", 1
    for count, stamp in runs:
        data = CS16_BYTES[4 * total : 4 * (total + count)]
        chunks, total = (
            chunks + riff_chunk(b"kiwi", stamp) + riff_chunk(b"data", data),
            total + count,
        )
    recording = read_wav("x", ByteSource(io.BytesIO(wav_file(CS16_BYTES[:4], after=chunks))))
    samples = np.hstack([each.samples for each in recording.chunks()])
    assert abs(samples - SAMPLES[:, :total]).max() < 1e-4
    assert (recording.notices, recording.fits_sigmf) == ([], False)


def test_a_length_field_that_wrapped_round_at_4_gib(tmp_path):
    with open(tmp_path / "x.wav", "wb") as file:
        file.write(wav_file(CS16_BYTES))
        file.seek(2**32, io.SEEK_CUR)
        file.write(LIST)
    with open_recording(file.name) as recording:
        segments = iter(recording.segments)
        recording.source.skip(first := next(segments).size)
        assert first + next(segments).size == 2**32 + len(CS16_BYTES)


def test_a_long_wav_is_written_as_rf64():
    size = 5 << 30
    header = wav_header(CS16, 1e6, size, size)
    assert header.startswith(b"RF64")
    assert len(header) == len(wav_header(CS16, 1e6, None, size))
    recording = read_wav("x", ByteSource(io.BytesIO(header)))
    assert next(iter(recording.segments)).size == size


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("x.cf32", None, "no such file"),
        ("x.cf32", b"", "is empty"),
        ("x.cf32", b"123", "truncated.*no samples"),
        ("x.iq", bytes(8), "pass --format"),
        ("x.wav", b"", "is empty"),
        ("x.wav", bytes(100), "WAV header"),
        ("x.wav", wav_file(CS16_BYTES)[:30], "truncated"),
        ("x.wav", wav_file(b"", after=LIST), "no samples"),
        ("x.wav", wav_file(bytes(8), channels=1), "needs two"),
        ("x.wav", wav_file(bytes(8), encoding=7, bits=8), "convert it"),
        ("x.sigmf", b"", "is empty"),
        ("x.sigmf", b"not an archive", "not a SigMF archive"),
        ("x.sigmf-data", bytes(8), "x.sigmf-meta is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(tmp_path, name, contents, message):
    if contents is not None:
        (tmp_path / name).write_bytes(contents)
    with pytest.raises(UraError, match=message):
        read_all(tmp_path / name)
