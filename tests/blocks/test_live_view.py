"""The live view and its two examples, in real Qt windows without a display."""

import math
import os
import runpy
import signal
import subprocess
import sys

import numpy as np
import pmt
import pytest
from flowgraphs import (
    TIME_LIMIT_S,
    assert_setters_work,
    compile_example,
    packets_at,
    post,
    rx_time,
    source,
    wait_until,
)
from gnuradio import ura
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

import gr_ura
from gr_ura.blocks.support.messages import to_dict
from gr_ura.blocks.view import history
from gr_ura.cli.main import main
from gr_ura.simulate.packet_bars import DETECTED_COLOUR, Rows

EMPTY = {
    key: []
    for key in [
        *("detected_start", "detected_index", "detected_metric"),
        *("decoded_start", "decoded_index", "decoded_ebn0_db"),
        *("input_at", "input_db", "residual_at", "residual_db"),
    ]
}


def timeline(durations, **vectors):
    place = {"position": 10_000 * durations, "settled": 10_000 * (durations - 8)}
    return to_dict(place | {"duration": 10_000} | EMPTY | vectors)


def show(graph, view, *messages):
    """The view's figures after these timeline messages."""
    graph.msg_connect(ura.polar_encoder(ura.profile()), "bits", view, "timeline")  # silent
    post(view, "timeline", *messages)
    graph.start()
    wait_until(lambda: view.has_concluded)
    return view.statistics()


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(17)  # RGBA, a byte each
    data = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., :3] / 255


def orange_pixels(view):
    """Below the legends."""
    picture = pixels(view.widget)
    return (abs(picture[len(picture) * 3 // 5 :] - to_rgb(DETECTED_COLOUR)).max(2) < 0.01).sum()


@pytest.fixture
def open_example(platform, application, tmp_path):
    windows = []

    def open_example(name, view="view", **parameters):
        top = runpy.run_path(str(compile_example(platform, name, tmp_path)))[name](**parameters)
        top.view = getattr(top, view)
        windows.append(top)
        assert_setters_work(top)
        top.start()
        top.show()

        def run_until(condition):
            wait_until(lambda: application.processEvents() or condition(top.view.statistics()))

        return top, run_until

    yield open_example
    for top in windows:
        assert top.close() and not top.view.error and not top.view.statistics()["rejected"]


def test_it_shows_a_crowd_of_chips(open_example, monkeypatch):
    profile = gr_ura.load_profile("radio-gmsk", symbol_rate=31_250)  # for the example's rate
    monkeypatch.setattr(ura, "profile", lambda *_, **__: profile)
    top, run_until = open_example("ura_live_view")
    top.set_load(4)
    run_until(lambda shown: shown["decoded"] > 1)


def test_the_sliders_act_while_it_runs(open_example):
    top, run_until = open_example("ura_live_view")

    def slide(**values):
        for name, value in values.items():
            widget = getattr(top, f"_{name}_win").d_widget
            widget.slider.setValue(round(widget.slider.range.demap_range(value)))

    slide(speed=12, load=5, ebn0_db=30)
    assert top.throttle.sample_rate() == 120_000
    # Load 40 at 16 dB, where it starts, cancels 12 dB.
    run_until(lambda shown: 2 < shown["decoded"] < 9 and shown["cancelled_db"] > 15)
    run_until(lambda shown: shown["loss"] < 0.1)
    slide(load=30, ebn0_db=0)
    run_until(lambda shown: shown["loss"] > 0.3 and shown["given_up"] > 0.05)
    assert orange_pixels(top.view) > 100


def test_the_receiver_example_shows_a_recording(open_example, tmp_path):
    path = str(tmp_path / "crowd.cf32")
    options = "--profile radio --samp-rate 500k --load 3 --ebn0 20 --packets 30 -o"
    assert main(["simulate", *options.split(), path]) == 0
    top, run_until = open_example("ura_live_receiver", recording=path, samp_rate=5e5, speed=100)
    run_until(lambda shown: top.view.has_concluded)
    shown = top.view.statistics()
    assert shown["bars"] >= top.receiver.statistics()["packets"] > 25
    assert shown["cancelled_db"] > 2 and math.isnan(shown["loss"])
    assert "soapy" not in (tmp_path / "ura_live_receiver.py").read_text()


def test_the_receiver_example_says_how_to_get_a_recording(open_example, tmp_path):
    with pytest.raises(SystemExit, match=r"There is no recording .* gr-ura simulate"):
        open_example("ura_live_receiver", recording=str(tmp_path / "absent.cf32"))


def test_the_tutorials_flowgraph_shows_its_crowd(open_example):
    top, run_until = open_example("ura_tutorial", view="ura_live_view_0")
    top.set_load(10)
    top.blocks_throttle_0.set_sample_rate(1e6)
    run_until(lambda shown: 6 < shown["decoded"] < 15 and shown["loss"] < 0.15)


def test_the_script_ends_cleanly_on_ctrl_c(platform, tmp_path):
    compile_example(platform, "ura_live_view", tmp_path)
    script = f"""
import os, ura_live_view
from PyQt5.QtCore import QTimer
class Interrupted(ura_live_view.ura_live_view):
    def show(self):
        super().show()
        self.set_speed(12)
        self.poll = QTimer(self, interval=20, timeout=self.interrupt)
        self.poll.start()
    def interrupt(self):
        if self.view.statistics()["bars"] > 50:
            self.poll.stop()
            os.kill(os.getpid(), {signal.SIGINT.value})
ura_live_view.main(Interrupted)
"""
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=TIME_LIMIT_S,
    )
    assert result.returncode == 0 and "Traceback" not in result.stderr
    assert "PUPE" in result.stdout


def test_a_bar_turns_from_detected_to_decoded(application, graph, fading):
    detected = {"detected_start": [9000, 500], "detected_index": [3, 4]}
    first = timeline(2, **detected, detected_metric=[50, 5])
    second = timeline(3, decoded_start=[9001], decoded_index=[3], decoded_ebn0_db=[9])
    view = ura.live_view(fading)
    view._add_timeline(first)
    assert view.statistics()["bars"] == 1 and orange_pixels(view) > 300
    assert show(graph, view, second)["bars"] == 1
    wait_until(lambda: orange_pixels(view) == 0)


def test_the_view_forgets_and_is_bounded(application, graph, fading, monkeypatch):
    monkeypatch.setattr(history, "MAX_BARS", 100)

    def message(k, count):
        starts = (10_000 * k - np.linspace(1, 9000, count)).tolist()
        zeros = [0] * count
        decoded = {"decoded_start": starts, "decoded_index": zeros, "decoded_ebn0_db": zeros}
        return timeline(k, **decoded, input_at=starts, input_db=zeros)

    view = ura.live_view(fading, span=10)
    view._add_timeline(message(1, 500))
    assert view.statistics()["bars"] == 100
    shown = show(graph, view, *(message(k, 2) for k in range(2, 300)))
    assert shown["decoded"] == 2 and 20 <= shown["bars"] <= 30
    kept = view._history
    assert max(kept.powers["input"].shape[1], len(kept.readings), len(kept._rows._taken)) <= 30


def test_wrong_messages_are_counted_and_the_view_goes_on(application, graph, fading):
    view = ura.live_view(fading)
    wrong = [pmt.intern("text"), to_dict({"position": 1}), timeline(1, input_at=[1.0])]
    unusable = timeline(2, decoded_start=[math.nan], decoded_index=[0], decoded_ebn0_db=[1])
    post(view, "report", timeline(1))
    shown = show(graph, view, *wrong, unusable)
    assert (shown["rejected"], shown["time"], shown["bars"]) == (4, 2, 0)
    assert not view.error and pixels(view.widget).min() < 0.2


def test_without_an_application_the_view_refuses(monkeypatch, fading):
    monkeypatch.setattr("gr_ura.blocks.view.widget.QApplication.instance", lambda: None)
    with pytest.raises(gr_ura.UraError, match="needs a QApplication"):
        ura.live_view(fading)


@pytest.mark.parametrize(("name", "samp_rate"), [("fading", 125e3), ("radio", 500e3)])
def test_the_powers_differ_by_the_packet_alone_even_after_a_gap(graph, name, samp_rate):
    profile = ura.profile(name)
    duration = profile.duration_samples(samp_rate)
    stream = packets_at(profile, [3 * duration], 6 * duration, 0.1, samp_rate)
    block = ura.receiver(profile, samp_rate, ppm=1)
    graph.connect(source(stream, [rx_time(0, 0, 0), rx_time(duration, 1, 0.1)]), block)
    messages = graph.messages(block, "timeline")
    graph.run()

    def power(name, first, last):
        at, decibels = (
            np.hstack([each[f"{name}_{key}"] for each in messages.dictionaries])
            for key in ("at", "db")
        )
        assert at.max() < len(stream)
        return np.mean(10 ** (decibels[(first * duration < at) & (at < last * duration)] / 10))

    noise = 0.02 / profile.samples_per_symbol(samp_rate)
    for name, first in [("input", 1.5), ("residual", 1.5), ("residual", 3), ("residual", 5)]:
        assert power(name, first, first + 1) == pytest.approx(noise, rel=0.1)
    assert power("input", 3, 4) == pytest.approx(1, rel=0.1)


@given(st.lists(st.integers(-50, 200), max_size=60))
def test_each_packet_takes_the_lowest_row_that_is_free(starts):
    rows, placed = Rows(20), []
    for start in starts:
        taken = {row for other, row in placed if abs(other - start) < 20}
        placed.append((start, rows.place(start, 20)))
        assert placed[-1][1] == min(set(range(1, 62)) - taken)
