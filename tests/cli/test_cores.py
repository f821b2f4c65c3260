"""`decode` on several cores gives what it gives on one, whatever lies at the seams."""

import gzip
import json
import multiprocessing
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

import gr_ura
from gr_ura.frontend.tuner import Tuner
from gr_ura.recordings.sample_types import SampleType
from gr_ura.recordings.stretches import cutter, worker
from gr_ura.schemes.fading import receivers
from recording_files import sigmf_pair, stored, wav_file
from streams import crowd, noise

FADING, SHORT = gr_ura.load_profile("fading"), gr_ura.load_profile("radio-short")
RATE, DURATION = 250e3, 4800  # of `radio-short`
RADIO = "--profile radio-short --samp-rate 250k"


@pytest.fixture(autouse=True)
def seams(monkeypatch):
    """Makes stretches two lead-ins long, and lists where they begin. No worker may be left."""
    monkeypatch.setattr(cutter, "_LONGEST", 2)
    monkeypatch.setattr(cutter, "_SHORTEST", 2)
    positions, length_at = [], cutter.Cutter._length_at
    monkeypatch.setattr(
        cutter.Cutter, "_length_at", lambda self, at: positions.append(at) or length_at(self, at)
    )
    before = set(psutil.Process().children())
    yield positions
    assert set(psutil.Process().children()) <= before


def lone_packets(durations, starts, offsets_hz, level=1.0, rate=RATE):
    """Packet n has the payload n + 1, in noise of power 1."""
    samples = noise(round(durations * DURATION * rate / RATE), seed=len(starts))
    levels = np.broadcast_to(level, len(starts))
    for n, (start, offset_hz) in enumerate(zip(starts, offsets_hz, strict=True)):
        packet = gr_ura.modulate(SHORT, bytes([n + 1]), rate) * levels[n]
        packet = packet * np.exp(2j * np.pi * offset_hz / rate * np.arange(len(packet)))
        samples[start : start + len(packet)] += packet
    return samples / 50


def summary(outcome):
    """Without the time that it took."""
    return [line.split(", in ")[0] for line in outcome.errors.splitlines()]


def assert_alike(several, one):
    packets = [sorted(each.packets, key=lambda p: p["payload"]) for each in (several, one)]
    assert sorted(several.payloads) == sorted(one.payloads)
    for ours, theirs in zip(*packets, strict=True):
        assert ours["start"] == pytest.approx(theirs["start"], abs=0.5)
        assert ours.get("time_s") == pytest.approx(theirs.get("time_s"), abs=2e-6)


def test_any_number_of_cores_and_any_source_give_the_same_lines(ura, seams):
    samples, sent = crowd(FADING, 30, 16, 70, seed=5)
    data = stored(samples, "<f4")
    Path("x.cf32").write_bytes(data)
    Path("x.cf32.gz").write_bytes(gzip.compress(data, 1))
    one, two = (ura(f"decode x.cf32 --threads {count}") for count in (1, 2))
    assert len(seams) == 5 and len(one.packets) > 0.97 * len(sent)
    assert len(set(two.payloads)) == len(two.payloads)
    assert len(set(one.payloads) ^ set(two.payloads)) <= len(sent) // 1000
    assert f"{len(two.packets):,} packets from {len(samples):,} samples" in two.errors
    assert ura("decode x.cf32 --threads 5").output == two.output
    assert ura("decode x.cf32.gz --threads 2").output == two.output
    assert ura("decode - --format cf32 --threads 3", data).output == two.output


@pytest.mark.parametrize(("allowed", "is_divided"), [({0}, False), ({0, 2, 5}, True)])
def test_all_allowed_cores_are_the_default(ura, monkeypatch, allowed, is_divided):
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: allowed)
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    samples = noise(700_000) / 10
    samples[:10_000] += gr_ura.modulate(FADING, b"\x07")
    samples.tofile("long.cf32")
    samples[:100_000].tofile("short.cf32")
    assert len(ura("decode short.cf32").packets) == 1 and not forks
    assert len(ura("decode long.cf32").packets) == 1
    assert (len(forks) > 1) == is_divided and len(forks) <= len(allowed) + 1  # one may wait


def test_frames_are_divided_across_a_gap(ura, tmp_path, seams):
    profile = gr_ura.load_profile("fading-sync")
    samples, _ = crowd(profile, 10, 16, 9, seed=3)
    first, lost = 2 * profile.packet_length + 700, 1234
    captures = [{"sample_start": 0}, {"sample_start": first, "global_index": first + lost}]
    kept = np.delete(samples, np.s_[first : first + lost])[:-50]
    sigmf_pair(tmp_path, stored(kept, "<f4"), captures=captures)
    one, two = (ura(f"decode x --profile fading-sync --threads {count}") for count in (1, 2))
    assert len(seams) > 3 and len(one.packets) > 65 and "is not decoded" in one.errors
    assert (two.output, summary(two)) == (one.output, summary(one))


def test_packets_at_every_distance_from_a_seam_come_once(ura, seams):
    starts = 1000 + 2111 * np.arange(200)
    lone_packets(92, starts, [7000] * 200, rate=RATE).tofile("x.cf32")
    one, two = (ura(f"decode x.cf32 {RADIO} --plot {n}.svg --threads {n}") for n in (1, 2))
    assert len(seams) > 3 and len(one.packets) == 200
    assert_alike(two, one)
    for ours, theirs in zip(two.packets, one.packets, strict=True):
        assert np.exp(1j * ours["phase_rad"]) == pytest.approx(
            np.exp(1j * theirs["phase_rad"]), 0.1
        )
    assert "200 decoded" in Path("2.svg").read_text()


def test_the_tuning_passes_from_stretch_to_stretch(ura, monkeypatch):
    """One strong packet shows where the devices are. The rest are too weak for the scan."""
    starts = DURATION * np.array([40, 75, 105, 135, 165, 195, 225, 255])
    offsets, levels = [90e3] * 4 + [-90e3] * 4, [2, 0.3, 0.3, 0.3] * 2
    lone_packets(260, 2 * starts, offsets, np.array(levels) / 1.4, 2 * RATE).tofile("x.cf32")
    line = "decode x.cf32 --profile radio-short --samp-rate 500k --threads"
    one, two, four = (ura(f"{line} {count}") for count in (1, 2, 4))
    assert len(one.packets) == 8 and four.output == two.output
    assert_alike(two, one)
    monkeypatch.setattr(Tuner, "hears_as_well_as", lambda *_: True)
    assert len(ura(f"{line} 2").packets) < 8


def assert_same_story(ura, line):
    one, two = (ura(f"{line} --profile radio-short --threads {count}") for count in (1, 2))
    assert two.payloads == one.payloads and summary(two) == summary(one)
    for ours, theirs in zip(two.packets, one.packets, strict=True):
        assert ours["start"] == pytest.approx(theirs["start"], abs=0.5)
        assert ours["time_s"] == pytest.approx(theirs["time_s"], abs=2e-6)
    return two


def test_gaps_and_changes_of_frequency(ura, tmp_path, seams):
    starts, length = 3000 + 8900 * np.arange(38), 36 * 2 * DURATION
    centres = [868e6, 868.1e6, 433e6, 868e6, 867.95e6, 433e6]
    parts = [lone_packets(36, starts, [868.002e6 - hz] * 38, rate=2 * RATE) for hz in centres]
    captures = [
        {"sample_start": n * length, "frequency": hz, "global_index": n * length + 100**n - 1}
        for n, hz in enumerate(centres)
    ]
    sigmf_pair(tmp_path, stored(np.hstack(parts), "<i2"), "ci16_le", captures, sample_rate=2 * RATE)
    two = assert_same_story(ura, "decode x --annotate")
    assert len(seams) > 5 and len(two.packets) == 4 * 38 and "count as gaps" in two.errors
    assert len(json.loads(Path("x.sigmf-meta").read_text())["annotations"]) == 4 * 38


def test_changes_of_rate_and_of_sample_type(ura, seams):
    with Path("x.wav").open("wb") as file:
        for rate, bits in ((RATE, 16), (RATE, 32), (48e3, 16), (2 * RATE, 16)):
            starts = 3000 + round(rate / 30) * np.arange(20 * (rate >= RATE))
            samples = lone_packets(40, starts, [2000] * len(starts), rate=rate)
            file.write(wav_file(stored(samples, f"<i{bits // 8}"), bits=bits, rate=int(rate)))
    two = assert_same_story(ura, "decode x.wav")
    assert len(seams) == 6 and len(two.packets) == 60 and "changes to 500,000 S/s" in two.errors


def test_a_fault_is_told_once_and_a_quiet_stretch_is_none(ura, seams):
    starts = 2000 + 6000 * np.arange(60)
    samples = lone_packets(170, starts, [3000] * 60, level=150)
    Path("x.cs8").write_bytes(stored(samples.view(np.float32).clip(-1, 0.99).view("c8"), "i1"))
    one, two = (ura(f"decode x.cs8 {RADIO} --threads {count}") for count in (1, 2))
    warnings = [[line for line in summary(each) if "warning" in line] for each in (one, two)]
    assert len(seams) > 5 and "clip" in warnings[0][0] and warnings[1] == warnings[0]


def test_a_stream_out_of_step_is_noticed_despite_reading_ahead(ura, seams):
    starts = 70 * DURATION + 6000 * np.arange(40)
    Path("x.cf32").write_bytes(lone_packets(170, starts, [9000] * 40, 10).tobytes()[4:])
    assert "pass --skip-bytes 4" in ura(f"decode x.cf32 {RADIO} --threads 2").errors
    assert len(seams) > 5


@pytest.mark.parametrize("cores", [2, 4])
def test_where_a_lead_in_stalls_the_stretch_before_goes_on(ura, monkeypatch, seams, cores):
    """Near a stall, a receiver that joins midway decodes little. Here two decode nothing."""
    hear = worker.StretchPlayback.hear

    def hear_badly(self, pieces):
        if self._first_clean // 160_000 in (1, 2):
            monkeypatch.setattr(self.receiver, "push", lambda _: [])
        return hear(self, pieces)

    crowd(FADING, 8, 25, 84, seed=6)[0].tofile("x.cf32")
    one = ura("decode x.cf32 --threads 1")
    monkeypatch.setattr(worker.StretchPlayback, "hear", hear_badly)
    several = ura(f"decode x.cf32 --threads {cores}")
    assert len(seams) == 6 and len(one.packets) > 600
    assert sorted(several.payloads) == sorted(one.payloads)
    assert summary(several)[:2] == summary(one)[:2]


def test_every_core_gets_a_stretch(ura, monkeypatch):
    """The first stretch ends only when four others have begun."""
    begun, begin = multiprocessing.Barrier(5), worker.StretchPlayback.begin
    monkeypatch.setattr(
        worker.StretchPlayback, "begin", lambda *each: (begun.wait(60), begin(*each))
    )
    samples = noise(750_000) / 10
    samples[:10_000] += gr_ura.modulate(FADING, b"\x07")
    samples.tofile("x.cf32")
    assert len(ura("decode x.cf32 --threads 5").packets) == 1


def test_the_reader_leaves_the_conversion_of_samples_to_the_workers(ura, monkeypatch):
    """Otherwise it could feed only a few cores."""
    converted, to_samples = [], SampleType.to_samples
    monkeypatch.setattr(
        SampleType, "to_samples", lambda *each: converted.append(len(each[1])) or to_samples(*each)
    )
    samples = noise(3_000_000) / 10
    samples[:10_000] += gr_ura.modulate(FADING, b"\x07")
    samples.tofile("x.cf32")
    assert len(ura("decode x.cf32 --threads 2").packets) == 1
    assert sum(converted) < samples.nbytes / 2  # until the first packet, it keeps an excerpt


def test_a_worker_that_dies_ends_the_command(ura, monkeypatch):
    monkeypatch.setattr(worker.StretchPlayback, "hear", lambda *_: os._exit(1))
    noise(700_000).tofile("x.cf32")
    assert "a worker process ended" in ura("decode x.cf32 --threads 2").refusal


def test_a_live_pipe_gives_its_packets_at_once_and_idles_without_work(start):
    process = start(f"decode - --format cf32 {RADIO} --threads 2")
    samples = lone_packets(60, DURATION * np.array([3, 27, 50, 58]), [0] * 4)
    process.stdin.buffer.write(samples.tobytes())
    process.stdin.flush()
    assert [json.loads(process.stdout.readline())["payload"][:2] for _ in "123"] == [
        "01",
        "02",
        "03",
    ]
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    while any(each.cpu_percent(0.1) for each in family):
        pass
    process.send_signal(signal.SIGINT)
    assert json.loads(process.stdout.readline())["payload"][:2] == "04"
    assert process.wait(30) == 130 and "4 packets from 288,000 samples" in process.stderr.read()
    assert len(family) > 1 and not any(each.is_running() for each in family)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_in_a_file_leaves_no_hole_and_no_worker(start, number):
    samples, _ = crowd(FADING, 20, 25, 20, seed=2)
    np.tile(samples, 40).tofile("x.cf32")
    process = start("decode x.cf32 --threads 2")
    lines = [process.stdout.readline()]
    workers = psutil.Process(process.pid).children()
    process.send_signal(number)
    lines += process.stdout.readlines()  # which ends only when the workers have too
    assert workers
    if number == signal.SIGINT:
        starts = sorted(json.loads(line)["start"] for line in lines)
        errors = process.stderr.read()
        assert process.wait() == 130 and f"\n{len(lines):,} packet" in errors
        assert "interrupted" in errors and np.diff(starts).max() < 3 * FADING.packet_length


def test_a_subclass_of_a_driver_hears_the_whole_stream(ura, monkeypatch, seams):
    class Remembering(receivers.SlidingDriver):
        pass

    lone_packets(92, [1000, 400_000], [7000] * 2).tofile("x.cf32")
    monkeypatch.setattr(receivers, "SlidingDriver", Remembering)
    assert len(ura(f"decode x.cf32 {RADIO} --threads 2").packets) == 2
    assert not seams
