"""Each real packet comes exactly once from an imperfect radio, and warnings are true."""

import numpy as np
import pytest
from chips import GMSK, payload, sent, stream

import gr_ura
from streams import crowd, noise, payloads_of, receive

SIX = [payload(k, length) for k, length in enumerate([3, 13, 13, 25, 48, 9])]


def six(esn0_db, offset_hz, rate):
    return stream(
        *(sent(each, 200.3 + 1500 * k, esn0_db, offset_hz, rate=rate) for k, each in enumerate(SIX))
    )


def listen(samples, rate=None, **settings):
    receiver = gr_ura.Receiver(GMSK, gr_ura.ReceiverSettings(**settings), samp_rate=rate)
    packets, notices = [], []
    for first in range(0, len(samples), 10_000):
        packets += receiver.push(samples[first : first + 10_000])
        notices += receiver.notices()
    return payloads_of(packets + receiver.flush()), "\n".join(notices + receiver.notices())


@pytest.mark.parametrize("offset_hz", [300, -11e3, 16e3, 33e3])
@pytest.mark.parametrize("image_db", [22, 35])
def test_an_iq_image_is_no_second_packet(offset_hz, image_db):
    samples = six(45, offset_hz, 250e3)
    assert listen(samples + 10 ** (-image_db / 20) * samples.conj(), 250e3) == (sorted(SIX), "")


@pytest.mark.parametrize(
    ("rate", "offset_hz"), [(1.024e6, 200e3), (2.048e6, 250e3), (2.4e6, -480e3)]
)
def test_clipping_repeats_nothing(rate, offset_hz):
    clipped = np.clip(six(45, offset_hz + 4e3, rate).view(np.float32), -15, 15).view(np.complex64)
    assert listen(clipped, rate, tuning_offset_hz=offset_hz)[0] == sorted(SIX)


@pytest.mark.parametrize("offset_hz", [140e3, -150e3, 180e3, 200e3, -250e3, 330e3, 508e3, -760e3])
@pytest.mark.parametrize("esn0_db", [40, 62, 75])
def test_a_strong_transmitter_on_another_channel_gives_nothing(offset_hz, esn0_db):
    assert receive(GMSK, six(esn0_db, offset_hz, 2.048e6), 2.048e6) == []


@pytest.mark.parametrize("first_lost", [125, 360])
def test_nor_does_one_with_a_gap_among_its_bits(first_lost):
    starts, per_symbol = 200.3 + 1500 * np.arange(6), GMSK.samples_per_symbol(1.024e6)
    samples = stream(
        *(sent(payload(k), at, 62, 190e3, rate=1.024e6) for k, at in enumerate(starts))
    )
    for first in (starts + first_lost) * per_symbol:
        samples[int(first) : int(first + 235 * per_symbol)] = np.nan
    assert receive(GMSK, samples, 1.024e6) == []


@pytest.mark.parametrize(("apart", "weaker_db"), [(20, 17), (45, 0), (300, 25)])
def test_two_devices_with_one_payload_give_two_packets(apart, weaker_db):
    pair = sent(SIX[1], 200, 30, 500), sent(SIX[1], 200 + apart, 30 - weaker_db, -900)
    assert payloads_of(receive(GMSK, stream(*pair))) == [SIX[1]] * 2


@pytest.mark.parametrize(("rate", "own_error_hz"), [(250e3, 0), (1.024e6, 0), (1.024e6, -70e3)])
def test_a_busy_device_at_one_edge_does_not_deafen_it_to_the_other(rate, own_error_hz):
    busy = [sent(payload(k), 100 + 700 * k, 15, own_error_hz + 39e3, rate=rate) for k in range(30)]
    quiet = [
        sent(payload(50 + k), 9000 + 3100 * k, 3, own_error_hz - 39e3, rate=rate) for k in range(4)
    ]
    assert len(set(payloads_of(receive(GMSK, stream(*busy, *quiet), rate)))) == 34


@pytest.mark.parametrize("offset_hz", [-118e3, -90e3, 55e3, 110e3])
@pytest.mark.parametrize("esn0_db", [2, 50])
def test_a_first_packet_is_found_wherever_the_dongles_crystal_puts_it(offset_hz, esn0_db):
    (packet,) = receive(GMSK, stream(sent(SIX[1], 3000, esn0_db, offset_hz, rate=2.048e6)), 2.048e6)
    assert packet.offset_hz == pytest.approx(offset_hz, abs=20)


def test_a_converter_at_low_gain():
    samples = np.rint(0.28 * six(20, 5e3, 2.048e6).view(np.float32)).view(np.complex64)
    assert listen(samples / 128, 2.048e6) == (sorted(SIX), "")


def test_lone_packets_with_zeros_between():
    packets = [sent(each, 200 + 1500 * k, 30) for k, each in enumerate(SIX)]
    assert listen(stream(*packets) - noise(len(packets[-1]) + 2000, 4)) == (sorted(SIX), "")


@pytest.mark.parametrize("esn0_db", [10, 30])
def test_swapped_i_and_q_are_named(esn0_db):
    assert "I and Q are swapped" in listen(1j * six(esn0_db, 10e3, 500e3).conj(), 500e3)[1]


@pytest.mark.parametrize("scene", ["plain", "street", "chips", "near-far", "drive", "steady"])
def test_healthy_traffic_brings_no_warning(scene):
    channel = gr_ura.scene(scene, GMSK).channel
    assert listen(crowd(GMSK, 3, 14, 30, seed=8, channel=channel)[0])[1] == ""


def test_overload_is_named():
    assert "overloaded" in listen(crowd(GMSK, 30, 14, 30)[0])[1]


def test_an_alarm_is_named():
    alarm = [
        sent(payload(k), 9000 + 7.3 * k, 14, 40 * k - 1600) * np.exp(1j * k) for k in range(80)
    ]
    assert "as in an alarm" in listen(stream(*alarm, np.zeros(90_000, np.complex64)))[1]


@pytest.mark.parametrize(
    "channel", [{"burst_share": 0.3}, {"steady_db": 25}, {"impulse_share": 1e-3}]
)
def test_neighbours_alone_give_no_packet(channel):
    band = gr_ura.ChannelModel(**channel).make_channel(GMSK, 3, None)
    payloads, notices = listen(band.receive(np.zeros((1, 200_000), np.complex64), 1.0)[0])
    assert payloads == [] and "overloaded" not in notices and "too weak" not in notices
