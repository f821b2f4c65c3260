"""Each effect of the channel against its theory."""

import hashlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats

import gr_ura
from gr_ura import ChannelModel, UraError
from gr_ura.simulate.channel import Channel
from gr_ura.simulate.channel_parameters import MULTIPATH
from gr_ura.simulate.effects.transmitter import measured_traces
from gr_ura.simulate.montecarlo import generate_stream
from gr_ura.transmit.packet import encode, packet_symbols

RADIO = gr_ura.load_profile("radio")
# One sample a symbol, 80 ms long: a packet of ones comes out as the channel's gain in time.
PROBE = gr_ura.load_profile("fading", packet_length=1000, pilot_length=16, symbol_rate=12_500)
TIMES = np.arange(1000) / 12_500


def gains_in_time(count, profile=PROBE, **fields):
    channel = Channel(profile, ChannelModel(**fields), 1)
    ones = np.ones(profile.packet_length, np.complex64)
    return np.array([channel.apply(ones, channel.draw()) for _ in range(count)])


def phases(count, profile=PROBE, **fields):
    gains = gains_in_time(count, profile, fading="none", **fields)[:, 0]
    return np.unwrap(np.angle(gains * gains[:, :1].conj()).astype(float))


def links(count, profile=PROBE, **fields):
    channel = Channel(profile, ChannelModel(**fields), 1)
    return [channel.draw() for _ in range(count)]


def radio_symbols():
    indices, bits = encode(RADIO, [b"probe"])
    return packet_symbols(RADIO, indices[0], bits[0])


def decibels(ratio):
    return 10 * np.log10(ratio)


def error_db(got, wanted):
    return decibels(np.sum(abs(got - wanted) ** 2) / np.sum(abs(wanted) ** 2))


@pytest.mark.parametrize("doppler_hz", [4, 40])
def test_fading_has_clarkes_autocorrelation_and_antennas_fade_apart(doppler_hz):
    gains = gains_in_time(200, PROBE.replace(antennas=16), doppler_hz=doppler_hz)
    rows = gains.reshape(-1, 1000)
    correlation = (rows * rows[:, :1].conj()).mean(axis=0)
    assert abs(correlation - special.j0(2 * np.pi * doppler_hz * TIMES)).max() < 0.06
    assert stats.kstest(abs(rows[:, -1]) ** 2, "expon").pvalue > 0.01
    assert abs((gains[:, 1:, -1] * gains[:, :-1, -1].conj()).mean()) < 0.05


def test_the_doppler_spectrum_is_u_shaped_and_ends_at_the_maximum():
    rows = gains_in_time(4, PROBE.replace(antennas=64), doppler_hz=500).reshape(-1, 1000)
    hertz, power = signal.periodogram(rows, 12_500, "hann", detrend=False, return_onesided=False)
    power = power.mean(axis=0) / power.mean(axis=0).sum()
    for edge in (106, 256, 406):
        wanted = 2 / np.pi * np.arcsin(edge / 500)
        assert power[abs(hertz) < edge].sum() == pytest.approx(wanted, abs=0.02)
    assert power[abs(hertz) > 550].sum() < 1e-4


@pytest.mark.parametrize("doppler_hz", [0, 20])
def test_rician_amplitudes_follow_rices_distribution(doppler_hz):
    fields = {"fading": "rician", "rician_k_db": 7, "doppler_hz": doppler_hz}
    amplitudes = abs(gains_in_time(100, PROBE.replace(antennas=20), **fields)[..., -1]).ravel()
    k = 10**0.7
    rice = stats.rice((2 * k) ** 0.5, scale=(0.5 / (k + 1)) ** 0.5)
    assert stats.kstest(amplitudes, rice.cdf).pvalue > 0.01


def test_an_unfaded_path_is_shifted_by_the_cosine_of_its_bearing():
    shifts = phases(300, doppler_hz=30)[:, -1] / TIMES[-1] / (2 * np.pi * 30)
    assert stats.kstest(shifts, stats.arcsine(-1, 2).cdf).pvalue > 0.01


# The RMS delay spreads of 3GPP TS 36.104, Table B.2-1. Its 45 ns for EPA is 43 by its own taps.
@pytest.mark.parametrize(("name", "ns"), [("pedestrian", 43), ("vehicular", 357), ("urban", 991)])
def test_named_multipath_has_its_published_delay_spread(name, ns):
    delays, powers = 1e3 * np.array(MULTIPATH[name][0]), 10 ** (np.array(MULTIPATH[name][1]) / 10)
    assert np.cov(delays, aweights=powers, bias=True) ** 0.5 == pytest.approx(ns, abs=1)


def test_echoes_have_their_delays_and_powers_without_a_pulse():
    fields = {"path_delays_us": "0,160,410", "path_powers_db": [0, -3, -10]}  # 80 us a symbol
    channel = Channel(PROBE.replace(antennas=64), ChannelModel(**fields), 1)
    impulse = np.eye(1, 1000, dtype=np.complex64)[0]
    responses = np.vstack([channel.apply(impulse, channel.draw())[:, :7] for _ in range(60)])
    wanted = np.array([1, 0, 10**-0.3, 0, 0, 0.1, 0])
    assert (abs(responses) ** 2).mean(axis=0) == pytest.approx(wanted / wanted.sum(), rel=0.06)


@pytest.mark.parametrize("rate", [250e3, 1.024e6])
@pytest.mark.parametrize("name", ["urban", "hilly"])
def test_multipath_is_the_sum_of_exactly_delayed_pulses(name, rate):
    model = ChannelModel(multipath=name, common_offset_hz=40e3)
    channel = Channel(RADIO.replace(antennas=2), model, 1, rate)
    flat, link, symbols = Channel(RADIO, samp_rate=rate), channel.draw(), radio_symbols()
    got = channel.apply(symbols, link)
    wanted = np.zeros((2, got.shape[1] + 4), complex)
    for gains, delay_us in zip(link.paths.scattered.sum(axis=2).T, model.paths[0], strict=True):
        gains = gains * np.exp(2e-6j * np.pi * link.oscillator.offset_hz * delay_us)
        path = link._replace(gain=gains, paths=None, delay=link.delay + 1e-6 * delay_us * rate)
        samples = flat.apply(symbols, path)
        wanted[:, : samples.shape[1]] += samples
    assert error_db(got, wanted[:, : got.shape[1]]) < -50


def test_a_seed_has_the_same_first_gain_and_offset_in_a_moving_channel():
    still, moving = links(5, RADIO), links(5, RADIO, doppler_hz=40, multipath="urban")
    for before, after in zip(still, moving, strict=True):
        assert after.gain == pytest.approx(before.gain, abs=1e-6)
        assert (after.delay, after.oscillator) == (before.delay, before.oscillator)
    assert gains_in_time(1, doppler_hz=40)[0, 0, 0] == pytest.approx(links(1)[0].gain[0], abs=1e-5)


def test_phase_noise_has_a_lorentzian_line_of_the_given_width():
    assert phases(1000, linewidth_hz=10)[:, [250, 999]].var(axis=0) == pytest.approx(
        2 * np.pi * 10 * TIMES[[250, 999]], rel=0.12
    )
    rows = gains_in_time(300, fading="none", linewidth_hz=425)[:, 0]
    hertz, power = signal.periodogram(rows, 12_500, detrend=False, return_onesided=False)
    assert power[:, abs(hertz) < 425 / 2].sum() / power.sum() == pytest.approx(0.5, abs=0.025)


def test_phase_noise_with_a_pulse_only_turns_the_waveform():
    still = Channel(RADIO, ChannelModel(drift_hz_s=900), 1)
    noisy = Channel(RADIO, ChannelModel(drift_hz_s=900, linewidth_hz=1), 1)
    symbols, ends = radio_symbols(), []
    for _ in range(200):
        plain, turned = (each.apply(symbols, each.draw())[0] for each in (still, noisy))
        ends.append(np.angle(np.vdot(plain[-400:], turned[-400:])))
    assert error_db(abs(turned), abs(plain)) < -100
    assert np.mean(np.square(ends)) == pytest.approx(2 * np.pi * 0.079, rel=0.25)


def test_jitter_has_its_rms_and_its_corner():
    rows = phases(10, gr_ura.load_profile("fading"), jitter_deg=5)
    rows -= rows.mean(axis=1, keepdims=True)
    assert np.degrees(rows.std()) == pytest.approx(5, rel=0.02)
    correlation = (rows[:, 1:] * rows[:, :-1]).mean() / rows.var()
    assert correlation == pytest.approx(np.exp(-2 * np.pi * 10e3 / 125e3), abs=0.01)


def test_drifts_are_uniform_and_bend_the_phase():
    drifts = np.array([each.oscillator.drift_hz_s for each in links(300, drift_spread_hz_s=1000)])
    assert stats.kstest(drifts, stats.uniform(-1000, 2000).cdf).pvalue > 0.01
    wanted = np.pi * drifts[0] * TIMES**2
    assert phases(1, drift_spread_hz_s=1000)[0] == pytest.approx(wanted, abs=1e-4)


def test_the_pull_starts_at_its_frequency_and_settles():
    hertz = np.diff(phases(20, pull_hz=150, pull_ms=8)) * 12_500 / (2 * np.pi)
    wanted = 150 * np.exp(-(TIMES[:-1] + 40e-6) / 8e-3)
    assert abs(abs(hertz) - wanted).max() < 0.01
    assert set(np.sign(hertz[:, 0])) == {-1, 1}


def test_measured_phases_are_the_traces_times_one_or_two_either_way():
    traces = measured_traces()
    assert np.degrees(traces[:, [0, -1]]).ravel() == pytest.approx([-55.8, -33.1, 69.6, 45.1])
    wanted = [f * (each - each[0])[:160:4] for each in traces for f in (-2, -1, 1, 2)]
    errors = abs(phases(60, phase_trace="measured")[:, None, ::25] - np.array(wanted)).max(axis=2)
    assert errors.min(axis=1).max() < 1e-4
    assert set(errors.argmin(axis=1)) == set(range(8))
    slow = phases(1, PROBE.replace(symbol_rate=2000), phase_trace="measured")  # six traces long
    assert abs(np.diff(slow)).max() <= 2 * abs(np.diff(traces)).max() + 1e-4


def test_compression_takes_its_decibels_from_the_peak_and_keeps_the_energy():
    channel = Channel(PROBE, ChannelModel(fading="none", compression_db=2), 1)
    ramp = np.linspace(0.01, 3, 1000).astype(np.complex64)
    received = channel.apply(ramp, channel.draw())[0]
    assert decibels(abs(received[-1] / 3 / (received[0] / 0.01)) ** 2) == pytest.approx(-2, 1e-3)
    assert np.linalg.norm(received) == pytest.approx(np.linalg.norm(ramp), rel=1e-4)


def test_a_transmitters_image_mirrors_a_tone():
    channel = Channel(PROBE, ChannelModel(image_db=32), 1)
    tone = np.exp(2j * np.pi * 0.05 * np.arange(1000)).astype(np.complex64)
    spectrum = abs(np.fft.fft(channel.apply(tone, channel.draw())[0])) ** 2
    assert decibels(spectrum[-50] / spectrum[50]) == pytest.approx(-32, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "cdf"),
    [
        ({"near_far_db": 40}, stats.uniform(0, 40).cdf),
        ({"shadowing_db": 8}, stats.norm(0, 8).cdf),
        # The share of a ring's area that lies beyond the distance of this power.
        (
            {"path_loss_exponent": 3.5, "distance_ratio": 4},
            lambda db: (1 - 10 ** (-2 * db / 35)) / (1 - 1 / 16),
        ),
    ],
)
def test_powers_follow_their_distribution(fields, cdf):
    drawn = links(2000, fading="none", **fields)
    powers = [abs(each.gain[0]) ** 2 for each in drawn]
    assert stats.kstest(decibels(powers), cdf).pvalue > 0.01
    assert [each.mean_power for each in drawn] == pytest.approx(powers, rel=1e-5)


def test_a_real_valued_profile_stays_on_its_rail():
    fields = {"doppler_hz": 40, "multipath": "hilly", "linewidth_hz": 9, "drift_spread_hz_s": 9}
    assert (gains_in_time(1, gr_ura.load_profile("gaussian"), image_db=9, **fields) == 1).all()


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.sampled_from([PROBE, RADIO.replace(packet_length=1000)]),
    st.integers(1, 3),
    st.fixed_dictionaries(
        {},
        optional={
            "fading": st.sampled_from(["none", "rician"]),
            "doppler_hz": st.floats(0, 200),
            "multipath": st.sampled_from(list(MULTIPATH)),
            "linewidth_hz": st.floats(0, 1e5),
            "pull_hz": st.floats(0, 1e5),
            "phase_trace": st.just("measured"),
            "compression_db": st.floats(0, 20),
            "image_db": st.floats(10, 200),
        },
    ),
)
def test_any_channel_keeps_the_mean_energy(profile, antennas, fields):
    channel = Channel(profile.replace(antennas=antennas), ChannelModel(**fields), 1)
    symbols = np.exp(2j * np.pi * np.random.default_rng(0).random(1000)).astype(np.complex64)
    received = [channel.apply(symbols, channel.draw()) for _ in range(150 // antennas)]
    assert {(len(each), each.dtype) for each in received} == {(antennas, np.dtype(np.complex64))}
    energy = np.mean([np.sum(abs(each) ** 2) for each in received]) / antennas
    assert energy / profile.duration_samples() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"path_delays_us": (0, 5)}, "one value for each"),
        ({"path_delays_us": "0,x", "path_powers_db": "0,0"}, "'x' is not a number"),
        ({"path_delays_us": -1, "path_powers_db": 0}, "path_delays_us must be a number from 0"),
        ({"path_delays_us": 1e6, "path_powers_db": 0}, "within a packet's 80,000"),
        ({"doppler_hz": 2000}, "doppler_hz must be at most 1,250"),
        ({"multipath": "etu"}, "multipath must be one of"),
        ({"steady_db": 9, "steady_offset_hz": 2e5}, "steady_offset_hz must be within 125,000"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(fields, cause):
    with pytest.raises(UraError, match=cause):
        gr_ura.Scenario(profile=RADIO, load=1, ebn0_db=9, channel=ChannelModel(**fields))


# Made with release 0.1.0: the sum of each stream's samples, and a hash of its payloads.
@pytest.mark.parametrize(
    ("preset", "fields", "total", "payloads"),
    [
        ("fading", {}, 96.298 + 245.626j, "049a0d0c"),
        ("radio", {"power_spread_db": 9, "drift_hz_s": 50}, 103.049 + 332.135j, "d8b2f18e"),
        ("mimo8", {"fading": "none"}, -3.095 - 218.423j, "f13addcd"),
        ("gaussian", {"power_spread_db": 6}, -67.486 + 16.721j, "049a0d0c"),
    ],
)
def test_a_seed_gives_the_samples_of_the_first_release(preset, fields, total, payloads):
    profile, channel = gr_ura.load_profile(preset), ChannelModel(**fields)
    scenario = gr_ura.Scenario(profile=profile, load=3, ebn0_db=30, channel=channel)
    blocks = list(generate_stream(scenario, 2, 5))
    assert sum(block.sum(dtype=complex) for block, _ in blocks) == pytest.approx(total, abs=0.02)
    sent = b"".join(each.payload for _, packets in blocks for each in packets)
    assert hashlib.sha256(sent).hexdigest()[:8] == payloads
