"""The sweep command and function: outputs, the journal, and refusals."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from lab_tools import SMALL_OPTIONS, journal_jobs, small_scenario, table, untimed

import gr_ura
from gr_ura.cli.lab_options import values
from gr_ura.cli.main import main
from gr_ura.lab.journal import Journal
from gr_ura.simulate import parameters
from gr_ura.simulate.montecarlo import run_stream, stream_seed

pytestmark = pytest.mark.usefixtures("in_process")


def sweep(arguments, *more):
    return main(["sweep", *SMALL_OPTIONS, "--packets=100", *arguments.split(), *map(str, more)])


def test_a_sweep_writes_its_table_and_pictures(tmp_path, capsys):
    assert sweep("--load 4,8 --ebn0 -3,14 --seed 7 --format svg,pdf -o", tmp_path) == 0
    rows = table(tmp_path / "results.csv")
    assert [(r["ebn0_db"], r["load"]) for r in rows] == [
        ("-3", "4"),
        ("-3", "8"),
        ("14", "4"),
        ("14", "8"),
    ]
    assert float(rows[0]["pupe"]) > 0.5 > float(rows[2]["pupe"])
    last, scenario = rows[-1], small_scenario(8, 14)
    streams = [run_stream(scenario, int(last["durations"]), stream_seed(7, k)) for k in range(4)]
    assert int(last["missed"]) == sum(stream.score.missed for stream in streams)
    assert int(last["sent"]) == sum(stream.score.sent for stream in streams)
    assert (last["fingerprint"], last["seed"]) == (scenario.profile.fingerprint, "7")
    assert (last["receiver"], last["version"], last["format"]) == (
        "default",
        gr_ura.__version__,
        "1",
    )
    assert "pilot_length=200" in last["profile_fields"]
    for suffix, magic in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert (tmp_path / f"results.{suffix}").read_bytes().startswith(magic)
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 5
    assert "left" in printed.err


def test_any_record_can_be_swept():
    vary = {
        "pilot_share": np.array([0.01, 0.3]),
        "receiver": ["default", "paper"],
        "fading": ["none"],
    }
    rows = gr_ura.sweep(small_scenario(2, 5), vary, told=True, packets=30)
    assert [row["pupe"] > 0.5 for row in rows] == [True, True, False, False]
    assert {row["channel_fields"] for row in rows} == {"fading=none"}


def test_only_paper_receivers_are_told():
    paper = parameters.vary(small_scenario(), {"receiver": "paper", "load": 9}, told=True)
    assert paper.settings.load == 9
    assert parameters.vary(paper, {"receiver": "default"}) == small_scenario(load=9)


def test_presets_can_follow_the_load():
    def chosen(family, load):
        return parameters.vary(small_scenario(), {"profile": f"{family}@LOAD", "load": load})

    names = [chosen("gaussian", load).profile.name for load in (1, 60, 62.5, 75, 900)]
    assert names == [f"gaussian@{load}" for load in (25, 50, 75, 75, 125)]
    assert chosen("gaussian", 60).load == 60
    with pytest.raises(gr_ura.UraError, match="unknown family of presets 'radio'"):
        chosen("radio", 60)


def test_one_power_level_can_be_varied():
    scenario = small_scenario().replace(profile=gr_ura.load_profile("spreading@250"))
    first, second, *rest = scenario.profile.power_levels
    changed = parameters.vary(scenario, {"power_levels.1": 1.01 * second})
    assert changed.profile.power_levels == (first, 1.01 * second, *rest)


def test_the_optimised_profile_is_saved_and_never_replaces_its_input(tmp_path, capsys):
    arguments = "--load 4 --ebn0 12 --set pilot_share=0.01 --optimise pilot_share=0.01,0.25 -o"
    assert sweep(arguments, tmp_path) == 0
    saved = gr_ura.load_profile(tmp_path / "optimised.toml")
    assert saved.pilot_share == 0.25
    assert table(tmp_path / "results.csv")[0]["fingerprint"] == saved.fingerprint
    assert sweep(arguments, tmp_path, "--restart", "--profile", tmp_path / "optimised.toml") == 2
    assert "could replace its input" in capsys.readouterr().err


def test_a_target_out_of_reach_is_said_and_recorded(tmp_path, capsys):
    arguments = "--load 10 --target 0.1 --receiver paper --setting cancel=off --ebn0 30 --step 5 -o"
    assert sweep(arguments, tmp_path) == 2
    assert "the target 0.1 is out of reach: the PUPE is still" in capsys.readouterr().err
    assert table(tmp_path / "results.csv")[0]["ebn0_db"] == ""


def test_a_profiles_name_stays_text(tmp_path):
    name = '=1+1, "$\\oops$"'
    assert sweep("--load 4 --ebn0 60 --set", f"name={name}", "-o", tmp_path) == 0
    assert table(tmp_path / "results.csv")[0]["profile"] == f"'{name}"


def test_a_line_cut_short_is_done_again_and_nothing_else(tmp_path, in_process):
    first = gr_ura.sweep(small_scenario(), packets=100, directory=tmp_path, formats=[])
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30])
    again = gr_ura.sweep(small_scenario(), packets=100, directory=tmp_path, formats=[])
    assert untimed(again) == untimed(first)
    assert (len(in_process.jobs), len(journal_jobs(tmp_path))) == (7, 6)


def test_resuming_is_refused_for_another_sweep(tmp_path):
    def run(scenario=None, **changes):
        options = {"packets": 20, "directory": tmp_path, "formats": [], **changes}
        return gr_ura.sweep(scenario or small_scenario(), **options)

    def refused(words, *scenario, **changes):
        before = journal.read_bytes()
        with pytest.raises(gr_ura.UraError, match=words):
            run(*scenario, **changes)
        assert journal.read_bytes() == before

    run()
    journal = tmp_path / "journal.jsonl"
    refused("seed was 0, not 2", seed=2)
    refused(
        "list_size was null, not 4", small_scenario(settings=gr_ura.ReceiverSettings(list_size=4))
    )
    refused(
        "pilot_share was 0.15, not 0.2", parameters.vary(small_scenario(), {"pilot_share": 0.2})
    )
    holder = Journal(journal, json.loads(journal.read_text().split("\n")[0])["settings"])
    refused("another run is writing")
    holder.close()
    journal.write_text(journal.read_text().replace('"format": 1', '"format": 2'))
    refused("has format 2")
    assert run(seed=2, restart=True)[0]["seed"] == 2
    journal.write_text(journal.read_text() + "oops\n")
    refused("line 8", seed=2)
    journal.unlink()
    with pytest.raises(gr_ura.UraError, match="is not this sweep's"):
        run()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--load 5 --ebn0 12:8", "reversed"),
        ("--load 5 --ebn0 8:12:0", "above zero"),
        ("--load 5 --ebn0 0:100:1e-6", "over 1,000 values"),
        ("--load 5, --ebn0 8", "empty value"),
        ("--load 5,many --ebn0 8", "load must be a number"),
        ("--load 5", "give --ebn0"),
        ("--load 1:200 --ebn0 1:100", "at most 10,000 points"),
        ("--load 5 --ebn0 8 --vary pilot_shair=0.1", "did you mean 'pilot_share'"),
        ("--load 5 --ebn0 8 --vary pilot_share=0.1,2", "pilot_share must be"),
        ("--load 5 --ebn0 8 --vary pilot_share.0=0.1", "has no element 0"),
        ("--load 5 --ebn0 8 --vary carrier_hz=1M", "receiver.carrier_hz or channel.carrier_hz"),
        ("--load 5 --ebn0 8 --vary load=1", "given twice"),
        ("--load 5 --ebn0 8 --optimise pilot_share=0.4:0.1", "reversed"),
        ("--load 5 --ebn0 8 --optimise list_size=1:32", "only profile fields"),
        ("--load 5 --ebn0 8 --compare alohha", "did you mean 'aloha'"),
        ("--load 5 --ebn0 8 --compare published", "needs --target"),
        ("--load 5 --ebn0 8 --format gif", "png, svg, pdf"),
        ("--load 5 --ebn0 8 --told", "only the paper receiver"),
        ("--load 5 --ebn0 8 --durations 4", "unscored edges"),
        ("--load 5 --target 0", "target must be"),
        ("--load 5 --target 1e-4", "at least 100,000"),
        ("--load 5 --target 0.1 --ebn0 8,9", "one value to start from"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words, tmp_path, capsys, in_process):
    assert sweep(arguments, "-o", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not in_process.jobs
    assert not (tmp_path / "out").exists()


def test_ranges_include_their_end():
    assert values("0.1:0.3:0.1,7,-2:-1") == [0.1, 0.2, 0.3, 7, -2, -1]


def test_the_example_script_runs(tmp_path, monkeypatch, capsys):
    profile, whole_sweep = small_scenario().profile, gr_ura.sweep

    def small_sweep(scenario, vary, **options):
        loads = [load / 5 for load in vary["load"]]
        return whole_sweep(scenario.replace(profile=profile), vary | {"load": loads}, **options)

    monkeypatch.setattr(gr_ura, "sweep", small_sweep)
    monkeypatch.setattr(sys, "argv", ["required_ebn0.py", str(tmp_path), "100"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/scripts/required_ebn0.py"))
    assert capsys.readouterr().out.count(" dB (") == 4
    assert (tmp_path / "results.png").exists()
