"""What happens to blocks while they run: sliders, floods, bad tags and lock()."""

from collections import Counter

import numpy as np
import pmt
import pytest
from flowgraphs import Gate, delivered, packets_at, payload, pdu, post, source, tag, wait_until
from gnuradio import blocks, ura
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura.blocks.simulate.verdicts import Verdicts
from gr_ura.blocks.transmit import intake


def run_in_two_parts(graph, first, second, chain, change):
    gate = Gate(len(first))
    graph.connect(source(np.append(first, second)), gate, *chain)
    packets = graph.messages(chain[-1], "pdus")
    graph.start()
    wait_until(lambda: chain[-1].statistics()["samples"] == len(first))
    change()
    gate.limit += len(second)
    graph.wait()
    assert not any(block.error for block in chain)
    return packets


@pytest.mark.parametrize("kind", ["receiver", "live", "stages"])
def test_a_new_rate_and_tuning_offset_are_followed(graph, radio, kind):
    first = packets_at(radio, [100], 25_000)
    second = packets_at(radio, [100], 100_000, samp_rate=1e6)
    second *= np.exp(2j * np.pi * 0.25 * np.arange(len(second)))
    if kind == "stages":
        stages = ura.pilot_correlator(radio), ura.lmmse_estimator(radio)
        chain = [*stages, ura.sic_decoder(radio, redetect=False, ppm=0)]
    else:
        chain = [ura.receiver(radio, ppm=0, live=kind == "live", backlog_s=60)]

    def change():
        for block in chain:
            block.set_tuning_offset_hz(250e3)  # impossible until the rate follows
            block.set_samp_rate(1e6)

    packets = run_in_two_parts(graph, first, second, chain, change)
    assert packets.payloads == [delivered(0)] * 2
    assert packets.values("start") == pytest.approx([116, 25_164], abs=0.5)
    assert packets.values("time_s") == pytest.approx([116 / 250e3, 0.1 + 164e-6], abs=1e-5)
    assert chain[-1].settings.tuning_offset_hz == 250e3
    assert [block.statistics()["rejected"] for block in chain] == [0] * len(chain)


@pytest.mark.parametrize(("offset_hz", "rejected"), [(0, 0), (1e6, 1), (float("nan"), 1)])
def test_the_same_or_an_impossible_value_costs_no_packet(graph, radio, offset_hz, rejected):
    stream, block = packets_at(radio, [100], 25_000), ura.receiver(radio, ppm=0)
    packets = run_in_two_parts(
        graph, stream[:9000], stream[9000:], [block], lambda: block.set_tuning_offset_hz(offset_hz)
    )
    assert (packets.payloads, block.statistics()["rejected"]) == ([delivered(0)], rejected)


def test_a_change_waits_for_the_next_frame(graph):
    profile = ura.profile("fading-sync", index_bits=9)
    frame = profile.duration_samples()
    stream, block = packets_at(profile, [0, frame], 2 * frame), ura.receiver(profile, 1e5)
    packets = run_in_two_parts(
        graph, stream[:700], stream[700:], [block], lambda: block.set_samp_rate(2e5)
    )
    assert packets.payloads == [delivered(0), delivered(1)]
    assert packets.values("time_s") == pytest.approx([0, frame / 1e5])


def test_the_transmitter_follows_a_new_rate_and_the_crowd_says_that_it_cannot(graph, radio, caplog):
    block = ura.transmitter(radio, peak=0)
    output = graph.samples(block)
    for rate in (1e6, 1e3):
        block.set_samp_rate(rate)
    post(block, "pdus", pdu(payload(0)))
    graph.run()
    np.testing.assert_array_equal(output.data, gr_ura.modulate(radio, payload(0), 1e6))
    assert block.statistics()["rejected"] == 1
    ura.crowd_source(radio, 1).set_samp_rate(1e6)
    assert "stays 250,000 S/s" in caplog.text


def test_noise_counts_a_bad_level_and_keeps_the_last_good_one(graph, fading):
    levels = [0.5, float("nan"), 1e30, float("inf"), "loud", 1j]
    block = ura.noise(fading, ebn0_db=20)
    tags = [tag(0, "ura_level", levels[0])] + [tag(1, "ura_level", each) for each in levels[1:]]
    output = graph.samples(source(np.zeros(20_000), tags), block)
    graph.run()
    assert block.statistics()["rejected"] == 5
    assert np.var(output.data) == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("start", [{}, {"start": 0}])
def test_a_flood_is_sent_in_full_while_the_stream_goes_on(graph, fading, monkeypatch, start):
    ticks = iter(np.arange(0, 100, 0.001))  # each step of reading or shaping "takes" 1 ms
    monkeypatch.setattr(intake, "thread_time", lambda: next(ticks))
    block, seen = ura.transmitter(fading), []

    emit = block._emit
    block._emit = lambda *both: seen.append(block.statistics()["packets"]) or emit(*both)
    graph.connect(block, blocks.null_sink(8))
    post(block, "pdus", *[pdu(b"x", **start)] * 1500, pmt.PMT_NIL)
    graph.run()
    counts = block.statistics()
    assert (counts["packets"], counts["rejected"], counts["waiting"]) == (1500, 1, 0)
    assert np.diff([0, *seen]).max() <= 51


def verdicts():
    counts = Counter()
    return Verdicts(duration=100, margin=1, window=10, counts=counts), counts


def advance(judge, position):
    judge.position = position
    judge.settle(position - 800)


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.booleans(), st.booleans())
def test_packets_without_starts_are_judged_while_the_stream_runs(arrives, is_same, at_once):
    judge, counts = verdicts()
    payloads = [b"x" if is_same else bytes([k]) for k in range(len(arrives))]
    for each in payloads * at_once:  # a transmitter spaces them
        judge.add_sent(each, None)
    for k, each in enumerate(payloads):
        if not at_once:
            judge.add_sent(each, None)
        if arrives[k]:
            judge.add_decoded(each, 200 * k)
        advance(judge, 200 * k + 200)
        if all(arrives[: k + 1]) and not (is_same and at_once):
            assert (counts["decoded"], counts["lost"]) == (k + 1, 0)
    advance(judge, 200 * len(arrives) + 3500)
    assert dict(counts) == {"decoded": sum(arrives), "lost": arrives.count(False), "false": 0}


def test_a_loss_shows_once_a_later_packet_is_settled():
    judge, counts = verdicts()
    for each in (b"a", b"b"):
        judge.add_sent(each, None)
    judge.add_decoded(b"b", 500)
    judge.settle(499)
    assert counts["lost"] == 0
    judge.settle(500)
    assert (counts["lost"], counts["decoded"]) == (1, 1)


def test_the_meter_reports_a_live_link_whose_pdus_have_no_start(graph, fading):
    sender, block = ura.link_source(fading, interval_s=0.02), ura.transmitter(fading, spacing=1)
    receiver, meter = ura.receiver(fading), ura.pupe_meter(fading, print_summary=False)
    graph.msg_connect(sender, "pdus", block, "pdus")
    mute = blocks.multiply_const_cc(0)
    graph.connect(block, blocks.throttle(8, 1e6), mute, ura.noise(fading, 15), receiver)
    graph.score(meter, sender, "pdus", receiver)
    graph.start()
    wait_until(lambda: meter.statistics()["lost"] > 0)
    mute.set_k(1)
    wait_until(lambda: meter.statistics()["decoded"] > 3)
    assert meter.statistics()["false"] == 0


def test_the_meter_counts_every_packet_across_lock(graph, fading):
    crowd, gate = ura.crowd_source(fading, 3, durations=16, fading="none"), Gate(30_000)
    receiver, meter = ura.receiver(fading), ura.pupe_meter(fading, print_summary=False)
    graph.connect(crowd, gate, ura.noise(fading, 15), receiver)
    graph.score(meter, crowd, "sent", receiver)
    graph.start()
    for _ in range(3):
        wait_until(lambda: gate.nitems_read(0) >= gate.limit)
        graph.lock()
        graph.unlock()
        gate.limit = gate.nitems_read(0) + 25_000
    gate.limit = 10**9
    graph.wait()
    counts = meter.statistics()
    assert counts["sent"] == crowd.statistics()["packets"]
    assert (counts["decoded"], counts["false"]) == (receiver.statistics()["packets"], 0)
