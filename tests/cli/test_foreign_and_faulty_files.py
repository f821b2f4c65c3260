"""`decode` on files that it did not write, and what it says when they give nothing."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gr_ura
from gr_ura.recordings import annotations, sigmf_metadata
from recording_files import noise, sigmf_pair, stored

PAYLOAD = "c0ffee".ljust(26, "0")


def packet(preset="radio", rate=None, offset_hz=0, lead=3000):
    profile = gr_ura.load_profile(preset)
    samples = np.pad(gr_ura.modulate(profile, bytes.fromhex(PAYLOAD), rate), (lead, 500))
    turns = offset_hz / profile.sample_rate(rate) * np.arange(len(samples))
    return 0.1 * samples * np.exp(2j * np.pi * turns) + 0.3 * noise(len(samples))


def test_a_name_gives_rate_and_frequency_and_options_win(ura):
    name = "g001_868.175M_500k.cu8"
    Path(name).write_bytes(stored(packet(rate=500e3, offset_hz=125e3), "u1"))
    outcome = ura(f"decode {name} --profile radio --carrier 868.3M --annotate")
    assert outcome.payloads == [PAYLOAD]
    assert "cu8, 500,000 S/s, centred on 868.175 MHz, going by its name" in outcome.errors
    table = json.loads(Path(name).with_suffix(".sigmf-meta").read_text())
    assert table["captures"][0]["core:frequency"] == 868.175e6

    Path("x_433.92M_1000k.cu8").write_bytes(stored(packet(), "i1"))
    line = "decode x_433.92M_1000k.cu8 --profile radio --format cs8 --samp-rate 250k --carrier 868M"
    assert ura(line).payloads == [PAYLOAD]


@pytest.mark.parametrize(
    ("samples", "options", "advice"),
    [
        (lambda: packet(lead=700_000), "", "--profile radio --samp-rate 250000"),
        (lambda: packet(rate=1.024e6), "", "--profile radio --samp-rate 1024000"),
        (
            lambda: 1j * packet(rate=1e6, offset_hz=250e3).conj(),
            "--profile radio --samp-rate 1M",
            "--profile radio --samp-rate 1000000 --tuning-offset 250k --swap-iq",
        ),
        (lambda: packet("fading"), "--profile radio --samp-rate 250k", "--profile fading"),
    ],
    ids=["late", "another rate", "swapped and off centre", "no pulse"],
)
def test_when_nothing_decodes_the_advice_works(ura, samples, options, advice):
    Path("x.cs16").write_bytes(stored(samples(), "<i2"))
    outcome = ura(f"decode x.cs16 {options}")
    assert outcome.payloads == []
    assert outcome.errors.endswith(f"gr-ura decode x.cs16 {advice}\n")
    assert ura(f"decode x.cs16 {advice}").payloads == [PAYLOAD]


def test_channels_reach_a_radio_receiver_as_antennas(ura, tmp_path):
    samples = np.vstack([noise(len(packet()[0]), seed=1), packet()])
    sigmf_pair(tmp_path, stored(samples, "<f4"), num_channels=2, sample_rate=250e3)
    assert ura("decode x.sigmf-meta --profile radio").payloads == [PAYLOAD]


def test_noise_gets_no_advice(ura):
    Path("x.cs16").write_bytes(stored(noise(25_000), "<i2"))
    assert "warning" not in ura("decode x.cs16").errors


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"c0ffee\r\n00\r\n", "list of payloads"),
        ("<html>Not found – sorry</html>\n".encode("utf-16") * 9, "it is text"),  # noqa: RUF001
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (b"\x89PNG\r\n\x1a\n" + np.random.default_rng(0).bytes(90_000), "a PNG image"),
        (bytes(90_000), "all its samples are the same"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_without_samples_is_named_for_what_it_is(ura, contents, cause):
    Path("x.cs16").write_bytes(contents)
    outcome = ura("decode x.cs16")
    assert outcome.payloads == []
    assert cause in outcome.errors and outcome.errors.count("warning") == 1


def strict_json(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


@pytest.fixture
def pair(tmp_path):
    def write(**fields):
        return sigmf_pair(tmp_path, stored(packet("fading"), "<f4"), **fields)

    return write


@pytest.mark.parametrize("extensions", [{"antenna": "v0.9"}, ["antenna"], "antenna"])
def test_old_extensions_are_a_warning_and_are_kept(ura, pair, extensions):
    path = pair(extensions=extensions)
    for _ in range(2):
        outcome = ura("decode x.sigmf-meta --annotate")
        assert outcome.payloads == [PAYLOAD] and "not strictly SigMF" in outcome.errors
        declared = strict_json(path)["global"]["core:extensions"]
        assert "antenna" in declared and len(declared) == 2


def test_numbers_that_json_lacks_are_not_written_back(ura, pair):
    path = pair(description="NaN stays text")
    path.write_text(path.read_text().replace('"global": {', '"global": {"a:b": [NaN, -1e999],'))
    assert "JSON has no NaN" in ura("decode x.sigmf-meta --annotate").errors
    header = strict_json(path)["global"]
    assert (header["a:b"], header["core:description"]) == ([None, None], "NaN stays text")


@pytest.mark.parametrize(("spare", "annotated"), [(1000, 1), (600, 0), (0, None)])
def test_annotated_metadata_can_always_be_read_back(ura, pair, monkeypatch, spare, annotated):
    path = pair(description=[[0]] * 500)
    path.write_text(before := json.dumps(strict_json(path), separators=(",", ":")))
    for module in (annotations, sigmf_metadata):
        monkeypatch.setattr(module, "MAX_METADATA_BYTES", len(before) + spare)
    outcome = ura("decode x.sigmf-meta --annotate")
    if annotated is None:
        assert (outcome.status, path.read_text()) == (2, before)
    else:
        assert len(strict_json(path)["annotations"]) == annotated
        assert ("metadata is full" in outcome.errors) == (not annotated)
    assert ura("decode x.sigmf-meta").payloads == [PAYLOAD]


@pytest.mark.parametrize("depth", [190, 300, 900, 100_000])
def test_nested_metadata_is_annotated_or_refused(ura, pair, depth):
    path = pair(description="here")
    path.write_text(path.read_text().replace('"here"', "[" * depth + "]" * depth))
    outcome = ura("decode x.sigmf-meta --annotate")
    assert outcome.payloads == [PAYLOAD] if depth < 200 else "nested too deeply" in outcome.refusal


@pytest.mark.parametrize(
    "text",
    [
        "seed = " + "[" * 5000 + "]" * 5000,
        "seed = " + "{a=" * 5000 + "1" + "}" * 5000,
        "seed" + ".a" * 30_000 + " = 1",
        "seed = " + "9" * 400,
        "seed = " + "9" * 5000,
        "seed = 0x" + "f" * 9000,
        "symbol_rate = " + "9" * 400,
        "seed = nan",
        "base = " + "[" * 300 + "]" * 300,
        "format = 1979-05-27",
    ],
    ids=lambda text: f"{text[:12]}-{len(text)}",
)
def test_an_absurd_profile_gets_one_short_line(ura, text):
    Path("p.toml").write_text(text)
    refusal = ura("profile p.toml").refusal
    assert "p.toml" in refusal and len(refusal) < 700


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_has_one_status_and_names_the_file(ura):
    Path("x.cf32").write_bytes(stored(packet("fading"), "<f4"))
    for line, name in [
        ("encode -o full.cf32", "full.cf32"),
        ("decode x.cf32 --annotate full.sigmf-meta", "full.sigmf-meta"),
    ]:
        Path(name).symlink_to("/dev/full")
        outcome = ura(line, b"00")
        assert outcome.status == 1
        assert outcome.errors.endswith(f"cannot write {name}: No space left on device\n")
    assert ura("simulate --load 0.01 --ebn0 9 --packets 1000000000 -o big.cf32").status == 1
    with open("/dev/full", "w") as full:
        script = "import sys; from gr_ura.cli.main import main; sys.exit(main(['--version']))"
        result = subprocess.run([sys.executable, "-c", script], stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 1
    assert result.stderr == b"gr-ura: cannot write standard output: No space left on device\n"
