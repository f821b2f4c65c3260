import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura import UraError, load_profile
from gr_ura.profile import profile_to_toml
from gr_ura.text import parse_hex, parse_quantity


@pytest.mark.parametrize("name", gr_ura.preset_names())
def test_a_preset_survives_being_saved(tmp_path, name):
    profile = load_profile(name)
    (path := tmp_path / "saved.toml").write_text(profile_to_toml(profile))
    assert load_profile(path) == profile
    assert load_profile(path).name == name


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_a_name_stays_text(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "named.toml"
    path.write_text(profile_to_toml(load_profile(name=name)), encoding="utf-8")
    assert load_profile(path).name == name


def test_the_fingerprint_follows_the_waveform_only(fading):
    assert fading.replace(name="mine", antennas=4).fingerprint == fading.fingerprint
    assert fading.replace(seed=2).fingerprint != fading.fingerprint


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    text = '\r\nbase = "radio"\r\n\r\nsymbol_rate = "62.5k"  # slower\r\n'
    (path := tmp_path / "slow.toml").write_bytes(text.encode(encoding))
    assert load_profile(path) == load_profile("radio", symbol_rate=62_500)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "seed = 2\npilot_lenght = 9",
            "line 2: unknown profile key 'pilot_lenght'; did you mean 'pilot_length'",
        ),
        ("pilot_length = 9900", "do not fit packet_length"),
        ("message_bits = 600", "do not fit code_length"),
        ("packet_length = 1e12", "from 64 to 200,000"),
        ("code_length = 500", "must be one of"),
        ("pilot_share = nan", "pilot_share must be a number"),
        ("length_byte = true", "whole bytes"),
        ('scheme = "fadding"', "did you mean 'fading'"),
        ('base = "radio"\nscheme = "sync"', "not that of the base preset"),
        ("format = 2", "this release reads 1"),
        ("seed = ", "not valid TOML"),
        ("", "sets nothing"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, words):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(UraError, match=re.escape(words)):
        load_profile(path)


def test_an_unknown_preset_lists_the_known_ones():
    with pytest.raises(UraError, match=r"did you mean 'radio'.*gaussian@50"):
        load_profile("raido")


def test_text_as_people_type_it():
    assert {parse_quantity(text) for text in ("2.4M", "2.4e6", "2400k", "2.4 MS/s")} == {2.4e6}
    assert {parse_hex(text) for text in ("0xDE 0xad", "dead", "DE:AD", " 0XDEAD ")} == {b"\xde\xad"}
