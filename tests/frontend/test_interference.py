"""Neighbours and impulses are removed and reported, and our own packets are left alone."""

import numpy as np
import pytest

import gr_ura
from gr_ura.cli.summary import summarise
from gr_ura.frontend.impulses import ImpulseBlanker
from gr_ura.simulate.effects.interference import Interference
from gr_ura.simulate.montecarlo import generate_stream
from gr_ura.simulate.scenes import scene
from models import front_end_of
from streams import noise, receive, share_delivered

RADIO = gr_ura.load_profile("radio")
SHORT = RADIO.replace(packet_length=2000)


def stream(name, profile, durations, **changes):
    pieces = list(generate_stream(scene(name, profile, **changes), durations, 3))
    return np.hstack([each for each, _ in pieces]), [each for _, sent in pieces for each in sent]


def neighbours(length, antennas=1, **fields):
    made = Interference(RADIO.replace(antennas=antennas), gr_ura.ChannelModel(**fields), 250e3, 4)
    return made.add_to(np.zeros((antennas, length), np.complex64), 1.0)


def through_front_end(samples, profile=SHORT, rate=250e3):
    front_end = front_end_of(profile, rate, len(samples))
    return np.hstack(list(front_end.feed(samples))), front_end._occupancy


def power_db(samples):
    return 10 * np.log10(np.nanmean(abs(samples[:, 1000:]) ** 2))


@pytest.mark.parametrize("profile", [RADIO, SHORT], ids=["long", "short"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("plain", {}),
        ("near-far", {}),
        ("near-far", {"samp_rate": 1e6}),
        ("plain", {"ebn0_db": 54, "packets_per_s": 30}),
        ("plain", {"ebn0_db": 150, "packets_per_s": 30}),
        ("cheap", {"ebn0_db": 54, "packets_per_s": 100, "common_offset_hz": 20e3}),
        ("plain", {"ebn0_db": 54, "path_delays_us": (0, 6), "path_powers_db": (0, -6)}),
    ],
)
def test_clean_traffic_passes_untouched(profile, name, changes):
    samples, _ = stream(name, profile, 50_000 // profile.packet_length, **changes)
    _, occupancy = through_front_end(samples, profile, changes.get("samp_rate", 250e3))
    assert (occupancy.duration, occupancy.impulses) == (0, 0)


@pytest.mark.parametrize(("name", "rate"), [("radio", 250e3), ("radio-short", 300e3)])
def test_what_cancellation_leaves_is_no_neighbour(name, rate):
    profile = gr_ura.load_profile(name)
    receiver = gr_ura.Receiver(profile, samp_rate=rate)
    samples = np.concatenate([gr_ura.modulate(profile, bytes([k]), rate) for k in range(3)])
    assert len(receiver.push(samples) + receiver.flush()) == 3
    assert receiver.statistics.neighbour_time_share == 0


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(
    ("fields", "depth_db", "band"),
    [
        ({"steady_db": 25}, 24, (0.12, 0.3)),
        ({"steady_db": 50, "steady_kind": "tone"}, 49, (0.02, 0.12)),
        ({"burst_share": 0.999, "burst_kind": "chirp"}, 15, (0.15, 0.45)),
        ({"burst_share": 0.999, "burst_kind": "fsk"}, 8, (0.15, 0.5)),
    ],
)
def test_a_neighbour_is_removed_and_measured(antennas, fields, depth_db, band):
    added = neighbours(60_000, antennas, **fields)
    samples = (added + noise(added.size).reshape(added.shape)).astype(np.complex64)
    output, occupancy = through_front_end(samples)
    assert power_db(output) < power_db(added) - depth_db
    assert occupancy.time_share > 0.85
    assert band[0] < occupancy.band_share < band[1]


def test_the_share_of_the_time_is_right_and_the_rest_is_untouched():
    quiet = noise(80_000).astype(np.complex64)[None]
    samples = quiet.copy()
    samples[:, 21_000:41_000] += neighbours(20_000, steady_db=15)
    (output, occupancy), (clean, _) = through_front_end(samples), through_front_end(quiet)
    assert occupancy.time_share == pytest.approx(0.25, abs=0.015)
    for part in (slice(1000, 20_000), slice(42_500, None)):
        assert output[:, part] == pytest.approx(clean[:, part], abs=1e-6)


@pytest.mark.parametrize(
    ("samples_per_symbol", "shape"), [(2, [1]), (16.4, [-0.2, 0.6, 0.6, -0.2])]
)
def test_impulses_are_blanked_to_the_dc_level(samples_per_symbol, shape):
    blanker, clean = ImpulseBlanker(samples_per_symbol), noise(20_000).astype(np.complex64) + 30
    assert blanker.blank(clean, len(clean)) == 0
    assert blanker.dc == pytest.approx(30, abs=0.03)
    impulses = np.zeros(len(clean))
    impulses[255::511] = 100
    samples = (clean + np.convolve(impulses, shape, "same")).astype(np.complex64)
    assert blanker.blank(samples, len(samples)) == np.count_nonzero(impulses)
    assert np.mean(abs(samples - clean) ** 2) < 0.03


@pytest.mark.parametrize("rate", [250e3, 2.048e6, 10e6])
def test_a_packet_is_not_taken_for_dc(rate):
    blanker = ImpulseBlanker(rate / SHORT.symbol_rate)
    for number in range(20):
        samples = gr_ura.modulate(SHORT, bytes([number]), rate)
        assert (blanker.blank(samples, len(samples)), blanker.dc) == (0, 0)


@pytest.fixture(scope="module")
def shared_band():
    samples, sent = stream("steady", SHORT, 20, burst_share=0.1, impulse_share=1e-4)
    receiver = gr_ura.Receiver(SHORT)
    return samples, sent, receiver.push(samples) + receiver.flush(), receiver.statistics


def test_packets_arrive_beside_neighbours_in_any_chunks(shared_band):
    samples, sent, packets, _ = shared_band
    assert share_delivered(packets, sent) > 0.8
    assert receive(SHORT, samples[0], chunk=1237) == packets


def test_the_summary_says_what_they_took(shared_band):
    statistics = shared_band[3]
    assert statistics.neighbour_time_share > 0.95
    lines = summarise(statistics.to_dict(), None, None)
    assert f"neighbours took {statistics.neighbour_band_share:.0%} of the band for" in lines
    assert f"{statistics.impulses} impulses blanked" in lines


def test_a_neighbour_that_strong_packets_hide_is_found_in_the_residual():
    strong, _ = stream("plain", SHORT, 8, ebn0_db=32, fading="none", offset_spread_hz=0)
    strong *= 1 / np.quantile(abs(strong), 0.1)
    samples = strong + 0.1 * neighbours(strong.shape[1], steady_db=15)
    assert through_front_end(samples)[1].time_share < 0.3
    receiver = gr_ura.Receiver(SHORT)
    receiver.push(samples), receiver.flush()
    assert receiver.statistics.neighbour_time_share > 0.7
