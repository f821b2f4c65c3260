"""Telling a radio from a file. tests/cli/test_blocks_behind_a_radio.py has gr-soapy's source."""

import time

import numpy as np
import pmt
import pytest
from flowgraphs import packets_at, source, tag
from gnuradio import blocks, filter, gr, ura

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


class OwnDecimator(gr.decim_block):
    def __init__(self):
        gr.decim_block.__init__(self, "Embedded Python Block", [np.complex64], [np.complex64], 4)

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0][::4]
        return len(outputs[0])


BETWEEN = {
    "the user's decimator": OwnDecimator,
    "a decimator": lambda: filter.fft_filter_ccf(4, filter.firdes.low_pass(1, 4, 0.4, 0.2)),
    "a resampler": lambda: filter.mmse_resampler_cc(0, 1.024),
    "a gain": lambda: blocks.multiply_const_cc(1),
    "a filter": lambda: filter.fir_filter_ccf(1, [1]),
    "nothing": lambda: blocks.copy(8),
}


@pytest.mark.parametrize(
    ("between", "source_rate", "given", "is_graph_known"),
    [
        ("a decimator", 1e6, 250e3, False),
        ("a decimator", 1e6, None, True),
        ("the user's decimator", 1e6, 250e3, True),
        ("a gain", 1e6, None, True),
        ("a resampler", 256e3, 250e3, True),
        ("a filter", 256e3, 250e3, True),
        ("nothing", 256e3, 250e3, False),
        ("nothing", 1e6, 250e3, True),
    ],
)
def test_a_rate_tag_is_followed_unless_a_block_has_outdated_it(
    graph, radio, between, source_rate, given, is_graph_known
):
    receiver = ura.receiver(radio, given, ppm=0)
    if is_graph_known:
        receiver.deliver_before_stop(graph)
    samples = packets_at(radio, [900], int(0.14 * source_rate), samp_rate=source_rate)
    tags = [tag(offset, "rx_rate", source_rate) for offset in (0, len(samples) - 3000)]
    block = BETWEEN[between]()
    graph.connect(source(samples, tags), block, receiver)
    packets = graph.messages(receiver, "pdus")
    graph.run()
    assert (len(packets), receiver.statistics()["untimed_gaps"]) == (1, 1)


def test_the_stages_keep_their_rate_behind_a_decimator(graph, radio, caplog):
    chain = ura.pilot_correlator(radio, 250e3), ura.lmmse_estimator(radio, 250e3)
    decoder = ura.sic_decoder(radio, 250e3, redetect=False, ppm=0)
    samples = source(packets_at(radio, [900], 140_000, samp_rate=1e6), [tag(0, "rx_rate", 1e6)])
    graph.connect(samples, BETWEEN["a decimator"](), *chain, decoder)
    packets = graph.messages(decoder, "pdus")
    graph.run()
    assert len(packets) == 1
    assert "if none does, correct samp_rate" in caplog.text
