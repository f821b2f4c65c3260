"""examples/gateway, from the sensors through the air to a real Mosquitto broker on loopback."""

import json
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radios import PATIENT, TUNED, add_noise, wait_for

import gr_ura

EXAMPLE = Path(__file__).parents[2] / "examples" / "gateway"
UNIT = EXAMPLE / "ura-gateway.service"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
KEY = bytes(range(32))
frames = type("frames", (), runpy.run_path(str(EXAMPLE / "frames.py")))

needs_broker = pytest.mark.skipif(not MOSQUITTO, reason="./run test installs it on Debian")


class Broker:
    """A lasting subscription makes it keep what is published, which `readings` collects."""

    def __init__(self, directory):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.options = ["--host", "127.0.0.1", "--port", str(self.port)]
        self._configuration, self.process = directory / "mosquitto.conf", None
        self._configuration.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
        self._client = ["mosquitto_sub", *self.options, "-t", "ura/#", "-q", "1", "-c", "-i", "t"]

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._configuration])
        while subprocess.run([*self._client, "-E"], capture_output=True).returncode:
            assert self.process.poll() is None
            time.sleep(0.02)

    def readings(self):
        """All that has been published, by topic."""
        end = ["mosquitto_pub", *self.options, "-t", "ura/end", "-q", "1", "-m", "end"]
        subprocess.run(end, check=True)
        with subprocess.Popen([*self._client, "-v"], stdout=subprocess.PIPE, text=True) as client:
            lines = list(iter(client.stdout.readline, "ura/end end\n"))
            client.terminate()
        return [(line.split()[0], json.loads(line.split(maxsplit=1)[1])) for line in lines]


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("network.key").write_text(KEY.hex() + "\n")
    made = Broker(tmp_path)
    yield made
    if made.process:
        made.process.kill()
        made.process.wait()


def script(line, text=""):
    name, *arguments = line.split()
    command = [sys.executable, EXAMPLE / name, *arguments]
    return subprocess.run(command, input=text, capture_output=True, text=True, timeout=60)


def line_of(counter, sensor=7):
    payload = frames.seal(frames.Reading(sensor, counter, 1), frames.sensor_key(KEY, sensor))
    return json.dumps({"payload": payload.hex()}) + "\n"


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 2**16 - 1), st.integers(0, 2**24 - 1), st.integers(-(2**23), 2**23 - 1))
def test_a_reading_returns_and_no_altered_one_does(sensor, counter, value):
    reading = frames.Reading(sensor, counter, value)
    payload = frames.seal(reading, frames.sensor_key(KEY, sensor))
    assert (len(payload), frames.unseal(payload, KEY)) == (13, reading)
    altered = [
        (int.from_bytes(payload, "big") ^ 1 << bit).to_bytes(13, "big") for bit in range(104)
    ]
    altered += [
        payload[:12],
        payload + b"\0",
        frames.seal(reading, frames.sensor_key(KEY, sensor ^ 1)),
    ]
    assert not any(frames.unseal(each, KEY) for each in altered)


@needs_broker
def test_the_units_command_publishes_only_genuine_new_readings(drivers, broker, tmp_path):
    def sensor(number, key, values):
        Path("key").write_text(script(f"gateway.py --key network.key --sensor-key {key}").stdout)
        line = f"sensor.py --id {number} --key key --counter count{number}"
        return script(line, values).stdout.split()

    first, second = sensor(7, 7, "215\nwarm\n") + sensor(7, 7, "-40\n")
    (forged,) = sensor(8, 7, "999\n")
    text = UNIT.read_text().replace("\\\n", " ")
    profile = gr_ura.load_profile(name := re.search(r'"PROFILE=(.*)"', text)[1])
    sent = [first, forged, "c0ffee", second, first]
    samples = np.hstack([gr_ura.modulate(profile, bytes.fromhex(p)) for p in sent])
    add_noise(samples, 0.3).tofile("air.cf32")
    seconds = len(samples) / 250e3

    broker.start()
    command = shlex.split(re.search("^ExecStart=(.*)", text, re.MULTILINE)[1].replace("$$", "$"))
    command[-1] = command[-1].replace("/usr/local/lib/ura-gateway", f"{sys.executable} {EXAMPLE}")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "RADIO": f"--device rtlsdr,path=air.cf32 {TUNED} {PATIENT} --seconds {seconds}",
        "PROFILE": name,
        "BROKER": " ".join(broker.options),
        **dict.fromkeys(("CREDENTIALS_DIRECTORY", "STATE_DIRECTORY"), str(tmp_path)),
    }
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert "2 accepted, 2 forged or false, 2 published, 1 replayed" in result.stderr
    readings = sorted(broker.readings(), key=lambda reading: reading[1]["counter"])
    values = [(topic, each["sensor"], each["counter"], each["value"]) for topic, each in readings]
    assert values == [("ura/7", 7, 1, 215), ("ura/7", 7, 2, -40)]
    assert all(each["utc"].endswith("Z") and each["ebn0_db"] > 10 for _, each in readings)


@needs_broker
def test_replays_are_known_after_a_restart_and_late_packets_are_not_replays(broker):
    broker.start()
    line = f"gateway.py --key network.key --state seen.db {' '.join(broker.options)}"
    script(line, "".join(map(line_of, (50, 100))))
    again = script(line, "{oops\n[]\n" + "".join(map(line_of, (100, 50, 99, 99, 101))))
    assert "2 published, 3 replayed, 2 unreadable" in again.stderr
    assert sorted(each["counter"] for _, each in broker.readings()) == [50, 99, 100, 101]


@needs_broker
def test_readings_wait_for_a_broker_that_is_away(broker):
    command = [sys.executable, EXAMPLE / "gateway.py", "--key", "network.key", "--state", "seen.db"]
    pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, *broker.options], text=True, **pipes) as gateway:
        gateway.stdin.write(line_of(1))
        gateway.stdin.flush()
        wait_for(gateway, "cannot reach")
        broker.start()
        wait_for(gateway, "connected to")
        gateway.terminate()  # it must still deliver what it has
        gateway.stdin.close()
        assert "1 accepted, 1 published" in gateway.stderr.read()
    assert gateway.returncode == 0


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit():
    result = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True)
    assert (result.returncode, UNIT.name in result.stderr) == (0, False), result.stderr
