"""Telling a radio from a file. tests/cli/test_blocks_behind_a_radio.py has gr-soapy's source."""

import time

import numpy as np
import pmt
import pytest
from flowgraphs import packets_at, source, tag
from gnuradio import blocks, gr, ura

import gr_ura

WARNING = "is for simulation"


class Named(gr.sync_block):
    """Passes samples, under the name of a radio's source."""

    def __init__(self, name):
        gr.sync_block.__init__(self, name, [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def frequency(signer):
    made = tag(0, "rx_freq", 433e6)
    made.srcid = pmt.intern(signer) if signer else pmt.PMT_F
    return made


@pytest.mark.parametrize(
    ("name", "tags", "is_radio"),
    [
        ("copy", [frequency(None)], True),
        ("copy", [frequency("usrp_source3")], True),
        ("fmcomms2_source", [], True),
        ("rtl_source_c", [], True),
        ("copy", [], False),
        ("copy", [frequency("file_meta_source0")], False),
        ("throttle", [frequency(None)], False),
    ],
)
def test_a_receiver_is_live_behind_a_radio(graph, fading, caplog, name, tags, is_radio):
    receiver, first = ura.receiver(fading), Named(name)
    receiver.deliver_before_stop(graph)
    graph.connect(source(packets_at(fading, [70], 11_000), tags), first, blocks.copy(8), receiver)
    packets = graph.messages(receiver, "pdus")
    graph.run()
    assert ("utc_s" in pmt.to_python(pmt.car(packets.raw[0]))) == is_radio
    assert caplog.text.count(WARNING) == is_radio


def test_live_switched_off_behind_a_radio_is_pointed_out(graph, radio, caplog):
    samples = source(np.ones(20_000, complex), [frequency(None)])
    graph.connect(samples, ura.receiver(radio, live=False))
    graph.run()
    assert caplog.text.count("Live is off") == 1


@pytest.mark.parametrize("kind", ["pilot_correlator", "lmmse_estimator", "pattern_detector"])
def test_a_stage_says_that_its_profile_is_not_for_a_radio(graph, kind, caplog):
    stage = getattr(ura, kind)(ura.profile("gaussian" if "pattern" in kind else "fading"))
    graph.samples(source(np.ones(100, complex), [frequency(None)]), stage)
    graph.run()
    assert caplog.text.count(WARNING) == 1


def test_a_recording_with_a_radios_tags_loses_nothing(graph, radio, monkeypatch):
    starts, push = range(100, 900_000, 100_000), gr_ura.Receiver.push
    monkeypatch.setattr(gr_ura.Receiver, "push", lambda *call: time.sleep(0.002) or push(*call))
    receiver = ura.receiver(radio, ppm=0)
    graph.connect(source(packets_at(radio, starts, 900_000), [frequency(None)]), receiver)
    packets = graph.messages(receiver, "pdus")
    graph.run()
    counts = receiver.statistics()
    assert (len(packets), counts["dropped"], counts["shed"]) == (len(starts), 0, 0)


def test_the_stages_follow_the_radios_rate(graph, radio):
    chain = ura.pilot_correlator(radio), ura.lmmse_estimator(radio)
    decoder = ura.sic_decoder(radio, redetect=False, ppm=0)
    samples = packets_at(radio, [900], 60_000, samp_rate=500e3)
    graph.connect(source(samples, [tag(0, "rx_rate", 500e3)]), *chain, decoder)
    packets = graph.messages(decoder, "pdus")
    graph.run()
    assert len(packets) == 1
