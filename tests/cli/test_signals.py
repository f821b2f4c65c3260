"""A signal ends a command, whatever it is doing. benchmarks/signal_latency.py has the times."""

import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gr_ura

# A command whose step is one call into C that no signal ends, like a long call of a kernel.
PROGRAM = """
import ctypes, sys, time, types
from gr_ura.cli import main, signals

def never_returns():
    print("working", flush=True)
    mutex = ctypes.create_string_buffer(256)
    for _ in range(2):
        ctypes.CDLL(None).pthread_mutex_lock(mutex)

def slow_to_end():
    with signals.Interrupt() as interrupt, interrupt.deferred():
        print("working", flush=True)
        time.sleep(600)

def slow_to_close():
    with signals.Interrupt() as interrupt, interrupt.deferred():
        print("working", flush=True)
        while not interrupt.requested:
            time.sleep(0.01)
    signals.settle(0)
    with signals.inside_driver():
        time.sleep(600)

def plain():
    print("working", flush=True)
    time.sleep(600)

def run(args):
    try:
        {step}()
    finally:
        print("cleaned up")

command = types.SimpleNamespace(run=run, add_arguments=id, __doc__="")
sys.modules["gr_ura.cli.commands.bench"] = command
sys.exit(main.main())
"""


@pytest.mark.parametrize(
    ("step", "number", "output", "errors"),
    [
        ("plain", signal.SIGHUP, "cleaned up\n", ""),
        ("slow_to_end", signal.SIGHUP, "cleaned up\n", ""),
        ("plain", signal.SIGTERM, "cleaned up\n", ""),
        ("slow_to_end", signal.SIGTERM, "cleaned up\n", ""),
        (
            "never_returns",
            signal.SIGTERM,
            "",
            "gr-ura: interrupted inside a step that did not end in time\n",
        ),
    ],
)
def test_one_signal_is_enough(step, number, output, errors):
    command = [sys.executable, "-c", PROGRAM.format(step=step), "bench"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "working\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)  # until it is inside the step
            process.send_signal(number)
            assert (*process.communicate(timeout=60), process.returncode) == (output, errors, 130)
        finally:
            process.kill()


def test_a_device_that_closes_slowly_leaves_the_status_as_it_is():
    command = [sys.executable, "-c", PROGRAM.format(step="slow_to_close"), "bench"]
    with subprocess.Popen(command, text=True, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_printing_on_a_terminal_that_has_hung_up_is_no_error():
    ours, terminal = pty.openpty()
    command = [sys.executable, "-c", PROGRAM.format(step="plain"), "bench"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        with open(ours) as screen:
            screen.readline()
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 130


@pytest.mark.parametrize("step", ["plain", "slow_to_end"])
def test_nohup_keeps_a_command_running(step):
    command = ["nohup", sys.executable, "-c", PROGRAM.format(step=step), "bench"]
    with subprocess.Popen(command, text=True, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGHUP)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2 if step == "slow_to_end" else 0.3)
        finally:
            process.kill()


def test_a_decode_whose_ending_is_cut_short_saves_what_it_delivered(ura, monkeypatch):
    def slow_flush(receiver):
        for _ in range(2):  # the user's signal, and the watchdog's
            signal.raise_signal(signal.SIGINT)

    ura("encode -o x.cf32", b"c0ffee\n" + b"01\n" * 7)
    monkeypatch.setattr(gr_ura.Receiver, "flush", slow_flush)
    outcome = ura("decode x.cf32 --annotate")
    assert outcome.status == 130
    assert "interrupted: x.cf32" in outcome.errors
    assert "c0ffee" in Path("x.sigmf-meta").read_text()
