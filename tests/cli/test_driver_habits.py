"""The commands on drivers that behave as the real ones do."""

import re
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from gnuradio import soapy, uhd
from hypothesis import given
from hypothesis import strategies as st
from radios import PATIENT, PAYLOADS, SLOT, TUNED, add_noise, air, packets_in, slot_time

import gr_ura
from gr_ura.radios.device import Device
from gr_ura.radios.drivers import DRIVERS, require_rate
from gr_ura.radios.offsets import transmit_offset
from gr_ura.simulate.crowd import Crowd
from gr_ura.text import parse_quantity

pytestmark = pytest.mark.usefixtures("drivers")


def utc_s(packet):
    return datetime.fromisoformat(packet["utc"].replace("Z", "+00:00")).timestamp()


def test_underflows_that_a_hackrf_hides_are_reported(ura, monkeypatch):
    make = Crowd.next_duration
    monkeypatch.setattr(Crowd, "next_duration", lambda crowd: time.sleep(0.25) or make(crowd))
    device = "--device hackrf,path=air.cf32 --carrier 868.3M --samp-rate 1M --profile radio"
    errors = ura(f"transmit {device} --crowd 1 --seconds 0.4").errors
    filled_s = int(re.search(r"filled in (\d+) zeros", errors)[1]) / 1e6
    reported_s = float(re.search(r"underflows: .* nothing to send for about (\S+) s", errors)[1])
    assert filled_s > 0.5
    assert reported_s == pytest.approx(filled_s, abs=0.3)  # it fills 0.13 s at a time


def test_a_clock_at_twice_the_speed_is_corrected(ura):
    """An RTL-SDR delivers and loses whole buffers, which at this rate last half a second."""
    air([PAYLOADS[0], *[None] * 13, PAYLOADS[1]]).tofile("air.cf32")
    device = "rtlsdr,path=air.cf32,overflow_at=131072,overflow_lost=131072"
    outcome = ura(f"receive --device {device} {TUNED} {PATIENT} --seconds 0.7")
    times = [1000 + slot_time(slot) for slot in (0, 14)]
    assert [packet["time_s"] for packet in outcome.packets] == pytest.approx(times, abs=2e-6, rel=0)
    assert "1 gap: 131,072 samples lost" in outcome.errors
    assert "twice the speed" in outcome.errors


def test_a_silent_overflow_is_reported_and_utc_stays_right(ura):
    air([PAYLOADS[0], *[None] * 9, PAYLOADS[1]]).tofile("air.cf32")
    device = f"plutosdr,path=air.cf32,overflow_at={4 * SLOT},overflow_lost={5 * SLOT}"
    began = time.time()
    outcome = ura(f"receive --device {device} {TUNED} {PATIENT} --seconds 1.7")
    first, second = map(utc_s, outcome.packets)
    assert began < first < time.time() - 2
    assert second - first == pytest.approx(10 * SLOT / 250e3, abs=0.05)
    lost_s = re.search(r"\nabout (\S+) s of samples never came", outcome.errors)[1]
    assert float(lost_s) == pytest.approx(5 * SLOT / 250e3, abs=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("hackrf", ["gain 50 dB (LNA 24, VGA 26, AMP 0)"]),
        ("hackrf --gain 70", ["gain 70 dB (LNA 32, VGA 38, AMP 0)"]),
        ("hackrf --gain AMP=14 --gain 16", ["(LNA 8, VGA 8, AMP 14)", "above -5 dBm"]),
        ("airspy", ["gain 22 dB (LNA 8, MIX 7, VGA 7)"]),
        ("airspy --gain LNA=12", ["(LNA 12, MIX 7, VGA 7)"]),
        ("sdrplay --samp-rate 1M", ["filter is 1536000 Hz"]),
        ("sdrplay --samp-rate 1M --bandwidth 600k", ["filter is 600000 Hz", "may cut"]),
        ("uhd --samp-rate 2.5M", ["2,500,000 S/s"]),
        ("uhd --samp-rate 2.048M", ["2,048,000 S/s"]),
        ("uhd,fixed_clock=1 --samp-rate 2.666667M", ["2,666,666.667 S/s"]),
        ("rtlsdr,direct_samp=2 --carrier 13.56M", ["tuned to 13.31 MHz"]),
        ("sdrplay --gain 40", ["gain 40 dB (IFGR 28, RFGR 0)"]),
        ("sdrplay --gain IFGR=50", ["IFGR 50", "higher is weaker"]),
        ("airspy", ["868.05 MHz, 2,500,000 S/s"]),
        ("file --bandwidth 200k", ["may cut the signal, which needs 656.25k"]),
    ],
)
def test_gains_and_rates_suit_the_device(ura, monkeypatch, options, words):
    Path("air.cf32").touch()
    monkeypatch.setenv("FILE_RADIO", "path=air.cf32")
    monkeypatch.setattr("gr_ura.blocks.receive.decoding.warm_up", lambda *_: None)
    outcome = ura(f"receive --carrier 868.3M {PATIENT} --seconds 0.001 --device {options}")
    assert outcome.status == 0
    assert all(each in outcome.errors for each in words), outcome.errors
    assert ("-5 dBm" in outcome.errors) == ("AMP=14" in options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("hackrf --gain 40", "gain 40 dB (VGA 40, AMP 0)"),
        ("hackrf --gain 50", "gain 50 dB (VGA 36, AMP 14)"),
        ("uhd --samp-rate 500k", "tuned to 868.15 MHz"),
        ("uhd --bandwidth 500k", "tuned to 868.15 MHz"),
        ("uhd --set symbol_rate=1k", "tuned to 868.15 MHz"),
        ("uhd --set symbol_rate=1M", "tuned to 867.6 MHz"),
        ("uhd --samp-rate 250k", "clear with --tuning-offset 250k"),
        ("uhd --tuning-offset -140k", "image lies where a receiver searches"),
    ],
)
def test_a_transmitters_gain_and_tuning_suit_the_device(ura, monkeypatch, options, words):
    monkeypatch.setenv("FILE_RADIO", "path=air.cf32")
    monkeypatch.setattr("gr_ura.radios.transmit.TransmitStream.wait_until_sent", lambda _: True)
    monkeypatch.setattr("gr_ura.radios.transmit.PayloadTransmission.rest_s", lambda _: 0)
    errors = ura(f"transmit --carrier 868.3M --numbered 1 --device {options}").errors
    assert words in errors
    assert ("image" in errors) == ("tuned to" not in words and "gain" not in words)


@given(st.floats(30e6, 6e9), st.sampled_from([10e3, 50e3, 125e3, 200e3]))
def test_a_transmitters_image_and_leak_lie_outside_the_search(carrier_hz, symbol_rate):
    profile = gr_ura.load_profile("radio-short", symbol_rate=symbol_rate)
    offset, half_width = transmit_offset(profile, carrier_hz, 2e6), 0.625 * symbol_rate
    searched_edge = 100e3 + 45e-6 * carrier_hz + half_width
    assert offset >= searched_edge
    assert 2 * offset - half_width > searched_edge


@pytest.mark.parametrize("arguments", ["fixed_clock=1", "master_clock_rate=16e6"])
@pytest.mark.parametrize("rate", ["2.5M", "2.2M", "1.7M", "20M"])
def test_a_usrp_that_cannot_take_a_rate_advises_one_that_it_takes(ura, arguments, rate):
    line = f"transmit --device uhd,{arguments} --carrier 868.3M --numbered 1 --samp-rate"
    refusal = ura(f"{line} {rate}").errors.splitlines()[-1]
    assert len(refusal) < 160
    advised = parse_quantity(refusal.partition("try --samp-rate ")[2])
    assert require_rate("", [(16e6 / n, 16e6 / n) for n in range(1, 257)], advised)


@pytest.mark.parametrize(
    ("command", "summary"), [(f"receive {PATIENT}", "1 packet from"), ("transmit", "of profile")]
)
@pytest.mark.parametrize(
    ("driver", "cause"), [("uhd", "still plugged in?"), ("plutosdr", "remembers the old address")]
)
def test_a_replugged_device_that_needs_a_new_process_ends_the_run_in_order(
    start, command, summary, driver, cause
):
    air(PAYLOADS[:1]).tofile("air.cf32")
    device = f"{driver},path=air.cf32,stop_at={SLOT},absent_ms=1"
    process = start(f"{command} --device {device} {TUNED}", _STALL_S=1)
    errors = process.communicate("\n".join(PAYLOADS), timeout=120)[1]
    assert process.returncode == 1, errors
    assert cause in errors and summary in errors


def test_a_pluto_on_the_network_is_waited_for():
    assert Device("plutosdr,uri=ip:192.0.2.1", transmits=False).is_found_again
    assert not Device("plutosdr,uri=usb:1.4.5", transmits=False).is_found_again


def test_any_hackrf_gain_is_made_of_steps_that_it_has():
    for gain in np.arange(0, 116.1, 0.25):
        stages = dict(DRIVERS["hackrf"].split_receive_gain(gain))
        assert stages["LNA"] in range(0, 41, 8)
        assert stages["VGA"] in range(0, 63, 2)
        assert stages["AMP"] == (14 if gain > 102 else 0)
        assert 0 <= gain - sum(stages.values()) < 2


def test_a_device_that_disappears_is_opened_again(ura, monkeypatch):
    """Its clock starts anew, and the packets' times must not."""
    monkeypatch.setattr("gr_ura.radios.flowgraph._STALL_S", 0.6)
    slots = [f"{slot:02x}" * 13 for slot in range(1, 200)]
    np.tile(air(slots[:20]), 10).tofile("air.cf32")
    device = f"file,path={Path('air.cf32').resolve()},clock=1,stop_at={2 * SLOT},absent_ms=1500"
    outcome = ura(f"receive --device {device} {TUNED} {PATIENT} --seconds 0.4 --record kept")
    assert outcome.payloads[:2] == slots[:2]
    assert len(outcome.packets) > 2
    for packet in outcome.packets[2:]:
        slot = (packet["time_s"] - 1000 - slot_time(0)) * 250e3 / SLOT
        assert slot > 18
        assert packet["payload"] == slots[round(slot) % 20]
    for words in ("opening it again", "receiving again", "opened again 1 time", "1 gap"):
        assert outcome.errors.count(words) == 1
    assert "overflow" not in outcome.errors
    again = ura("decode kept.sigmf-meta --profile radio --ppm 2")
    assert again.payloads == outcome.payloads
    times = [packet["time_s"] - 1000 for packet in outcome.packets]
    assert [packet["time_s"] for packet in again.packets] == pytest.approx(times, abs=1e-5)


def test_a_driver_that_never_stops_ends_the_run_with_its_packets(start):
    air(PAYLOADS[:1]).tofile("air.cf32")
    device = f"file,path=air.cf32,stop_at={SLOT},stuck=1"
    process = start(f"receive --device {device} {TUNED} {PATIENT}", _STALL_S=1, _LONGEST_STOP_S=1)
    output, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert [packet["payload"] for packet in packets_in(output)] == PAYLOADS[:1]
    assert "its driver does not stop" in errors
    assert "1 packet from" in errors


def test_a_transmitter_that_stops_is_no_success(ura, monkeypatch):
    monkeypatch.setattr("gr_ura.radios.flowgraph._STALL_S", 0.6)
    device = f"file,path={Path('air.cf32').resolve()},stop_at=150000"
    outcome = ura(f"transmit --device {device} {TUNED}", b"c0ffee")
    assert outcome.status == 1
    assert "the device stopped 1 time" in outcome.errors
    assert "opening it again" not in outcome.errors


def test_a_transmitter_that_has_more_to_send_is_opened_again(ura, monkeypatch):
    monkeypatch.setattr("gr_ura.radios.flowgraph._STALL_S", 0.6)
    device = f"file,path={Path('air.cf32').resolve()},stop_at=10000"
    outcome = ura(
        f"transmit --device {device} {TUNED} --interval 0.5", "\n".join(PAYLOADS[:3]).encode()
    )
    assert (outcome.status, outcome.errors.count("sending profile")) == (1, 2)
    samples = np.fromfile("air.cf32", np.complex64)  # of the second opening
    add_noise(samples[: np.flatnonzero(samples)[-1] + 1000], 0.05).tofile("air.cf32")
    packets = ura("decode air.cf32 --profile radio --samp-rate 250k --ppm 2").payloads
    assert packets[-2:] == PAYLOADS[1:3]


class Usrp:
    """gr-uhd's source, with its order of arguments, around the file driver's block."""

    def __init__(self, address, stream):
        count = len(stream.channels)
        block = soapy.source("driver=file", "fc32", count, address, "", [""], [""])
        self.to_basic_block, self.set_log_level = block.to_basic_block, block.set_log_level
        self.set_samp_rate = lambda rate: block.set_sample_rate(0, rate)
        self.get_samp_rate = lambda: block.get_sample_rate(0)
        self.get_freq_range = lambda chan: uhd.meta_range(42e6, 6e9)
        self.set_center_freq = lambda hertz, chan: self.calls.append(("freq", hertz, chan))
        self.get_center_freq = lambda chan: 868.3e6
        self.set_antenna = lambda name, chan: self.calls.append(("antenna", name, chan))
        self.get_gain_names = lambda chan: ["PGA"]
        self.get_gain_range = lambda *name_and_chan: uhd.meta_range(0, 76)
        self.set_gain = lambda *gain_name_and_chan: self.calls.append(gain_name_and_chan)
        self.get_gain = lambda *name_and_chan: 30.0
        assert set(vars(self)) <= set(dir(uhd.uhd_python.usrp_source))


@pytest.mark.parametrize("driver", ["file", "uhd"])
def test_two_channels_are_received_and_recorded(ura, monkeypatch, driver):
    """Each packet reaches only one antenna."""
    monkeypatch.setattr(uhd, "usrp_source", Usrp)
    monkeypatch.setattr(Usrp, "calls", [], raising=False)
    profile = gr_ura.load_profile("radio-short")
    packets = [gr_ura.modulate(profile, bytes([number])) for number in (1, 2)]
    samples = add_noise(np.kron(np.eye(2), np.ones(len(packets[0]))) * np.hstack(packets), 0.3)
    samples.T.tofile("air.cf32")
    options = "--profile radio-short --set antennas=2 --ppm 2"
    outcome = ura(
        f"receive --device {driver},path=air.cf32 {TUNED} {options} --backlog 60 "
        f"--seconds {samples.shape[1] / 250e3} --antenna RX2 --gain 20 --record two"
        + " --gain PGA=30"
        * (driver == "uhd")
    )
    assert [payload[:2] for payload in outcome.payloads] == ["01", "02"]
    assert ura(f"decode two.sigmf-meta {options}").payloads == outcome.payloads
    assert Path("two.sigmf-data").read_bytes() == Path("air.cf32").read_bytes()
    if driver == "uhd":
        expected = [
            [("antenna", "RX2", chan), ("freq", 868.3e6, chan), (20, chan), (30, "PGA", chan)]
            for chan in (0, 1)
        ]
        assert Usrp.calls == expected[0] + expected[1]
