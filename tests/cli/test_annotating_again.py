"""However it is run, `decode --annotate` leaves no recording worse than it was."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf

import gr_ura
from recording_files import edit_json, noise, sigmf_pair, stored, wav_file

GOLDEN = Path(__file__).parents[1] / "golden"
SHORT = "--profile radio-short --ppm 20"


def packets(numbers, rate=250e3, offset_hz=0):
    profile = gr_ura.load_profile("radio-short")
    samples = np.hstack([gr_ura.modulate(profile, bytes([each]), rate) for each in numbers])
    turns = offset_hz / rate * np.arange(len(samples))
    return 0.1 * (samples * np.exp(2j * np.pi * turns) + noise(len(samples), seed=numbers[0]))


def saved(name="x.sigmf-meta"):
    return json.loads(Path(name).read_text())


def labels(name="x.sigmf-meta"):
    return sorted(item.get("core:label", "")[:2] for item in saved(name)["annotations"])


def test_another_carrier_adds_its_packets_and_erases_none(ura, tmp_path):
    samples = packets([1, 2, 3], 1e6, -250e3)
    samples[:, : samples.size // 3] += packets([4], 1e6, 250e3)
    captures = [{"sample_start": 0, "frequency": 915e6}]
    path = sigmf_pair(tmp_path, stored(samples, "<f4"), captures=captures, sample_rate=1e6)
    ura(f"decode x {SHORT} --carrier 914.75M --annotate")
    before = path.read_bytes()
    assert "nothing saved" in ura(f"decode x {SHORT} --carrier 915M --annotate").errors
    assert path.read_bytes() == before
    ura("decode x --ppm 20 --carrier 915.25M --annotate")
    assert labels() == ["01", "02", "03", "04"]
    sigmf.sigmffile.fromfile(str(path)).validate()


def test_a_wrong_rate_or_type_does_not_stick(ura):
    Path("x.cs16").write_bytes(stored(packets([1, 2]), "<i2"))
    for wrong in ("--samp-rate 1M", "--samp-rate 250k --format cs8"):
        ura(f"decode x.cs16 {SHORT} {wrong} --annotate")
    assert os.listdir() == ["x.cs16"]
    for rate in ("250010", "250k", "1M"):
        ura(f"decode x.cs16 {SHORT} --samp-rate {rate} --annotate")
    assert (saved()["global"]["core:sample_rate"], labels()) == (250e3, ["01", "02"])
    assert len(ura("decode x.sigmf-meta").packets) == 2


def test_a_rate_that_only_labels_times_is_corrected(ura):
    ura("encode -o x.cf32", b"01\n02")
    for name, rate in (("x.cf32", "1M"), ("x.cf32", "5k"), ("x.sigmf-meta", "10k")):
        ura(f"decode {name} --samp-rate {rate} --annotate")
    assert saved()["global"]["core:sample_rate"] == 1e4
    assert [item["ura:time_s"] for item in saved()["annotations"]] == [0, 1]


def test_a_wrong_rate_from_the_first_release_is_corrected(ura):
    for path in GOLDEN.glob("sidecar-0.1.0.*"):
        shutil.copy(path, ".")
    ura(f"decode sidecar-0.1.0.cs8 {SHORT} --samp-rate 250k --annotate")
    assert len(ura("decode sidecar-0.1.0.sigmf-meta").packets) == 2


def test_a_live_recording_has_each_packet_once(ura):
    for path in GOLDEN.glob("live-0.1.0.*"):
        shutil.copy(path, f"x{path.suffix}")
    live = saved()["annotations"]
    with edit_json("x.sigmf-meta") as table:
        del table["annotations"][1]  # as if the live receiver had missed it
    assert len(ura("decode x --annotate").packets) == 3
    assert labels() == ["a1", "a2", "a3"] and saved()["annotations"][::2] == live[::2]


@pytest.mark.parametrize("target", ["", "elsewhere/y.sigmf-meta"])
def test_what_people_add_is_kept(ura, target):
    os.mkdir("elsewhere")
    Path("x.cs16").write_bytes(stored(packets([1, 1, 2]), "<i2"))
    line = f"decode x.cs16 {SHORT} --samp-rate 250k --annotate {target}"
    ura(line)
    with edit_json(name := target or "x.sigmf-meta") as table:
        table["global"]["core:author"] = "me"
        table["annotations"][0] |= {"core:label": "boiler", "core:comment": "late"}
        table["annotations"].append({"core:sample_start": 14_000, "core:label": "a car key"})
    ura(line)
    assert saved(name) == table


def test_annotations_follow_a_file_that_grows_or_is_replaced(ura):
    line = f"decode x.cs16 {SHORT} --samp-rate 1M --annotate --tuning-offset"
    Path("x.cs16").write_bytes(first := stored(packets([1], 1e6, 250e3), "<i2"))
    ura(f"{line} 250k")
    Path("x.cs16").write_bytes(first + stored(packets([2], 1e6, -250e3), "<i2"))
    ura(f"{line} -250k")
    assert labels() == ["01", "02"]
    Path("x.cs16").write_bytes(stored(packets([3], 1e6), "<i2"))
    ura(f"{line} 0")
    assert labels() == ["03"]


def test_metadata_never_points_into_a_joined_wav(ura):
    Path("x.wav").write_bytes(b"".join(wav_file(stored(packets([n]), "<i2")) for n in (1, 2)))
    ura(f"decode x.wav {SHORT} --annotate")
    assert labels() == ["01", "02"] and saved()["global"]["core:metadata_only"]


def test_a_run_that_dies_while_saving_changes_nothing(ura, monkeypatch):
    ura("encode -o x.sigmf-meta", b"01")
    before = Path("x.sigmf-meta").read_bytes()

    def die(_):
        assert Path("x.sigmf-meta").read_bytes() == before  # what a kill would leave
        raise SystemExit

    monkeypatch.setattr(os, "fsync", die)
    with pytest.raises(SystemExit):
        ura("decode x --annotate")
    assert Path("x.sigmf-meta").read_bytes() == before and len(os.listdir()) == 2
