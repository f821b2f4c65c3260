"""Inputs without a fault bring no warning, and foreign signals no false one."""

import numpy as np
import pytest
from listening import PROFILES, RADIO, SHORT, UNFADED, converted, listen, shifted
from scipy import signal

import gr_ura
from gr_ura import ChannelModel
from gr_ura.extend import TrafficModel
from gr_ura.simulate.scenes import SCENES
from streams import crowd, noise


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(("profile", "durations"), [(SHORT, 8), (RADIO, 2)], ids=["short", "radio"])
def test_every_scene(profile, durations, scene):
    made = gr_ura.scene(scene, profile)
    samples, _ = crowd(profile, made.load, made.ebn0_db, durations, seed=7, channel=made.channel)
    packets, notice = listen(profile, samples)
    assert packets and not notice


@pytest.mark.parametrize(
    ("name", "load", "ebn0_db"),
    [
        ("fading", 100, 10.9),
        ("fading", 300, 12.5),
        ("fading-plus", 200, 10.6),
        ("gaussian@100", 100, 7),
        ("gaussian-preamble", 50, 6),
        ("spreading@100", 100, 2.5),
        ("fading-sync", 8, 14),
        pytest.param("mimo8", 100, -3, marks=pytest.mark.slow),
    ],
)
def test_the_other_presets_under_load(name, load, ebn0_db):
    profile = PROFILES[name]
    samples, sent = crowd(profile, load, ebn0_db, 1 if profile.synchronous else 3, seed=7)
    packets, notice = listen(profile, samples)
    assert len(packets) > 0.7 * len(sent) and not notice


@pytest.mark.parametrize("ebn0_db", [12, 24, 50])
def test_lone_packets_with_zeros_between(ebn0_db):
    parts = []
    for number in range(5):
        packet = gr_ura.modulate(SHORT, bytes([number]))
        level = (SHORT.duration_samples() / SHORT.message_bits / 10 ** (ebn0_db / 10)) ** 0.5
        parts += [packet + level * noise(len(packet), number), np.zeros(17_000)]
    packets, notice = listen(SHORT, np.concatenate(parts))
    assert (len(packets), notice) == (5, "")


@pytest.mark.parametrize(
    ("devices", "ebn0_db", "taps"), [(35, 22, [1]), (20, 13, signal.firwin(31, 0.68))]
)
def test_an_alarm_that_is_carried(devices, ebn0_db, taps):
    traffic = TrafficModel(alarm_devices=devices, alarm_ms=12)
    samples, sent = crowd(SHORT, 0.3, ebn0_db, 8, channel=UNFADED, traffic=traffic)
    packets, notice = listen(SHORT, signal.lfilter(taps, 1, samples))
    assert (len(packets), notice) == (len(sent), "")


def test_two_groups_of_devices_are_not_a_mirror():
    first, second = (crowd(SHORT, 1, 22, 8, seed, channel=UNFADED)[0][:38_000] for seed in (1, 2))
    assert "mirrored" not in listen(SHORT, shifted(first, 0.11) + shifted(second, -0.11))[1]


@pytest.mark.parametrize("load", [0.01, 2])
def test_a_channel_filter_does_not_make_noise_a_crowd(load):
    samples, _ = crowd(SHORT, load, 6, 14, seed=2)
    assert listen(SHORT, signal.lfilter(signal.firwin(31, 0.68), 1, samples))[1] == ""


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: converted(x, 450),
        lambda x: converted(x, 450, middle=0.5),
        lambda x: converted(x, 1.7),  # it clips, but too seldom to matter
        lambda x: x + 20,
        lambda x: x * (1 + 100 * (abs(noise(len(x), 1)) > 2.6)),
    ],
    ids=["low gain", "low gain, unsigned", "high gain", "DC", "impulses"],
)
def test_an_empty_channel_on_a_cheap_radio(spoil):
    assert listen(SHORT, spoil(noise(60_000))) == ([], "")


@pytest.mark.parametrize("profile", [SHORT, RADIO], ids=["short", "radio"])
@pytest.mark.parametrize(
    "channel",
    [
        ChannelModel(burst_share=0.5, burst_kind="fsk", burst_db=40),
        ChannelModel(burst_share=1, burst_kind="chirp", burst_db=30),
    ],
    ids=["FSK", "chirps"],
)
def test_other_systems_are_called_no_more_than_foreign(profile, channel):
    samples, sent = crowd(profile, 0.01, 14, 40_000 // profile.packet_length, channel=channel)
    packets, notice = listen(profile, samples)
    assert not (sent or packets)
    assert "unless the bursts are other users'" in notice and "\n" not in notice


@pytest.mark.parametrize(
    ("name", "redetect"),
    [("fading", True), ("gaussian", False), ("radio-short", False), ("fading-sync", True)],
)
def test_noise_and_silence_bring_no_advice(name, redetect):
    profile = PROFILES[name]
    length = profile.duration_samples() * (1 if profile.synchronous else 14)
    for samples in (noise(length), np.zeros(length, complex), np.full(length, np.nan, complex)):
        assert listen(profile, samples, redetect=redetect) == ([], "")


@pytest.mark.parametrize(
    ("name", "rate"),
    [("gaussian", None), ("radio", 250e3), ("radio", 300e3), ("radio-short", 2.048e6)],
)
def test_leftovers_of_a_clean_file_are_not_undecoded_packets(name, rate):
    profile = PROFILES[name]
    samples = np.concatenate([gr_ura.modulate(profile, bytes([k]), rate) for k in range(4)])
    receiver = gr_ura.Receiver(profile, samp_rate=rate)
    assert len(receiver.push(samples) + receiver.flush()) == 4
    assert (receiver.statistics.undecoded, receiver.notices()) == (0, [])


def test_the_tones_of_strong_fsk_are_not_clear_words():
    bits = np.sign(noise(900).real).repeat(100)
    burst = 60 * np.exp(2j * np.pi * np.cumsum(0.07 * bits + 0.01))
    notice = listen(SHORT, np.pad(burst, 50_000) + noise(190_000, 1), samp_rate=1e6)[1]
    assert "unless the bursts are other users'" in notice and "\n" not in notice
