"""Packets of several sizes through the commands and their files."""

import json
from pathlib import Path

import pytest

import gr_ura

GMSK = gr_ura.load_profile("radio-gmsk")
PAYLOADS = ["00", "c0ffee0000", "5a" * 48, "80" * 14]
LINES = "\n".join(PAYLOADS).encode()


@pytest.mark.parametrize("seed", [1, 9])
def test_bytes_are_one_line_for_each_payload(ura, seed):
    outcome = ura(f"encode --profile radio-gmsk --set seed={seed} --bytes", LINES)
    fifos = [gr_ura.fifo_bytes(GMSK.replace(seed=seed), bytes.fromhex(each)) for each in PAYLOADS]
    assert (outcome.status, outcome.output.decode().split()) == (0, [each.hex() for each in fifos])


@pytest.mark.parametrize(
    ("options", "lines", "cause"),
    [
        ("--profile radio-short --bytes", LINES, "use radio-gmsk"),
        ("--profile radio-gmsk --bytes -o x.cf32", LINES, "prints text"),
        ("--profile radio-gmsk --bytes", b"01\n" + b"02" * 49, "line 2"),
        ("--profile radio-gmsk", LINES, "--output"),
    ],
)
def test_refusals(ura, options, lines, cause):
    assert cause in ura(f"encode {options}", lines).refusal


def test_a_recording_gives_each_packet_its_own_length(ura):
    assert ura("encode --profile radio-gmsk --samp-rate 2.048M -o x.sigmf-meta", LINES).status == 0
    outcome = ura("decode x.sigmf-meta --annotate --plot x.png")
    assert outcome.payloads == PAYLOADS and "warning" not in outcome.errors
    items = json.loads(Path("x.sigmf-meta").read_text())["annotations"]
    symbols = [round(item["core:sample_count"] * GMSK.symbol_rate / 2.048e6) for item in items]
    assert symbols == [376, 376, 640, 640, 1168, 1168, 1168, 1168]
