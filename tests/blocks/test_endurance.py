"""What a long-running application asks of the blocks. benchmarks/soak.py does the long run."""

import ctypes
import gc
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import Graph, delivered, packets_at, source, wait_until
from gnuradio import blocks, ura

import gr_ura
from gr_ura.blocks.simulate import verdicts
from gr_ura.blocks.support.block import Block
from gr_ura.schemes import taggers

FAR = 2**33 + 12_345  # 19 hours at 125 kS/s
mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None)


@pytest.mark.parametrize(
    ("name", "samp_rate"),
    [("fading", 125e3), ("radio", 1e6), ("gaussian", 125e3), ("spreading", 125e3)],
)
def test_the_library_counts_beyond_32_bits(name, samp_rate):
    profile = gr_ura.load_profile(name)
    duration = profile.duration_samples(samp_rate)
    starts = [0, duration] if profile.synchronous else [1001, duration // 2]
    stream = packets_at(profile, starts, 2 * duration, samp_rate=samp_rate)
    results = []
    for position in (0, 8 * FAR):
        receiver = gr_ura.Receiver(profile, gr_ura.ReceiverSettings(ppm=1), samp_rate=samp_rate)
        receiver.join(position)
        results.append(receiver.push(stream) + receiver.flush())
    assert len(results[0]) == 2
    for near, far in zip(*results, strict=True):
        assert far.payload == near.payload
        assert far.start - 8 * FAR == pytest.approx(near.start, abs=0.1)
        assert far.time_s - 8 * FAR / samp_rate == pytest.approx(near.time_s, abs=1e-6)
        assert far.ebn0_db == pytest.approx(near.ebn0_db, abs=0.5)


def test_tags_metadata_and_scores_count_beyond_32_bits(graph, fading, monkeypatch):
    extent = taggers.Extent
    monkeypatch.setattr(taggers, "Extent", lambda behind, hop, _: extent(behind, hop, FAR))
    crowd = ura.crowd_source(fading, 4, fading="none", seed=1)
    crowd._crowd.traffic.position = crowd._crowd._mixer.position = FAR
    crowd._last_start = FAR + 30_000
    stages = [ura.pilot_correlator(fading), ura.lmmse_estimator(fading)]
    for stage in stages:
        stage._position = stage._tagger.position = stage._tagger._end = FAR
    decoder, meter = ura.sic_decoder(fading, 125e3, redetect=False), ura.pupe_meter(fading)
    decoder._decoding.position = FAR
    decoder._decoding.receiver.join(FAR)
    decoder._decoding._powers._residual_position = FAR

    tagged = graph.samples(crowd, ura.noise(fading, 15), *stages)
    graph.connect(stages[-1], decoder)
    graph.score(meter, crowd, "sent", decoder)
    sent, packets = graph.messages(crowd, "sent"), graph.messages(decoder, "pdus")
    timeline = graph.messages(decoder, "timeline")
    graph.run()

    starts = sorted(sent.values("start"))
    assert len(starts) > 5 and starts[0] >= FAR
    assert set(starts) <= {FAR + value["start"] for _, value in tagged.tags("ura_detection")}
    assert sorted(packets.values("start")) == starts
    assert sorted(packets.values("time_s")) == pytest.approx(np.array(starts) / 125e3, abs=1e-6)
    assert sorted(np.hstack([each["decoded_start"] for each in timeline.dictionaries])) == starts
    assert timeline.dictionaries[-1]["position"] == FAR + len(tagged.data)
    assert (meter.statistics()["decoded"], meter.statistics()["lost"]) == (len(starts), 0)


def test_a_live_receivers_dropped_samples_count_beyond_32_bits(graph, fading):
    receiver = ura.receiver(fading)
    receiver._decoding.drop(FAR)
    graph.connect(source(packets_at(fading, [777], 12_000)), receiver)
    packets, stats = graph.messages(receiver, "pdus"), graph.messages(receiver, "stats")
    graph.run()
    assert (packets.payloads, packets.values("start")) == ([delivered(0)], [FAR + 777])
    assert stats.dictionaries[-1]["lost_samples"] == FAR


class HeapSizes(ctypes.Structure):
    _names = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = tuple((name, ctypes.c_size_t) for name in _names.split())


def resources():
    """Memory counts while allocated. Resident memory also grows as new threads find new arenas."""
    mallinfo.restype = HeapSizes
    sizes = mallinfo()
    return {
        "megabytes": (sizes.hblkhd + sizes.uordblks) / 1e6,
        "objects": sys.getallocatedblocks(),
        "mappings": len(Path("/proc/self/maps").read_text().splitlines()),  # stream buffers
        "threads": len(os.listdir("/proc/self/task")),
        "files": len(os.listdir("/proc/self/fd")),
        "blocks": sum(issubclass(type(each), Block) for each in gc.get_objects()),
    }


@pytest.mark.skipif(not mallinfo, reason="needs glibc 2.33")
@pytest.mark.parametrize("anew", [False, True], ids=["one flowgraph", "a new one each time"])
@pytest.mark.parametrize("count", [20, pytest.param(50, marks=pytest.mark.slow)])
def test_starts_and_stops_leak_nothing(request, monkeypatch, anew, count):
    profile = ura.profile(message_bits=32, packet_length=1000, pilot_length=200, code_length=128)
    # The meter remembers packets up to a bound, which the first half must reach.
    monkeypatch.setattr(verdicts, "_MOST_KEPT", 10)

    def build():
        graph = Graph()
        crowd = ura.crowd_source(profile, 1, fading="none")
        graph.receiver = ura.receiver(profile, live=True, residual=True, backlog_s=60)
        graph.head = blocks.head(8, 3000)
        graph.connect(crowd, ura.noise(profile, 15), graph.head, graph.receiver)
        graph.connect(graph.receiver, blocks.null_sink(8))
        meter = ura.pupe_meter(profile, window=10, print_summary=False)
        graph.score(meter, crowd, "sent", graph.receiver)
        return graph

    def cycle(graph):
        gc.collect()  # a flowgraph has reference cycles
        before = graph.receiver.statistics()
        graph.head.reset()
        graph.start()
        wait_until(lambda: graph.receiver.statistics()["samples"] > before["samples"])
        graph.stop()
        graph.wait()
        assert not graph.receiver.error
        return graph.receiver.statistics()["packets"] - before["packets"]

    gc.collect()
    gc.freeze()  # keeps each collection short
    request.addfinalizer(gc.unfreeze)
    kept = build()
    packets, used = [], []
    for _ in range(2):  # the first half also fills the caches
        packets += [cycle(build() if anew else kept) for _ in range(count)]
        gc.collect()  # or the last cycle's receivers would count, which vary in number
        used.append(resources())
    assert sum(packets[-20:]) >= 10
    slack = {"megabytes": 0.06 * count, "objects": 180 * count, "mappings": 0.6 * count}
    slack |= {"threads": 3, "files": 0, "blocks": 7}  # some of the last to stop are kept
    assert all(used[1][kind] <= used[0][kind] + slack[kind] for kind in slack), used


def test_two_receivers_in_one_flowgraph_keep_to_themselves(graph, fading):
    """Two on one stream agree exactly; a third, on another profile, decodes only its own."""
    other = ura.profile("fading", index_bits=3, message_bits=64)
    crowds = [ura.crowd_source(each, 10, durations=4, seed=1) for each in (fading, other)]
    receivers = [ura.receiver(fading), ura.receiver(fading, threads=2), ura.receiver(other)]
    both, noise = blocks.add_cc(), ura.noise(fading, 20)
    for port, crowd in enumerate(crowds):
        graph.connect(crowd, (both, port))
    graph.connect(both, noise)
    for receiver in receivers:
        graph.connect(noise, receiver)
    sent = [graph.messages(crowd, "sent") for crowd in crowds]
    first, second, third = (graph.messages(receiver, "pdus") for receiver in receivers)
    graph.run()
    assert first.payloads == second.payloads and first.values("start") == second.values("start")
    for packets, truth in [(first, sent[0]), (third, sent[1])]:
        assert set(packets.payloads) <= set(truth.payloads)
        assert len(packets) > 0.7 * len(truth) > 15
