import time

import numpy as np
import pmt
import pytest
from flowgraphs import Graph, payload, pdu, post, wait_until
from gnuradio import blocks, ura
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ura
from gr_ura.blocks.transmit import pdu_stream

BAD_PDUS = [
    (pmt.intern("hello"), "not a PDU"),
    (pmt.PMT_NIL, "not a PDU"),
    (pmt.cons(pmt.from_long(1), pmt.init_u8vector(1, [1])), "not a dictionary"),
    (pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0])), "must hold bytes"),
    (pdu(bytes(14)), "at most 13"),
    (pdu(b"\xff" * 13), "must be zero"),
    (pdu(b"a", start="soon"), "must be a number"),
    (pdu(b"a", start=float("nan")), "must be a number"),
    (pdu(b"a", start=-1), "negative"),
    (pdu(b"a", start=10**15), "durations ahead"),
    (pmt.cons(pmt.list1(pmt.from_long(1)), pmt.init_u8vector(1, [1])), "dictionary"),
]


def transmit(profile, messages, *arguments, chunk=10_000_000, **keywords):
    graph, block = Graph(), ura.transmitter(profile, *arguments, **keywords)
    output = graph.samples(block)
    post(block, "pdus", *messages)
    graph.run(chunk)
    assert block.error is None
    return output, block.statistics()


def summed(profile, starts):
    stream = np.zeros(max(starts) + profile.packet_length, np.complex64)
    for number, start in enumerate(starts):
        stream[start : start + profile.packet_length] += gr_ura.modulate(profile, payload(number))
    return stream


@settings(max_examples=10)
@given(
    starts=st.lists(st.integers(0, 30_000), min_size=1, max_size=5),
    mode=st.sampled_from(["live", "scheduled"]),
    chunk=st.integers(500, 9000),
)
def test_packets_longer_than_a_buffer_add_up_at_their_starts(fading, starts, mode, chunk):
    messages = [pdu(payload(k), start=start) for k, start in enumerate(starts)]
    output, _ = transmit(fading, messages, mode=mode, chunk=chunk)
    np.testing.assert_allclose(output.data, summed(fading, starts), atol=1e-5)


@pytest.mark.parametrize("rate", [250e3, 2.048e6])
def test_one_packet_comes_out_whole_and_below_the_peak(radio, rate):
    output, counts = transmit(radio, [pdu(b"alone")], rate, padding=100)
    [(_, level)] = output.tags("ura_level")
    expected = np.append(level * gr_ura.modulate(radio, b"alone", rate), np.zeros(100))
    np.testing.assert_allclose(output.data, expected, atol=1e-6)
    assert 0.4 < abs(output.data).max() <= 0.7
    assert counts["clipped"] == 0


def test_clipping_is_counted(fading, caplog):
    messages = [pdu(payload(k), start=0) for k in range(20)]
    output, counts = transmit(fading, messages, peak=1.0)
    unclipped = (output.tags("ura_level")[0][1] * summed(fading, [0] * 20)).view(np.float32)
    assert abs(output.data.view(np.float32)).max() == 1
    assert counts["clipped"] == (abs(unclipped) > 1).reshape(-1, 2).any(axis=1).sum() > 0
    assert "lower the peak" in caplog.text


@pytest.mark.parametrize(("spacing", "step"), [(0, 10_000), (0.5, 10_000), (1.5, 15_000)])
def test_spacing_only_ever_adds_to_a_packets_length(fading, spacing, step):
    output, _ = transmit(fading, [pdu(payload(k)) for k in range(3)], spacing=spacing)
    np.testing.assert_array_equal(output.data, summed(fading, [0, step, 2 * step]))


@pytest.mark.parametrize("mode", ["live", "scheduled", "burst"])
def test_packets_that_are_posted_together_wait_their_turn(mode):
    profile = ura.profile("radio-short")
    output, _ = transmit(profile, [pdu(payload(k)) for k in range(12)], mode=mode, peak=0)
    expected = np.hstack([gr_ura.modulate(profile, payload(k)) for k in range(12)])
    np.testing.assert_array_equal(output.data, expected)


def test_synchronous_packets_without_a_start_take_a_frame_each(framed):
    output, _ = transmit(framed, [pdu(payload(k)) for k in range(2)])
    np.testing.assert_allclose(output.data, summed(framed, [0, framed.packet_length]), atol=1e-5)


@pytest.mark.parametrize(
    ("mode", "asked", "starts"),
    [
        ("live", [4000, 30_000, None, None], [4000, 30_000, 14_000, 40_000]),
        ("scheduled", [4000, 30_000, None, None], [4000, 30_000, 40_000, 50_000]),
        ("live", [4000, 9000, None, None], [4000, 9000, 0, 10_000]),
        ("scheduled", [4000, 9000, None, None], [4000, 9000, 9000, 19_000]),
    ],
)
def test_they_avoid_packets_with_a_start_unless_those_are_a_crowd(fading, mode, asked, starts):
    messages = [
        pdu(payload(k), **{"start": start} if start else {}) for k, start in enumerate(asked)
    ]
    output, _ = transmit(fading, messages, mode=mode, chunk=2000)
    np.testing.assert_allclose(output.data, summed(fading, starts), atol=1e-5)


@pytest.mark.parametrize("step", [3000, 10_000])
def test_late_packets_overlap_no_more_than_they_asked_to(graph, fading, step):
    block = ura.transmitter(fading)
    output = graph.samples(block)
    block._mixer.take(40_000)  # as if the stream had come so far
    post(block, "pdus", *[pdu(payload(k), start=k * step) for k in range(3)])
    graph.run()
    assert block.statistics()["late"] == 3
    np.testing.assert_allclose(output.data, summed(fading, [0, step, 2 * step]), atol=1e-5)


@pytest.mark.parametrize("mode", ["live", "scheduled"])
def test_a_duty_cycle_makes_packets_wait_and_says_so(fading, caplog, mode):
    transmit(fading, [pdu(payload(0))], mode=mode, duty_cycle=0.25)
    assert not caplog.text
    output, _ = transmit(fading, [pdu(payload(k)) for k in range(3)], mode=mode, duty_cycle=0.25)
    np.testing.assert_array_equal(output.data, summed(fading, [0, 40_004, 80_008]))
    assert caplog.text.count("one every 0.32 s, to stay within 25% of any hour") == 1


def test_packets_that_still_wait_at_a_stop_are_named(graph, fading, caplog):
    block = ura.transmitter(fading, duty_cycle=0.001)
    graph.connect(block, blocks.throttle(8, 1e5), blocks.null_sink(8))
    post(block, "pdus", *[pdu(payload(k)) for k in range(4)], then_end=False)
    graph.start()
    wait_until(lambda: block.statistics()["packets"])
    graph.stop()
    graph.wait()
    assert "still waiting: 3" in caplog.text


def test_each_pdu_of_a_multi_user_channel_is_another_devices(graph, fading):
    channel = ura.multi_user_channel(fading)
    output = graph.samples(channel)
    symbols = pmt.init_c32vector(10_000, gr_ura.modulate(fading, b"x").tolist())
    post(channel, "packets", *[pmt.cons(pmt.PMT_NIL, symbols)] * 3)
    graph.run()
    assert len(output.data) == 10_000


def test_bursts_have_the_tags_of_uhd(radio):
    messages = [pdu(b"one"), pdu(b"two", tx_time=(1_700_000_000, 0.25))]
    output, _ = transmit(radio, messages, mode="burst", padding=8, length_tag="burst_length")
    length = radio.waveform_samples() + 8
    assert len(output.data) == 2 * length
    assert output.tags("tx_sob") == [(0, True), (length, True)]
    assert output.tags("tx_eob") == [(length - 1, True), (2 * length - 1, True)]
    assert output.tags("burst_length") == [(0, length), (length, length)]
    assert output.tags("tx_time") == [(length, (1_700_000_000, 0.25))]
    [value] = [each.value for each in output.block.tags() if str(each.key) == "tx_time"]
    assert pmt.is_uint64(pmt.tuple_ref(value, 0))


def test_live_fills_idle_time_and_sends_a_late_packet_at_once(graph, fading):
    block = ura.transmitter(fading)
    output = graph.samples(block, blocks.throttle(8, 400e3))
    graph.start()
    wait_until(lambda: block.statistics()["samples"] > 20_000)
    post(block, "pdus", pdu(payload(0), start=5))
    graph.wait()
    assert block.statistics()["late"] == 1
    assert len(output.data) > 30_000 and not output.data[:-10_000].any()
    np.testing.assert_array_equal(output.data[-10_000:], summed(fading, [0]))


def test_scheduled_waits_at_the_latest_start(graph, fading):
    block = ura.transmitter(fading, mode="scheduled")
    output, positions = graph.samples(block), graph.messages(block, "position")
    post(block, "pdus", pdu(payload(0), start=0), pdu(payload(1), start=4000), then_end=False)
    graph.start()
    wait_until(lambda: {"position": 4000} in positions.dictionaries)
    time.sleep(0.1)
    assert block.statistics()["samples"] == 4000
    post(block, "pdus", pdu(payload(2), start=4000))
    graph.wait()
    np.testing.assert_allclose(output.data, summed(fading, [0, 4000, 4000]), atol=1e-5)


@pytest.mark.parametrize(("message", "cause"), BAD_PDUS)
def test_a_bad_pdu_is_logged_and_counted(fading, caplog, message, cause):
    output, counts = transmit(fading, [message, pdu(payload(0))])
    assert (counts["rejected"], counts["packets"]) == (1, 1)
    assert cause in caplog.text
    np.testing.assert_array_equal(output.data, summed(fading, [0]))


def test_the_queue_is_bounded_and_the_log_is_not_flooded(fading, caplog, monkeypatch):
    monkeypatch.setattr(pdu_stream, "_MOST_WAITING", 3)
    _, counts = transmit(fading, [pdu(b"x", start=k) for k in range(203)], mode="scheduled")
    assert (counts["packets"], counts["overflowed"]) == (3, 200)
    assert len(caplog.records) == 7


def test_synchronous_packets_start_on_tagged_frames(framed):
    length = framed.packet_length
    output, _ = transmit(framed, [pdu(payload(0), start=1), pdu(payload(1), start=length)])
    np.testing.assert_allclose(output.data, summed(framed, [length, length]), atol=1e-5)
    assert output.tags("ura_frame") == [(0, 0), (length, 1)]


@pytest.mark.parametrize("name", ["fading", "radio", "gaussian-preamble", "mimo50", "spreading"])
def test_the_stages_make_the_transmitters_waveform(graph, name):
    profile = ura.profile(name)
    kinds = [ura.polar_encoder, ura.odma_mapper]
    if name == "spreading":
        kinds = [ura.ldpc_encoder, ura.spreader]
    encoder, mapper, pilots = (kind(profile) for kind in [*kinds, ura.pilot_insertion])
    mixer = ura.packet_mixer(profile, mode="scheduled", peak=0)
    graph.msg_connect(encoder, "bits", mapper, "bits")
    graph.msg_connect(mapper, "symbols", pilots, "symbols")
    graph.msg_connect(pilots, "packets", mixer, "packets")
    output, packets = graph.samples(mixer), graph.messages(pilots, "packets")
    post(encoder, "pdus", pdu(b"stages", device=7))
    graph.run()
    np.testing.assert_array_equal(output.data, gr_ura.modulate(profile, b"stages"))
    assert packets.values("device") == [7]


@pytest.mark.parametrize(
    ("kind", "port", "output", "message", "cause"),
    [
        ("polar_encoder", "pdus", "bits", pdu(bytes(14)), "at most 13"),
        ("odma_mapper", "bits", "symbols", pdu(bytes(511), index=0), "512 code bits"),
        ("odma_mapper", "bits", "symbols", pdu(b"\2" * 512, index=0), "512 code bits"),
        ("odma_mapper", "bits", "symbols", pdu(bytes(512)), "'index'"),
        ("odma_mapper", "bits", "symbols", pdu(bytes(512), index=16), "from 0 to 15"),
        ("pilot_insertion", "symbols", "packets", pdu(bytes(4), index=0), "complex samples"),
    ],
)
def test_a_stage_survives_a_bad_pdu(graph, fading, caplog, kind, port, output, message, cause):
    stage = getattr(ura, kind)(fading)
    passed = graph.messages(stage, output)
    post(stage, port, message)
    graph.run()
    assert (stage.statistics()["rejected"], len(passed), stage.error) == (1, 0, None)
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ura.transmitter("fading"), "Profile block"),
        (lambda: ura.transmitter(ura.profile("radio"), 32_000), "sample rate must be from"),
        (lambda: ura.transmitter(ura.profile(), mode="bursty"), "mode must be"),
        (lambda: ura.transmitter(ura.profile(), peak=2), "peak must be"),
        (lambda: ura.transmitter(ura.profile(), duty_cycle=0), "duty_cycle must be"),
        (lambda: ura.transmitter(ura.profile(), mode="burst", duty_cycle=0.01), "in burst mode"),
        (lambda: ura.ldpc_encoder(ura.profile()), "needs the Polar Encoder"),
        (lambda: ura.odma_mapper(ura.profile("spreading")), "needs the LDPC Encoder"),
        (lambda: ura.receiver(ura.profile(), antennas=65), "antennas must be"),
        (lambda: ura.receiver(ura.profile(), settings={"lsit_size": 8}), "did you mean"),
        (lambda: ura.crowd_source(ura.profile(), 5, fadding="none"), "did you mean"),
        (lambda: ura.pilot_correlator(ura.profile("mimo8")), "for the fading and GMSK schemes"),
        (lambda: ura.link_meter(ura.profile(message_bits=32)), "need 72 bits"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_cause(make, cause):
    with pytest.raises(gr_ura.UraError, match=cause):
        make()
