"""Files made by a release, which every later one must open. Add to them; never change them."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gr_ura
from gr_ura.cli.main import main
from gr_ura.profile.schemes import built_in_schemes

HERE = Path(__file__).parent
RECORDINGS = json.loads((HERE / "recordings.json").read_text())


def decoded(capsys, recording, profile=None):
    options = ["--profile", str(profile)] if profile else []
    assert main(["decode", str(HERE / recording), *options]) == 0
    return sorted(json.loads(line)["payload"] for line in capsys.readouterr().out.splitlines())


def test_every_preset_is_recorded_and_keeps_its_waveform():
    recorded = {name: key for key, entry in RECORDINGS.items() for name in entry["presets"]}
    ours = [name for each in built_in_schemes().values() for name in each.preset_files()]
    assert recorded == {name: gr_ura.load_profile(name).fingerprint for name in ours}


@pytest.mark.parametrize("entry", RECORDINGS.values(), ids=lambda entry: entry["presets"][0])
def test_a_recording_gives_its_payloads_and_no_others(capsys, entry):
    assert decoded(capsys, entry["file"], entry["presets"][0]) == entry["payloads"] != []


@pytest.mark.parametrize(
    ("file", "payloads"), [("live-0.1.0", ["a1", "a2", "a3"]), ("carried-profile", ["c1", "c2"])]
)
def test_a_recording_gives_its_own_profile_and_tuning(capsys, file, payloads):
    assert decoded(capsys, f"{file}.sigmf-meta") == [each.ljust(26, "0") for each in payloads]


@pytest.mark.parametrize("file", ["short.toml", "complete.toml"])
def test_a_profile_file_decodes_what_it_encoded(capsys, file):
    assert decoded(capsys, "own-profile.sigmf-meta", HERE / file) == ["00", b"golden".hex()]


def test_a_saved_flowgraph_compiles_and_runs(tmp_path):
    pytest.importorskip("gnuradio.gr")
    command = [sys.executable, "-c", "from gr_ura.cli.main import main; main()", "grcc", "--run"]
    result = subprocess.run(
        [*command, HERE / "stages.grc", "-o", tmp_path], capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stdout + result.stderr
    sent, decoded, false = re.search(
        r"sent (\d+) +decoded (\d+).* false (\d+)", result.stdout
    ).groups()
    assert (int(sent), int(false)) == (225, 0)
    assert int(decoded) >= 200


def test_a_sweep_reopens_with_its_numbers(tmp_path):
    def table(directory):
        with (directory / "results.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    copy = shutil.copytree(HERE / "sweep", tmp_path / "sweep", ignore=lambda *_: ["results.csv"])
    line = "sweep --load 5,10 --ebn0 9,11 --packets 100 --workers 1 -o"
    assert main([*line.split(), str(copy)]) == 0
    assert (copy / "journal.jsonl").read_bytes() == (HERE / "sweep/journal.jsonl").read_bytes()
    for now, then in zip(table(copy), table(HERE / "sweep"), strict=True):
        assert then.items() <= now.items()
