"""What a stop and a lock() leave delivered, and that the rest is counted."""

import time

import numpy as np
import pytest
from flowgraphs import Gate, packets_at, source, wait_until
from gnuradio import blocks, gr, ura

import gr_ura
from gr_ura.simulate.link import NumberedPayloads

STARTS = range(2300, 120_000, 12_000)  # the last ends with the stream
LENGTH = 120_300


@pytest.fixture(scope="module")
def stream(fading):
    return packets_at(fading, STARTS, LENGTH)


class Wrapped(gr.hier_block2):
    """A Receiver inside a hierarchical block, as Companion writes it."""

    def __init__(self, profile):
        gr.hier_block2.__init__(self, "wrapped", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
        self.message_port_register_hier_out("pdus")
        self.receiver = ura.receiver(profile)
        self.receiver.deliver_before_stop(self)
        self.connect(self, self.receiver)
        self.msg_connect(self.receiver, "pdus", self, "pdus")


def feed(graph, stream, block):
    """All of a stream that then stays silent, and does not end."""
    block.gate = Gate(len(stream))
    graph.connect(source(np.append(stream, 0)), block.gate, block)


def stop_when_all_has_come(graph, receiver):
    graph.start()
    wait_until(lambda: receiver.statistics()["samples"] == LENGTH)
    time.sleep(0.3)  # for the subscribers to catch up
    graph.stop()
    graph.wait()
    return receiver.statistics()


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_plain_stop_counts_what_it_cannot_deliver(graph, fading, stream, wrapped, caplog):
    block = Wrapped(fading) if wrapped else ura.receiver(fading)
    feed(graph, stream, block)
    packets = graph.messages(block, "pdus")
    counts = stop_when_all_has_come(graph, block.receiver if wrapped else block)
    assert counts["packets"] == len(packets)
    assert counts["undelivered"] == len(STARTS) - len(packets) > 0
    assert "deliver_before_stop" in caplog.text


def test_a_meter_gets_the_last_packets_at_a_plain_stop(graph, fading, capsys, caplog):
    samples, numbered = packets_at(fading, [], LENGTH), NumberedPayloads(fading, count=len(STARTS))
    for serial, start in enumerate(STARTS):
        samples[start : start + 10_000] += gr_ura.modulate(fading, numbered(serial))
    block, meter = Wrapped(fading), ura.link_meter(fading)
    feed(graph, samples, block)
    graph.msg_connect(block, "pdus", meter, "pdus")
    counts = stop_when_all_has_come(graph, block.receiver)
    assert (counts["packets"], counts["undelivered"], caplog.text) == (10, 0, "")
    assert capsys.readouterr().out.startswith("sent 10  received 10  lost 0")


def test_a_hierarchical_block_delivers_once_it_is_given_the_top_block(graph, fading, stream):
    block = Wrapped(fading)
    block.receiver.deliver_before_stop(graph)
    feed(graph, stream, block)
    packets = graph.messages(block, "pdus")
    assert stop_when_all_has_come(graph, block.receiver)["packets"] == len(packets) == len(STARTS)


def test_a_meter_with_no_receiver_stops(graph, fading, capsys):
    graph.msg_connect(ura.traffic_source(fading, 0), "pdus", ura.pupe_meter(fading), "sent")
    graph.start()
    graph.stop()
    graph.wait()
    assert capsys.readouterr().out.startswith("sent 0")


@pytest.mark.parametrize("is_endless", [False, True], ids=["all can end", "a block never ends"])
def test_one_orderly_stop_serves_all_receivers(graph, fading, stream, is_endless):
    receivers = [ura.receiver(fading) for _ in range(2)]
    for receiver in receivers:
        feed(graph, stream, receiver)
        receiver.deliver_before_stop(graph)
    packets = [graph.messages(receiver, "pdus") for receiver in receivers]
    if is_endless:
        graph.connect(blocks.null_source(8), blocks.throttle(8, 1e5), blocks.null_sink(8))
    graph.start()
    wait_until(lambda: all(each.statistics()["samples"] == LENGTH for each in receivers))
    graph.stop()
    graph.wait()
    assert [len(each) for each in packets] == [len(STARTS)] * 2
    assert [each.statistics()["undelivered"] for each in receivers] == [0, 0]


def lock_at(graph, gate, receiver, limits):
    """Each time, the gate has let so many more samples through, and all have been decoded."""
    graph.start()
    for number in range(1, len(limits) + 1):
        wait_until(lambda done=limits[:number]: receiver.statistics()["samples"] == sum(done))
        graph.lock()
        gate.limit = 0
        graph.unlock()
        gate.limit = limits[number] if number < len(limits) else 10**9
    graph.wait()


@pytest.mark.parametrize("stages", [False, True])
def test_each_lock_is_a_gap_and_later_packets_arrive(graph, fading, stages, caplog):
    """The decoder's count of samples falls behind the stages', and must still match their tags."""
    starts = range(90_000, 200_000, 12_000)
    chain = [ura.pilot_correlator(fading), ura.lmmse_estimator(fading)] if stages else []
    receiver = ura.sic_decoder(fading, redetect=False) if stages else ura.receiver(fading)
    gate = Gate(9000)
    graph.connect(source(packets_at(fading, starts, 220_000)), *chain, gate, receiver)
    packets = graph.messages(receiver, "pdus")
    lock_at(graph, gate, receiver, [9000, 5000])
    counts = receiver.statistics()
    assert len(packets) == counts["packets"] == len(starts)
    assert (counts["untimed_gaps"], counts["undelivered"]) == (2, 0)
    assert counts["samples"] < 220_000 and "lock()" in caplog.text


def test_a_second_run_after_the_inputs_end_is_no_gap(graph, fading):
    samples, receiver = source(np.ones(3000, complex)), ura.receiver(fading)
    graph.connect(samples, receiver)
    for _ in range(2):
        samples.rewind()
        graph.run()
    assert (receiver.statistics()["samples"], receiver.statistics()["untimed_gaps"]) == (6000, 0)


def test_a_stop_decodes_what_waits_in_the_receivers_own_buffer(graph, radio, monkeypatch):
    receiver, push, calls = ura.receiver(radio, ppm=0), gr_ura.Receiver.push, []
    gate = Gate(1000)

    def slow_push(core, samples):
        calls.append(samples)
        if len(calls) == 1:  # the buffer fills meanwhile
            gate.limit = 50_000
            wait_until(lambda: receiver._buffers[0].nitems_written(0) == 50_000)
        elif len(calls) == 2:
            graph.stop()
        return push(core, samples)

    monkeypatch.setattr(gr_ura.Receiver, "push", slow_push)
    graph.connect(source(packets_at(radio, [25_000], 50_001)), gate, receiver)
    graph.run()
    assert (receiver.statistics()["samples"], receiver.statistics()["packets"]) == (50_000, 1)
