"""A command replaces its own kind of output, and nothing that cannot be made again."""

import os
import shutil
from pathlib import Path

import pytest

from gr_ura import UraError
from gr_ura.recordings.live_recording import RecordingPlace
from gr_ura.recordings.outputs import reproducible
from recording_files import edit_json, noise, sigmf_pair, stored

GOLDEN = Path(__file__).parents[1] / "golden"
SIMULATE = "simulate --load 1 --ebn0 15 --packets 1"
OUTPUTS = {
    "x.cu8": "encode -o x.cu8",
    "x.wav": "encode -o x.wav",
    "x.sigmf": "encode -o x.sigmf",
    "x.sigmf-data": "encode -o x.sigmf-meta",
    "x.cf32": f"{SIMULATE} -o x.cf32",
    "x.csv": f"{SIMULATE} --per-packet x.csv",
    "in-timeline.png": "decode in.cf32 --plot",
}


def assert_refused(ura, line):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "choose another name, or delete it" in ura(line, b"07").refusal
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(("name", "line"), OUTPUTS.items())
def test_only_an_empty_file_or_an_unchanged_output_is_replaced(ura, name, line):
    ura("encode -o in.cf32", b"01")
    Path(name).write_bytes(stored(noise(999), "u1"))
    assert_refused(ura, line)
    Path(name).write_bytes(b"")
    assert [ura(line, payloads).status for payloads in (b"01", b"02\n03")] == [0, 0]
    with open(name, "r+b") as file:  # the same size, as from a second capture of the same length
        file.write(b"capture")
    assert_refused(ura, line)


@pytest.mark.parametrize("line", ["encode -o live.sigmf-meta", f"{SIMULATE} -o live.sigmf-data"])
def test_a_live_recording_is_kept(ura, line):
    for path in GOLDEN.glob("live-0.1.0.*"):
        shutil.copy(path, f"live{path.suffix}")
    assert_refused(ura, line)
    assert ura("decode live --annotate").status == 0
    assert_refused(ura, line)
    assert_refused(ura, f"{SIMULATE} --per-packet live.sigmf-data")


def test_another_programs_recording_is_kept(ura, tmp_path):
    sigmf_pair(tmp_path, stored(noise(99), "<f4"))
    assert_refused(ura, "encode -o x.sigmf-meta")
    os.remove("x.sigmf-data")
    assert_refused(ura, "encode -o x.sigmf-meta")


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table["global"].update({"core:description": "the roof test"}),
        lambda table: table["annotations"].append({"core:sample_start": 9}),
        lambda table: table["annotations"][0].update({"core:comment": "odd"}),
        lambda table: table["annotations"][0].update({"core:label": "the boiler"}),
    ],
)
def test_a_computed_pair_is_replaced_until_someone_adds_to_it(ura, edit):
    for path in GOLDEN.glob("own-profile.*"):
        shutil.copy(path, f"x{path.suffix}")
    assert ura("encode -o x.sigmf-meta", b"01").status == ura("decode x --annotate").status == 0
    assert ura("encode -o x.sigmf-meta", b"02").status == 0
    with edit_json("x.sigmf-meta") as table:
        edit(table)
    assert_refused(ura, "encode -o x.sigmf-meta")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("results.png", "sweep --load 1 --ebn0 15 --packets 1 --workers 1 -o ."),
        ("optimised.toml", "sweep --load 1 --target 0.1 --optimise pilot_share=0.1:0.2 -o ."),
        ("fading-4.png", "figure fading-4"),
    ],
)
def test_a_sweep_or_figure_keeps_others_files_in_its_directory(ura, name, line):
    Path(name).write_bytes(b"mine")
    assert_refused(ura, line)


def test_two_outputs_of_one_run_cannot_share_a_file(ura):
    assert "both name" in ura(f"{SIMULATE} -o x.sigmf-meta --per-packet x.sigmf-data").refusal


def test_a_name_that_is_taken_during_the_work_is_kept(tmp_path):
    path, place = tmp_path / "x.sigmf-data", RecordingPlace(str(tmp_path / "x"), None, [])
    with pytest.raises(UraError, match="exists"), reproducible(path):
        path.write_bytes(b"a capture")
    with pytest.raises(UraError, match="exists"):
        place.claim()
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"a capture"]
