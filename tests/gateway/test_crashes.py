"""Kills, signals and full disks lose no reading that was accepted."""

import os
import pty
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest

from gateways import QUICK, lines, script

from state import State  # isort: skip

SIGNALS = [signal.SIGTERM, signal.SIGHUP, signal.SIGINT]


@pytest.mark.parametrize("kills", [4, pytest.param(50, marks=pytest.mark.slow)])
def test_kills_at_random_moments_lose_nothing(broker, gateway, kills):
    """Each run hears everything so far, so a counter saved without its reading would be missed."""
    broker.start()
    generator = random.Random(1)
    for turn in range(1, kills + 1):
        running = gateway()
        running.wait_for("connected to")
        running.feed(lines(range(200 * turn)))
        time.sleep(generator.uniform(0, 0.03))
        running.kill()
    gateway().feed(lines(range(200 * kills))).finish()
    counters = broker.counters()
    assert list(dict.fromkeys(counters)) == list(range(200 * kills))
    assert len(counters) <= (200 + 20) * kills


@pytest.mark.parametrize("stride", [11, pytest.param(1, marks=pytest.mark.slow)])
def test_a_kill_before_any_statement_loses_nothing(broker, gateway, stride):
    """From making the state file to emptying the outbox."""
    broker.start()
    for number in range(1, 1000, stride):
        for path in Path().glob("state.db*"):
            path.unlink()
        killer = (
            "lambda *a, connect=state.sqlite3.connect, count=iter(range(1, 10**6)), **k: "
            "(made := connect(*a, **k), made.set_trace_callback("
            f"lambda _: next(count) == {number} and gateway.os.kill(gateway.os.getpid(), 9)))[0]"
        )
        running = gateway(constants={"state.sqlite3.connect": killer})
        running.process.communicate(lines([2 * number, 2 * number + 1]), timeout=60)
        if running.process.returncode == 0:
            break
        assert running.process.returncode == -signal.SIGKILL, running.said
        gateway().feed(lines([2 * number, 2 * number + 1])).finish()
    assert 30 < number < 120
    tried = range(1, number + 1, stride)
    assert set(broker.counters()) == {2 * each + odd for each in tried for odd in (0, 1)}


def test_at_its_limit_the_outbox_keeps_what_it_has_and_the_rest_follows(broker, gateway):
    running = gateway("--state-limit 1").feed(lines(range(1100), padding=900))
    running.wait_for("cannot save readings (database or disk is full)")
    assert Path("state.db").stat().st_size <= 10**6
    broker.start()
    assert running.finish() == {"accepted": 1100, "published": 1100}
    assert broker.counters() == list(range(1100))


def limit_files(running, size):
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_readings_wait_in_memory_while_nothing_can_be_written(broker, gateway):
    running = gateway(constants={"gateway._TOTALS_EVERY_S": 0.1}).feed(lines([1]))
    running.wait_for("1 waiting")
    limit_files(running, 4000)  # room for the log, but not for one page
    running.feed(lines([2, 3])).wait_for("cannot save readings")
    broker.start()
    running.wait_for("cannot update the outbox")
    limit_files(running, resource.RLIM_INFINITY)
    assert running.finish() == {"accepted": 3, "published": 3}
    assert broker.counters() == [1, 2, 3]


def test_readings_that_were_never_saved_are_counted_and_are_no_replays(broker, gateway):
    running = gateway(constants=QUICK)
    running.wait_for("cannot reach")
    limit_files(running, 4000)
    assert running.feed(lines([1, 2])).finish(status=1)["not saved"] == 2
    broker.start()
    assert gateway().feed(lines([1, 2])).finish()["published"] == 2


def test_a_gateway_starts_and_delivers_on_a_disk_with_no_byte_free(broker, gateway):
    """The disk is a small tmpfs that only the gateway's process sees."""
    Path("disk").mkdir()
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=2m none disk && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"]).returncode:
        pytest.skip("this user cannot mount a file system")
    gateway(constants=QUICK).feed(lines(range(300))).finish(status=1)
    fill = ["sh", "-c", 'cp state.db* disk; cat /dev/zero >disk/filler; exec "$@"', "-"]
    running = gateway("--state disk/state.db", before=[*mount, *fill])
    running.feed(lines(range(300, 1000), padding=900)).wait_for("database or disk is full")
    broker.start()
    assert running.finish() == {"accepted": 700, "published": 1000}
    assert broker.counters() == list(range(1000))


@pytest.mark.parametrize("number", SIGNALS)
def test_after_a_signal_the_receivers_last_packets_are_delivered(broker, gateway, number):
    broker.start()
    running = gateway(constants={"gateway._RECEIVER_END_S": 60})
    running.wait_for("connected to")
    running.process.send_signal(number)
    time.sleep(0.05)
    assert running.feed(lines([1])).finish() == {"accepted": 1, "published": 1}


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_ends_a_gateway_whose_input_stays_open(gateway, number):
    running = gateway(constants={"gateway._RECEIVER_END_S": 0.1, "gateway._PATIENCE_S": 0.1})
    running.feed(lines([1])).wait_for("cannot reach")
    running.process.send_signal(number)
    assert running.process.wait(30) == 1
    assert running.totals == {"accepted": 1, "published": 0, "waiting": 1}


def test_a_terminal_that_hangs_up_ends_the_input(gateway):
    ours, theirs = pty.openpty()
    running = gateway(constants={"gateway._TOTALS_EVERY_S": 0.02, **QUICK}, stdin=theirs)
    os.write(ours, lines([1]).encode())
    running.wait_for("1 waiting")
    os.close(theirs)
    os.close(ours)
    assert running.finish(status=1)["waiting"] == 1


def test_a_state_file_that_cannot_be_used_is_named_and_left_alone(broker, gateway):
    def refusal(name):
        result = script(f"gateway.py --key network.key --state {name} {broker.options}")
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        return result.stderr

    running = gateway()
    running.wait_for("cannot reach")
    assert "another gateway has it open" in refusal("state.db")
    key = Path("network.key").read_text()
    assert "network.key: file is not a database" in refusal("network.key")
    assert Path("network.key").read_text() == key
    with closing(State(Path("later.db"), 10**6)) as later:
        later._database.execute("PRAGMA user_version = 2")
    assert "a later gateway" in refusal("later.db")
