"""Inputs with a known fault: each cause is named, and doing as the notice says mends it."""

import dataclasses
import re

import numpy as np
import pytest
from listening import (
    PROFILES,
    RADIO,
    SHORT,
    UNFADED,
    advised,
    converted,
    few,
    listen,
    shifted,
    swapped,
)

from gr_ura import ChannelModel, Detection
from gr_ura.extend import TrafficModel
from gr_ura.simulate.channel import noise_power
from streams import crowd, noise, payloads_of, share_delivered


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("fading", 80),
        ("gaussian", 128),
        ("radio", 256),
        ("radio-short", 64),
        ("fading-sync", 120),
        ("spreading", 80),
    ],
)
def test_another_payload_size_is_found(name, bits):
    samples, sent = few(PROFILES[name].replace(message_bits=bits))
    packets, notice = listen(PROFILES[name], samples, list_size=4 if name != "spreading" else None)
    assert not packets
    mended = PROFILES[name].replace(message_bits=advised(notice, "message_bits"))
    packets, notice = listen(mended, samples)
    assert (share_delivered(packets, sent), notice) == (1, "")


def test_one_odd_transmitter_among_others_is_named():
    odd, _ = few(SHORT.replace(message_bits=64), 40)
    usual, sent = crowd(SHORT, 2, 30, 3, seed=2, channel=UNFADED)
    packets, notice = listen(SHORT, usual[: len(odd)] + odd[: len(usual)])
    assert share_delivered(packets, sent) == 1
    assert notice.startswith("packets are being lost: a transmitter sends 64 message bits")


def test_a_crowd_with_another_check_is_not_taken_for_overload():
    samples, _ = crowd(SHORT.replace(crc_bits=16), 12, 20, 8)
    assert "the same fingerprint" in listen(SHORT, samples)[1]


def test_another_check_is_not_taken_for_weakness():
    samples, _ = few(PROFILES["fading"].replace(crc_bits=24))
    assert "the same fingerprint" in listen(PROFILES["fading"], samples)[1]


@pytest.mark.parametrize("name", ["fading", "gaussian", "radio-short"])
def test_missing_and_misplaced_tags(name):
    profile = PROFILES[name]
    samples, sent = few(profile)
    packets, notice = listen(profile, samples, redetect=False)
    assert not packets and "no ura_detection tag has come; turn redetect on" in notice
    found, _ = listen(profile, samples)
    assert share_delivered(found, sent) == 1

    def tagged(shift, **changes):
        tags = [Detection(p.start + shift, p.index, offset_hz=p.offset_hz) for p in found]
        tags = [dataclasses.replace(t, **{k: f(t) for k, f in changes.items()}) for t in tags]
        return listen(profile, samples, tags, redetect=False)

    packets, notice = tagged(37)
    assert not packets and "samples late" in notice
    packets, notice = tagged(37 + int(re.search(r"add (\S+) to each start", notice)[1]))
    assert (share_delivered(packets, sent), notice) == (1, "")
    assert "the wrong index" in tagged(0, index=lambda tag: tag.index ^ 1)[1]
    if profile.supports("carrier"):
        notice = tagged(0, offset_hz=lambda tag: tag.offset_hz + 5000)[1]
        error = 5000 + int(re.search(r"add (\S+) to each offset_hz", notice)[1])
        assert len(tagged(0, offset_hz=lambda tag: tag.offset_hz + error)[0]) == len(sent)


@pytest.mark.parametrize("name", ["fading", "gaussian", "fading-sync"])
def test_a_steady_neighbour_is_named_where_it_is_not_removed(name):
    profile = PROFILES[name]
    samples, sent = few(profile, 14)
    wobble = np.cumsum(0.01 * np.sign(noise(len(samples) // 50 + 1).real).repeat(50))
    cycles = 0.25 * np.arange(len(samples)) + wobble[: len(samples)]
    samples = samples + 30 * noise_power(profile, 14) ** 0.5 * np.exp(2j * np.pi * cycles)
    packets, notice = listen(profile, samples)
    assert not packets and "filter it out" in notice
    place = float(re.search(r"signal at (\S+) of the sample rate", notice)[1])
    near = abs(np.fft.fftfreq(len(samples)) - place) < 0.08
    notched = np.fft.ifft(np.fft.fft(samples) * ~near)
    assert share_delivered(listen(profile, notched)[0], sent) == 1


def test_a_steady_neighbour_that_is_too_strong_to_remove():
    def beside(offset_hz):
        channel = ChannelModel(fading="none", steady_db=65, steady_offset_hz=offset_hz)
        samples, sent = crowd(SHORT, 2, 9, 4, channel=channel, samp_rate=1e6)
        return (*listen(SHORT, samples, samp_rate=1e6), sent)

    packets, notice, _ = beside(20e3)
    assert not packets and re.search(r"a steady neighbour near \+(1[5-9]|2[0-5]) kHz", notice)
    packets, notice, sent = beside(1e3 * int(re.search(r"both ends (\d+) kHz", notice)[1]))
    assert share_delivered(packets, sent) == 1


@pytest.mark.parametrize(
    ("name", "too_many", "fewer", "ebn0_db"),
    [
        ("fading", 600, 20, 14),
        ("gaussian", 200, 10, 8),
        ("radio-short", 130, 10, 14),
        ("fading-sync", 400, 4, 20),
    ],
)
def test_overload_is_told_from_weakness(name, too_many, fewer, ebn0_db):
    profile = PROFILES[name]
    durations, hop = 1 if profile.synchronous else 8, profile.duration_samples()
    samples, _ = crowd(profile, too_many, ebn0_db, durations)
    middle = samples if profile.synchronous else samples[hop : 8 * hop]
    assert "overloaded" in listen(profile, middle, list_size=4)[1]
    samples, sent = crowd(profile, fewer, ebn0_db, min(durations, 3))
    packets, notice = listen(profile, samples)
    assert share_delivered(packets, sent) > 0.85 and not notice


@pytest.mark.parametrize("name", ["fading", "radio"])
def test_weak_packets_are_not_taken_for_overload(name):
    profile = PROFILES[name].replace(pilot_share=0.6)
    packets, notice = listen(profile, few(profile, 1)[0])
    assert not packets and "too weak" in notice
    assert listen(profile, few(profile, 12)[0])[0]


def two_groups(profile, offset_hz, rate):
    groups = [crowd(profile, 6, 16, 14, seed, samp_rate=rate, channel=UNFADED) for seed in (0, 1)]
    length = min(len(samples) for samples, _ in groups)
    return groups[0][0][:length] + shifted(groups[1][0][:length], offset_hz / rate), groups[0][
        1
    ] + groups[1][1]


def test_a_fleet_beyond_what_is_searched_needs_a_second_receiver():
    samples, sent = two_groups(SHORT, 140e3, 500e3)
    packets, notice = listen(SHORT, samples, samp_rate=500e3)
    assert share_delivered(packets, sent) < 0.7 and "the fleet is wider than the search" in notice
    settings = {key: advised(notice, key) for key in ("tuning_offset_hz", "ppm")}
    more, _ = listen(SHORT, samples, samp_rate=500e3, **settings)
    assert len({each.payload for each in packets + more}) > 0.95 * len(sent)


def test_a_spread_that_is_too_small_is_corrected():
    samples, sent = two_groups(SHORT, 17e3, 250e3)
    paper = {"algorithm": "paper", "outer_iterations": 1, "inner_iterations": 4, "list_size": 4}
    packets, notice = listen(SHORT, samples, **paper)
    assert share_delivered(packets, sent) < 0.7
    packets, notice = listen(SHORT, samples, spread_ppm=advised(notice, "spread_ppm"), **paper)
    assert share_delivered(packets, sent) > 0.8 and not notice


@pytest.mark.parametrize(
    ("profile", "load", "rate", "offset_hz"),
    [
        (SHORT, 1, 400e3, 0),  # all of it decodes, half the symbol rate away
        (SHORT, 10, 250e3, 0),
        (SHORT, 1, 1e6, 200e3),
        (RADIO, 2, 250e3, 0),
    ],
)
def test_swapped_i_and_q_are_named_whatever_decodes(profile, load, rate, offset_hz):
    samples, sent = crowd(profile, load, 21, 4, channel=UNFADED, samp_rate=rate)
    samples, options = shifted(samples, offset_hz / rate), {"tuning_offset_hz": offset_hz}
    assert "the spectrum is mirrored" in listen(profile, swapped(samples), (), rate, **options)[1]
    packets, notice = listen(profile, samples, (), rate, **options)
    assert (share_delivered(packets, sent), notice) == (1, "")


@pytest.mark.parametrize(
    ("offset_hz", "spoil"),
    [(320e3, np.asarray), (-280e3, swapped), (150e3, np.asarray)],  # the last decodes if mirrored
)
def test_a_signal_outside_the_search(offset_hz, spoil):
    samples, sent = few(SHORT, 20, 1e6)
    samples = shifted(samples, offset_hz / 1e6)
    _, notice = listen(SHORT, spoil(samples), samp_rate=1e6)
    assert ("mirrored" if spoil is swapped else "outside the search") in notice
    mended = {"tuning_offset_hz": advised(notice, "tuning_offset_hz")}
    packets, notice = listen(SHORT, samples, samp_rate=1e6, **mended)
    assert (share_delivered(packets, sent), notice) == (1, "")


@pytest.mark.parametrize(("profile", "rate"), [(SHORT, 1e6), (SHORT, 520e3), (RADIO, 500e3)])
def test_another_rate_or_profile(profile, rate):
    samples, _ = crowd(SHORT, 0.5, 20, 8, channel=UNFADED, samp_rate=500e3)
    assert "check the sample rate" in listen(profile, samples, samp_rate=rate)[1]


@pytest.mark.parametrize("middle", [0, 0.5])
def test_clipping_is_named_though_packets_decode(middle):
    samples, sent = crowd(SHORT, 1, 42, 5, channel=UNFADED, samp_rate=1e6)
    packets, notice = listen(SHORT, converted(samples, 0.8, middle), samp_rate=1e6)
    assert packets and "are clipped; lower the gain" in notice
    packets, notice = listen(SHORT, converted(samples, 6, middle), samp_rate=1e6)
    assert (share_delivered(packets, sent), notice) == (1, "")


def test_noise_that_clips():
    assert "are clipped" in listen(SHORT, converted(noise(20_000), 0.3))[1]


@pytest.mark.parametrize(
    ("name", "load", "devices", "ebn0_db"),
    [
        ("radio-short", 6, 160, 22),
        ("radio-short", 0.01, 160, 22),
        pytest.param("radio", 0.01, 700, 18, marks=pytest.mark.slow),
        ("gaussian", 5, 250, 10),
    ],
)
def test_an_alarm_is_named_and_a_random_wait_mends_it(name, load, devices, ebn0_db):
    profile = PROFILES[name]

    def alarm(milliseconds, durations):
        traffic = TrafficModel(alarm_devices=devices, alarm_ms=milliseconds, alarm_interval=100)
        samples, sent = crowd(profile, load, ebn0_db, durations, seed=4, traffic=traffic)
        packets, notice = listen(profile, samples)
        return len({*payloads_of(packets)} & {*payloads_of(sent)}) / len(sent), notice

    share, notice = alarm(12, 8)
    assert share < 0.5 and "as in an alarm" in notice and "\n" not in notice
    share, notice = alarm(6e3 * profile.packet_length / profile.symbol_rate, 10)
    assert share > 0.9 and not notice


@pytest.mark.parametrize("is_mirrored", [True, False])
def test_a_mirror_that_begins_in_mid_stream_is_named_and_a_retuning_is_not(is_mirrored):
    """The first part is the louder, and ends after the last review that is thorough anyway."""
    first, second = (crowd(SHORT, 0.4, 25, 70, seed, channel=UNFADED)[0] for seed in (3, 4))
    second = swapped(second) if is_mirrored else shifted(second, 0.2)
    packets, notices = listen(SHORT, np.concatenate([2 * first, second]))
    assert sum(abs(each.offset_hz) > 40e3 for each in packets) > 10
    assert ("mirrored" in notices and "lost a byte" in notices) == is_mirrored
    assert is_mirrored or not notices
