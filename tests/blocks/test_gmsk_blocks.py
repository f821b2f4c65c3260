"""Packets of several sizes through the blocks."""

import numpy as np
import pytest
from flowgraphs import payload, pdu, post, source

import gr_ura
from gr_ura import blocks as ura

GMSK = gr_ura.load_profile("radio-gmsk")
PAYLOADS = [payload(k, length) for k, length in enumerate([48, 1, 13, 20, 5])]


def test_packets_go_end_to_end_and_come_back(graph):
    transmitter, receiver = ura.transmitter(GMSK, mode="scheduled"), ura.receiver(GMSK)
    stream, packets = graph.samples(transmitter), graph.messages(receiver, "pdus")
    graph.connect(transmitter, ura.noise(GMSK, 20), receiver)
    post(transmitter, "pdus", *map(pdu, PAYLOADS))
    graph.run()
    expected = 0.7 * np.concatenate([gr_ura.modulate(GMSK, each) for each in PAYLOADS])
    assert stream.data == pytest.approx(expected, abs=1e-5) and packets.payloads == PAYLOADS


def test_each_packet_rests_in_proportion_to_its_own_air_time(graph):
    transmitter, receiver = (
        ura.transmitter(GMSK, mode="scheduled", duty_cycle=0.25),
        ura.receiver(GMSK),
    )
    packets = graph.messages(receiver, "pdus")
    graph.connect(transmitter, receiver)
    post(transmitter, "pdus", *map(pdu, PAYLOADS))
    graph.run()
    air = [len(gr_ura.modulate(GMSK, each)) for each in PAYLOADS[:-1]]
    assert np.diff(packets.values("start")) == pytest.approx(4 * np.array(air), abs=2)


def test_the_transmit_stages_make_the_same_samples(graph):
    encoder, mapper, pilots = (
        ura.polar_encoder(GMSK),
        ura.odma_mapper(GMSK),
        ura.pilot_insertion(GMSK),
    )
    mixer = ura.packet_mixer(GMSK, mode="scheduled", peak=0)
    graph.msg_connect(encoder, "bits", mapper, "bits")
    graph.msg_connect(mapper, "symbols", pilots, "symbols")
    graph.msg_connect(pilots, "packets", mixer, "packets")
    stream = graph.samples(mixer)
    post(encoder, "pdus", *map(pdu, PAYLOADS))
    graph.run()
    assert np.array_equal(
        stream.data, np.concatenate([gr_ura.modulate(GMSK, each) for each in PAYLOADS])
    )


def test_the_receive_stages_decode(graph):
    samples = np.concatenate([gr_ura.modulate(GMSK, each) for each in PAYLOADS] + [np.zeros(3000)])
    decoder = ura.sic_decoder(GMSK, redetect=False)
    packets = graph.messages(decoder, "pdus")
    graph.connect(
        source(samples),
        ura.noise(GMSK, 15),
        ura.pilot_correlator(GMSK),
        ura.lmmse_estimator(GMSK),
        decoder,
    )
    graph.run()
    assert packets.payloads == PAYLOADS
