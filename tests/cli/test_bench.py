"""What `bench` concludes from its timings. The timings themselves are stood in for."""

import json

import pytest

import gr_ura
from gr_ura.cli.commands import bench as command
from gr_ura.simulate import bench


@pytest.fixture(autouse=True)
def no_yardstick(monkeypatch):
    monkeypatch.setattr(command, "_find_yardstick", lambda: lambda: 2e-3)


def machine(monkeypatch, us_per_packet, channels_limit):
    def trial(preset, scene, seed, rate):
        return bench._Trial(rate, 0.05 + rate * us_per_packet / 1e6, 0.04 + (rate > channels_limit))

    monkeypatch.setattr(bench, "_trial", trial)


def test_every_radio_preset_has_a_live_figure():
    radios = [n for n in gr_ura.preset_names() if gr_ura.load_profile(n).supports("carrier")]
    assert {"radio", "radio-short"} <= set(radios)
    assert [n for n in bench.BENCHMARKS if n.startswith("live-")] == [f"live-{n}" for n in radios]


@pytest.mark.parametrize(
    ("us_per_packet", "channels_limit", "most", "by_machine"),
    [(350, 5000, 2000, True), (100, 900, 900, False), (14_000, 900, 50, True), (1e6, 900, 0, True)],
)
def test_the_live_rate_is_just_under_the_nearer_limit(
    ura, monkeypatch, us_per_packet, channels_limit, most, by_machine
):
    machine(monkeypatch, us_per_packet, channels_limit)
    figures = json.loads(ura("bench live-radio-short --json").output)
    assert most / 1.2 <= figures["street_packets_per_s"] <= most
    assert figures["street_limited_by_this_machine"] == by_machine


def test_the_headlines_compare(ura, monkeypatch):
    machine(monkeypatch, 100, 1300)
    for name, cost in (("load-100", 80), ("paper", 600)):
        figures = {"us_per_packet": cost, "pupe": 0.08, "packets_per_gr_fec_decode": 2000 / cost}
        monkeypatch.setitem(bench.BENCHMARKS, name, lambda *_, figures=figures: figures)
    text = ura("bench live-radio load-100 paper").output.decode()
    assert "radio receives live 1,200 packets a second in `plain` (the channel's limit)" in text
    assert "7.5 times as fast as `paper`" in text and "25 packets in the time that gr-fec" in text


def test_a_trial_receives_its_traffic():
    trial = bench._trial("radio-short", "plain", 4, 100)
    assert trial.core_share > 0 and trial.pupe < 0.15
