"""Recordings whose tuning changes, and those whose bytes are not as they are said to be."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

import gr_ura
from recording_files import noise, riff_chunk, sigmf_pair, stored, wav_file

SHORT = gr_ura.load_profile("radio-short")
CARRIER = 433.92e6
OPTIONS = "--profile radio-short --ppm 20"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def slot(number, rate, offset_hz=0.0, level=0.1):
    """A packet whose payload is the number, with 2 ms on each side."""
    samples = np.pad(gr_ura.modulate(SHORT, bytes([number]), rate), round(rate / 500))
    turns = offset_hz / rate * np.arange(len(samples))
    return level * (samples * np.exp(2j * np.pi * turns) + noise(len(samples), seed=number))


def numbers(outcome):
    return sorted(int(payload[:2], 16) for payload in outcome.payloads)


def retuned(directory, offsets):
    """Packet n+1 lies so far above capture n's centre. None is a capture of another band."""
    slots = [slot(n + 1, 1e6, 2000 + (hz or 0)) + 0.3 - 0.2j for n, hz in enumerate(offsets)]
    length = slots[0].size
    captures = [
        {"sample_start": n * length, "frequency": 868e6 if hz is None else CARRIER - hz}
        for n, hz in enumerate(offsets)
    ]
    sigmf_pair(directory, stored(np.hstack(slots), "<f4"), captures=captures, sample_rate=1e6)
    return length


@pytest.mark.parametrize(
    ("offsets", "options"),
    [
        ([0, 350e3, 0, 350e3, -40e3], ""),
        ([200e3, -300e3, 200e3, None, 0], "--tuning-offset 200k"),
        ([None, 250e3, None, None, -250e3], "--carrier 433.92M"),
    ],
)
def test_each_capture_is_decoded_at_its_own_frequency(ura, tmp_path, offsets, options):
    length = retuned(tmp_path, offsets)
    outcome = ura(f"decode x {OPTIONS} {options} --annotate")
    assert numbers(outcome) == [n + 1 for n, hz in enumerate(offsets) if hz is not None]
    for packet in outcome.packets:
        start = (int(packet["payload"][:2], 16) - 1) * length + 2064
        assert (packet["start"], packet["time_s"] * 1e6) == pytest.approx((start, start), abs=1)
        assert packet["offset_hz"] == pytest.approx(2000, abs=5)
    unheard = f"{offsets.count(None) * length:,} samples of x.sigmf-data were recorded at"
    assert (unheard in outcome.errors) == (None in offsets) == ("warning" in outcome.errors)
    for item in json.loads(Path("x.sigmf-meta").read_text())["annotations"]:
        edges = item["core:freq_lower_edge"], item["core:freq_upper_edge"]
        assert np.mean(edges) == pytest.approx(CARRIER + 2000, abs=5)


def test_the_advice_finds_the_capture_with_the_packets(ura, tmp_path):
    quiet, loud = 0.05 * noise(30_000), slot(1, 1e6, 200e3)
    captures = [
        {"sample_start": 0, "frequency": 868e6},
        {"sample_start": 30_000, "frequency": 915e6},
    ]
    sigmf_pair(
        tmp_path, stored(np.hstack([quiet, loud]), "<f4"), captures=captures, sample_rate=1e6
    )
    assert ura("decode x --profile radio-short").errors.endswith("short --carrier 915.2M\n")
    assert numbers(ura("decode x --profile radio-short --carrier 915.2M")) == [1]
    assert "no nearer than 868 MHz" in ura(f"decode x {OPTIONS} --carrier 433M").refusal


def test_joined_wav_files_keep_their_own_rates_and_frequencies(ura):
    parts = [(250_000, 0), (1_000_000, 300_000), (48_000, 0), (500_000, -100_000)]
    contents, starts, times, samples, seconds = b"", [], [], 0, 0
    for number, (rate, offset) in enumerate(parts, 1):
        part = slot(number, rate, offset) if rate > 48_000 else noise(480)
        auxi = riff_chunk(b"auxi", bytes(32) + struct.pack("<I", int(CARRIER) - offset))
        contents += wav_file(stored(part, "<i2"), before=auxi, rate=rate)
        if rate > 48_000:
            starts.append(samples + 2.064e-3 * rate)
            times.append(seconds + 2.064e-3)
        samples, seconds = samples + part.size, seconds + part.size / rate
    Path("x.wav").write_bytes(contents)
    outcome = ura(f"decode x.wav {OPTIONS}")
    assert numbers(outcome) == [1, 2, 4] and "3 packets from" in outcome.errors
    assert [each["start"] for each in outcome.packets] == pytest.approx(starts, abs=1)
    assert [each["time_s"] for each in outcome.packets] == pytest.approx(times, abs=2e-6)
    assert "changes to 48,000 S/s" in outcome.errors


@pytest.mark.parametrize(
    ("dtype", "stated", "right"),
    [
        ("<i2", "cf32_le", "cs16"),
        ("<f4", "ci16_le", "cf32"),
        ("u1", "cf64_le", "cu8"),
        ("i1", "ci16_le", "cs8"),
        ("<f8", "cf32_le", "cf64"),
        (">i2", "ci16_le", "cs16_be"),
    ],
)
def test_the_advice_finds_the_true_datatype(ura, tmp_path, dtype, stated, right):
    samples = np.hstack([slot(1, 250e3), slot(2, 250e3)])
    captures = [{"sample_start": 0}, {"sample_start": samples.size // 2, "global_index": 10**5}]
    sigmf_pair(tmp_path, stored(samples, dtype), stated, captures, sample_rate=250e3)
    outcome = ura("decode x --profile radio-short")
    assert outcome.errors.endswith(f"gr-ura decode x --format {right} --profile radio-short\n")
    outcome = ura(f"decode x --format {right} --profile radio-short")
    assert numbers(outcome) == [1, 2] and "truncated" not in outcome.errors
    assert outcome.packets[1]["time_s"] == pytest.approx(0.402064, abs=1e-5)


@pytest.mark.parametrize(("stated", "channels"), [("ri16_le", 2), ("ri16_le", 1), ("short", 1)])
def test_format_overrides_a_datatype_that_is_refused(ura, tmp_path, stated, channels):
    data = stored(slot(1, 250e3), "<i2")
    sigmf_pair(tmp_path, data, stated, sample_rate=250e3, num_channels=channels)
    assert "core:datatype" in ura(f"decode x {OPTIONS}").refusal
    assert numbers(ura(f"decode x {OPTIONS} --format cs16")) == [1]


OUT_OF_STEP = [
    ("<i2", "cs16", 1, 250e3, 9e3, 0.1),
    ("<i2", "cs16", 1, 500e3, -7e3, 0.001),
    ("<i2", "cs16", 2, 500e3, 12e3, 0.1),
    ("<i2", "cs16", 3, 250e3, 0, 0.001),
    ("u1", "cu8", 1, 1e6, 250e3, 0.1),
    ("<f4", "cf32", 4, 250e3, -20e3, 0.1),
    ("<f4", "cf32", 1, 250e3, 5e3, 0.1),
]


@pytest.mark.parametrize(
    ("source", "case"),
    [
        # The quick cases come from a file and a pipe in turn.
        pytest.param(source, case, marks=[pytest.mark.slow] * ((row + column) % 2))
        for row, case in enumerate(OUT_OF_STEP)
        for column, source in enumerate(["x.bin", "-"])
    ],
)
def test_a_stream_out_of_step_is_named(ura, source, case):
    dtype, name, lost, rate, offset_hz, level = case
    data = stored(np.hstack([slot(n, rate, offset_hz, level) for n in (1, 2, 3)]), dtype)
    tuned = 250e3 * (offset_hz == 250e3)
    line = f"decode {source} --format {name} --profile radio-short --samp-rate {rate}"
    line += f" --tuning-offset {tuned}"
    Path("x.bin").write_bytes(data)
    assert "warning" not in ura(line, data).errors

    Path("x.bin").write_bytes(data := data[lost:])
    advice = f"--skip-bytes {2 * np.dtype(dtype).itemsize - lost}"
    errors = ura(line, data).errors
    assert advice in errors and "mirrored" not in errors
    outcome = ura(f"{line} {advice}", data)
    assert numbers(outcome) == [1, 2, 3] and "warning" not in outcome.errors
    assert outcome.packets[0]["offset_hz"] == pytest.approx(offset_hz - tuned, abs=5)


def test_swapped_rails_are_not_called_out_of_step(ura):
    samples = np.hstack([slot(n, 250e3, 8e3) for n in (1, 2, 3)])
    Path("x.cs16").write_bytes(stored(1j * samples.conj(), "<i2"))
    line = "decode x.cs16 --profile radio-short --samp-rate 250k"
    assert "--skip-bytes" not in ura(line).errors + ura(f"{line} --swap-iq").errors
    assert "mirrored" in ura(line).errors and "warning" not in ura(f"{line} --swap-iq").errors
