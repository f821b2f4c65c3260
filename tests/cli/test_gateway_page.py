"""The commands of docs/gateway.md and of its unit, from stand-in radios to a real Mosquitto."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from radios import PATIENT, add_noise, through_a_cable, tuning_in

import gr_ura
from gateways import EXAMPLE, KEY, broker, frames, write_key  # noqa: F401

PAGE = (EXAMPLE.parents[1] / "docs" / "gateway.md").read_text(encoding="utf-8")
UNIT = EXAMPLE / "ura-gateway.service"


def shell(command, **variables):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, **variables}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stderr


def test_the_pages_steps(drivers, broker):  # noqa: F811
    def step(line):
        line = line.replace("--state counters.db", f"--state counters.db {broker.options}")
        return shell(["bash", "-o", "pipefail", "-c", line], FILE_RADIO="path=air.cf32")

    for path in EXAMPLE.glob("*.py"):
        shutil.copy(path, ".")
    *keys, receive, count, send, drain = re.findall(r"^(?:\./|gr-ura |echo ).*", PAGE, re.M)
    assert [step(line) for line in (*keys, count)] == [""] * 3
    sender = tuning_in(step(send))
    # On a busy machine the HackRF fills in buffers of zeros, which may cut the packet.
    buffers = np.fromfile("air.cf32", np.complex64).reshape(-1, 131_072)
    samples = through_a_cable(buffers[buffers.any(axis=1)].ravel(), sender, 868.05e6, 2e6)
    samples.tofile("air.cf32")

    broker.start()
    step(receive.replace(" | ", f" {PATIENT} --seconds {len(samples) / 2e6} | "))
    assert "0 accepted, 0 published" in step(drain)
    (message,) = broker.messages()
    assert (message["sensor"], message["counter"], message["value"]) == (7, 1, 215)
    assert message["utc"].endswith("Z") and message["ebn0_db"] > 10


@pytest.mark.parametrize("name", ["", pytest.param("radio", marks=pytest.mark.slow)])
def test_the_units_command_publishes_only_genuine_new_readings(drivers, broker, name):  # noqa: F811
    write_key("network.key", KEY)
    first, second, forged = (
        frames.seal(frames.Reading(*reading), frames.sensor_key(KEY, 7))
        for reading in [(7, 1, 215), (7, 2, -40), (8, 1, 999)]
    )
    profile = gr_ura.load_profile(name or "radio-short")
    samples = np.hstack([gr_ura.modulate(profile, p) for p in (first, forged, second, first)])
    add_noise(samples, 0.3).tofile("air.cf32")

    broker.start()
    text = UNIT.read_text().replace("\\\n", " ")
    command = shlex.split(re.search("^ExecStart=(.*)", text, re.M)[1].replace("$$", "$"))
    command[-1] = command[-1].replace("/usr/local/lib/ura-gateway", str(EXAMPLE))
    radio = "--device rtlsdr,path=air.cf32 --carrier 868.3M --samp-rate 250k"
    said = shell(
        command,
        RADIO=f"{radio} {PATIENT} --seconds {len(samples) / 250e3}",
        PROFILE=name,
        BROKER=broker.options,
        CREDENTIALS_DIRECTORY=".",
        STATE_DIRECTORY=".",
    )
    assert "2 accepted, 1 forged or false, 2 published, 1 replayed" in said
    assert sorted(message["value"] for message in broker.messages()) == [-40, 215]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_with_the_pages_override(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text() + re.search("```ini\n(.*?)```", PAGE, re.S)[1])
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, UNIT.name in result.stderr) == (0, False), result.stderr
