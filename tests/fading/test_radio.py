import numpy as np
import pytest
from scipy import signal

import gr_ura
from gr_ura import ChannelModel, UraError
from gr_ura.simulate.channel import noise_power
from gr_ura.simulate.montecarlo import run_stream
from gr_ura.transmit.packet import encode, packet_symbols
from gr_ura.transmit.pulse import Oscillator, shape_pulses
from streams import crowd, noise, payloads_of, receive, share_delivered

RADIO = gr_ura.load_profile("radio")


def on_the_air(devices, rate=250e3, durations=3):
    """Devices are (Eb/N0 in dB, start in durations, offset in Hz[, clock error in ppm])."""
    stream = noise(durations * RADIO.duration_samples(rate)) * noise_power(RADIO, 0, rate) ** 0.5
    for number, (ebn0_db, start, offset_hz, *clock) in enumerate(devices):
        (index,), (bits,) = encode(RADIO, [bytes([number])])
        first, delay = divmod(start * RADIO.duration_samples(rate), 1)
        oscillator = Oscillator(offset_hz, 0, clock[0] if clock else offset_hz / 868)
        samples = shape_pulses(RADIO, packet_symbols(RADIO, index, bits), rate, delay, oscillator)
        stream[int(first) :][: len(samples)] += samples * 10 ** (ebn0_db / 20)
    return stream


def numbers(packets):
    return sorted(packet.payload[0] for packet in packets)


@pytest.fixture(scope="module")
def busy():
    samples, sent = crowd(RADIO, 50, 12, 6, channel=ChannelModel(common_offset_hz=-9e3))
    return samples, sent, receive(RADIO, samples)


@pytest.mark.parametrize("rate", [250e3, 300e3, 1e6, 2.048e6, 2.4e6])
def test_clean_packets_at_any_rate(rate):
    payloads = [bytes(13), b"twice" + bytes(8), b"twice" + bytes(8)]
    packets = receive(
        RADIO, np.concatenate([gr_ura.modulate(RADIO, p, rate) for p in payloads]), rate
    )
    assert [packet.payload for packet in packets] == payloads
    starts = 8 * rate / 125e3 + RADIO.waveform_samples(rate) * np.arange(3)
    assert [packet.start for packet in packets] == pytest.approx(starts, abs=0.02 * rate / 125e3)


def test_a_crowd_and_its_oscillators(busy):
    _, sent, packets = busy
    assert share_delivered(packets, sent) > 0.88
    truth = {each.payload: each for each in sent}
    for packet in packets:
        _, start, link = truth[packet.payload]
        assert packet.start == pytest.approx(start, abs=0.5)
        assert packet.time_s == pytest.approx(start / 250e3, abs=2e-6)
        assert packet.offset_hz == pytest.approx(link.oscillator.offset_hz, abs=3)
        assert packet.gain == pytest.approx(link.gain[0], abs=0.15)


def test_chunking_threads_and_scale_change_nothing(busy):
    assert receive(RADIO, busy[0], chunk=4097, threads=2) == busy[2]
    for scale in (1e-4, 3e4):
        assert (
            len(set(payloads_of(receive(RADIO, busy[0] * scale))) ^ set(payloads_of(busy[2]))) < 3
        )


def test_a_clock_error_is_measured_not_assumed():
    (packet,) = receive(RADIO, on_the_air([(30, 0.4, 500, 18)]))
    assert packet.clock_ppm == pytest.approx(18, abs=2)
    assert packet.ebn0_db == pytest.approx(30, abs=1)


@pytest.mark.parametrize(("offset_hz", "clock"), [(-99e3, -114), (61e3, 70), (97e3, 0), (5e3, 6)])
def test_a_cold_start_finds_one_packet_anywhere(offset_hz, clock):
    (packet,) = receive(RADIO, on_the_air([(15, 0.98, offset_hz, clock)], 1e6), 1e6)
    assert packet.offset_hz == pytest.approx(offset_hz, abs=2)


def test_ppm_narrows_the_search_and_a_tuning_offset_moves_it():
    samples = on_the_air([(20, 0.3, 260e3, 0)], 1e6)
    assert receive(RADIO, samples, 1e6, tuning_offset_hz=200e3, ppm=10) == []
    (packet,) = receive(RADIO, samples, 1e6, tuning_offset_hz=255e3, ppm=10)
    assert packet.offset_hz == pytest.approx(5e3, abs=2)


def test_the_common_offset_is_followed_as_it_wanders():
    devices = [(14, 0.4 * k, 100 * k) for k in range(120)]
    pieces = []
    receiver = gr_ura.Receiver(RADIO, on_residual=pieces.append)
    samples = on_the_air(devices, durations=50)
    assert numbers(receiver.push(samples) + receiver.flush()) == list(range(120))
    assert receiver.statistics.common_offset_hz > 7e3
    assert sum(map(len, pieces)) == len(samples)


def test_a_weak_device_under_a_strong_one():
    assert numbers(receive(RADIO, on_the_air([(38, 0.5, 900), (8, 0.505, -1200)]))) == [0, 1]


def test_devices_far_apart_need_a_wider_spread():
    samples = on_the_air([(8, 0.5 + 0.1 * k, hz) for k, hz in enumerate((-19e3, -7e3, 6e3, 20e3))])
    assert numbers(receive(RADIO, samples, spread_ppm=25)) == [0, 1, 2, 3]


def test_an_echo_is_not_delivered_twice():
    samples = on_the_air([(30, 0.5, 300)])
    assert numbers(receive(RADIO, signal.lfilter([1, 0, 0.7j], 1, samples))) == [0]


@pytest.mark.parametrize("error", [-3.5, 3.5])
@pytest.mark.parametrize("offset_hz", [0, 1500])
def test_a_packet_decoded_on_a_sidelobe_is_reported_where_it_lies(error, offset_hz):
    samples = on_the_air([(40, 0.5, offset_hz)])
    (exact,) = receive(RADIO, samples)
    receiver = gr_ura.Receiver(RADIO, gr_ura.ReceiverSettings(redetect=False), samp_rate=250e3)
    receiver.suggest(gr_ura.Detection(exact.start + error, exact.index, offset_hz=offset_hz))
    (packet,) = receiver.push(samples) + receiver.flush()
    assert packet.start == pytest.approx(exact.start, abs=0.3)
    assert packet.gain == pytest.approx(exact.gain, rel=0.1)


def test_dc_a_tone_and_lost_samples(busy):
    samples, sent, _ = busy
    spoilt = samples + 300 * (1 + np.exp(0.21j * np.arange(len(samples))))
    spoilt[50_000:50_400] = np.nan
    assert share_delivered(receive(RADIO, spoilt), sent) > 0.83


def test_a_length_byte_returns_messages_as_sent():
    profile = RADIO.replace(message_bits=256, length_byte=True, code_length=1024)
    payloads = [b"", b"hi\0", bytes(range(32))]
    samples = np.concatenate([gr_ura.modulate(profile, each) for each in payloads])
    assert [packet.payload for packet in receive(profile, samples)] == payloads


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"samp_rate": 200e3}, "sample rate must be from 250,000"),
        ({"settings": gr_ura.ReceiverSettings(tuning_offset_hz=1e5)}, "outside the 250,000"),
        ({"settings": gr_ura.ReceiverSettings(spread_ppm=25, carrier_hz=5e9)}, "matched filter"),
    ],
)
def test_impossible_set_ups_are_refused(arguments, words):
    with pytest.raises(UraError, match=words):
        gr_ura.Receiver(RADIO, **arguments)


@pytest.mark.parametrize(
    ("preset", "field", "value", "cause"),
    [
        ("fading", "pulse", "rrc", "pilot_length = 3,000 and index_bits = 4"),
        ("radio", "index_bits", 8, "index_bits = 8"),
        ("radio", "pilot_length", 9488, "pilot_length = 9,488"),
        ("radio", "packet_length", 200_000, "packet_length = 200,000"),
    ],
)
def test_a_dear_profile_is_named_before_any_sample(preset, field, value, cause):
    (notice,) = gr_ura.Receiver(gr_ura.load_profile(preset, **{field: value})).notices()
    assert "times the CPU time" in notice
    assert f"because of {cause};" in notice


@pytest.mark.parametrize(
    ("scene", "preset", "claimed"),
    [
        ("wander", "radio", 0.117),
        ("wander", "radio-short", 0.073),
        ("warm-up", "radio", 0.066),
        ("warm-up", "radio-short", 0.06),
        ("near-far", "radio", 0.041),
        ("near-far", "radio-short", 0.021),
        ("cheap", "radio", 0.053),
        ("cheap", "radio-short", 0.064),
        ("street", "radio", 0.028),
        ("street", "radio-short", 0.017),
    ],
)
def test_real_channels_with_default_settings(scene, preset, claimed):
    scenario = gr_ura.scene(scene, preset)
    score = run_stream(scenario, 4 + round(300 / scenario.load), seed=2).score
    # The figure of docs/channels.md, and two standard deviations of this sample.
    assert score.pupe < claimed + 2 * (claimed / score.sent) ** 0.5
    assert score.false == 0


def test_strong_packets_are_found_between_paths_in_opposite_phase():
    # One of them, at 38 dB, hides a fifth of this stream for as long as it is not found.
    score = run_stream(gr_ura.scene("street", "radio"), 9, seed=8).score
    assert score.pupe < 0.08


def test_two_antennas_are_combined():
    profile = RADIO.replace(antennas=2)
    samples, sent = crowd(profile, 30, 5.5, 4)
    alone = share_delivered(receive(RADIO, samples[0]), sent)
    assert share_delivered(receive(profile, samples), sent) > 0.88 > alone + 0.1


@pytest.mark.parametrize("spread_ppm", [2, 25])
@pytest.mark.parametrize("stray_hz", [10.4e3, -21.7e3])
def test_a_stray_device_locks_nobody_out_and_moves_no_offset(stray_hz, spread_ppm):
    devices = [
        (15, 0.2 + 0.7 * k, 3000 + (100 * (k % 5) if k % 3 else stray_hz)) for k in range(15)
    ]
    receiver = gr_ura.Receiver(RADIO, gr_ura.ReceiverSettings(spread_ppm=spread_ppm))
    samples = on_the_air(devices, durations=12)
    assert numbers(receiver.push(samples) + receiver.flush()) == list(range(15))
    assert receiver.statistics.common_offset_hz == pytest.approx(3200, abs=300)


def test_twenty_ppm_at_2440_mhz():
    samples = on_the_air(
        [(15, 0.3 + 0.1 * k, 48.8e3 * side, 20 * side) for k, side in enumerate((1, 0, -1))], 500e3
    )
    assert numbers(receive(RADIO, samples, 500e3, carrier_hz=2.44e9, spread_ppm=20)) == [0, 1, 2]


def test_a_short_packet_that_begins_at_the_end_of_a_hop_is_searched_for_again():
    short = gr_ura.load_profile("radio-short")
    duration = short.duration_samples()
    samples = noise(242 * duration) * noise_power(short, 15, 250e3) ** 0.5
    for k in range(60):
        packet = gr_ura.modulate(short, bytes([k]))
        samples[int((4 * k + 1.75 + k / 2000) * duration) :][: len(packet)] += packet
    assert numbers(receive(short, samples)) == list(range(60))


def test_a_strong_packet_in_a_fast_fade_gets_every_guess():
    # Its first guess is far the likeliest, and has slipped by half a cycle.
    scenario = gr_ura.scene("plain", RADIO, doppler_hz=12, ebn0_db=25, load=2)
    score = run_stream(scenario, 150, seed=2).score
    assert score.pupe < 0.07  # 4.7%, and 9.7% without the unlikely guesses
