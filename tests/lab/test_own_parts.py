"""A channel, a traffic model and a receiver of the user's own, and a row for each packet."""

import copyreg
import csv
import itertools
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from lab_tools import SMALL_OPTIONS, small_scenario, table
from scipy import optimize

import gr_ura
from gr_ura import UraError, extend
from gr_ura.cli.main import main
from gr_ura.lab import bounds, worker
from gr_ura.simulate.montecarlo import generate_stream, run_stream
from gr_ura.simulate.origins import origin
from gr_ura.simulate.packet_rows import COLUMNS


@dataclass(frozen=True, kw_only=True)
class Lossy(gr_ura.ChannelModel):
    loss_db: float = 0.0

    def make_channel(self, profile, seed, samp_rate):
        return LossyChannel(profile, self, seed, samp_rate)


class LossyChannel(extend.Channel):
    def draw(self):
        link = super().draw()
        return link._replace(gain=link.gain * 10 ** (-self.model.loss_db / 20))


@dataclass(frozen=True, kw_only=True)
class Fixed(extend.TrafficModel):
    offsets: tuple = (0,)

    def starts(self, traffic):
        return itertools.repeat(list(self.offsets))


@dataclass(frozen=True, kw_only=True)
class Hoarding(gr_ura.ReceiverSettings):
    """Delivers all at the end, each packet `copies` times."""

    copies: int = 1

    def make_driver(self, setup):
        return HoardingDriver(setup, super().make_driver(setup))


class HoardingDriver(extend.Driver):
    def __init__(self, setup, inner):
        super().__init__(setup)
        self.inner, self.packets = inner, []

    def push(self, samples):
        self.packets += self.inner.push(samples)
        return []

    def flush(self):
        return (self.packets + self.inner.flush()) * self.setup.settings.copies


def test_a_channel_of_ones_own_is_searched_resumed_and_recorded(in_process, tmp_path, monkeypatch):
    monkeypatch.setattr(bounds, "_DRAWN_GAINS", 100)
    scenario = small_scenario(channel=Lossy(fading="none"), ebn0_db=6)
    options = {"target": 0.1, "packets": 100, "compare": ["converse"]}
    options |= {"directory": tmp_path, "formats": []}
    rows = gr_ura.sweep(scenario, {"loss_db": [0, 3]}, **options)
    assert rows[1]["ebn0_db"] - rows[0]["ebn0_db"] == pytest.approx(3, abs=0.3)
    assert rows[3]["ebn0_db"] - rows[2]["ebn0_db"] == pytest.approx(3, abs=0.01)
    assert rows[1]["channel_fields"] == "fading=none loss_db=3"
    assert table(tmp_path / "results.csv")[0]["plugins"].startswith("test_own_parts.Lossy (source ")
    jobs = len(in_process.jobs)
    assert gr_ura.sweep(scenario, {"loss_db": [0, 3]}, **options) == rows
    assert len(in_process.jobs) == jobs


def test_ones_own_parts_are_swept_beside_ours(in_process, tmp_path):
    vary = {
        "receiver": ["default", Hoarding(), Hoarding(copies=2)],
        "traffic": [extend.TrafficModel(), Fixed(offsets=(0, 400))],
    }
    options = {"packets": 40, "durations": 7, "directory": tmp_path}
    rows = gr_ura.sweep(small_scenario(), vary, **options)
    assert [row["receiver"] for row in rows[::2]] == ["default", "Hoarding", "Hoarding copies=2"]
    assert [row["traffic"] for row in rows[:2]] == ["built-in", "Fixed offsets=[0,400]"]
    ours, same, doubled = rows[1::2]
    assert ours["sent"] == 2 * 3 * ours["streams"] and ours["traffic_fields"] == "offsets=[0,400]"
    assert ours["missed"] == same["missed"] == doubled["missed"]
    assert (same["false"], doubled["false"]) == (0, ours["sent"] - ours["missed"])
    assert gr_ura.sweep(small_scenario(), vary, **options) == rows


def test_a_receiver_may_deliver_as_late_as_it_likes():
    scenario = small_scenario(load=0.5, ebn0_db=40, settings=Hoarding())
    score = run_stream(scenario, 110, 1).score
    assert score.sent > 30 and score.missed == score.false == 0


SCRIPT = """
import dataclasses, itertools, gr_ura
from gr_ura import extend
COUNT = {count}
def count(): return COUNT
@dataclasses.dataclass(frozen=True, kw_only=True)
class Even(extend.TrafficModel):
    gap: int = 100
    def starts(self, traffic):
        return itertools.repeat(range(0, self.gap * count(), self.gap))
profile = gr_ura.load_profile("fading", packet_length=1000, pilot_length=200)
scenario = gr_ura.Scenario(profile=profile, load=2, ebn0_db=12, traffic=Even())
rows = gr_ura.sweep(scenario, {{"gap": {gaps}}}, packets=8, directory="out", workers=1, formats=[])
print([row["sent"] for row in rows], rows[0]["plugins"])
"""


def test_a_scripts_class_reaches_workers_and_an_edit_is_never_resumed(tmp_path):
    def run(**values):
        (tmp_path / "idea.py").write_text(SCRIPT.format(**values))
        command = [sys.executable, "idea.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)

    assert run(count=3, gaps=[100]).stdout.startswith("[12] Even (script, source ")
    assert "plugin was" in run(count=4, gaps=[100]).stderr


@pytest.mark.parametrize(
    "use",
    [
        "TAPS = (1, {})\nclass Mine:\n def f(self): return TAPS",
        "TAPS = dict(a=[1, {}])\nclass Mine:\n def f(self): return TAPS",
        "import numpy\nTAPS = numpy.r_[:2000, {}, :2000]\nclass Mine:\n def f(self): return TAPS",
        "class Mine:\n _taps = (1, {})",
        "TAP = {}\nclass Mine:\n def f(self, tap=TAP): return tap",
        "def make(tap):\n class Mine:\n  def f(self): return tap\n return Mine\nMine = make({})",
    ],
)
def test_a_scripts_constants_count_in_any_container(use):
    def hashed(value):
        exec(use.format(value), script := {"__name__": "__main__"})
        return origin(script["Mine"])

    assert hashed(2) == hashed(2) != hashed(3)


class Flat(extend.Channel):
    def apply(self, symbols, link):
        return symbols


class Flattened(gr_ura.ChannelModel):
    def make_channel(self, profile, seed, samp_rate):
        return Flat(profile, self, seed, samp_rate)


class Ending(extend.TrafficModel):
    def starts(self, traffic):
        return [[1]]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"channel": Flattened()}, r"Flat.apply must return samples of the shape \(1, samples\)"),
        ({"channel": Lossy}, "channel must be a ChannelModel"),
        ({"channel": Lossy(loss_db=np.ones(2))}, "Lossy.loss_db must be a number, text"),
        (
            {"traffic": Fixed(offsets=(1000,))},
            "Fixed.starts must yield lists of samples from 0 to 999",
        ),
        ({"traffic": Ending()}, "Ending.starts must never end"),
    ],
)
def test_a_faulty_part_is_named(parts, cause):
    with pytest.raises(UraError, match=cause):
        list(generate_stream(small_scenario(**parts), 2, 1))


class FussyError(Exception):
    def __init__(self, one, two):
        super().__init__(f"{one} {two}")


def fail():
    raise FussyError("no", "good")


def test_any_exception_comes_back_from_a_worker(monkeypatch):
    # Once an earlier test has imported Dask, its tblib can pickle even this one.
    monkeypatch.delitem(copyreg.dispatch_table, FussyError, raising=False)
    with pytest.raises(RuntimeError, match="FussyError: no good"):
        worker.read_answer(worker.answer(pickle.dumps((fail, ()))))


def test_limits_follow_new_powers_and_refuse_diversity(in_process):
    def needed_db(**fields):
        scenario = small_scenario(channel=gr_ura.ChannelModel(**fields))
        return optimize.brentq(
            lambda db: bounds.converse_error(scenario.replace(ebn0_db=db)) - 0.1, -30, 30
        )

    mean_db = 10 * np.log10(99 / np.log(100))
    assert needed_db(near_far_db=20) + mean_db == pytest.approx(
        needed_db(power_spread_db=20), abs=0.2
    )
    moving = small_scenario(channel=gr_ura.ChannelModel(doppler_hz=9))
    with pytest.raises(UraError, match="converse: it gives each packet one gain"):
        gr_ura.sweep(moving, packets=8, compare=["converse"])


def test_rows_agree_with_the_score_and_estimates_with_the_truth():
    scenario = gr_ura.scene("plain", "radio", load=3, packet_length=2000, ebn0_db=9, ppm=1)
    measured = gr_ura.measure(scenario.replace(settings=Hoarding(copies=2)), 40, 1, per_packet=True)
    rows, score = measured.packets, measured.score
    decoded = score.sent - score.missed
    outcomes = Counter(row["outcome"] for row in rows)
    assert outcomes == {"decoded": decoded, "missed": score.missed, "repeated": score.false}
    assert all(tuple(row) == COLUMNS for row in rows) and rows[-1]["stream"] == 3
    found = [row for row in rows if row["outcome"] == "decoded"]
    for key, error in [("index", 1e-9), ("start", 0.2), ("offset_hz", 5), ("ebn0_db", 1)]:
        assert np.median([abs(row[key] - row[f"est_{key}"]) for row in found]) < error
    assert np.median([abs(row["phase_rad"] - row["est_phase_rad"]) for row in found]) < 0.3
    ends = [row["delay"] + 1 + row["start"] / 4000 for row in found if row["stream"] == 0]
    assert ends == pytest.approx([measured.streams[0].samples / 4000] * len(ends))
    lost = [row["ebn0_db"] for row in rows if row["outcome"] == "missed"]
    assert np.median(lost) < 3 < np.median([row["ebn0_db"] for row in found])


def test_the_command_writes_rows_and_they_change_no_result(tmp_path, capsys):
    line = ["simulate", *SMALL_OPTIONS, "--load=4", "--ebn0=9", "--packets=40"]
    assert main(line) == 0
    counts = capsys.readouterr().out.splitlines()[1]
    assert main([*line, "--per-packet", str(tmp_path / "rows.csv")]) == 0
    with (tmp_path / "rows.csv").open(newline="") as file:
        outcomes = Counter(row["outcome"] for row in csv.DictReader(file))
    sent = outcomes["decoded"] + outcomes["missed"]
    assert counts == f"sent {sent}  missed {outcomes['missed']}  false {outcomes['false']}"
    assert main([*line, "--per-packet", str(tmp_path / "absent/rows.csv")]) == 2
    assert gr_ura.measure(small_scenario(), 10).packets == []
