"""The frame driver, through the Receiver, on a small synchronous profile."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import gr_ura
from gr_ura import Receiver, ReceiverSettings, UraError
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameDriver, FrameResult

PROFILE = gr_ura.load_profile(
    "mimo8",
    antennas=2,
    message_bits=32,
    index_bits=8,
    pilot_length=100,
    pilot_span=150,
    code_length=256,
    packet_length=500,
)
N = PROFILE.packet_length
TAGGED = ReceiverSettings(frame_tags=True)


def frame(number):
    """Two packets, whose payloads say which frame they are of."""
    random = np.random.default_rng(number)
    packets = [gr_ura.modulate(PROFILE, bytes([number, user, 0, 0])) for user in range(2)]
    noise = random.standard_normal((2, N, 2)) @ [0.2, 0.2j]
    return (np.exp(2j * np.pi * random.random((2, 2))) @ packets + noise).astype(np.complex64)


def idle(count):
    return np.full((2, count), 0.01, np.complex64)


def found(packets):
    """(frame number, start) of each frame, checking that both its packets came."""
    places = sorted((packet.payload[0], packet.start) for packet in packets)
    assert places[::2] == places[1::2]
    return places[::2]


def test_any_chunking_gives_the_same_packets_and_residual():
    def receive(chunks):
        residual = []
        receiver = Receiver(PROFILE, on_residual=residual.append)
        return [p for chunk in chunks for p in receiver.push(chunk)], np.hstack(residual)

    stream = np.hstack([frame(0), frame(1), frame(2)])
    whole_packets, whole_residual = receive([stream])
    assert found(whole_packets) == [(0, 0), (1, N), (2, 2 * N)]

    @given(st.lists(st.integers(0, 3 * N), max_size=6))
    def check(cuts):
        packets, residual = receive(np.split(stream, sorted(cuts), axis=1))
        assert packets == whole_packets
        assert np.array_equal(residual, whole_residual)

    check()


def test_a_frame_is_delivered_with_its_last_sample():
    receiver = Receiver(PROFILE)
    assert receiver.push(frame(0)[:, :-1]) == []
    assert found(receiver.push(frame(0)[:, -1:])) == [(0, 0)]
    assert receiver.flush() == receiver.notices() == []


def test_a_partial_last_frame_is_named_and_the_next_stream_starts_afresh():
    residual = []
    receiver = Receiver(PROFILE, on_residual=residual.append)
    packets = receiver.push(np.hstack([frame(0), frame(1)[:, :123]])) + receiver.flush()
    assert found(packets) == [(0, 0)]
    (notice,) = receiver.notices()
    assert "the stream ended after 123 of the 500 samples of the frame at sample 500" in notice
    assert np.array_equal(np.hstack(residual)[:, N:], frame(1)[:, :123])
    assert found(receiver.push(frame(2))) == [(2, N + 123)]


def test_with_frame_tags_frames_begin_only_where_marked():
    residual = []
    receiver, packets = Receiver(PROFILE, TAGGED, on_residual=residual.append), []
    for number, gap in enumerate((77, 0, N - 1)):
        packets += receiver.push(idle(gap))
        receiver.start_frame()
        packets += receiver.push(frame(number))
    assert found(packets) == [(0, 77), (1, 77 + N), (2, 76 + 3 * N)]
    assert receiver.notices() == []
    assert np.hstack(residual).shape == (2, receiver.statistics.samples)


def test_a_missing_tag_is_named_once_and_tagged_frames_still_come():
    receiver = Receiver(PROFILE, TAGGED)
    receiver.start_frame()
    assert found(receiver.push(np.hstack([frame(0), frame(1)]))) == [(0, 0)]
    (notice,) = receiver.notices()
    assert "no ura_frame tag since sample 500" in notice
    assert receiver.push(frame(2)) == receiver.notices() == []
    receiver.start_frame()
    assert found(receiver.push(frame(3))) == [(3, 3 * N)]


def test_a_tag_moves_the_grid_of_frames_that_follow_each_other():
    receiver = Receiver(PROFILE)
    receiver.push(idle(40))
    receiver.start_frame()
    assert found(receiver.push(np.hstack([frame(0), frame(1)]))) == [(0, 40), (1, 40 + N)]
    assert "the next frame began after 40 of" in receiver.notices()[0]


@pytest.mark.parametrize("whole_frames", [0, 1, 10**9])
def test_lost_samples_keep_the_grid_and_a_damaged_frame_decodes(whole_frames):
    receiver = Receiver(PROFILE)
    packets = receiver.push(frame(0)[:, :-30])
    packets += receiver.skip(30 + whole_frames * N + 20)
    packets += receiver.push(np.hstack([frame(1)[:, 20:], frame(2)]))
    assert found(packets) == [(0, 0), (1, N - 30), (2, 2 * N - 50)]  # by the samples that arrived


@pytest.mark.parametrize("gaps", [[N + 20], [7 * N + 20], [7 * N + 10, 10], [4 * N, 3 * N + 20]])
def test_a_packet_that_starts_in_a_gap_keeps_its_time(gaps):
    receiver = Receiver(PROFILE, samp_rate=1000)
    receiver.set_time(50)
    receiver.push(frame(0))
    for count in gaps:
        receiver.skip(count)
    receiver.set_time(50 + (N + sum(gaps)) / 1000)
    packets = receiver.push(frame(1)[:, 20:])
    assert found(packets) == [(1, N)]
    assert packets[0].time_s == pytest.approx(50 + (N + sum(gaps) - 20) / 1000)


@pytest.mark.parametrize(
    ("column", "limit", "reported"),
    [
        (None, 0.002, [None] * 3),
        (np.array([1e-9, 0.01, 0.001]), 0.002, [1e-9, 0.001]),
        (np.array([1e-9, 0.01, 0.001]), 0.3, [1e-9, 0.01, 0.001]),
    ],
)
def test_any_algorithms_words_are_held_against_the_setting(column, limit, reported):
    body, gain = np.zeros((3, PROFILE.body_bits), np.uint8), np.ones((3, 2))
    result = FrameResult(np.arange(3), body, gain, frame(0), 1.0, 3, error_probability=column)
    setup = Setup(PROFILE, ReceiverSettings(max_error_probability=limit), 1.0, antennas=2)
    packets = FrameDriver(setup, lambda samples: result).push(frame(0))
    assert [packet.error_probability for packet in packets] == reported
    assert setup.statistics.undecoded == 3 - len(reported)


def test_a_wrong_number_of_antennas_is_refused_and_nothing_is_lost():
    receiver = Receiver(PROFILE, antennas=2)
    receiver.push(frame(0)[:, :200])
    for wrong in (frame(0)[0], np.vstack([frame(0), frame(0)])):
        with pytest.raises(UraError, match="the receiver has 2 antennas; these samples have"):
            receiver.push(wrong)
    assert found(receiver.push(frame(0)[:, 200:])) == [(0, 0)]


def test_detections_are_refused():
    with pytest.raises(UraError, match="redetect must be on"):
        Receiver(PROFILE, ReceiverSettings(redetect=False))
    with pytest.raises(UraError, match="takes no detections"):
        Receiver(PROFILE).suggest(gr_ura.Detection(0, 0))


@pytest.mark.parametrize("threads", [1, 2])
def test_blas_is_held_to_the_threads_of_the_settings_and_then_released(threads):
    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def decode_frame(samples):
        during.append(blas_threads())
        return FrameResult(
            np.zeros(0, int), np.zeros((0, 24), np.uint8), samples.T[:0], samples, 1, 0
        )

    during, before = [], blas_threads()
    if not before:
        pytest.skip("this BLAS has no threads")
    FrameDriver(Setup(PROFILE, ReceiverSettings(threads=threads), 1, 2), decode_frame).push(idle(N))
    assert during == [{threads}]
    assert blas_threads() == before
