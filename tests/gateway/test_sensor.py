"""sensor.py never uses a counter twice."""

import subprocess
import sys
from pathlib import Path

import pytest

from gateways import EXAMPLE, KEY, frames, script, write_key

SENSOR = "sensor.py --id 7 --key sensor7.key"


@pytest.fixture(autouse=True)
def key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_key("sensor7.key", frames.sensor_key(KEY, 7))


def readings(output):
    return [frames.unseal(bytes.fromhex(line), KEY)[1:] for line in output.split()]


def refusal(line, **options):
    result = script(line, "1\n", **options)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    return result.stderr


def test_the_count_starts_only_when_asked_and_only_once():
    assert "--new" in refusal(SENSOR)
    assert readings(script(f"{SENSOR} --new", "215\n").stdout) == [(1, 215)]
    assert "leave out --new" in refusal(f"{SENSOR} --new")
    assert readings(script(SENSOR, "-40\n").stdout) == [(2, -40)]


def test_another_directory_continues_the_count_or_is_refused():
    script(f"{SENSOR} --new", "1\n")
    Path("other").mkdir()
    Path("other/link.key").symlink_to("../sensor7.key")
    Path("other/link").symlink_to("../sensor7.key.counter")
    line = "sensor.py --id 7 --key link.key"
    assert readings(script(line, "5\n", cwd="other").stdout) == [(2, 5)]
    assert readings(script(f"{line} --counter link", "6\n", cwd="other").stdout) == [(3, 6)]
    assert "is missing" in refusal(f"{line} --counter sensor7.key.counter", cwd="other")
    assert readings(script(SENSOR, "7\n").stdout) == [(4, 7)]


def test_several_at_once_share_the_count():
    script(f"{SENSOR} --new")
    command = [sys.executable, EXAMPLE / "sensor.py", *SENSOR.split()[1:]]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    sensors = [subprocess.Popen(command, text=True, **pipes) for _ in range(3)]
    for sensor in sensors:
        sensor.stdin.write("1\n" * 60)
        sensor.stdin.flush()
    output = "".join(sensor.communicate(timeout=60)[0] for sensor in sensors)
    assert sorted(counter for counter, _ in readings(output)) == list(range(1, 181))


def test_a_skipped_reading_fails_the_run_and_the_others_are_sent():
    result = script(f"{SENSOR} --new", "\ufeff1\r\nwarm\n21.5\n8388608\n\n-8388607")
    assert (result.returncode, result.stderr.count("skipped")) == (2, 3)
    assert readings(result.stdout) == [(1, 1), (2, -8388607)]


@pytest.mark.parametrize(
    ("text", "words"), [("", "must hold"), ("-3\n", "must hold"), ("16777215\n", "used up")]
)
def test_a_damaged_or_used_up_count_is_refused(text, words):
    Path("count").write_text(text)
    assert words in refusal(f"{SENSOR} --counter count")
    assert Path("count").read_text() == text
