"""`receive` when nobody reads what it prints."""

import fcntl
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from radios import PATIENT, PAYLOADS, SLOT, TUNED, air, packets_in, wait_for

LINE = f"receive --device file,path=air.cf32 {TUNED} {PATIENT}"
SAMPLES = 5 * SLOT
ALL_OF_IT = f"--seconds {SAMPLES / 250e3}"


@pytest.fixture
def receive(drivers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    air([*PAYLOADS[:4], None]).tofile("air.cf32")
    started = []

    def start(options, shell="", **streams):
        program = "import sys; from gr_ura.cli.main import main; sys.exit(main())"
        command = [sys.executable, "-c", program, *f"{LINE} {options}".split()]
        command = ["sh", "-c", f'exec "$@" {shell}', "sh", *command]
        streams.setdefault("stderr", subprocess.PIPE)
        started.append(subprocess.Popen(command, text=True, **streams))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def full_pipe():
    reader, writer = os.pipe()
    size = fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)
    os.write(writer, b" " * size)
    with open(reader) as reading, open(writer, "w") as writing:
        yield reading, writing


def recorded():
    labels = json.loads(Path("kept.sigmf-meta").read_text())["annotations"]
    return [each["core:label"] for each in labels], Path("kept.sigmf-data").stat().st_size // 8


@pytest.mark.parametrize(
    "shell",
    [">&-", "2>&1", *(pytest.param(each, marks=pytest.mark.slow) for each in ("", ">/dev/full"))],
)
def test_a_recording_outlasts_its_output(receive, shell):
    process = receive(f"{ALL_OF_IT} --record kept", shell, stdout=subprocess.PIPE)
    process.stdout.close()
    assert shell == "2>&1" or "4 packets not printed" in process.stderr.read()
    assert (process.wait(60), recorded()) == (1, (PAYLOADS[:4], SAMPLES))


def test_without_a_recording_a_closed_pipe_ends_the_run_with_its_summary(receive):
    process = receive("", stdout=subprocess.PIPE)
    process.stdout.close()
    assert "not printed" in process.stderr.read()
    assert process.wait(60) == 141


def test_a_stalled_reader_silences_no_status_and_gets_every_packet_later(receive, full_pipe):
    process = receive(f"{ALL_OF_IT} --status 0.1", stdout=full_pipe[1])
    full_pipe[1].close()
    wait_for(process, "4 packets not printed so far")
    assert [each["payload"] for each in packets_in(full_pipe[0].read())] == PAYLOADS[:4]
    assert "nobody read" not in process.stderr.read()
    assert process.wait(60) == 0


def test_a_signal_counts_what_a_stalled_reader_never_took(receive, full_pipe):
    process = receive(f"{ALL_OF_IT} --status 0.1 --record kept", stdout=full_pipe[1])
    wait_for(process, "4 packets not printed so far")
    process.send_signal(signal.SIGHUP)
    assert "4 packets not printed: nobody read" in process.stderr.read()
    assert (process.wait(60), recorded()) == (1, (PAYLOADS[:4], SAMPLES))


def test_a_terminal_that_hangs_up_ends_the_recording_in_order(receive):
    ours, terminal = pty.openpty()
    process = receive("--status 0.1 --record kept", stdout=terminal, stderr=terminal)
    os.close(terminal)
    with open(ours) as screen:
        assert any(PAYLOADS[3] in line for line in screen)
    process.send_signal(signal.SIGHUP)
    assert (process.wait(60), recorded()[0]) == (0, PAYLOADS[:4])
