"""`transmit` and `receive` through the real gr-soapy blocks and the driver in file_radio.cc."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr

import gr_ura

PAYLOADS = [f"{number:02x}" * 13 for number in range(1, 9)]
RADIO = gr_ura.load_profile("radio")
SLOT = RADIO.waveform_samples()
TUNED = "--carrier 868.3M --samp-rate 250k"


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One in which SoapySDR finds no driver but ours, so that no hardware can be touched."""
    directory, prefix = tmp_path_factory.mktemp("soapy"), gr.prefix()
    source = Path(__file__).with_name("file_radio.cc")
    flags = ["-std=c++17", "-shared", "-fPIC", f"-I{prefix}/include", f"-L{prefix}/lib"]
    compiler = os.environ.get("CXX", "c++")
    subprocess.run(
        [compiler, *flags, source, "-o", directory / "file.so", "-lSoapySDR"], check=True
    )
    return os.environ | {"SOAPY_SDR_ROOT": str(directory), "SOAPY_SDR_PLUGIN_PATH": str(directory)}


@pytest.fixture
def start(environment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    started = []

    def start(line):
        script = "import sys; from gr_ura.cli.main import main; sys.exit(main())"
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", script, *line.split()]
        started.append(subprocess.Popen(command, env=environment, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def finish(process, stdin="", status=0):
    output, errors = process.communicate(stdin, timeout=120)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    return output, errors


def packets_in(output):
    return [json.loads(line) for line in output.splitlines()]


def interrupt_after(process, words):
    assert any(words in line for line in process.stderr)
    process.send_signal(signal.SIGINT)


def add_noise(samples, level):
    pairs = np.random.default_rng(1).standard_normal((len(samples), 2), np.float32)
    return (samples + level * pairs.view(np.complex64)[:, 0]).astype(np.complex64)


def air(payloads):
    return add_noise(np.hstack([gr_ura.modulate(RADIO, bytes.fromhex(p)) for p in payloads]), 0.3)


def test_payloads_cross_from_one_command_to_the_other(start):
    """The driver rounds the rate to 1 MS/s, and both ends must follow it."""
    device = "--device file,path=air.cf32 --carrier 868.3M --samp-rate 1000400"
    lines = "\n".join([*PAYLOADS[:2], "oops", PAYLOADS[2]])
    _, errors = finish(start(f"transmit {device} --tuning-offset 250k"), lines, status=2)
    for words in (
        "868.05 MHz, 1,000,000 S/s, gain 0 dB",
        "line 3",
        "3 packets",
        "0 samples clipped",
    ):
        assert words in errors
    samples = np.fromfile("air.cf32", np.complex64)
    assert 0.4 < abs(samples).max() <= 0.7
    assert not samples[:100_000].any()
    assert not samples[-1_000_000:].any()

    (add_noise(samples, 0.1) + np.complex64(0.2)).tofile("air.cf32")  # with a DC spike
    output, errors = finish(
        start(f"receive {device} --ppm 2 --backlog 30 --seconds 0.8 --gain VGA=7")
    )
    packets = packets_in(output)
    assert [packet["payload"] for packet in packets] == PAYLOADS[:3]
    assert all(abs(packet["offset_hz"]) < 2 for packet in packets)
    for words in (RADIO.fingerprint, "868.05 MHz", "gain 7 dB", "3 packets from 800,000 samples"):
        assert words in errors
    assert "warning" not in errors


def test_an_overflow_keeps_the_times_and_ctrl_c_the_last_packet(start):
    air(PAYLOADS).tofile("air.cf32")
    overflow = f"clock=1,overflow_at={2 * SLOT},overflow_lost={3 * SLOT}"
    device = f"driver=file,path=air.cf32,{overflow}"
    process = start(f"receive --device {device} {TUNED} --ppm 2 --backlog 30")
    interrupt_after(process, "the file has ended")
    output, errors = finish(process)
    packets, slots = packets_in(output), [0, 1, 5, 6, 7]
    assert [packet["payload"] for packet in packets] == [PAYLOADS[slot] for slot in slots]
    times = [1000 + (slot * SLOT + 16) / 250e3 for slot in slots]
    assert [packet["time_s"] for packet in packets] == pytest.approx(times, abs=2e-6, rel=0)
    assert f"1 gap: {3 * SLOT:,} samples lost" in errors
    assert "5 packets" in errors


def test_the_link_meter_counts_what_an_untimed_overflow_took(start):
    finish(start(f"transmit --device file,path=air.cf32 {TUNED} --numbered 5 --interval 0.12"))
    samples = np.fromfile("air.cf32", np.complex64)
    add_noise(samples, 0.05).tofile("air.cf32")
    third = np.flatnonzero(samples)[0] + 2 * 30_000
    device = f"file,path=air.cf32,overflow_at={third - 5000},overflow_lost=30000"
    _, errors = finish(
        start(f"receive --device {device} {TUNED} --ppm 2 --backlog 30 --seconds 1.2 --link-meter")
    )
    assert "sent 5  received 4  lost 1  false 0" in errors
    assert "1 overflow of unknown length" in errors


def test_one_radio_stands_in_for_a_crowd(start, ura):
    line = f"transmit --device file,path=air.cf32 {TUNED} --crowd 4 --seconds 0.4 --seed 1"
    _, errors = finish(start(f"{line} --channel fading=none"))
    add_noise(np.fromfile("air.cf32", np.complex64)[:150_000], 0.05).tofile("air.cf32")
    packets = ura("decode air.cf32 --profile radio --samp-rate 250k --ppm 2").packets
    assert len(packets) > 10
    assert f"\n{len(packets)} packets of profile radio" in errors
    assert "0 samples clipped" in errors
    assert np.std([packet["offset_hz"] for packet in packets]) > 500


def test_ctrl_c_ends_a_transmitter_that_waits_for_input(start):
    process = start("transmit --device file,path=air.cf32 --carrier 868M --profile fading")
    assert any("profile fading is for simulation" in line for line in process.stderr)
    interrupt_after(process, "sending profile fading")
    assert process.wait(60) == 0
    assert "interrupted: 0 packets" in process.stderr.read()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("receive --device absent --carrier 868M", "cannot open absent to receive"),
        ("receive --device file --carrier 868M --samp-rate 9M", "Unsupported sample rate"),
        ("receive --device file,path=absent --carrier 868M", "stream did not start"),
        ("transmit --device file --carrier 2.4G", "tunes from 24 to 1700 MHz"),
        ("transmit --device file --carrier 868M --gain 99", "gain must be a number from 0 to 40"),
    ],
)
def test_what_the_device_cannot_do(start, line, message):
    assert message in finish(start(line), status=2)[1].splitlines()[-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("transmit --carrier 868M", "required: --device"),
        ("receive --carrier 868M", "required: --device"),
        ("transmit --device file", "required: --carrier"),
        ("receive --device serial=1 --carrier 868M", "must name one driver"),
        ("receive --device driver= --carrier 868M", "must name one driver"),
        ("receive --device file --carrier 868", "carrier_hz must be"),
        (f"receive --device file {TUNED} --tuning-offset -100k", "at most 46,875 Hz"),
        (f"transmit --device file {TUNED} list.txt", "list.txt, line 2"),
        (f"transmit --device file {TUNED} --crowd 5 --channel fadin=none", "did you mean"),
    ],
)
def test_refusals_come_before_any_device_is_opened(ura, monkeypatch, line, message):
    for block in ("source", "sink"):
        monkeypatch.setattr(f"gnuradio.soapy.{block}", lambda *_: pytest.fail("it was opened"))
    Path("list.txt").write_text("00\nxx\n")
    assert message in ura(line).refusal
