"""Frames, counter files and state files that earlier gateways and sensors made."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gateways import State, frames, script, write_key

HERE = Path(__file__).with_name("gateway")
EXPECTED = json.loads((HERE / "expected.json").read_text())
VERSION_1 = json.loads((HERE / "version-1.json").read_text())
STATES = EXPECTED["states"] | {"version-1.db": VERSION_1["verdicts"]}
NETWORK_KEY = bytes.fromhex(EXPECTED["network_key"])


@pytest.mark.parametrize("frame", EXPECTED["frames"], ids=lambda frame: str(frame["sensor"]))
def test_keys_and_frames_are_unchanged(frame):
    reading = frames.Reading(frame["sensor"], frame["counter"], frame["value"])
    key = frames.sensor_key(NETWORK_KEY, reading.sensor)
    assert (key.hex(), frames.seal(reading, key).hex()) == (frame["key"], frame["payload"])
    assert frames.unseal(bytes.fromhex(frame["payload"]), NETWORK_KEY) == reading


def test_a_sensor_goes_on_counting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = EXPECTED["frames"][2]
    write_key("key", bytes.fromhex(frame["key"]))
    Path("count").write_text(frame["counter_file"])
    payload = script("sensor.py --id 258 --key key --counter count", "5\n").stdout
    assert frames.unseal(bytes.fromhex(payload), NETWORK_KEY) == (258, frame["counter"] + 1, 5)


def copy_of(name, directory):
    for path in HERE.glob(f"{name}*"):
        shutil.copy(path, directory)
    return directory / name


def verdicts(state, sensor, first, count):
    readings = [frames.Reading(sensor, counter, 0) for counter in range(first, first + count)]
    before = state.last_id
    state.accept((reading, str(reading.counter)) for reading in reversed(readings))
    accepted = {int(each.message) for each in state.next_waiting(before, count, set())[0]}
    return "".join("a" if reading.counter in accepted else "-" for reading in readings)


@pytest.mark.parametrize("name", STATES)
def test_a_state_file_refuses_exactly_what_it_did(name, tmp_path):
    path = copy_of(name, tmp_path)
    State(path, 10**7).close()
    with closing(State(path, 10**7)) as state:
        for sensor, probe in STATES[name].items():
            found = verdicts(state, int(sensor), probe["first"], len(probe["verdicts"]))
            assert found == probe["verdicts"]


def test_the_readings_in_a_state_file_still_wait(tmp_path):
    with closing(State(copy_of("version-1.db", tmp_path), 10**7)) as state:
        waiting = [list(each) for each in state.next_waiting(0, 100, set())[0]]
        assert (waiting, state.waiting, state.last_id) == (VERSION_1["waiting"], 3, 4)


def test_a_migration_that_is_cut_short_changes_nothing(tmp_path, monkeypatch):
    path, probe = copy_of("ended.db", tmp_path), EXPECTED["states"]["ended.db"]["2"]

    def fail(self, *_):
        self.close()
        raise sqlite3.OperationalError

    with monkeypatch.context() as patch, pytest.raises(sqlite3.Error):
        patch.setattr(State, "_mark_if_new", fail)
        State(path, 10**7)
    with closing(State(path, 10**7)) as state:
        assert verdicts(state, 2, probe["first"], len(probe["verdicts"])) == probe["verdicts"]
