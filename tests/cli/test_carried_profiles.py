"""`decode` with the profile that a SigMF recording carries."""

import json
from pathlib import Path

import pytest

import gr_ura
from gr_ura.profile.files import profile_to_table
from gr_ura.recordings.carried_profile import carried_profile, describe_profile, excess_of
from recording_files import edit_json

PAYLOAD = "5a".ljust(26, "0")


@pytest.fixture
def carrying(ura):
    """Makes x.sigmf-meta, with its profile's fields changed or replaced."""

    def make(fields=None, **changes):
        ura("encode --profile radio-short --set seed=4 -o x.sigmf-meta", b"5a")
        with edit_json("x.sigmf-meta") as table:
            header = table["global"]
            header["ura:profile_fields"] = fields or header["ura:profile_fields"] | changes

    return make


@pytest.mark.parametrize("name", ["x.sigmf", "x.sigmf-meta", "x.sigmf-data"])
def test_a_plain_decode_uses_it(ura, name):
    ura(f"encode --profile radio-short --set seed=4 --set symbol_rate=50k -o {name}", b"5a")
    for options in ("", "--format cf32", "--set seed=4"):
        outcome = ura(f"decode {name} {options}")
        assert (outcome.payloads, "warning" in outcome.errors) == ([PAYLOAD], False)


@pytest.mark.parametrize("options", ["--profile radio-short", "--set seed=5"])
def test_options_win_and_the_advice_leads_back(ura, carrying, options):
    carrying()
    outcome = ura(f"decode x {options}")
    assert outcome.payloads == [] and "leave out --profile" in outcome.errors
    assert outcome.errors.endswith("there are packets for: gr-ura decode x\n")


def test_every_preset_is_carried_whole_and_needs_no_trust():
    for profile in map(gr_ura.load_profile, gr_ura.preset_names()):
        carried = carried_profile(json.loads(json.dumps(describe_profile(profile))))
        assert (carried, carried.name, carried.antennas) == (
            profile,
            profile.name,
            profile.antennas,
        )
        assert excess_of(carried, 20e6, profile.antennas) is None


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("p.toml", "must be an object"),
        ({"base": "./p.toml"}, "unknown base preset"),
        ({"scheme": "os:system"}, "unknown scheme"),
        ({"scheme": ["fading"]}, "unknown scheme"),
        ({"__class__": "x"}, "unknown profile key"),
        ({"format": 2}, "format 2 is not known"),
        ({"seed": 10**200}, "seed must be"),
        ({"scheme": "spreading", "power_levels": [[1], {}]}, "power"),
        ({"base": "radio", "index_bits": 8}, "covers 4,096,000 symbols"),
        ({"base": "radio-short", "symbol_rate": 250}, "covers 3,840,000 symbols"),
        ({"base": "mimo8", "index_bits": 16, "packet_length": 20_000}, "covers"),
        (
            {"base": "radio", "index_bits": 0, "packet_length": 100_000, "symbol_rate": 1e4},
            "takes 2,500,000 samples",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_strangers_profile_is_only_data_of_a_modest_size(ura, carrying, fields, cause):
    Path("p.toml").write_text('base = "radio-short"\nseed = 4')
    carrying(fields)
    assert cause in ura("decode x").refusal
    assert ura("decode x --profile p.toml").payloads == [PAYLOAD]


def test_a_large_profile_is_used_on_request(ura):
    ura("encode --set index_bits=8 -o x.sigmf", b"5a")
    assert "--trust-profile" in ura("decode x.sigmf").refusal
    assert ura("decode x.sigmf --trust-profile").payloads == [PAYLOAD]


def test_its_name_cannot_steer_a_terminal(ura, carrying):
    carrying(name="\x1b]0;\n" + "x" * 9999)
    outcome = ura("decode x")
    assert outcome.payloads == [PAYLOAD] and "\x1b" not in outcome.errors
    assert len(outcome.errors) < 500


def test_an_older_recording_points_to_a_preset_and_never_to_a_file(tmp_path):
    radio = gr_ura.load_profile("radio")
    (path := tmp_path / "p.toml").write_text("seed = 2")
    assert carried_profile({"ura:profile": str(path), "ura:fingerprint": "0"}) is None
    assert carried_profile({"ura:profile": "mine", "ura:fingerprint": radio.fingerprint}) == radio
    assert carried_profile({"ura:profile": "radio", "ura:fingerprint": "0"}) == radio


def test_a_subclass_is_named_and_not_carried(fading):
    class Mine(type(fading)):
        pass

    assert describe_profile(Mine()).keys() == {"ura:profile", "ura:fingerprint"}
    assert describe_profile(fading)["ura:profile_fields"] == profile_to_table(fading)
