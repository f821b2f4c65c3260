import codecs
import io
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_ura
from gr_ura.cli.payload_list import read_payloads
from recording_files import sigmf_pair, stored

PAYLOADS = [text.ljust(26, "0") for text in ("0123456789abcdef", "00", "ffee")]
LIST = "\n".join(PAYLOADS).encode()


def clean(profile, rate=None):
    return np.hstack([gr_ura.modulate(profile, bytes.fromhex(each), rate) for each in PAYLOADS])


@pytest.mark.parametrize(("preset", "rate"), [("fading", None), ("radio", 2.048e6)])
def test_encode_writes_modulates_own_samples_in_equal_slots(ura, preset, rate):
    option = "--samp-rate 2.048M" if rate else ""
    assert ura(f"encode --profile {preset} {option} -o x.cf32", LIST).status == 0
    assert np.array_equal(np.fromfile("x.cf32", "<c8"), clean(gr_ura.load_profile(preset), rate))


@pytest.mark.parametrize("extension", ["cf32", "cs16", "cs8", "cu8", "wav", "sigmf-meta", "sigmf"])
def test_round_trip(ura, fading, extension):
    assert fading.fingerprint in ura(f"encode -o x.{extension}", LIST).errors
    outcome = ura(f"decode x.{extension}")
    assert outcome.payloads == PAYLOADS
    assert [packet["start"] for packet in outcome.packets] == [0, 10_000, 20_000]
    assert fading.fingerprint in outcome.errors
    assert "3 packets from 30,000 samples" in outcome.errors
    assert "warning" not in outcome.errors


@pytest.mark.parametrize(
    ("written", "read"), [("", ""), ("--format cu8", "--format cu8"), ("--format wav", "")]
)
def test_through_a_pipe(ura, written, read):
    assert ura(f"decode - {read}", ura(f"encode -o - {written}", LIST).output).payloads == PAYLOADS


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + LIST.replace(b"\n", b"\r\n\r\n  \r\n").upper(),
        LIST.decode().encode("utf-16"),
        LIST.replace(b"\n", b"\r"),
        b"# a comment\n0x01 0x23 0X45,67:89 ABCDEF\t\n0x00  # another\n ffEE\n\n",
    ],
    ids=lambda _: "",
)
def test_payload_lists_as_people_save_them(ura, saved):
    assert ura("encode -o -", saved).output == ura("encode -o -", LIST).output


@given(st.lists(st.binary(min_size=1, max_size=12)), st.sampled_from(["\n", "\r\n", "\r"]))
def test_any_list_reads_back(fading, payloads, ending):
    file = io.BufferedReader(io.BytesIO(ending.join(each.hex() for each in payloads).encode()))
    assert list(read_payloads(file, "", fading)) == [each.ljust(13, b"\0") for each in payloads]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (b"", "standard input is empty"),
        (b"00\r\n\r\n0g\r\n", "line 3: 'g' is not a hexadecimal digit"),
        (b"00\nabc", "line 2: 'abc' has an odd number"),
        (b"00" * 14, "line 1: the payload has 14 bytes"),
        (b"00" * 12 + b"01", "line 1: profile fading carries 100 bits"),
        (b"00\n\x80\xff", "line 2: this is not text"),
        (b"00\n" + bytes(10**6), "line 2: over 4,096 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_list_names_the_line_and_writes_nothing(ura, saved, message):
    assert message in ura("encode -o x.sigmf-meta", saved).refusal
    assert os.listdir() == []


def test_no_output_replaces_an_input(ura):
    inputs = {"list.cf32": LIST, "p.cf32": b"seed = 2", "x.png": bytes(80_000)}
    for name, contents in inputs.items():
        Path(name).write_bytes(contents)
    os.link("list.cf32", "twin.cf32")
    with open("list.cf32", "rb") as redirected:
        assert "also an input" in ura("encode -o list.cf32", redirected).refusal
    for line in (
        "encode list.cf32 -o twin.cf32",
        "encode list.cf32 --profile p.cf32 -o ./p.cf32",
        "simulate --load 1 --ebn0 9 --profile p.cf32 -o p.cf32",
        "decode x.png --format cf32 --plot x.png",
    ):
        assert "also an input" in ura(line).refusal
    assert {name: Path(name).read_bytes() for name in inputs} == inputs


def test_a_profile_file_saved_on_windows(ura):
    Path("p.toml").write_bytes(codecs.BOM_UTF8 + b'base = "fading"\r\n\r\nseed = 7\r\n')
    ura("encode --profile p.toml -o x.sigmf", LIST)
    assert ura("decode x.sigmf --set seed=7").payloads == PAYLOADS
    assert "profile p (" in ura("decode x.sigmf").errors


@pytest.mark.parametrize(
    ("name", "size", "whole"),
    [
        ("x.cf32", 200_003, 2),
        ("x.wav", 100_044, 2),
        ("x.sigmf-data", 200_000, 2),
        ("x.cf32", 80, 0),
    ],
)
def test_a_truncated_file_gives_its_whole_packets(ura, name, size, whole):
    ura(f"encode -o {name}", LIST)
    os.truncate(name, size)
    outcome = ura(f"decode {name}")
    assert outcome.payloads[:whole] == PAYLOADS[:whole]
    assert set(outcome.payloads) <= set(PAYLOADS)
    assert "truncated" in outcome.errors


def test_channels_are_antennas_and_gaps_keep_the_time(ura, fading, tmp_path):
    samples = np.outer([0.5, 1j], clean(fading))
    samples[0, 25_000] = np.nan
    captures = [{"sample_start": 0}, {"sample_start": 10_000, "global_index": 1_000_000}]
    sigmf_pair(tmp_path, stored(samples, "<f4"), captures=captures, num_channels=2, sample_rate=1e5)
    outcome = ura("decode x.sigmf-meta")
    assert outcome.payloads == PAYLOADS
    places = [(packet["start"], packet["time_s"]) for packet in outcome.packets]
    assert places == [(0, 0), (10_000, 10), (20_000, 10.1)]
    for words in ("the 2 antennas of x.sigmf-data", "1 gap: 990,000 samples", "1 sample blanked"):
        assert words in outcome.errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode nothing.cf32", "nothing.cf32: no such file"),
        ("decode . --format cf32", "is a directory"),
        ("decode --plot", "name the recording"),
        ("decode -", "standard input is empty"),
        ("decode x.cf32 --profile radio", "pass --samp-rate"),
        ("decode x.cf32 --profile radio --samp-rate 48k", "must be from 250,000"),
        ("decode x.cf32 --samp-rate fast", "not a number"),
        ("decode x.cf32 --set pilot_length=20000", "pilot_length"),
        ("decode x.cf32 --plot x.bmp", "must end in .png"),
        ("decode x.cf32 --annotate x.json", "must end in .sigmf-meta"),
        ("encode absent.txt -o y.cf32", "absent.txt: No such file"),
        ("encode -o y.dat", "pass --format"),
        ("simulate --load 100 --ebn0 9 --packets 1000000 -o y.sigmf", "at most 190,000"),
    ],
)
def test_refusals(ura, line, message):
    Path("x.cf32").write_bytes(bytes(80_000))
    assert message in ura(line).refusal
    assert os.listdir() == ["x.cf32"]


class InterruptedPipe(io.BytesIO):
    """Ctrl-C comes while the reader waits for more."""

    def read1(self, count):
        return super().read1(count) or signal.raise_signal(signal.SIGINT)


def test_ctrl_c_while_waiting_delivers_the_packets_and_the_summary(ura, fading):
    outcome = ura("decode -", InterruptedPipe(clean(fading).tobytes()))
    assert outcome.status == 130
    assert [json.loads(line)["payload"] for line in outcome.output.splitlines()] == PAYLOADS
    assert "interrupted" in outcome.errors
    assert "3 packets" in outcome.errors


def test_ctrl_c_while_decoding_finishes_the_step(ura, fading, monkeypatch):
    push = gr_ura.Receiver.push

    def interrupted_push(receiver, samples):
        signal.raise_signal(signal.SIGINT)
        return push(receiver, samples)

    monkeypatch.setattr(gr_ura.Receiver, "push", interrupted_push)
    outcome = ura("decode - --threads 1", clean(fading).tobytes())
    assert (outcome.status, json.loads(outcome.output)["payload"]) == (130, PAYLOADS[0])
    assert "1 packet from 10,000 samples" in outcome.errors


def test_progress_shows_on_a_terminal_only(ura, monkeypatch):
    ura("encode -o x.cf32", LIST)
    assert "%|" not in ura("decode x.cf32").errors
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    assert ura("decode x.cf32").payloads == PAYLOADS
    assert "/240k" in terminal.getvalue()
