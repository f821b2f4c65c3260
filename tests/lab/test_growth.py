"""Adding points or packets to a finished sweep computes only what is new."""

import shutil
import sys
from pathlib import Path

import pytest
from lab_tools import small_scenario, table, untimed

import gr_ura
from gr_ura.cli.main import main
from gr_ura.lab import identity, runner
from gr_ura.lab.jobs import describe
from gr_ura.simulate.montecarlo import StreamResult
from gr_ura.simulate.scoring import Score

PROBES = 2  # jobs of each point that look for stalls
RELEASED = Path(__file__).parents[1] / "golden/sweep"


@pytest.fixture
def jobs(in_process, monkeypatch):
    """The jobs so far. A formula stands in for the simulation."""

    def perform(job, version):
        scenario, durations, seed = job.arguments
        sent = round(scenario.load * (durations - 4))
        missed = min(sent, round(sent * 10 ** (-scenario.ebn0_db / 10)) + seed % 2)
        return describe(StreamResult(Score(sent, missed), 0, 0, 0.0, sent // 10))

    monkeypatch.setattr(runner, "perform", perform)
    return in_process.jobs


@pytest.fixture
def run(tmp_path):
    def run(vary, load=5, **options):
        options = {"packets": 400, "directory": tmp_path, "formats": [], **options}
        return gr_ura.sweep(small_scenario(load), vary, **options)

    return run


@pytest.mark.filterwarnings("ignore:.* had no effect")
def test_more_values_and_another_parameter_cost_only_their_own_points(run, jobs):
    (first,) = run({"load": [5]})
    grown = {"load": [4, 5.0], "ebn0_db": [10, 12], "pilot_share": [0.15, 0.2]}
    rows = run(grown, load=4)
    assert len(jobs) == 8 * (4 + PROBES)
    assert any(first.items() <= row.items() for row in rows)
    assert untimed(rows) == untimed(run(grown, load=4, directory=None))


def test_more_packets_are_more_streams_of_the_same_length(run, jobs):
    (first,), (second,), (third,) = (run({}, packets=packets) for packets in (400, 1000, 4000))
    assert first["durations"] == second["durations"] == third["durations"]
    assert (first["sent"], second["sent"], third["sent"]) == (400, 1000, 4000)
    assert len(jobs) - PROBES == third["streams"] == 40
    with pytest.raises(gr_ura.UraError, match="too short for 9,000,000 packets"):
        run({}, packets=9_000_000)


def test_a_search_grows_from_its_first_start(tmp_path, jobs):
    line = ["sweep", "--target", "0.1", "--packets", "400", "-o", str(tmp_path), "--load"]
    assert main([*line, "50"]) == 0
    before = table(tmp_path / "results.csv")
    jobs.clear()
    assert main([*line, "0.5,50"]) == 0
    assert 0 < max(job.arguments[0].load for job in jobs) < 2
    assert table(tmp_path / "results.csv")[1:] == before


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"load": [5, 7]}, {}, "load was 6, which this one leaves out"),
        ({}, {}, "load was 6, which"),
        ({"load": [5, 6], "pilot_share": [0.1, 0.2]}, {}, "pilot_share was 0.15, which"),
        ({"load": [5, 6], "profile": ["fading"]}, {}, "a profile has changed"),
        ({"load": [5, 6]}, {"packets": 200}, "packets was 400, and cannot fall"),
        ({"load": [5, 6]}, {"durations": 9}, "durations was null, not 9"),
        ({"load": [5, 6]}, {"target": 0.1}, "search was null"),
    ],
)
def test_less_or_something_else_is_refused(run, jobs, tmp_path, vary, options, words):
    run({"load": [5, 6]})
    before = [path.read_bytes() for path in sorted(tmp_path.iterdir())]
    with pytest.raises(gr_ura.UraError, match=words):
        run(vary, **options)
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == before


def test_a_released_sweep_grows_but_no_point_mixes_two_releases(tmp_path, jobs, capsys):
    copy = shutil.copytree(RELEASED, tmp_path / "sweep")

    def grow(arguments):
        assert main(["sweep", "--ebn0", "9,11", "-o", str(copy), *arguments.split()]) == 0
        return {(row["load"], row["ebn0_db"]): row for row in table(copy / "results.csv")}

    rows = grow("--load 2,5,10 --packets 100")
    assert "4 of 6 points are kept as release 0.1.0" in capsys.readouterr().err
    assert len(jobs) == 2 * (4 + PROBES)
    for row in table(RELEASED / "results.csv"):
        assert row.items() <= rows[row["load"], row["ebn0_db"]].items()
    assert (rows["2", "9"]["code"], rows["5", "9"]["code"]) == (identity.code_hash(), "")
    before = (copy / "results.csv").read_bytes()
    jobs.clear()
    rows = grow("--load 2,5,10 --packets 200")
    again = [job for job in jobs if job.arguments[0].load == 5]
    assert len(again) == 2 * int(rows["5", "9"]["streams"])
    assert {row["code"] for row in rows.values()} == {identity.code_hash()}
    assert (copy / "results-0.1.0.csv").read_bytes() == before
    assert (copy / "journal.jsonl").read_text().startswith((RELEASED / "journal.jsonl").read_text())


def test_an_edit_of_our_code_is_measured_again_and_loses_nothing(run, jobs, tmp_path, monkeypatch):
    (first,), count = run({}), len(jobs)
    with monkeypatch.context() as patch:
        patch.setattr(identity, "code_hash", lambda: "edited")
        assert run({})[0]["code"] == "edited"
    assert len(jobs) == 2 * count
    assert table(tmp_path / f"results-{first['code']}.csv")[0]["code"] == first["code"]
    assert run({}) == [first]
    assert len(jobs) == 2 * count


def test_a_later_release_keeps_the_finished_points(run, jobs, monkeypatch):
    (first,), count = run({}), len(jobs)
    monkeypatch.setattr(gr_ura, "__version__", "9.0")
    with pytest.warns(runner.KeptResultWarning):
        (kept,) = run({})
    assert kept.items() <= first.items() and kept["steady"] and len(jobs) == count


def test_results_carry_their_command_and_commit(run, jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/usr/bin/gr-ura", "sweep", "-o", "my curves"])
    monkeypatch.setattr(identity, "commit", lambda: "0123abc")
    run({})
    (row,) = table(tmp_path / "results.csv")
    assert (row["command"], row["commit"]) == ("gr-ura sweep -o 'my curves'", "0123abc")


def test_the_hash_follows_what_jobs_run_but_not_the_pictures(tmp_path, monkeypatch):
    def hash_after_writing(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
        return identity.source_hash.__wrapped__()

    monkeypatch.setattr(identity, "_PACKAGE", tmp_path)
    names = "receiver.py", "receive/loop.py", "lab/bounds.py", "lab/plot.py"
    first, second, third, fourth = map(hash_after_writing, names)
    assert first != second != third == fourth
