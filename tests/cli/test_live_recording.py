"""`receive --record`."""

import json
import resource
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from radios import PATIENT, PAYLOADS, RADIO, SLOT, TUNED, add_noise, air, packets_in
from sigmf import sigmffile

import gr_ura
from gr_ura.recordings.annotations import Annotations
from gr_ura.recordings.live_recording import LiveRecording, RecordingPlace

pytestmark = pytest.mark.usefixtures("drivers")


def metadata(name="kept"):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())


def test_decoding_the_recording_gives_the_same_packets(ura):
    """Tuned off the carrier, with overlapping packets and an overflow."""
    rate, samples = 500e3, np.zeros(250_000, np.complex64)
    for payload, start in zip(PAYLOADS, (100, 9000, 30_000, 170_000, 190_000), strict=False):
        waveform = gr_ura.modulate(RADIO, bytes.fromhex(payload), rate)
        samples[start : start + len(waveform)] += waveform
    samples = add_noise(samples * np.exp(2j * np.pi * 0.3 * np.arange(len(samples))), 1)
    samples.tofile("air.cf32")
    device = "file,path=air.cf32,clock=1,overflow_at=100000,overflow_lost=50000 --gain 12"
    tuning = "--carrier 868.3M --samp-rate 500k --tuning-offset 150k --profile radio"
    live = ura(f"receive --device {device} {tuning} {PATIENT} --seconds 0.4 --record kept")
    assert sorted(live.payloads) == PAYLOADS[:5]

    again = ura(live.errors.splitlines()[-1].removeprefix("gr-ura "))
    assert "warning" not in again.errors
    for ours, theirs in zip(live.packets, again.packets, strict=True):
        assert ours.pop("time_s") - 1000 == pytest.approx(theirs.pop("time_s"), abs=1e-8)
        assert ours == theirs | {"utc": ours["utc"]}
    kept = np.fromfile("kept.sigmf-data", np.complex64)
    assert np.array_equal(kept, np.delete(samples, np.s_[100_000:150_000]))

    sigmffile.fromfile("kept.sigmf-meta").validate()
    table = metadata()
    places = [(each["core:sample_start"], each["core:global_index"]) for each in table["captures"]]
    assert places == [(0, 0), (100_000, 150_000)]
    assert all(each["core:frequency"] == 868.15e6 for each in table["captures"])
    assert all(each["ura:gain_db"] == 12 for each in table["captures"])
    assert [each["core:label"] for each in table["annotations"]] == PAYLOADS[:5]
    times = [each["core:datetime"] for each in table["captures"]]
    assert times[0] < table["annotations"][2]["ura:utc"] < times[1]
    edges = [table["annotations"][0][f"core:freq_{side}_edge"] for side in ("lower", "upper")]
    assert np.mean(edges) == pytest.approx(868.3e6, abs=10)


def test_a_killed_run_leaves_a_recording_that_opens(start, ura):
    (0.2 * air([*PAYLOADS[:2], *[None] * 8])).tofile("air.cf32")
    device = f"file,path=air.cf32,overflow_at={3 * SLOT},overflow_lost=999"
    process = start(f"receive --device {device} {TUNED} {PATIENT} --record kept --format cs8")
    packets = packets_in(process.stdout.readline() + process.stdout.readline())
    while len(metadata()["annotations"]) < 2:
        assert process.poll() is None
        time.sleep(0.05)
    process.kill()
    process.wait()
    assert metadata()["captures"][1]["ura:overflow"] is True
    outcome = ura("decode kept.sigmf-meta --profile radio --ppm 2")
    assert outcome.payloads == [packet["payload"] for packet in packets] == PAYLOADS[:2]
    assert "(cs8)" in outcome.errors


def test_a_full_disk_ends_the_recording_and_not_the_reception(ura):
    """A limit on the size of files fails a write midway, as a full disk does."""
    air([*PAYLOADS[:2], None, *PAYLOADS[2:4]]).tofile("air.cf32")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8 * (2 * SLOT + 4000) + 3, limits[1]))
    try:
        line = f"receive --device file,path=air.cf32 {TUNED} {PATIENT} --seconds 0.41"
        outcome = ura(f"{line} --record kept")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.status == 1
    assert [packet["payload"] for packet in packets_in(outcome.output)] == PAYLOADS[:4]
    assert outcome.errors.count("kept.sigmf-data ends after about 0.2 s, and reception goes") == 1
    again = ura("decode kept.sigmf-meta --profile radio --ppm 2")
    assert again.payloads == PAYLOADS[:2]
    assert "warning" not in again.errors


def test_room_is_left_for_the_metadata(tmp_path, monkeypatch):
    usage, troubles = shutil.disk_usage(tmp_path), []
    monkeypatch.chdir(tmp_path)
    place = RecordingPlace("kept", None, [])
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: usage._replace(free=3_000_000 - path.stat().st_size)
    )
    annotations = Annotations("receive", RADIO, 250e3)
    recording = LiveRecording(place, annotations, {}, {}, lambda _: 0.0, troubles.append)
    while not troubles:
        recording.add_samples(np.ones((1, 20_000), np.complex64))
        time.sleep(0.02)
    recording.add_missing(5, 70)
    for start in (9.0, 1e9, 3.0):
        recording.add_packet({"payload": "00", "start": start})
    recording.close()
    assert 0 < 8 * recording.samples == place.data_path.stat().st_size < 2_000_000
    assert [trouble.endswith("the disk is full") for trouble in troubles] == [True]
    assert [each["core:sample_start"] for each in metadata()["annotations"]] == [3, 9]
    assert metadata()["captures"][1]["ura:missing"] == 70
