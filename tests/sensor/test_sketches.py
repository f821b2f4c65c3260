"""The Arduino sketches, run on stand-ins for the board, RadioLib and the chips."""

import hmac
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gateways
import gr_ura
from gateways import broker, gateway  # noqa: F401
from gr_ura.transmit.fsk import Chip, shape_fsk

SENSOR = Path(__file__).parents[2] / "examples" / "sensor"
KEY = bytes(range(50, 82))
PROFILE = gr_ura.load_profile("radio-gmsk")


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sketches")
    subprocess.run(["gcc", "-c", *SENSOR.glob("*.c")], check=True, cwd=folder)

    @cache
    def build(chip, key=KEY.hex(), **constants):  # noqa: B008
        text = (SENSOR / "examples" / chip / f"{chip}.ino").read_text()
        for name, value in ({r"KEY\[\]": f'"{key}"'} | constants).items():
            text = re.sub(rf"( {name} = ).*?;", rf"\g<1>{value};", text, count=1)
        text += "int main() { for (setup();;) loop(); }"
        program = folder / f"{chip}{build.cache_info().currsize}"
        flags = [
            "-std=c++17",
            "-Wall",
            "-Wextra",
            "-Werror",
            f"-I{SENSOR}",
            f"-I{Path(__file__).with_name('stand_ins')}",
        ]
        command = ["g++", *flags, *folder.glob("*.o"), "-x", "c++", "-", "-o", program]
        subprocess.run(command, input=text, text=True, check=True)
        return program

    return build


@pytest.fixture
def run(tmp_path):
    """From power on until so many lines are printed. Returns those, and the packets."""
    (tmp_path / "eeprom").write_bytes(b"\xff" * 64)

    def run(program, lines, typed="", writes=0, reading=215):
        world = {
            "EEPROM": tmp_path / "eeprom",
            "LINES": lines,
            "TYPED": typed,
            "WRITES": writes,
            "READING": reading,
        }
        output = subprocess.check_output(
            program, env={k: str(v) for k, v in world.items()}, text=True, timeout=20
        )
        rows = [line.split() for line in output.splitlines() if line.startswith("sent")]
        return output, [(*map(float, row[1:4]), bytes.fromhex(row[4])) for row in rows]

    return run


@cache
def packet(counter):
    body = (7 << 48 | counter << 24 | 215).to_bytes(8, "big")
    return body + hmac.digest(KEY, body, "sha256")[:5]


@pytest.mark.parametrize("chip", ["sx1262", "sx1276", "rfm69", "cc1101"])
def test_each_sketch_sends_a_reading_that_decodes(build, run, chip):
    _, [(_, baud, deviation_hz, fifo)] = run(build(chip), 2, typed="new")
    assert fifo == gr_ura.fifo_bytes(PROFILE, packet(1))
    sender = Chip(2 * deviation_hz / baud, 0.5, 1e6 * (baud / PROFILE.symbol_rate - 1), (1, 0) * 4)
    assert abs(sender.index - 0.5) < 2e-4 and abs(sender.rate_error_ppm) < 250
    receiver = gr_ura.Receiver(PROFILE)
    found = receiver.push(shape_fsk(PROFILE, fifo, delay=100, chip=sender)) + receiver.flush()
    assert [each.payload for each in found] == [packet(1)]


def test_no_reset_or_cut_write_repeats_a_counter(build, run):
    counters = {gr_ura.fifo_bytes(PROFILE, packet(n)): n for n in range(1, 1600)}
    sent = run(build("cc1101"), 70, typed="new")[1]
    for writes in [*range(1, 18), 0]:
        sent += run(build("cc1101"), 3 if writes % 2 else 70, writes=writes)[1]
    used = [counters[each[3]] for each in sent]
    assert len(used) > 300 and used == sorted(set(used))


def test_an_erased_eeprom_or_a_missing_key_sends_nothing(build, run):
    said, sent = run(build("cc1101"), 3)
    assert "type new" in said and not sent
    said, sent = run(build("cc1101", key="paste it here"), 3, typed="new")
    assert "KEY must be" in said and not sent


def test_a_reading_that_is_out_of_range_is_skipped(build, run):
    said, sent = run(build("cc1101"), 3, typed="new", reading=2**23)
    assert "skipped" in said and not sent


def test_waits_are_random_and_keep_the_duty_cycle_even_after_a_reset(build, run):
    times = [each[0] for each in run(build("cc1101", MEAN_WAIT_S=0), 200, typed="new")[1]]
    waits = np.diff([0, *times])
    assert 0.011 / waits.min() < 0.01 and waits.std() > waits.mean() / 4


def test_a_sketchs_readings_reach_mqtt(build, run, broker, gateway):  # noqa: F811
    program = build("sx1276", key=gateways.frames.sensor_key(gateways.KEY, 7).hex())
    fifos = [each[3] for each in run(program, 4, typed="new")[1]]
    np.hstack([shape_fsk(PROFILE, each, 2.048e6, 9000) for each in fifos]).tofile("air.cf32")
    line = "decode air.cf32 --profile radio-gmsk --samp-rate 2.048M"
    command = [sys.executable, "-c", "from gr_ura.cli.main import main; main()", *line.split()]
    broker.start()
    totals = gateway().feed(subprocess.check_output(command, text=True)).finish()
    assert totals == {"accepted": 3, "published": 3}
    assert broker.counters() == [1, 2, 3]
