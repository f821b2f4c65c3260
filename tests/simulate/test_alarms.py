"""Alarms in the simulator's traffic."""

import json

import pytest

import gr_ura
from gr_ura.cli.main import main
from gr_ura.extend import Traffic, TrafficModel
from gr_ura.lab.jobs import describe

SHORT = gr_ura.load_profile("radio-short")


def starts(profile, durations, load=3, samp_rate=None, **fields):
    traffic = Traffic(profile, load, 5, samp_rate, lambda _: b"", TrafficModel(**fields))
    return [each.start for _ in range(durations) for each in traffic.next_duration()]


@pytest.mark.parametrize(("milliseconds", "rate"), [(12, 250e3), (70, 1e6)])
def test_each_alarm_adds_its_devices_within_its_time(milliseconds, rate):
    usual = starts(SHORT, 20, samp_rate=rate)
    fields = {"alarm_devices": 50, "alarm_ms": milliseconds, "alarm_interval": 10}
    added = starts(SHORT, 20, samp_rate=rate, **fields)
    for start in usual:
        added.remove(start)
    assert len(added) == 100
    for alarm in (added[:50], added[50:]):
        assert 0.8 < (alarm[-1] - alarm[0]) / rate / (milliseconds / 1e3) <= 1


def test_an_alarm_keeps_to_the_frames():
    profile = gr_ura.load_profile("fading-sync")
    found = starts(profile, 4, alarm_devices=40, alarm_ms=60)
    assert len(found) == 4 * 3 + 40 and not any(each % profile.packet_length for each in found)


def test_journals_name_only_the_alarm_fields_that_are_set():
    assert describe(TrafficModel()) == {}
    assert describe(TrafficModel(alarm_devices=9)) == {"alarm_devices": 9}


def test_the_commands_take_alarms(capsys, tmp_path):
    point = "--profile radio-short --load 0.01 --ebn0 22 --packets 20 --traffic alarm_interval=5"
    main(f"simulate {point} --traffic alarm_devices=160 --json".split())
    result = json.loads(capsys.readouterr().out)
    assert result["sent"] > 50 and result["pupe"] > 0.5
    main([*f"sweep {point} --vary alarm_devices=4,160 --workers 1 -o".split(), str(tmp_path)])
    assert "alarm_devices=160" in (tmp_path / "results.csv").read_text()
