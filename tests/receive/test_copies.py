"""Each real packet comes exactly once: the copy rule alone, and then behind faulty radios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from air import Device, assert_each_once, in_turn, on_the_air
from gr_ura.receive.sliding.copies import CopyFilter
from gr_ura.schemes.fading.radio.input_power import _pattern_excess
from streams import noise, receive

PRESETS = pytest.mark.parametrize(
    "profile", [*map(gr_ura.load_profile, ["radio-short", "radio"])], ids=str
)


def packet(start=0.0, offset_hz=0.0, db=0.0, payload=b"a"):
    return gr_ura.Packet(payload, start, 20, 0, 10 ** (db / 20), offset_hz=offset_hz)


def copy_filter(outside=0.0):
    return CopyFilter(symbol=1, resolution_hz=500, memory=1000, power_outside=lambda *_: outside)


@pytest.mark.parametrize(
    ("other", "is_copy"),
    [
        (packet(11, db=-1), True),  # an echo
        (packet(0.5, 40e3, -3), True),  # an image
        (packet(8, 40e3, -25), True),  # splatter
        (packet(60, db=-35), True),  # ringing
        (packet(20, db=-17), False),
        (packet(6, 3e3, -3), False),
        (packet(20, 3e3, -40), False),
        (packet(200, db=-60), False),
        (packet(payload=b"b", db=-40), False),
    ],
)
def test_a_copy_is_what_the_channel_or_the_radio_could_make(other, is_copy):
    original = packet()
    assert copy_filter().without_copies([other, original]) == [None if is_copy else other, original]
    late = copy_filter()
    assert late.without_copies([other]) == [other]
    assert late.without_copies([original]) == [None if is_copy else original]


@given(st.lists(st.tuples(st.floats(0, 300), st.floats(-5e4, 5e4), st.floats(-50, 0)), max_size=8))
def test_the_strongest_stays_and_a_replay_adds_nothing(places):
    packets, copies = [packet(db=1), *(packet(*each) for each in places)], copy_filter()
    assert copies.without_copies(packets)[0] is packets[0]
    assert not any(copies.without_copies(packets))


def test_an_original_outside_the_band_and_a_forgotten_packet():
    packets, codewords = [packet(), None, packet(db=20)], np.zeros((3, 8), np.uint8)
    assert copy_filter(outside=100).without_foreign(packets, codewords) == [None, *packets[1:]]
    copies, first = copy_filter(), packet()
    copies.without_copies([first])
    copies.forget([first])
    assert copies.without_copies([first]) == [first]


def test_the_memory_is_bounded():
    copies = copy_filter()
    for k in range(500):
        copies.without_copies([packet(300.0 * k, payload=k.to_bytes(2, "big"))])
    assert len(copies._by_payload) == len(copies._recent) <= 5


@PRESETS
@pytest.mark.parametrize(
    ("rate", "ebn0_db", "offset_hz", "image_db"), [(250e3, 44, 9e3, 24), (1e6, 60, -27e3, 20)]
)
@pytest.mark.parametrize("end", ["transmitter", "receiver"])
def test_an_iq_image_at_either_end(profile, rate, ebn0_db, offset_hz, image_db, end):
    devices, image = in_turn(3, ebn0_db, offset_hz), 10 ** (-image_db / 20)
    samples = on_the_air(profile, devices, rate, image * (end == "transmitter"))
    samples += image * (end == "receiver") * samples.conj()
    assert_each_once(receive(profile, samples, rate), devices, profile, rate)


@PRESETS
@pytest.mark.parametrize(("rate", "tuning_hz", "share"), [(500e3, 0, 0.15), (1e6, 250e3, 0.5)])
def test_a_converter_that_clips(profile, rate, tuning_hz, share):
    devices = in_turn(3, 62, tuning_hz - 26e3, -30)
    rails = on_the_air(profile, devices, rate).view(np.float32)
    samples = np.clip(rails, -share * rails.max(), share * rails.max()).view(np.complex64)
    packets = receive(profile, samples, rate, tuning_offset_hz=tuning_hz)
    assert_each_once(packets, devices, profile, rate, tuning_hz)


@PRESETS
@pytest.mark.parametrize("offset_hz", [-165e3, 240e3, 385e3])
def test_a_strong_transmitter_outside_the_band_gives_nothing(profile, offset_hz):
    ours = [Device(9, 25, 4.3, 2e3)]
    samples = on_the_air(profile, in_turn(3, 70, offset_hz, 0) + ours, 1e6)
    assert_each_once(receive(profile, samples, 1e6), ours, profile, 1e6)


def test_nor_does_its_image():
    profile = gr_ura.load_profile("radio-short")
    samples = on_the_air(profile, in_turn(3, 55, -238e3, 0), 1e6)
    assert receive(profile, samples + 0.04 * samples.conj(), 1e6, tuning_offset_hz=250e3) == []


@PRESETS
@pytest.mark.parametrize(("symbols", "db", "apart_hz"), [(20, 22, 0), (-31, 0, 0), (7, 3, 4e3)])
def test_two_devices_with_one_payload(profile, symbols, db, apart_hz):
    devices = in_turn(2, 15 + db, 1e3)
    late = symbols / profile.packet_length
    devices += [Device(each.number, 15, each.start + late, 1e3 + apart_hz) for each in devices]
    assert_each_once(receive(profile, on_the_air(profile, devices, 250e3)), devices, profile, 250e3)


@PRESETS
@pytest.mark.parametrize("noise_steps", [0.18, 0.3])
def test_a_low_gain_leaves_no_impulses(profile, noise_steps):
    devices, receiver = in_turn(2, 26, -5e3), gr_ura.Receiver(profile, samp_rate=1.92e6)
    rails = on_the_air(profile, devices, 1.92e6).view(np.float32) * noise_steps * 2**0.5
    packets = receiver.push(rails.round().view(np.complex64)) + receiver.flush()
    assert_each_once(packets, devices, profile, 1.92e6)
    assert receiver.statistics.impulses == 0


def test_a_pattern_that_misses_a_strong_packets_symbols_is_no_original():
    """Its products dip at that lag, which looks like a carrier at the edge of the sampled band."""
    random = np.random.default_rng(0)
    places = np.sort(random.choice(10_000, 256, replace=False)).astype(np.int32)
    products = (100 * (random.random(20_100) < 0.03) + noise(20_100)).astype(np.complex64)
    for level, expected in ((0, 0), (400j, 400j - 3)):
        products[2 * places + 30] = level + noise(256, 1)
        excess = _pattern_excess(products.view(np.float32), places, 2.0, 0, 69)
        assert excess == pytest.approx(expected, rel=0.03)
