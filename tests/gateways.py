"""Helpers for the tests of examples/gateway, with a real Mosquitto on a loopback port."""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "gateway"
sys.path.append(str(EXAMPLE))

import frames  # noqa: E402
from state import State as State  # noqa: E402

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
KEY = bytes(range(32))
QUICK = {"gateway._PATIENCE_S": 0.3}  # for a run that is meant to give up
PATIENT = {
    "gateway._PATIENCE_S": 60,
    "gateway._POLL_S": 0.01,
    "delivery._FIRST_RETRY_S": 0.05,
    "delivery._LONGEST_RETRY_S": 0.1,
    "intake._RETRY_S": 0.05,
}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def write_key(name, key):
    Path(name).touch(0o600)
    Path(name).write_text(key.hex() + "\n")


def lines(counters, sensor=7, padding=0):
    """As the receiver prints them. Padding fills a disk sooner."""
    key = frames.sensor_key(KEY, sensor)
    payloads = [frames.seal(frames.Reading(sensor, each, -each), key) for each in counters]
    return "".join(
        json.dumps({"payload": each.hex(), "utc": "9" * padding}) + "\n" for each in payloads
    )


def script(line, text="", **options):
    name, *arguments = line.split()
    command = [sys.executable, EXAMPLE / name, *arguments]
    return subprocess.run(
        command, input=text, capture_output=True, text=True, timeout=60, **options
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    """A lasting subscription, on a second port that is open to all, keeps what is published."""

    def __init__(self, directory):
        self.port, self._own_port = free_port(), free_port()
        while self._own_port == self.port:
            self._own_port = free_port()
        self.options = f"--host 127.0.0.1 --port {self.port}"
        self._directory, self._process = directory, None
        self._address = ["-h", "127.0.0.1", "-p", str(self._own_port), "-q", "1"]
        self._subscriber = ["mosquitto_sub", *self._address, "-t", "ura/#", "-c", "-i", "test"]

    def start(self, *settings):
        """The settings are those of the gateway's port."""
        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",
            "log_dest none",
            "set_tcp_nodelay true",
            "max_queued_messages 1000000",
            "persistence true",
            f"persistence_location {self._directory}/",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *settings,
            f"listener {self._own_port} 127.0.0.1",
            "allow_anonymous true",
        ]
        configuration = self._directory / "mosquitto.conf"
        is_first = not configuration.exists()
        if is_first:  # the subscription must be there before a waiting gateway is let in
            configuration.write_text("\n".join([*lines[:7], *lines[-2:], ""]))
            self._run(configuration)
            self.stop()
        configuration.write_text("\n".join([*lines, ""]))
        self._run(configuration, subscribe=False)

    def _run(self, configuration, subscribe=True):
        self._process = subprocess.Popen([MOSQUITTO, "-c", configuration])
        probe = ["mosquitto_pub", *self._address, "-t", "probe", "-n"]
        command = [*self._subscriber, "-E"] if subscribe else probe
        while subprocess.run(command, capture_output=True).returncode:
            assert self._process.poll() is None
            time.sleep(0.005)

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def messages(self):
        """What has been published, in order. A second call may repeat some of it."""
        end = f"end-{time.monotonic_ns()}"
        subprocess.run(["mosquitto_pub", *self._address, "-t", "ura/end", "-m", end], check=True)
        with subprocess.Popen([*self._subscriber, "-v"], stdout=subprocess.PIPE, text=True) as sub:
            found = [line.split(" ", 1) for line in iter(sub.stdout.readline, f"ura/end {end}\n")]
            sub.terminate()
        messages = [(topic, json.loads(text)) for topic, text in found if topic != "ura/end"]
        assert all(topic == f"ura/{message['sensor']}" for topic, message in messages)
        return [message for _, message in messages]

    def counters(self):
        return [message["counter"] for message in self.messages()]


class Gateway:
    """gateway.py in a process of its own. `constants` shorten its waits."""

    def __init__(self, options, constants, log, stdin=subprocess.PIPE, before=(), **more):
        changes = "".join(f"{name} = {value}\n" for name, value in (PATIENT | constants).items())
        program = (
            f"import sys; sys.path.insert(0, {str(EXAMPLE)!r})\n"
            f"import delivery, gateway, intake, state\n{changes}sys.exit(gateway.main())"
        )
        arguments = f"--key network.key --state state.db {options}".split()
        self._log = log
        with log.open("w") as file:
            command = [*before, sys.executable, "-c", program, *arguments]
            self.process = subprocess.Popen(command, stdin=stdin, stderr=file, text=True, **more)

    @property
    def said(self):
        return self._log.read_text()

    @property
    def totals(self):
        """From the last line that has them."""
        line = re.findall(r"gateway: ([\d,]+ accepted.*)", self.said)[-1]
        pairs = [part.split(" ", 1) for part in line.split(", ")]
        return {kind: int(count.replace(",", "")) for count, kind in pairs}

    def feed(self, text):
        self.process.stdin.write(text)
        self.process.stdin.flush()
        return self

    def wait_for(self, words, times=1):
        wait_until(lambda: self.process.poll() is not None or self.said.count(words) >= times)
        assert self.said.count(words) >= times, self.said

    def finish(self, status=0):
        """Ends its input, and returns its totals."""
        if self.process.stdin:
            self.process.stdin.close()
        assert self.process.wait(120) == status, self.said
        return self.totals

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def broker(tmp_path, monkeypatch):
    if not MOSQUITTO:
        pytest.skip("./run test installs Mosquitto on Debian")
    pytest.importorskip("paho.mqtt")
    monkeypatch.chdir(tmp_path)
    for name in ("MQTT_USER", "MQTT_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    made = Mosquitto(tmp_path)
    yield made
    made.stop()


@pytest.fixture
def gateway(broker, tmp_path):
    """Starts one for the test's broker, which need not be running."""
    write_key("network.key", KEY)
    started = []

    def start(options="", constants=None, **more):
        log = tmp_path / f"gateway-{len(started)}.log"
        started.append(Gateway(f"{broker.options} {options}", constants or {}, log, **more))
        return started[-1]

    yield start
    for each in started:
        each.kill()
