import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import sigmf

import gr_ura
from gr_ura.cli.timeline_plot import TimelinePlot
from recording_files import riff_chunk, stored, wav_file

LIST = b"01\n02\n"
PAYLOADS = [text.ljust(26, "0") for text in LIST.decode().split()]


def annotations(name, command):
    items = json.loads(Path(name).read_text(encoding="utf-8"))["annotations"]
    return [item for item in items if item.get("core:generator") == f"gr-ura {command}"]


def labels(name):
    return [item["core:label"] for item in annotations(name, "decode")]


def test_simulate_keeps_the_stream_that_it_scores(ura):
    line = "simulate --load 10 --ebn0 12 --packets 40 --seed 1 --json -o x.sigmf-meta"
    (score,) = ura(line).packets
    truth = {item["ura:payload"]: item for item in annotations("x.sigmf-meta", "simulate")}
    packets = ura("decode x.sigmf-meta").packets
    assert len(packets) == score["delivered"] > 0.8 * len(truth)
    assert score["sent"] == sum(20_000 <= item["ura:start"] < 60_000 for item in truth.values())
    for packet in packets:
        assert packet["start"] == truth[packet["payload"]]["core:sample_start"]
        assert packet["ebn0_db"] == pytest.approx(truth[packet["payload"]]["ura:ebn0_db"], abs=3)


def test_annotating_adds_packets_once_and_keeps_everything_else(ura):
    ura("encode -o x.sigmf-meta", LIST)
    meta, data = Path("x.sigmf-meta"), Path("x.sigmf-data").read_bytes()
    table = json.loads(meta.read_text())
    table["global"] |= {"core:author": "Zoë \ud800", "ura:later": {"deep": [1, 2**70]}}
    table["annotations"].insert(1, {"core:sample_start": 5, "core:comment": "=mine"})
    meta.write_text(json.dumps(table))
    for _ in range(2):
        assert ura("decode x.sigmf-meta --annotate").payloads == PAYLOADS
    assert labels(meta) == PAYLOADS
    after, added = json.loads(meta.read_text(encoding="utf-8")), annotations(meta, "decode")
    assert after | {"annotations": [a for a in after["annotations"] if a not in added]} == table
    assert "Zoë" in meta.read_text(encoding="utf-8")
    assert Path("x.sigmf-data").read_bytes() == data
    sigmf.sigmffile.fromfile(str(meta)).validate()


@pytest.mark.parametrize("name", ["x.cs16", "x.wav"])
def test_a_plain_file_gains_metadata_that_describes_it(ura, fading, name):
    samples = np.hstack([gr_ura.modulate(fading, bytes.fromhex(each)) for each in PAYLOADS])
    contents = stored(samples / 8, "<i2")
    if name == "x.wav":
        contents = wav_file(contents, after=riff_chunk(b"LIST", b"INFO"))
    Path(name).write_bytes(contents)
    for _ in range(2):
        assert ura(f"decode {name} --annotate").status == 0
    assert (labels("x.sigmf-meta"), Path(name).read_bytes()) == (PAYLOADS, contents)
    again = ura("decode x.sigmf-meta")
    assert again.payloads == PAYLOADS
    assert "from 20,000 samples" in again.errors
    assert "warning" not in again.errors


def test_annotations_never_go_into_another_recording(ura):
    for name in ("x.cf32", "x.sigmf-meta", "a.sigmf"):
        ura(f"encode -o {name}", LIST)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "another recording" in ura("decode x.cf32 --annotate").refusal
    assert "another recording" in ura("decode a.sigmf --annotate x.sigmf-meta").refusal
    assert "also an input" in ura("decode x --annotate x.sigmf-meta").refusal
    assert "name a .sigmf-meta file" in ura("decode a.sigmf --annotate").refusal
    for source in ("a.sigmf", "a.sigmf", "x.sigmf-meta"):
        assert ura(f"decode {source} --annotate of-{source[0]}.sigmf-meta").status == 0
        assert labels(f"of-{source[0]}.sigmf-meta") == PAYLOADS
    assert ura("decode of-x.sigmf-meta").payloads == PAYLOADS
    assert {path: path.read_bytes() for path in before} == before


def test_the_plot_shows_a_packet_that_was_detected_only(ura, fading):
    whole, cut = (gr_ura.modulate(fading, bytes([number])) for number in (1, 2))
    cut[fading.pilot_length :] = 0
    samples = np.hstack([whole, cut, np.zeros(20_000)])
    noise = np.random.default_rng(1).standard_normal((len(samples), 2)) @ [1, 1j]
    (samples + noise).astype("<c8").tofile("$x_{$.cf32")
    assert len(ura("decode --plot $x_{$.cf32").packets) == 1
    picture = matplotlib.image.imread("$x_{$-timeline.png")[..., :3]
    is_orange = abs(picture - matplotlib.colors.to_rgb("#d55e00")).max(axis=2) < 0.01
    lower_half = is_orange[len(picture) // 2 :]
    assert 0.18 < lower_half.any(axis=0).mean() < 0.25  # one bar, a quarter of the axis long


def test_a_detection_that_decodes_is_drawn_once(tmp_path, fading):
    plot = TimelinePlot(tmp_path / "x.svg", fading, None)
    plot.add([], [gr_ura.Detection(100, 3, 50), gr_ura.Detection(100, 4, 50)])
    plot.add([gr_ura.Packet(b"", 101, 9, 3, 1)], [gr_ura.Detection(101, 4, 60)])
    assert [start for start, _ in plot.undecoded()] == [100]
