"""Files as other programs name, wrap and compress them."""

import bz2
import gzip
import lzma
import struct
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_ura import UraError
from gr_ura.recordings.contents import other_contents
from gr_ura.recordings.names import facts_in_name
from gr_ura.recordings.reader import open_recording
from recording_files import noise, read_all, riff_chunk, stored, wav_file

SAMPLES = noise(3000)


def saved(directory, name, data):
    (directory / name).write_bytes(data)
    return directory / name


def assert_read(path, rate, frequency, option=None):
    samples, recording = read_all(path, option)
    assert abs(samples - SAMPLES).max() < 0.006
    assert (recording.samp_rate, recording.frequency) == (rate, frequency)
    return recording


@pytest.mark.parametrize(
    ("name", "dtype", "rate", "frequency"),
    [
        ("g001_868.3M_250k.cu8", "u1", 250e3, 868.3e6),
        ("g012_915M_1024k.cs16", "<i2", 1024e3, 915e6),
        ("gqrx_20250302_093000_868300000_1800000_fc.raw", "<f4", 1.8e6, 868.3e6),
        ("capture_2M.cf32", "<f4", None, None),
        ("RTL-SDR-868_3MHz-2MSps.complex16s", "i1", None, None),
    ],
)
def test_names(tmp_path, name, dtype, rate, frequency):
    assert_read(saved(tmp_path, name, stored(SAMPLES, dtype)), rate, frequency)


def test_only_the_files_own_name_counts():
    assert facts_in_name("g001_868.3M_250k.d/x.cu8") == (None, None, None)


XML = '<?xml version="1.0"?><Definition RadioCenterFreq="868175000"/>'.encode("utf-16-le")


@pytest.mark.parametrize(
    ("name", "auxi", "frequency"),
    [
        ("x.wav", bytes(32) + struct.pack("<II", 868_175_000, 250_000) + bytes(124), 868_175e3),
        ("x.wav", XML, 868_175e3),
        ("SDRSharp_20250302_093000Z_433000000Hz_IQ.wav", XML, 868_175e3),
        ("HDSDR_20250302_093000Z_868175kHz_RF.wav", b"", 868_175e3),
        ("baseband_868175000Hz_09-30-00_02-03-2025.wav", b"", 868_175e3),
        ("x_868.3M_1000k.wav", bytes(164), 868.3e6),
        ("x.wav", b"short", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wav_files_frequency(tmp_path, name, auxi, frequency):
    data = wav_file(stored(SAMPLES, "<i2"), before=riff_chunk(b"auxi", auxi))
    assert_read(saved(tmp_path, name, data), 250e3, frequency)


def test_the_advice_about_signed_bytes_in_a_wav_works(tmp_path):
    path = saved(tmp_path, "x.wav", wav_file(stored(SAMPLES / 4, "i1"), bits=8))
    assert read_all(path)[1].notices[0].endswith("try --format cs8")
    assert abs(read_all(path, "cs8")[0] - SAMPLES / 4).max() < 0.006
    with pytest.raises(UraError, match="leave out --format"):
        read_all(path, "cs16")


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangel(tmp_path, bits):
    header = struct.pack("<IQQII", 250_000, 5_800_000_000, 1_740_907_800_000, bits, 0)
    data = stored(SAMPLES, "<i2") if bits == 16 else stored(SAMPLES / 256, "<i4")
    whole = header + struct.pack("<I", zlib.crc32(header)) + data
    assert_read(saved(tmp_path, "x.sdriq", whole), 250e3, 5.8e9)
    assert "ignored" in assert_read(tmp_path / "x.sdriq", 250e3, 5.8e9, "cu8").notices[0]
    with pytest.raises(UraError, match=r"SDRangel header.*--format cs16"):
        read_all(saved(tmp_path, "x.sdriq", header + bytes(4) + data))
    assert read_all(tmp_path / "x.sdriq", "cs16")[0].size == 8 + len(data) // 4


def file_meta_sink(path, samples, tags=(), detached=False):
    """Written by GNU Radio itself, in segments of 1,000 samples."""
    gr = pytest.importorskip("gnuradio.gr")
    import pmt
    from gnuradio import blocks

    def as_pmt(value):
        if isinstance(value, tuple):
            return pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
        return pmt.to_pmt(value)

    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), as_pmt(value), pmt.PMT_F))
        for offset, key, value in tags
    ]
    source = blocks.vector_source_c(samples.T.ravel().tolist(), False, len(samples), tags)
    kind = (blocks.GR_FILE_FLOAT, True, 1000, pmt.make_dict(), detached)
    sink = blocks.file_meta_sink(8 * len(samples), str(path), 250e3, 1, *kind)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_with_tags_and_a_gap(tmp_path, detached):
    tags = [
        (0, "rx_freq", 868.3e6),
        (0, "rx_time", (1_740_907_800, 0.5)),
        (500, "rx_time", (1_740_907_800, 0.5 + 500 / 250e3 + 2e-5)),  # jitter
        (1700, "rx_time", (1_740_907_801, 0.5 + 1700 / 250e3)),
        (2900, "remark", "any"),
    ]
    path = file_meta_sink(tmp_path / "x.dat", SAMPLES, tags, detached)
    assert assert_read(path, 250e3, 868.3e6).notices == []
    with open_recording(f"{path}.hdr" if detached else str(path)) as recording:
        gaps = [(recording.samples_read - c.samples.size, c.lost) for c in recording.chunks()]
    assert [gap for gap in gaps if gap[1]] == [(1700, 250_000)]


def test_file_meta_sink_that_is_retuned(tmp_path):
    tags = [(0, "rx_freq", 868.3e6), (1500, "rx_freq", 868e6), (2200, "rx_rate", 1e6)]
    with open_recording(str(file_meta_sink(tmp_path / "x.dat", SAMPLES, tags))) as recording:
        ends = {
            (c.frequency, c.samp_rate, c.lost): recording.samples_read for c in recording.chunks()
        }
    assert ends == {(868.3e6, 250e3, 0): 1500, (868e6, 250e3, 0): 2200, (868e6, 1e6, 0): 3000}


def test_file_meta_sink_of_antennas_and_one_that_was_killed(tmp_path):
    samples = noise(900, channels=2)
    whole = file_meta_sink(tmp_path / "x.cf32", samples).read_bytes()
    assert np.array_equal(read_all(tmp_path / "x.cf32")[0], samples)
    unclosed = whole.replace(struct.pack(">Q", samples.nbytes), bytes(8), 1)
    assert unclosed != whole
    assert np.array_equal(read_all(saved(tmp_path, "x.cf32", unclosed))[0], samples)


@pytest.mark.parametrize(("module", "end"), [(gzip, ".gz"), (lzma, ".xz"), (bz2, ".bz2")])
def test_compressed_files(tmp_path, module, end):
    data = module.compress(stored(SAMPLES, "u1"))
    assert_read(saved(tmp_path, f"g001_868.3M_250k.cu8{end}", data), 250e3, 868.3e6)
    assert_read(saved(tmp_path, "misnamed.cu8", data), None, None)
    wave = module.compress(wav_file(stored(SAMPLES, "<i2")))
    assert_read(saved(tmp_path, f"x.wav{end}", wave), 250e3, None)


def test_a_compressed_file_that_is_cut_gives_what_it_has(tmp_path):
    data = gzip.compress(stored(noise(30_000), "u1"))
    samples, recording = read_all(saved(tmp_path, "x.cu8.gz", data[: len(data) // 2]))
    assert samples.size > 10_000 and "damaged or truncated" in recording.notices[0]


def test_other_archives_are_refused_with_their_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile("a b.zip", "w") as archive:
        archive.writestr("x.cu8", bytes(100))
    saved(tmp_path, "x.cu8.zst", b"\x28\xb5\x2f\xfd" + bytes(20))
    saved(tmp_path, "x.sigmf-data.gz", gzip.compress(bytes(8)))
    for name, command in [
        ("a b.zip", "unzip 'a b.zip'"),
        ("x.cu8.zst", "zstd -d x.cu8.zst"),
        ("x.sigmf-data.gz", "gunzip -k x.sigmf-data.gz"),
    ]:
        with pytest.raises(UraError, match=f"`{command}`"):
            read_all(name)


@given(st.sampled_from(["u1", "i1", "<i2", "<f4"]), st.floats(0, 2), st.integers(0, 99))
def test_samples_are_never_taken_for_another_kind_of_file(dtype, level, seed):
    assert other_contents(stored(level * noise(2048, seed=seed), dtype)[:4096]) is None
