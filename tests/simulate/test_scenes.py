import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import gr_ura
from gr_ura import UraError
from gr_ura.cli.main import main
from gr_ura.lab.jobs import describe
from gr_ura.simulate.montecarlo import generate_stream
from gr_ura.simulate.parameters import vary
from gr_ura.simulate.scenes import SCENES, scene
from gr_ura.simulate.scoring import Score, Scoreboard

RADIO = gr_ura.load_profile("radio")


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("preset", ["radio", "fading", "gaussian", "fading-sync"])
def test_every_scene_makes_a_stream_of_every_kind_of_profile(name, preset):
    scenario = scene(name, preset, load=3)
    blocks = [samples for samples, _ in generate_stream(scenario, 1, 1)]
    assert all(np.isfinite(each).all() and each.dtype == np.complex64 for each in blocks)
    assert blocks[0].shape == (scenario.profile.antennas, scenario.profile.duration_samples())


def test_traffic_is_in_packets_a_second():
    assert (scene("plain", RADIO).load, scene("plain", RADIO).ebn0_db) == (50, 14)
    assert scene("plain", RADIO, packet_length=2000).load == 10
    assert scene("plain", RADIO, packets_per_s=1250).load == 100
    assert scene("street", RADIO).load == 25
    family = {"profile": "gaussian@LOAD", "packets_per_s": 1250}
    assert vary(scene("plain", "gaussian"), family).profile.name == "gaussian@100"


def test_near_far_is_uniform_from_14_to_54_db():
    scenario = scene("near-far", RADIO)
    channel = scenario.channel.make_channel(RADIO, 1, None)
    levels = [scenario.ebn0_db + 10 * np.log10(channel.draw().mean_power) for _ in range(500)]
    assert stats.kstest(levels, stats.uniform(14, 40).cdf).pvalue > 0.01


def test_changes_reach_every_part_of_a_scenario():
    made = scene("cheap", "radio", carrier_hz=433e6, antennas=2, spread_ppm=20, ebn0_db=5.5)
    assert made.channel.offset_spread_hz == 8660 and made.settings.carrier_hz == 433e6
    assert (made.profile.antennas, made.settings.spread_ppm, made.ebn0_db) == (2, 20, 5.5)
    assert scene("walk", RADIO, doppler_hz=0) == scene("plain", RADIO)
    assert scene("steady", RADIO, steady_db="none") == scene("plain", RADIO)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("stret", {}, "did you mean 'street'"),
        ("walk", {"dopler_hz": 1}, "did you mean 'doppler_hz'"),
        ("walk", {"load": 1, "packets_per_s": 1}, "not both"),
    ],
)
def test_a_mistake_is_named(name, changes, cause):
    with pytest.raises(UraError, match=cause):
        scene(name, RADIO, **changes)


def test_a_packet_may_be_reported_at_its_echo():
    echo = {"path_delays_us": (0, 80), "path_powers_db": (-80, 0), "fading": "none"}
    score = gr_ura.measure(scene("plain", "fading", load=2, **echo), 20, 1).score
    assert score.sent > 10 and score.missed == score.false == 0


def test_a_repeated_packet_is_false():
    board = Scoreboard(tolerance=5)
    board.add_sent(b"a", 100)
    board.add_delivered(b"a", 100)
    board.add_delivered(b"a", 104)
    assert board.settle() == Score(sent=1, missed=0, false=1)


def test_a_new_field_is_in_a_jobs_key_only_when_it_is_used():
    assert "doppler_hz" not in describe(scene("plain", RADIO))["channel"]
    assert describe(scene("walk", RADIO))["channel"]["doppler_hz"] == 4


def test_options_override_a_scene(capsys):
    def simulate(line):
        assert main(["simulate", "--packets", "20", "--json", *line.split()]) == 0
        return json.loads(capsys.readouterr().out)

    result = simulate("--scene drive --set packet_length=1000 --set pilot_length=200")
    assert (result["scene"], result["load"], result["ebn0_db"]) == ("drive", 5, 14)
    assert simulate("--scene drive --load 2 --ebn0 30")["pupe"] > 0.5
    assert simulate("--scene drive --load 2 --ebn0 30 --channel doppler_hz=0")["pupe"] < 0.1
    assert main(["simulate", "--scene=cheap", "--load=1", "--packets=1"]) == 0
    assert "offset_spread_hz has no effect on profile fading" in capsys.readouterr().err
    assert main(["simulate", "--ebn0", "9"]) == 2
    assert "--load" in capsys.readouterr().err


def test_the_simulator_shares_no_code_with_the_receiver_and_scenes_load_at_once():
    script = (
        "import sys, gr_ura.simulate.scenes; assert 'numba' not in sys.modules\n"
        "import gr_ura.simulate.crowd\n"
        "assert not [m for m in sys.modules if m.startswith('gr_ura.frontend')]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
