import codecs
import json
import shutil

import numpy as np
import pytest
import sigmf

from gr_ura import UraError
from gr_ura.recordings.reader import open_recording
from recording_files import noise, read_all, sigmf_pair, sigmf_table, stored

SAMPLES = noise(1000)
DATA = stored(SAMPLES, "<f4")
DATATYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{kind}{bits}_{end}": f"{order}{kind}{bits // 8}"
    for kind, bits in [("f", 32), ("f", 64), ("i", 16), ("i", 32), ("u", 16), ("u", 32)]
    for end, order in [("le", "<"), ("be", ">")]
}


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype_with_channels(tmp_path, datatype):
    expected = noise(500, channels=3)
    path = sigmf_pair(tmp_path, stored(expected, DATATYPES[datatype]), datatype, num_channels=3)
    samples, recording = read_all(path)
    assert abs(samples - expected).max() < (0.006 if "8" in datatype else 1e-4)
    assert recording.notices == []


def test_any_of_its_names_opens_a_recording(tmp_path):
    sigmf_pair(tmp_path, DATA, sample_rate=1e6)
    for name in ("x", "x.sigmf-data", "x.sigmf-meta"):
        assert read_all(tmp_path / name)[1].samp_rate == 1e6


@pytest.mark.parametrize(("offset", "first"), [(0, 0), (5000, 0), (5000, 5000)])
def test_captures_with_headers_gaps_and_a_trailer(tmp_path, offset, first):
    captures = [
        {"sample_start": first, "header_bytes": 5, "global_index": 70, "frequency": 433.9e6},
        {"sample_start": first + 300, "header_bytes": 3, "global_index": 1370},
        {"sample_start": first + 400},
    ]
    path = sigmf_pair(
        tmp_path, b"", captures=captures, dataset="y.dat", trailing_bytes=11, offset=offset
    )
    (tmp_path / "y.dat").write_bytes(b"HEAD:" + DATA[:2400] + b"MID" + DATA[2400:] + b"the trailer")
    with open_recording(str(path)) as recording:
        chunks = list(recording.chunks())
    assert [(each.samples.size, each.lost) for each in chunks] == [(300, 0), (100, 1000), (600, 0)]
    assert np.array_equal(np.hstack([each.samples for each in chunks]), SAMPLES)
    assert (recording.frequency, recording.first_index, recording.notices) == (433.9e6, first, [])


@pytest.mark.parametrize(
    ("fields", "notice"),
    [
        ({"sha512": "0" * 128}, "does not match its core:sha512"),
        ({"captures": [{"sample_start": 0}, {"sample_start": 2000}]}, "truncated"),
        ({"captures": [{"sample_start": n, "global_index": 0} for n in (0, 9)]}, "goes back"),
        ({"version": 1}, "not strictly SigMF"),
    ],
)
def test_faults_that_leave_the_samples_usable(tmp_path, fields, notice):
    samples, recording = read_all(sigmf_pair(tmp_path, DATA, **fields))
    assert np.array_equal(samples, SAMPLES)
    assert [notice in each for each in recording.notices] == [True]


def test_an_archive_from_the_sigmf_package(tmp_path):
    sigmf.sigmffile.fromfile(str(sigmf_pair(tmp_path, DATA))).archive(str(tmp_path / "a.sigmf"))
    samples, recording = read_all(tmp_path / "a.sigmf")
    assert np.array_equal(samples, SAMPLES)
    assert recording.sha512
    assert recording.notices == []


def archive(directory, kind, extension):
    made = shutil.make_archive(directory.parent / "packed", kind, directory)
    return shutil.move(made, directory.parent / f"a{extension}")


@pytest.mark.parametrize(
    ("kind", "extension"), [("gztar", ".sigmf.gz"), ("xztar", ".sigmf.xz"), ("zip", ".sigmf.zip")]
)
def test_compressed_archives(tmp_path, kind, extension):
    (inside := tmp_path / "inside").mkdir()
    sigmf_pair(inside, DATA)
    (inside / "._x.sigmf-meta").write_bytes(b"\0\5\x16\7")
    assert np.array_equal(read_all(archive(inside, kind, extension))[0], SAMPLES)


def test_a_truncated_archive_keeps_its_first_samples(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    sigmf_pair(inside, DATA, dataset="z.dat")
    (inside / "x.sigmf-data").rename(inside / "z.dat")  # which puts it last
    path = archive(inside, "tar", ".sigmf")
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(DATA) + 4000])
    samples, recording = read_all(path)
    assert np.array_equal(samples, SAMPLES[:, :500])
    assert "truncated" in recording.notices[0]


def test_an_archive_of_two_recordings_is_refused(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    shutil.copy(sigmf_pair(inside, DATA), inside / "y.sigmf-meta")
    with pytest.raises(UraError, match="2 recordings; unpack it"):
        read_all(archive(inside, "tar", ".sigmf"))


def test_joined_archives_are_not_taken_for_the_first_alone(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    sigmf_pair(inside, DATA)
    path = archive(inside, "tar", ".sigmf")
    path.write_bytes(2 * path.read_bytes())
    with pytest.raises(UraError, match="joined"):
        read_all(path)


CLEAN = json.dumps(sigmf_table(sample_rate=2400000), indent=1)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("cf32_le", " CF32_LE").encode(),
        *(CLEAN.replace("2400000", rate).encode() for rate in ("2.4e6", '"2.4M"', '"2.4 MS/s"')),
        json.dumps({"global": json.loads(CLEAN)["global"]}).encode(),
    ],
    ids=lambda _: "",
)
def test_metadata_as_people_save_it(tmp_path, saved):
    sigmf_pair(tmp_path, DATA).write_bytes(saved)
    samples, recording = read_all(tmp_path / "x")
    assert np.array_equal(samples, SAMPLES)
    assert recording.samp_rate == 2.4e6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (CLEAN, " \n", "is empty"),
        (CLEAN, "[]", 'no "global" object'),
        (CLEAN, "[" * 100_000, "nested too deeply"),
        (CLEAN[70:], "", "line 4: the metadata is truncated"),
        ("2400000", "2.4M", "line 5: the metadata is not valid JSON"),
        ("2400000", '"fast"', "line 5: 'fast' is not a number"),
        ("2400000", "-1", "line 5: core:sample_rate must be"),
        ("2400000", "9" * 5000, "line 5: core:sample_rate must be"),
        ("2400000", '1, "core:sample_rate": 2', "line 5: .* given twice"),
        ("2400000", '1, "core:num_channels": 1e9', "line 5: .* from 1 to 64"),
        ("2400000", '1, "core:dataset": "../y"', "line 5: .* beside the metadata"),
        ("2400000", '1, "core:num_chanels": 2', "line 5: .* did you mean 'core:num_channels'"),
        ("core:sample_rate", "Sample_Rate", "line 5: .* did you mean 'core:sample_rate'"),
        ("cf32_le", "complex", "line 3: .* not a SigMF datatype"),
        ('cf32_le"', 'ri16_le", "core:num_channels": 2', "line 3: .* real-valued.* --format cs16"),
        (
            'start": 0',
            'start": 9}, \n{"core:sample_start": 3',
            "line 10: captures must be in order",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_damaged_metadata_is_refused_with_its_line(tmp_path, old, new, message):
    sigmf_pair(tmp_path, DATA).write_text(CLEAN.replace(old, new))
    with pytest.raises(UraError, match=message):
        read_all(tmp_path / "x")


def test_missing_data_and_huge_metadata(tmp_path):
    path = sigmf_pair(tmp_path, DATA)
    (tmp_path / "x.sigmf-data").unlink()
    with pytest.raises(UraError, match=r"x\.sigmf-data, which holds the samples.* is missing"):
        read_all(path)
    with open(path, "r+b") as file:
        file.truncate(1 << 30)
    with pytest.raises(UraError, match="over 128 MiB"):
        read_all(path)


def test_a_dataset_whose_name_is_not_utf_8(tmp_path):
    (tmp_path / "zo\udceb.dat").write_bytes(DATA)
    assert np.array_equal(read_all(sigmf_pair(tmp_path, b"", dataset="zo\udceb.dat"))[0], SAMPLES)
