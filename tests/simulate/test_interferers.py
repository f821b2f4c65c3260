"""Neighbours and the receiver's faults, on a noise of variance 1."""

import numpy as np
import pytest
from scipy import stats

import gr_ura
from gr_ura import ChannelModel
from gr_ura.simulate.channel import Channel

RADIO = gr_ura.load_profile("radio")
RATE = 250_000
NOISE_IN_BAND = 156_250 / RATE


def neighbours(seconds, seed=1, profile=RADIO, rate=RATE, **fields):
    channel = Channel(profile, ChannelModel(**fields), seed, rate)
    silence = np.zeros((profile.antennas, round(seconds * rate)), np.complex64)
    return channel.add_interference(silence, 1.0)


def hertz(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)


def bursts(samples):
    edges = np.flatnonzero(np.diff(np.r_[0, samples != 0, 0]))
    return [samples[start:end] for start, end in edges.reshape(-1, 2)][1:-1]


def test_bursts_take_their_share_of_the_time_and_have_rayleigh_powers():
    samples = neighbours(40, burst_share=0.3)[0]
    assert np.mean(samples != 0) == pytest.approx(0.3, abs=0.04)
    found = bursts(samples)
    powers = [abs(each[0]) ** 2 / NOISE_IN_BAND / 100 for each in found]
    assert stats.kstest(powers, "expon").pvalue > 0.01
    assert np.mean([len(each) > 0.035 * RATE for each in found]) == pytest.approx(0.5, abs=0.08)


def test_chirps_sweep_125_khz_in_a_millisecond():
    found = bursts(neighbours(3, burst_share=0.5, burst_kind="chirp")[0])
    assert len(found) > 10
    for burst in found:
        sweep = hertz(burst)
        assert 0.04 <= len(burst) / RATE <= 0.1
        assert np.ptp(sweep) == pytest.approx(125e3, rel=0.005)
        assert abs(sweep.max() + sweep.min()) / 2 <= 20.1e3
        assert np.median(np.diff(sweep)) * RATE == pytest.approx(125e3 / 1e-3, rel=0.001)


def test_fsk_bursts_have_their_deviation_and_rate():
    found = bursts(neighbours(1, burst_share=0.5, burst_kind="fsk")[0])
    assert all(0.005 <= len(each) / RATE <= 0.03 for each in found)
    assert [np.ptp(hertz(each)) for each in found] == pytest.approx([70e3] * len(found), abs=5)
    changes = sum(np.sum(abs(np.diff(hertz(each))) > 35e3) for each in found)
    assert changes / sum(map(len, found)) * RATE == pytest.approx(17e3 / 2, rel=0.04)


@pytest.mark.parametrize(("kind", "deviation"), [("fsk", 2400), ("tone", 0)])
def test_a_steady_neighbour_never_stops_or_jumps(kind, deviation):
    fields = {"steady_kind": kind, "steady_offset_hz": 11e3, "common_offset_hz": -3e3}
    samples = neighbours(1, steady_db=25, **fields)[0]
    assert abs(abs(samples) ** 2 / NOISE_IN_BAND / 10**2.5 - 1).max() < 1e-4
    assert abs(abs(hertz(samples) - 8e3) - deviation).max() < 1
    changes = np.sum(abs(np.diff(hertz(samples))) > 1e3)
    assert changes == pytest.approx(4800 / 2 * bool(deviation), rel=0.05)


def test_a_steady_neighbour_lies_anywhere_within_40_khz():
    found = [neighbours(1e-4, seed, steady_db=0, steady_kind="tone")[0] for seed in range(50)]
    centres = [hertz(each)[0] for each in found]
    assert stats.kstest(centres, stats.uniform(-40e3, 80e3).cdf).pvalue > 0.01


def test_levels_refer_to_the_noise_in_the_signals_band_at_any_rate():
    assert abs(neighbours(1e-5, rate=2e6, steady_db=0)) ** 2 == pytest.approx(156.25 / 2000, 1e-4)
    whole_band = neighbours(1e-4, profile=gr_ura.load_profile("fading"), steady_db=0)
    assert abs(whole_band) == pytest.approx(1, 1e-4)


def test_impulses_strike_all_antennas_at_once():
    samples = neighbours(4, profile=RADIO.replace(antennas=2), impulse_share=1e-3)
    assert np.array_equal(samples[0] != 0, samples[1] != 0)
    assert np.mean(samples != 0) == pytest.approx(1e-3, rel=0.1)
    assert abs(samples[samples != 0]) == pytest.approx(100, rel=1e-5)


def test_the_band_does_not_depend_on_chunking():
    model = ChannelModel(burst_share=0.5, steady_db=9, impulse_share=0.01, dc_db=3, adc_bits=12)
    whole, chunked = (Channel(RADIO.replace(antennas=2), model, 1) for _ in range(2))
    silence = np.zeros((2, 60_000), np.complex64)
    chunks = [chunked.receive(each, 2.0) for each in np.split(silence, [0, 1, 777, 40_000], axis=1)]
    assert np.array_equal(np.hstack(chunks), whole.receive(silence, 2.0))


def test_the_receivers_image_dc_and_converter():
    tone = 30 * np.exp(2j * np.pi * 0.05 * np.arange(10_000))[None].astype(np.complex64)

    def received(**fields):
        return Channel(RADIO, ChannelModel(**fields), 1).receive(tone, 4.0)[0]

    spectrum = abs(np.fft.fft(received(receiver_image_db=20, dc_db=10))) / 10_000
    assert spectrum[-500] / spectrum[500] == pytest.approx(0.1, rel=0.03)
    assert spectrum[0] ** 2 == pytest.approx(40, rel=0.03)
    rails = received(adc_bits=4).view(np.float32)  # full scale is 20, ten times the noise
    assert np.array_equal(np.unique(rails), 2.5 * np.arange(-8, 8))
