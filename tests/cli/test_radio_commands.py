"""`transmit` and `receive` through the real gr-soapy blocks and the drivers in file_radio.cc."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from radios import (
    PATIENT,
    PAYLOADS,
    RADIO,
    SLOT,
    TUNED,
    add_noise,
    air,
    packets_in,
    slot_time,
    wait_for,
)

pytestmark = pytest.mark.usefixtures("drivers")


def test_payloads_cross_from_one_command_to_the_other(ura, start):
    """The driver rounds the rate to 1 MS/s, and both ends must follow it."""
    device = "--device file,path=air.cf32 --carrier 868.3M --samp-rate 1000400 --profile radio"
    process = start(f"transmit {device} --interval 0")
    _, errors = process.communicate("\n".join([*PAYLOADS[:2], "oops", PAYLOADS[2]]), timeout=120)
    assert process.returncode == 2
    for words in ("868.05 MHz, 1,000,000 S/s, gain 0 dB", "line 3", "3 packets", "0 samples clip"):
        assert words in errors
    samples = np.fromfile("air.cf32", np.complex64)
    assert 0.4 < abs(samples).max() <= 0.7
    assert not samples[:100_000].any()
    assert not samples[-1_000_000:].any()

    samples = samples[np.flatnonzero(samples)[0] - 50_000 :][:500_000]
    (add_noise(samples, 0.1) + np.complex64(0.2)).tofile("air.cf32")  # with a DC spike
    outcome = ura(f"receive {device} {PATIENT} --seconds 0.5 --gain VGA=7")
    assert outcome.payloads == PAYLOADS[:3]
    assert all(abs(packet["offset_hz"]) < 2 for packet in outcome.packets)
    for words in (RADIO.fingerprint, "868.05 MHz", "gain 7 dB", "3 packets from 500,000 samples"):
        assert words in outcome.errors
    assert "warning" not in outcome.errors


def test_an_overflow_keeps_the_times_and_ctrl_c_the_last_packet(start):
    air(PAYLOADS).tofile("air.cf32")
    overflow = f"clock=1,overflow_at={2 * SLOT},overflow_lost={3 * SLOT}"
    process = start(
        f"receive --device driver=file,path=air.cf32,{overflow} {TUNED} {PATIENT} --status 0.1 "
        "--setting max_delay=20"
    )
    wait_for(process, "the file has ended")
    wait_for(process, "behind 0.0")
    process.send_signal(signal.SIGINT)
    output, errors = process.stdout.read(), process.stderr.read()
    assert process.wait() == 0
    packets, slots = packets_in(output), [0, 1, 5, 6, 7]
    assert [packet["payload"] for packet in packets] == [PAYLOADS[slot] for slot in slots]
    times = [1000 + slot_time(slot) for slot in slots]
    assert [packet["time_s"] for packet in packets] == pytest.approx(times, abs=2e-6, rel=0)
    assert f"1 gap: {3 * SLOT:,} samples lost" in errors
    assert "5 packets" in errors


def test_the_link_meter_counts_what_an_untimed_overflow_took(ura):
    assert ura(f"transmit --device file,path=air.cf32 {TUNED} --numbered 5 --interval 0.12")[0] == 0
    samples = np.fromfile("air.cf32", np.complex64)
    add_noise(samples[np.flatnonzero(samples)[0] :], 0.05).tofile("air.cf32")
    device = "file,path=air.cf32,overflow_at=55000,overflow_lost=30000"
    errors = ura(f"receive --device {device} {TUNED} {PATIENT} --seconds 0.6 --link-meter").errors
    assert "sent 5  received 4  lost 1  false 0" in errors
    assert "1 overflow of unknown length" in errors


def test_one_radio_stands_in_for_a_crowd(ura):
    line = f"transmit --device file,path=air.cf32 {TUNED} --crowd 4 --seconds 0.4 --seed 1"
    errors = ura(f"{line} --channel fading=none").errors
    add_noise(np.fromfile("air.cf32", np.complex64)[:150_000], 0.05).tofile("air.cf32")
    packets = ura("decode air.cf32 --profile radio --samp-rate 250k --ppm 2").packets
    assert len(packets) > 10
    assert f"\n{len(packets)} packets of profile radio" in errors
    assert "0 samples clipped" in errors
    assert np.std([packet["offset_hz"] for packet in packets]) > 500


def test_ctrl_c_ends_a_transmitter_that_waits_for_input(start):
    process = start(
        "transmit /dev/stdin --device file,path=air.cf32 --carrier 868M --profile fading"
    )
    wait_for(process, "profile fading is for simulation")
    wait_for(process, "sending profile fading")
    print("oops", file=process.stdin, flush=True)
    wait_for(process, "line 1")
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 2  # for the bad line
    assert "interrupted: 0 packets" in process.stderr.read()


def test_the_status_tells_packets_noise_effort_and_losses(ura):
    air([*PAYLOADS[:3], *[None] * 9]).tofile("air.cf32")
    device = f"file,path=air.cf32,clock=1,overflow_at={4 * SLOT},overflow_lost=25000"
    errors = ura(f"receive --device {device} {TUNED} {PATIENT} --seconds 0.8 --status 0.1").errors
    lines = re.findall(r"^status \d{4}-\d\d-\d\dT[\d:.]+Z: (.*)", errors, re.MULTILINE)
    assert sum(int(line.split()[0]) for line in lines) <= 3
    assert all("effort 100%" in line and "dropped 0.00 s" in line for line in lines)
    assert sum("lost 0.10 s in the radio" in line for line in lines) == 1
    noise = re.findall(r"noise (\S+) dBFS", errors)
    assert float(noise[-1]) == pytest.approx(10 * np.log10(2 * 0.3**2), abs=1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("receive --device absent --carrier 868M", "cannot open absent to receive"),
        ("receive --device file --carrier 868M --samp-rate 9M", "0.1 to 3 MS/s, not 9; try"),
        ("receive --device airspy --carrier 868M --samp-rate 2M", "try --samp-rate 2.5M"),
        ("transmit --device file --carrier 2.4G --numbered 1", "tunes from 24 to 1700 MHz"),
        ("receive --device file --carrier 868M --gain 99", "gain must be a number from 0 to 40"),
        ("receive --device file --carrier 868M --gain VGB=9", "unknown gain stage 'VGB'"),
    ],
)
def test_what_the_device_cannot_do(ura, line, message):
    outcome = ura(line)
    assert outcome.status == 2
    assert message in outcome.errors.splitlines()[-1]


def test_a_stream_that_does_not_start(start):
    process = start("receive --device file,path=absent --carrier 868M", _LONGEST_START_S=1)
    assert "stream did not start" in process.communicate(timeout=120)[1].splitlines()[-1]
    assert process.returncode == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("transmit --carrier 868M", "required: --device"),
        ("receive --carrier 868M", "required: --device"),
        ("transmit --device file", "required: --carrier"),
        ("receive --device serial=1 --carrier 868M", "must name one driver"),
        ("receive --device driver= --carrier 868M", "must name one driver"),
        ("receive --device file --carrier 868.3", "did you mean 868.3M?"),
        ("transmit --device file --carrier 2.44", "did you mean 2.44G?"),
        ("receive --device file --carrier 868M --samp-rate 2.4", "did you mean 2.4M?"),
        ("receive --device hackrf --carrier 868M --samp-rate 2.4M", "try --samp-rate 3M"),
        ("receive --device rtlsdr --carrier 868M --samp-rate 500k", "0.9.* to 3.2 MS/s, not 0.5"),
        ("receive --device rtlsdr --carrier 868M --set antennas=2 --profile fading", "one channel"),
        ("receive --device plutosdr,serial=104 --carrier 868M", "ignores serial=.*use uri="),
        ("transmit --device file --carrier 868M --numbered 1 --set symbol_rate=50", "over 1%"),
        ("transmit --device rtlsdr --carrier 868M", "only receive"),
        (f"receive --device file {TUNED} --tuning-offset -100k", "at most 46,875 Hz"),
        (f"receive --device file {TUNED} --link-meter -1", "--link-meter must be"),
        (f"receive --device file {TUNED} --link-meter --set message_bits=32", "need 72 bits"),
        (f"receive --device file {TUNED} --setting list_sise=8", "did you mean"),
        (f"receive --device file {TUNED} --status -1", "--status must be"),
        (f"receive --device file {TUNED} --record air.cf32", "extension .sigmf-meta"),
        (f"receive --device file {TUNED} --record -", "two SigMF files"),
        (f"receive --device file {TUNED} --record .", "is a directory"),
        (f"receive --device file {TUNED} --record old", "old.sigmf-data exists"),
        (f"receive --device file {TUNED} --record absent/air", "no directory"),
        (f"receive --device file {TUNED} --record air --format wav", "is a sample type"),
        (f"receive --device file {TUNED} --format cs16", "needs --record"),
        (f"transmit --device file {TUNED} list.txt", "list.txt, line 2"),
        (f"transmit --device file {TUNED} --crowd 5 --channel fadin=none", "did you mean"),
        (f"transmit --device file {TUNED} --crowd 5 --seed -1", "seed must be"),
        (f"transmit --device file {TUNED} --crowd 5 --set message_bits=32", "need 72 bits"),
        (f"transmit --device file {TUNED} --numbered 1 --peak 2", "--peak must be"),
    ],
)
def test_refusals_come_before_any_device_is_opened(ura, monkeypatch, line, message):
    for block in ("source", "sink"):
        monkeypatch.setattr(f"gnuradio.soapy.{block}", lambda *_: pytest.fail("it was opened"))
    Path("list.txt").write_text("00\nxx\n")
    Path("old.sigmf-data").write_bytes(b"evidence")
    assert re.search(message.replace("?", r"\?"), ura(line).refusal)
    assert sorted(path.name for path in Path().iterdir()) == ["list.txt", "old.sigmf-data"]
