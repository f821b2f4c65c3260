"""Where the front end tunes, and that it hears every device."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from air import Device, assert_each_once, on_the_air
from gr_ura.frontend.tuner import Tuner
from streams import receive

SHORT = gr_ura.load_profile("radio-short")
EDGE_HZ = 45 * 868


def tuner_after(*batches, seconds_apart=1):
    tuner = Tuner(SHORT, 868e6, None, 2, True)
    for k, offsets_hz in enumerate(batches):
        tuner.fleet.observe(offsets_hz, [each / 868e6 for each in offsets_hz], k * seconds_apart)
        if (offset_hz := tuner.follow()) is not None:
            tuner.tuned_hz = offset_hz
    return tuner


def test_it_follows_the_traffic_but_not_chance():
    assert tuner_after([30e3] * 5).tuned_hz == 30e3
    assert tuner_after([-9e3, 15e3, 4e3, 12e3], [17e3, -2e3]).tuned_hz == 0


def test_a_quiet_device_is_kept_in_reach_for_a_quarter_of_an_hour():
    batches = [[39e3] * 9, [-39e3], *[[39e3] * 9] * 20]
    assert abs(tuner_after(*batches).tuned_hz) < 2e3
    assert tuner_after(*batches, seconds_apart=60).tuned_hz == 39e3


@given(
    st.floats(-1e5, 1e5), st.lists(st.lists(st.floats(-1, 1), min_size=1), min_size=1, max_size=6)
)
def test_every_possible_device_stays_in_the_band(own_hz, batches):
    low, high = tuner_after(*([own_hz + EDGE_HZ * k for k in each] for each in batches)).whole_band
    assert low <= own_hz - EDGE_HZ + 1 and own_hz + EDGE_HZ - 1 <= high


def test_a_sighting_joins_the_fleet_or_replaces_it():
    assert tuner_after([30e3] * 5).follow_sighting(10e3, 500) is None
    assert tuner_after([30e3] * 5).follow_sighting(-40e3, 500) == 0
    assert tuner_after([30e3] * 5).follow_sighting(-90e3, 500) == -90e3
    assert tuner_after([30e3] * 5).follow_sighting(150e3, 500) is None


def test_one_wrong_clock_moves_no_expectation():
    fleet = tuner_after().fleet
    fleet.observe([0.0], [2e-4], 0)
    assert fleet.expected_clock(0) == 0
    fleet.observe([0.0] * 4, [5e-5] * 4, 1)
    assert fleet.expected_clock(0) == pytest.approx(5e-5, abs=0.75e-6)  # it moves in steps


@pytest.mark.parametrize("name", ["radio-short", "radio"])
@pytest.mark.parametrize(("own_hz", "side"), [(0, 1), (-68e3, -1), (47e3, -1), (99e3, 1)])
def test_a_busy_device_at_one_edge_hides_no_quiet_one_at_the_other(name, own_hz, side):
    profile = gr_ura.load_profile(name)
    devices = [Device(k + 1, 24, 0.2 + 0.6 * k, own_hz + side * EDGE_HZ) for k in range(14)]
    devices += [Device(200 + k, 15, 6.1 + 2 * k, own_hz - side * EDGE_HZ) for k in range(2)]
    packets = receive(profile, on_the_air(profile, devices, 500e3), 500e3)
    assert_each_once(packets, devices, profile, 500e3)


def test_a_fleet_is_heard_just_after_a_first_packet_from_far_beside_it():
    radio = gr_ura.load_profile("radio")
    devices = [Device(1, 15, 1.1, 28e3), Device(2, 15, 2.9, 7.3e3), Device(3, 15, 3.8, 8.3e3)]
    samples = on_the_air(radio, devices, 250e3)
    assert_each_once(receive(radio, samples, 250e3), devices, radio, 250e3)
