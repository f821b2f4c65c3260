import numpy as np
import pmt
import pytest
from flowgraphs import Graph, delivered, packets_at, payload, source, tag
from gnuradio import gr, ura

import gr_ura
from gr_ura.blocks.support.messages import to_dict
from gr_ura.simulate.montecarlo import generate_stream
from gr_ura.transmit.packet import encode

STARTS = [0, 3000, 15_000]


def decode(samples, *chain, tags=()):
    graph = Graph()
    graph.connect(source(samples, tags), *chain)
    packets = graph.messages(chain[-1], "pdus")
    graph.run()
    assert not any(getattr(block, "error", None) for block in chain)
    return packets.payloads


def crowded(profile, load, ebn0_db, durations):
    scenario = gr_ura.Scenario(profile=profile, load=load, ebn0_db=ebn0_db)
    samples, sent = zip(*generate_stream(scenario, durations, seed=1), strict=True)
    return np.hstack(samples)[0], {packet.payload for some in sent for packet in some}


def index_of(profile, number):
    return int(encode(profile, [payload(number)])[0][0])


class OwnDetector(gr.sync_block):
    """A user's replacement for the correlator, which knows where to look."""

    def __init__(self, detections):
        gr.sync_block.__init__(self, "own detector", [np.complex64], [np.complex64])
        self.detections = detections

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        first = self.nitems_written(0)
        for each in self.detections:
            if first <= each["start"] < first + len(outputs[0]):
                self.add_item_tag(0, each["start"], pmt.intern("ura_detection"), pmt.to_pmt(each))
        return len(outputs[0])


def test_each_stage_passes_its_samples_and_adds_its_tags(graph, fading):
    stream = packets_at(fading, STARTS, 25_000)
    correlator = ura.pilot_correlator(fading, false_alarms=1e-6)
    correlated = graph.samples(source(stream, [tag(5, "other", 1)]), correlator)
    estimated = graph.samples(correlator, ura.lmmse_estimator(fading))
    graph.run()
    for output in (correlated, estimated):
        np.testing.assert_array_equal(output.data, stream)
        assert output.tags("other") == [(5, 1)]
        tags = sorted(output.tags("ura_detection"), key=lambda each: each[1]["start"])
        assert [value["start"] for _, value in tags] == STARTS
        for number, (offset, value) in enumerate(tags):
            assert value["index"] == index_of(fading, number) and value["metric"] > 20
            assert offset < value["start"] + fading.packet_length
            if output is estimated:
                assert value["gain"] == pytest.approx(np.exp(1j * number), abs=0.1)
            else:
                assert "gain" not in value


def test_the_chain_decodes_as_well_as_the_receiver(fading):
    stream, sent = crowded(fading, 60, 11, 6)
    whole = set(decode(stream, ura.receiver(fading)))
    stages = (ura.pilot_correlator, ura.lmmse_estimator, ura.sic_decoder)
    chained = set(decode(stream, *(stage(fading) for stage in stages)))
    assert len(whole & sent) > 0.85 * len(sent)
    assert len(chained & sent) >= len(whole & sent) - 0.01 * len(sent)
    assert len(chained - sent) <= 1


@pytest.mark.parametrize(
    ("name", "ebn0_db", "stages"),
    [
        ("fading", 20, ["pilot_correlator", "lmmse_estimator"]),
        ("radio", 20, ["pilot_correlator", "lmmse_estimator"]),
        ("gaussian", 6, ["pattern_detector"]),
    ],
)
def test_without_redetection_the_stages_tags_suffice(name, ebn0_db, stages):
    profile = ura.profile(name)
    stream, sent = crowded(profile, 4, ebn0_db, 3)
    chain = [getattr(ura, stage)(profile) for stage in stages]
    found = decode(stream, *chain, ura.sic_decoder(profile, redetect=False, ppm=0))
    assert set(found) <= sent and len(found) >= 0.75 * len(sent)


def test_without_redetection_only_what_is_tagged_decodes(fading):
    stream = packets_at(fading, STARTS, 25_000)
    assert decode(stream, ura.sic_decoder(fading, redetect=False)) == []
    own = OwnDetector([{"start": STARTS[k], "index": index_of(fading, k)} for k in (0, 2)])
    assert decode(stream, own, ura.sic_decoder(fading, redetect=False)) == [
        delivered(0),
        delivered(2),
    ]


@pytest.mark.parametrize("with_estimator", [False, True])
def test_bad_detections_are_counted(fading, with_estimator):
    bad = [
        pmt.intern("here"),
        to_dict({"start": 0}),
        to_dict({"start": 0, "index": 16}),
        to_dict({"start": float("nan"), "index": 0}),
        to_dict({"start": -1e9, "index": 0}),
        to_dict({"start": 0, "index": 0, "gain": complex("inf")}),
        to_dict({"start": 0, "index": 0, "metric": "high"}),
    ]
    good = to_dict({"start": 0, "index": index_of(fading, 0)})
    tags = [tag(9, "ura_detection", value) for value in [*bad, good]]
    chain = [ura.lmmse_estimator(fading)] * with_estimator
    chain.append(ura.sic_decoder(fading, redetect=False))
    assert decode(packets_at(fading, [0], 10_000), *chain, tags=tags) == [delivered(0)]
    assert chain[0].statistics()["rejected"] == len(bad)


def test_the_stages_look_where_their_own_parameters_say(radio):
    stream = packets_at(radio, [100], 50_000, samp_rate=500e3)
    stream *= np.exp(2j * np.pi * 108e3 / 500e3 * np.arange(len(stream)))

    def found(**tuning):
        kinds = (ura.pilot_correlator, ura.lmmse_estimator)
        stages = [kind(radio, 500e3, tuning_offset_hz=100e3, **tuning) for kind in kinds]
        decoder = ura.sic_decoder(
            radio, 500e3, redetect=False, tuning_offset_hz=100e3, spread_ppm=10, ppm=0
        )
        return decode(stream, *stages, decoder)

    assert found(spread_ppm=10) == [delivered(0)]
    assert found(spread_ppm=2) == []
