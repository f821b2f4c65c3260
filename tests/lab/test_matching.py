"""A comparison fits the scenario or is refused, and no receiver beats a limit."""

import pytest
from lab_tools import drive, small_scenario
from test_own_parts import Fixed, Flattened

import gr_ura
from gr_ura import UraError
from gr_ura.cli.main import main
from gr_ura.lab import published
from gr_ura.lab.methods import BASELINES, SCHEME
from gr_ura.lab.points import Effort


def scenario(preset, load, ebn0_db):
    return gr_ura.Scenario(profile=gr_ura.load_profile(preset), load=load, ebn0_db=ebn0_db)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--channel fading=none --compare published", "channel with fading=none"),
        ("--vary power_spread_db=0,10 --compare published", "power_spread_db=10"),
        ("--set message_bits=64 --compare published", "message_bits = 100, not 64"),
        ("--optimise packet_length=8000:10000 --compare published", "= 10000, not 8000"),
        ("--profile mimo50 --set antennas=2 --target 0.05 --compare published", "= 50, not 2"),
        ("--profile radio --compare published", "carrier offsets"),
        ("--target 0.2 --compare published", "target = 0.1, not 0.2"),
        ("--traffic alarm_devices=9 --compare aloha", "without alarms"),
        ("--channel impulse_share=0.1 --compare aloha", "not impulse_share=0.1"),
        ("--channel impulse_share=0.1 --compare single-user", "not impulse_share=0.1"),
        ("--channel multipath=hilly --compare perfect-gain", "not hold with multipath=hilly"),
        ("--profile gaussian --channel fading=rayleigh", "cannot have fading=rayleigh"),
        ("--profile spreading --vary fading=none,rayleigh", "cannot have fading=rayleigh"),
    ],
)
def test_a_mismatch_is_refused_with_its_reason(arguments, words, tmp_path, in_process, capsys):
    assert main(["sweep", "--load=9", "--target=0.1", *arguments.split(), f"-o{tmp_path}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not in_process.jobs


@pytest.mark.parametrize("name", ["aloha", "single-user", "converse"])
@pytest.mark.parametrize(
    ("parts", "words"), [({"channel": Flattened()}, "Flat.apply"), ({"traffic": Fixed()}, "Fixed")]
)
def test_ones_own_parts_are_not_ignored(name, parts, words):
    with pytest.raises(UraError, match=f"cannot compare with {name}: .*{words}"):
        gr_ura.sweep(small_scenario(**parts), compare=[name])


@pytest.mark.parametrize("fading", ["rayleigh", "rician"])
def test_python_refuses_fading_on_the_gaussian_channel(fading):
    unfaded = scenario("gaussian", 9, 3).replace(channel=gr_ura.ChannelModel(shadowing_db=1))
    with pytest.raises(UraError, match=f"cannot have fading={fading}"):
        unfaded.replace(channel=gr_ura.ChannelModel(fading=fading))


def test_published_figures_go_by_the_conditions_and_not_the_name():
    assert published.comparable(scenario("mimo50-paper", 100, 0), 0.05) == [published.FASURA]
    assert published.comparable(scenario("fading-sync", 100, 0), 0.1) == [published.POLAR_ALOHA]
    assert published.POLAR_ODMA in published.comparable(scenario("spreading@200", 200, 0), 0.05)


def test_comparisons_use_the_optimised_profile(in_process):
    options = {"optimise": {"code_length": [64, 256]}, "compare": ["single-user"], "packets": 40}
    scheme, limit = gr_ura.sweep(small_scenario(), **options)
    assert limit["fingerprint"] == scheme["fingerprint"] != small_scenario().profile.fingerprint


@pytest.mark.parametrize(
    ("preset", "load", "ebn0_db", "packets"),
    [
        ("spreading", 10, 0.5, 150),
        ("gaussian@125", 2, -4, 60),
        ("gaussian@25", 5, 0.5, 150),
        ("fading-plus@400", 10, 4, 150),
        *(
            pytest.param(*case, 1000, marks=pytest.mark.slow)
            for case in [("spreading", 10, 0.5), ("mimo8", 10, -7), ("radio-short", 5, 5)]
        ),
    ],
)
def test_no_receiver_beats_a_limit(preset, load, ebn0_db, packets):
    point, effort = scenario(preset, load, ebn0_db), Effort(packets=packets, seed=1)
    ours = drive(SCHEME.plan(point, effort.replace(checks_steady_state=False)))
    code, converse = (
        drive(BASELINES[name].plan(point, effort.replace(packets=1000)))
        for name in ("single-user", "converse")
    )
    assert converse["pupe"] < code["pupe"] < ours["pupe_high"] < 1
    assert converse["pupe"] < ours["pupe"]
