import gc
import threading

import numpy as np
import pytest
from flowgraphs import (
    Graph,
    delivered,
    packets_at,
    payload,
    pdu,
    post,
    rx_time,
    source,
    tag,
    wait_until,
)
from gnuradio import blocks, ura

import gr_ura

STARTS = [0, 3000, 15_000]
LENGTH = 25_000  # the last packet ends on the last sample


@pytest.fixture(scope="module")
def stream(fading):
    return packets_at(fading, STARTS, LENGTH)


def receive(profile, samples, tags=(), chunk=10_000_000, **parameters):
    graph, block = Graph(), ura.receiver(profile, **parameters)
    graph.connect(source(samples, tags), block)
    packets = graph.messages(block, "pdus")
    graph.run(chunk)
    assert block.error is None
    return packets, block.statistics()


@pytest.mark.parametrize(("chunk", "live"), [(10**7, False), (333, False), (4097, True)])
def test_the_block_gives_the_librarys_packets(fading, stream, chunk, live):
    library = gr_ura.Receiver(fading)
    expected = library.push(stream) + library.flush()
    packets, counts = receive(fading, stream, chunk=chunk, live=live)
    assert packets.payloads == [delivered(k) for k in range(3)]
    for key in expected[0].metadata():
        assert packets.values(key) == [each.metadata()[key] for each in expected]
    assert (counts["samples"], counts["packets"]) == (LENGTH, 3)


def test_the_last_packet_is_never_lost_to_a_race(fading, stream):
    for _ in range(15):
        assert len(receive(fading, stream[15_000:])[0]) == 1


def test_unconnected_ports_and_an_empty_stream_end_the_run(graph, fading):
    block = ura.receiver(fading)
    graph.connect(source([]), block)
    graph.run()
    assert (block.statistics()["samples"], block.error) == (0, None)


def test_blocks_need_no_reference_of_the_users(graph, fading, stream):
    block = ura.receiver(fading)
    graph.connect(source(stream), ura.noise(fading, 30), block)
    packets = graph.messages(block, "pdus")
    del block
    gc.collect()
    graph.run()
    assert len(packets) == 3


def test_a_flowgraph_runs_twice(graph, fading, stream):
    samples, block = source(stream), ura.receiver(fading)
    graph.connect(samples, block)
    packets = graph.messages(block, "pdus")
    graph.run()
    samples.rewind()
    graph.run()
    assert packets.values("start") == STARTS + [LENGTH + start for start in STARTS]


def test_lock_and_unlock_do_not_end_the_subscribers(graph, fading, stream):
    block = ura.receiver(fading)
    graph.connect(source(stream, repeat=True), block)
    packets = graph.messages(block, "pdus")
    graph.start()
    wait_until(lambda: len(packets))
    graph.lock()
    graph.unlock()
    count = block.statistics()["packets"]
    wait_until(lambda: len(packets) > count + 6)


def test_the_residual_lags_as_stated_and_keeps_abreast_of_the_input(graph, fading):
    stream = packets_at(fading, STARTS, 120_000)
    samples, block, both = source(stream), ura.receiver(fading, residual=True), blocks.add_cc()
    graph.connect(samples, block, (both, 0))
    graph.connect(samples, (both, 1))
    together = graph.samples(both)
    graph.run()
    residual, lag = together.data - stream, block.residual_lag
    assert not residual[:lag].any()
    assert np.var(residual[lag:] - packets_at(fading, [], 120_000)[:-lag]) < 1e-3


def test_the_residual_loses_no_tail(graph, radio):
    stream = packets_at(radio, [500], 50_000, samp_rate=500e3)
    block = ura.receiver(radio, 500e3, residual=True, ppm=0)
    residual = graph.samples(source(stream), block)
    graph.run()
    assert block.residual_rate == 250e3
    assert len(residual.data) == pytest.approx(block.residual_lag + 25_000, abs=2)


def test_the_timeline_shows_packets_detected_and_then_decoded(graph, fading):
    block = ura.receiver(fading)
    graph.connect(source(packets_at(fading, [6500], 80_000, noise=2)), block)
    timeline, stats = graph.messages(block, "timeline"), graph.messages(block, "stats")
    graph.run()
    frames = timeline.dictionaries
    detected = [k for k, frame in enumerate(frames) if 6500 in frame["detected_start"]]
    [decoded] = [k for k, frame in enumerate(frames) if 6500 in frame["decoded_start"]]
    assert detected and max(detected) < decoded
    assert stats.dictionaries[-1]["samples"] == 80_000


def test_unusable_samples_are_blanked(fading, stream):
    damaged = stream.copy()
    damaged[[10, 20]] = np.nan, np.inf
    packets, counts = receive(fading, damaged)
    assert (len(packets), counts["blanked"]) == (3, 2)


def test_times_stay_right_after_an_overflow(fading, stream, caplog):
    tags = [tag(0, "rx_rate", 100e3), rx_time(0, 500, 0.5)]
    tags += [rx_time(14_000, 503, 0.64), tag(14_000, "rx_rate", 100e3)]
    packets, counts = receive(fading, stream, tags)
    assert packets.values("start") == STARTS
    assert packets.values("time_s") == pytest.approx([500.5, 500.53, 503.65], abs=1e-6)
    assert (counts["gaps"], counts["lost_samples"]) == (1, 300_000)
    assert "lost 300,000 samples" in caplog.text


def test_an_overflow_without_a_time_is_counted(fading, stream):
    tags = [tag(offset, "rx_rate", 125e3) for offset in (0, 14_000)]
    packets, counts = receive(fading, stream, tags)
    assert (len(packets), counts["untimed_gaps"]) == (3, 1)


def test_a_new_rate_is_followed(radio):
    first, second = (packets_at(radio, [100], n, samp_rate=n * 10) for n in (25_000, 50_000))
    tags = [tag(25_000, "rx_rate", 500e3)]
    packets, counts = receive(radio, np.append(first, second), tags, ppm=0)
    assert packets.payloads == [delivered(0)] * 2
    assert packets.values("start") == pytest.approx([116, 25_132], abs=0.5)
    assert packets.values("time_s") == pytest.approx([116 / 250e3, 0.1 + 132 / 500e3], abs=1e-5)
    assert (counts["samples"], counts["packets"]) == (75_000, 2)


def test_bad_tags_are_counted(fading, stream):
    tags = [tag(1, "rx_rate", "fast"), tag(2, "rx_time", {"a": 1}), tag(3, "rx_rate", -1.0)]
    packets, counts = receive(fading, stream, tags)
    assert (len(packets), counts["rejected"]) == (3, 3)


def test_live_sheds_effort_then_drops_samples_and_recovers(graph, fading, monkeypatch, caplog):
    block = ura.receiver(fading, live=True, backlog_s=0.5)
    push, may_work = gr_ura.Receiver.push, threading.Event()
    monkeypatch.setattr(gr_ura.Receiver, "push", lambda *a: may_work.wait() and push(*a))
    transmitter = ura.transmitter(fading, mode="scheduled")
    graph.connect(transmitter, ura.noise(fading, 20), block)
    packets = graph.messages(block, "pdus")
    messages = [pdu(payload(0), start=1000), pdu(payload(1), start=200_000)]
    post(transmitter, "pdus", *messages, then_end=False)
    graph.start()
    try:
        wait_until(lambda: transmitter.statistics()["samples"] == 200_000)  # it is not held up
    finally:
        may_work.set()
    wait_until(lambda: block.statistics()["samples"] >= 62_500)
    post(transmitter, "pdus")
    graph.wait()
    counts = block.statistics()
    assert counts["dropped"] == counts["lost_samples"] == 210_000 - counts["samples"] > 0
    assert counts["shed"] > 0
    assert packets.values("start") == [1000, 200_000]
    assert "giving up weak packets" in caplog.text and "cannot keep up" in caplog.text


@pytest.mark.parametrize("live", [False, True])
def test_stopping_delivers_what_is_in_the_window(graph, fading, live):
    transmitter, block = ura.transmitter(fading, mode="scheduled"), ura.receiver(fading, live=live)
    graph.connect(transmitter, block)
    packets = graph.messages(block, "pdus")
    block.deliver_before_stop(graph)
    messages = [pdu(payload(0), start=1), pdu(payload(1), start=10_001)]
    post(transmitter, "pdus", *messages, then_end=False)
    graph.start()
    wait_until(lambda: block.statistics()["samples"] == 10_001)
    assert not len(packets)
    graph.stop()
    graph.wait()
    assert packets.payloads == [delivered(0)]


def test_finish_ends_an_endless_flowgraph(graph, fading):
    crowd, block = ura.crowd_source(fading, 2), ura.receiver(fading)
    graph.connect(crowd, ura.noise(fading, 20), block)
    packets = graph.messages(block, "pdus")
    graph.start()
    wait_until(lambda: len(packets))
    block.finish()
    graph.wait()
    assert len(packets) == block.statistics()["packets"]


@pytest.mark.parametrize(("method", "live"), [("push", False), ("push", True), ("flush", False)])
def test_an_exception_ends_the_run_and_is_kept(graph, fading, stream, monkeypatch, method, live):
    block = ura.receiver(fading, live=live, residual=True)
    monkeypatch.setattr(gr_ura.Receiver, method, lambda *_: 1 / 0)
    graph.samples(source(stream, repeat=method == "push"), block)
    graph.messages(block, "pdus")
    graph.run()
    assert isinstance(block.error, ZeroDivisionError)


def test_frames_begin_at_tags_and_a_partial_one_is_reported(framed, caplog):
    profile, length = framed.replace(antennas=1), framed.packet_length
    stream = packets_at(profile, [77, 200 + length], 300 + 2 * length + length // 2)
    tags = [tag(offset, "ura_frame", True) for offset in (77, 200 + length, 300 + 2 * length)]
    packets, _ = receive(profile, stream, tags, frame_tags=True)
    assert packets.values("start") == [77, 200 + length]
    assert "that frame is not decoded" in caplog.text


def test_a_missing_frame_tag_is_reported(framed, caplog):
    profile = framed.replace(antennas=1)
    packets, _ = receive(profile, packets_at(profile, [0], 10_000), frame_tags=True)
    assert not len(packets) and "no ura_frame tag" in caplog.text
