"""Every scheme through the commands, and the radio's tuning as a recording states it."""

import json
from pathlib import Path

import numpy as np
import pytest

import gr_ura
from recording_files import sigmf_pair, stored

SCHEMES = sorted({name.partition("@")[0] for name in gr_ura.preset_names()})
PAYLOADS = ["c0ffee", "00"]


def small(preset):
    """The option for a preset, with fewer pilots where all of them take hundreds of megabytes."""
    has_many = gr_ura.load_profile(preset).scheme == "sync"
    return f"--profile {preset}" + " --set index_bits=10" * has_many


@pytest.mark.parametrize("preset", SCHEMES)
def test_round_trip(ura, preset):
    assert ura(f"encode {small(preset)} -o x.sigmf", "\n".join(PAYLOADS).encode()).status == 0
    profile, outcome = gr_ura.load_profile(preset), ura(f"decode x.sigmf {small(preset)}")
    padded = 0 if profile.supports("fsk") else 2 * profile.payload_bytes
    assert outcome.payloads == [each.ljust(padded, "0") for each in PAYLOADS]
    slot = len(gr_ura.modulate(profile, b"a"))
    starts = profile.samples_per_symbol() * profile.lead_symbols + slot * np.arange(2)
    assert [packet["start"] for packet in outcome.packets] == pytest.approx(starts, abs=0.1)
    assert ("the 1 antenna of" in outcome.errors) == (profile.antennas > 1)


def test_simulated_antennas_are_channels(ura):
    line = f"simulate {small('mimo8')} --load 5 --ebn0 3 --packets 5 --format cs16 -o x.sigmf-meta"
    assert "on 8 antennas" in ura(line).errors
    truth = json.loads(Path("x.sigmf-meta").read_text())["annotations"]
    outcome = ura(f"decode x {small('mimo8')}")
    assert sorted(outcome.payloads) == sorted(item["ura:payload"] for item in truth) != []
    assert "warning" not in outcome.errors


@pytest.mark.parametrize("option", ["--carrier 433.62M", "--tuning-offset -300k"])
def test_a_captures_frequency_and_one_option_give_the_tuning(ura, tmp_path, option):
    samples = gr_ura.modulate(gr_ura.load_profile("radio"), b"hello", 1e6)
    samples = samples * np.exp(2j * np.pi * (-300e3 + 500) / 1e6 * np.arange(len(samples)))
    captures = [{"sample_start": 0, "frequency": 433.92e6}]
    path = sigmf_pair(tmp_path, stored(samples / 8, "u1"), "cu8", captures, sample_rate=1e6)
    (packet,) = ura(f"decode x --profile radio --ppm 3 --spread-ppm 1 {option} --annotate").packets
    assert bytes.fromhex(packet["payload"]).startswith(b"hello")
    assert packet["offset_hz"] == pytest.approx(500, abs=1)
    (item,) = json.loads(path.read_text())["annotations"]
    centre = (item["core:freq_lower_edge"] + item["core:freq_upper_edge"]) / 2
    assert centre == pytest.approx(433.62e6 + 500, abs=1)
    assert "lies outside" in ura("decode x --profile radio --carrier 868M").refusal
