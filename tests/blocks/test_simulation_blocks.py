import time

import numpy as np
import pytest
from flowgraphs import Graph, payload, pdu, post, source, wait_until
from gnuradio import blocks, gr, ura
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import to_dict
from gr_ura.simulate.link import LinkMeter, NumberedPayloads
from gr_ura.simulate.montecarlo import generate_stream


class Publisher(Block):
    def __init__(self, *ports):
        super().__init__()
        self.offer(*ports)


def through_the_channel(graph, profile, traffic, **parameters):
    stages = [kind(profile) for kind in (ura.polar_encoder, ura.odma_mapper, ura.pilot_insertion)]
    channel = ura.multi_user_channel(profile, **parameters)
    chain = [traffic, *stages, channel]
    for k, port in enumerate(["pdus", "bits", "symbols", "packets"]):
        graph.msg_connect(chain[k], port, chain[k + 1], port)
    graph.msg_connect(channel, "position", traffic, "pace")
    return channel


@pytest.mark.parametrize("more", [{}, {"scene": "rough", "changes": {"linewidth_hz": 3}}])
def test_a_scheduled_run_repeats_exactly_and_equals_the_crowds(radio, more):
    model = {"seed": 3, "power_spread_db": 10, "common_offset_hz": 500, **more}
    graph = Graph()
    traffic = ura.traffic_source(radio, 3, durations=4, seed=3)
    staged = graph.samples(through_the_channel(graph, radio, traffic, **model))
    crowd = graph.samples(ura.crowd_source(radio, 3, durations=4, **model))
    graph.run()
    assert len(staged.data) > 60_000
    np.testing.assert_array_equal(staged.data, crowd.data[: len(staged.data)])
    assert not crowd.data[len(staged.data) :].any()


def test_neighbours_in_a_flowgraph_are_those_of_the_library(radio):
    fields = {"burst_share": 0.6, "steady_db": 10, "antennas": 2}
    scenario = gr_ura.scene("street", radio, load=3, ebn0_db=20, **fields)
    wanted = np.hstack([samples[1] for samples, _ in generate_stream(scenario, 2, 3)])
    model = {"scene": "street", "noise_ebn0_db": 20, "seed": 3, "layout": "vector", **fields}
    graph = Graph()
    traffic = ura.traffic_source(radio, 3, durations=2, seed=3)
    sinks = [blocks.vector_sink_c(2), blocks.vector_sink_c(2)]
    streams = ura.crowd_source(radio, 3, durations=2, **model)
    streams = streams, through_the_channel(graph, radio, traffic, **model)
    noises = [ura.noise(radio, 20, antennas=2, layout="vector", seed=3) for _ in sinks]
    for chain in zip(streams, noises, sinks, strict=True):
        graph.connect(*chain)
    graph.run()
    for sink in sinks:
        np.testing.assert_allclose(sink.data()[1:80_000:2], wanted[:40_000], atol=1e-4)


def test_the_crowd_tells_each_devices_true_link(graph, radio):
    crowd = ura.crowd_source(radio, 2, durations=3, fading="none", peak=0.2, seed=2)
    receiver = ura.receiver(radio, ppm=0)
    graph.connect(crowd, ura.noise(radio, 25), receiver)
    sent, packets = graph.messages(crowd, "sent"), graph.messages(receiver, "pdus")
    graph.run()
    assert len(sent) > 2 and sorted(packets.payloads) == sorted(sent.payloads)
    order = [packets.payloads.index(each) for each in sent.payloads]
    for key, error in [("start", 0.2), ("offset_hz", 5), ("amplitude", 0.004)]:
        assert np.take(packets.values(key), order) == pytest.approx(sent.values(key), abs=error)
    assert packets.values("ebn0_db") == pytest.approx([25] * len(sent), abs=1.5)


def test_noise_has_the_power_of_its_ebn0_and_follows_the_callback(graph, fading):
    zeros, noise = source(np.zeros(40_000)), ura.noise(fading, 10)
    output = graph.samples(zeros, noise)
    graph.run()
    noise.set_ebn0_db(20)
    zeros.rewind()
    graph.run()
    assert np.var(output.data.reshape(2, -1), axis=1) == pytest.approx([10, 1], rel=0.03)
    assert len(set(output.data)) > 79_000


@pytest.mark.parametrize(("kind", "port"), [("crowd_source", "sent"), ("traffic_source", "pdus")])
def test_the_load_changes_while_the_graph_runs(graph, fading, kind, port):
    block = getattr(ura, kind)(fading, 0)
    sent = graph.messages(block, port)
    if kind == "crowd_source":
        graph.connect(block, blocks.throttle(8, 1e6), blocks.null_sink(8))
    graph.start()
    time.sleep(0.1)
    assert not len(sent)
    block.set_load(20)
    wait_until(lambda: len(sent) > 10)


def test_traffic_runs_in_real_time_and_ends_a_message_only_graph(graph, fading):
    traffic = ura.traffic_source(fading, 10, 100e3, durations=4, delay=2)
    sent, began = graph.messages(traffic, "pdus"), time.monotonic()
    graph.run()
    assert time.monotonic() - began >= 0.4
    starts = sent.values("start")
    assert starts == sorted(starts) and 20_000 <= starts[0] < 50_000 < starts[-1] < 60_000


def test_paced_traffic_waits_for_a_stalled_stream(graph, fading):
    traffic = ura.traffic_source(fading, 10, 1e6)
    sent = graph.messages(traffic, "pdus")
    post(traffic, "pace", to_dict({"position": 50_000}), then_end=False)
    graph.start()
    wait_until(lambda: len(sent) and sent.values("start")[-1] > 60_000)
    time.sleep(0.1)
    count = len(sent)
    time.sleep(0.2)
    assert len(sent) == count


@pytest.mark.parametrize("layout", ["ports", "vector"])
@pytest.mark.parametrize("staged", [False, True])
def test_antennas_as_ports_or_vectors(graph, framed, layout, staged):
    if staged:
        sender, port = ura.traffic_source(framed, 5, durations=2), "pdus"
        stream = through_the_channel(graph, framed, sender, layout=layout)
    else:
        stream, port = ura.crowd_source(framed, 5, durations=2, layout=layout), "sent"
        sender = stream
    noise = ura.noise(framed, 10, layout=layout)
    receiver = ura.receiver(framed, layout=layout, frame_tags=True, residual=True)
    for k in range(4 if layout == "ports" else 1):
        sink = blocks.null_sink(gr.sizeof_gr_complex * (1 if layout == "ports" else 4))
        graph.connect((stream, k), (noise, k), (receiver, k), sink)
    meter = ura.pupe_meter(framed)
    graph.score(meter, sender, port, receiver)
    graph.run()
    assert meter.summary().startswith("sent 10  decoded 10  lost 0  false 0")


def test_wide_vectors_get_larger_buffers(graph, fading):
    crowd = ura.crowd_source(fading, 1, durations=1, antennas=64, layout="vector")
    sizes = []

    class Probe(Block):
        def process(self, inputs, outputs):
            sizes.append(len(inputs[0]))
            return sizes[-1]

    graph.connect(crowd, Probe([(np.complex64, 64)]))
    graph.run()
    assert max(sizes) >= 4000


def test_the_meter_outlives_its_sources_and_counts_each_kind(graph, fading, capsys):
    first, second, receiver = Publisher("pdus"), Publisher("pdus"), Publisher("pdus")
    meter = ura.pupe_meter(fading, window=2)
    for block, port in [(first, "sent"), (second, "sent"), (receiver, "decoded")]:
        graph.msg_connect(block, "pdus", meter, port)
    reports = graph.messages(meter, "report")
    graph.start()
    for sender, numbers in [(first, [0, 1, 1]), (second, [2, 3]), (receiver, [1, 0, 1, 9, 0, 3])]:
        for number in numbers:
            sender.publish("pdus", pdu(payload(number).ljust(12 + (sender is receiver), b"\0")))
        sender.end()
        time.sleep(0.1)
    graph.wait()
    assert capsys.readouterr().out == "sent 5  decoded 4  lost 1  false 2  PUPE 0.2000\n"
    assert reports.dictionaries[-1]["recent_pupe"] == 0.5


def test_the_meter_reports_while_nothing_decodes_and_ignores_what_was_cut(graph, fading):
    crowd, receiver = ura.crowd_source(fading, 3), ura.receiver(fading)
    graph.connect(crowd, blocks.head(8, 150_000), ura.noise(fading, -20), receiver)
    meter, sent = ura.pupe_meter(fading), graph.messages(crowd, "sent")
    graph.score(meter, crowd, "sent", receiver)
    reports = graph.messages(meter, "report")
    graph.run()
    whole = sum(start <= 140_000 for start in sent.values("start"))
    assert 0 < reports.dictionaries[-3]["lost"] < meter.statistics()["lost"] == whole < len(sent)


def test_a_link_is_measured_with_no_side_channel(graph, fading, capsys):
    sender = ura.link_source(fading, 0.001, count=6)
    transmitter = ura.transmitter(fading, mode="scheduled", spacing=1)
    outage = np.repeat([1, 1, 0, 1, 1, 0], 10_000)
    switch, receiver = blocks.multiply_cc(), ura.receiver(fading)
    graph.msg_connect(sender, "pdus", transmitter, "pdus")
    graph.connect(transmitter, switch, ura.noise(fading, 20), receiver)
    graph.connect(source(outage), (switch, 1))
    meter, told = ura.link_meter(fading), ura.link_meter(fading, expected=8, print_summary=False)
    for each in (meter, told):
        graph.msg_connect(receiver, "pdus", each, "pdus")
    graph.run()
    assert (told.statistics()["sent"], told.statistics()["lost"]) == (8, 4)
    assert capsys.readouterr().out.startswith("sent 6  received 4  lost 2  false 0  repeated 0")


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 40))), st.integers(0, 103))
def test_the_link_meter_tells_lost_false_and_repeated_apart(radio, arrivals, flipped_bit):
    meter = LinkMeter(radio)
    for run, serial in arrivals:
        meter.add(NumberedPayloads(radio, run)(serial))
    damaged = int.from_bytes(NumberedPayloads(radio, 0)(7), "big") ^ 1 << flipped_bit
    for wrong in (damaged.to_bytes(13, "big"), b"", bytes(13)):
        meter.add(wrong)
    runs = [{serial for each, serial in arrivals if each == run} for run in range(3)]
    counts = meter.to_dict()
    assert counts["lost"] == sum(max(run) - min(run) + 1 - len(run) for run in runs if run)
    assert (counts["false"], counts["repeated"]) == (3, len(arrivals) - len(set(arrivals)))
    assert counts["loss_low"] - 1e-12 <= counts["loss"] <= counts["loss_high"]


@given(st.integers(1, 32_767), st.data())
def test_a_run_announces_its_length(radio, count, data):
    heard = data.draw(st.sets(st.integers(0, count - 1), min_size=1, max_size=20))
    meter, numbered = LinkMeter(radio), NumberedPayloads(radio, count=count)
    for serial in heard:
        meter.add(numbered(serial))
    counts = meter.to_dict()
    assert (counts["sent"], counts["lost"]) == (count, count - len(heard))
    assert counts["sent_is_known"]


@pytest.mark.parametrize(
    ("count", "words"),
    [(28, "loss 75.00%"), (0, "loss unknown for the last"), (32_768, "loss unknown for the last")],
)
def test_a_link_that_died_is_not_called_lossless(radio, count, words):
    meter, numbered = LinkMeter(radio), NumberedPayloads(radio, count=count)
    for serial in range(7):
        meter.add(numbered(serial))
    assert words in str(meter) and "loss 0.00%" not in str(meter)


def test_the_link_meter_takes_a_jump_of_any_size(radio):
    meter, numbered = LinkMeter(radio), NumberedPayloads(radio)
    for serial in (0, 2**31 - 1):
        meter.add(numbered(serial))
    assert meter.to_dict()["lost"] == 2**31 - 2
