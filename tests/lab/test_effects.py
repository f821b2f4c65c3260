"""A parameter that does nothing gets a warning, and one that does something gets none."""

import numpy as np
import pytest
from lab_tools import SMALL_OPTIONS, small_scenario

import gr_ura
from gr_ura.cli.main import main
from gr_ura.lab import effects
from gr_ura.simulate import parameters
from gr_ura.simulate.montecarlo import generate_stream

pytestmark = [
    pytest.mark.usefixtures("in_process"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("--vary drift_hz_s=0,100", "drift_hz_s has no effect on profile fading"),
        ("--channel drift_hz_s=100", "drift_hz_s has no effect on profile fading"),
        ("--vary inner_window=2,3", "inner_window has no effect on the default receiver of"),
        ("--vary burst_db=0,30", "burst_db had no effect here"),  # there are no bursts
        ("--vary fading=rayleigh,none", ""),
    ],
)
def test_the_command_warns_once_even_when_quiet(arguments, warning, capsys):
    line = f"--load 5 --ebn0 9 --packets 20 --quiet {arguments}"
    assert main(["sweep", *SMALL_OPTIONS, *line.split()]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert [line.startswith(f"warning: {warning}") for line in lines] == [True] * bool(warning)


def test_a_setting_is_judged_for_each_receiver_and_profile():
    def unused(name, **values):
        return effects.warn_of_unused([name], [parameters.vary(small_scenario(), values)])

    assert not unused("inner_window", receiver="paper")
    assert not unused("drift_hz_s", profile="radio")
    assert not unused("spread_ppm", profile="radio")
    with pytest.warns(UserWarning, match="spread_ppm has no effect on the paper receiver"):
        assert unused("spread_ppm", receiver="paper")


def test_the_fields_that_a_channel_calls_unused_change_no_sample():
    changes = {"offset_spread_hz": 9, "common_offset_hz": 500, "drift_hz_s": 900, "carrier_hz": 1e9}
    changes |= {"fading": "none", "rician_k_db": 3, "doppler_hz": 40, "multipath": "hilly"}
    changes |= {"path_delays_us": (0, 40), "path_powers_db": (0, -3), "drift_spread_hz_s": 99}
    changes |= {"linewidth_hz": 50, "jitter_deg": 20, "phase_trace": "measured", "pull_hz": 200}
    changes |= {"pull_ms": 9, "image_db": 10, "pull_spread_hz": 300, "index_spread": 0.1}
    changes |= {"bt_spread": 0.1, "rate_spread_ppm": 500, "preamble_bits": 16, "ramp_us": 100}
    for profile in small_scenario().profile, gr_ura.load_profile("gaussian"):
        plain = gr_ura.Scenario(profile=profile, load=3, ebn0_db=10)
        unused = {name: changes[name] for name in plain.channel.unused_fields(profile)}
        changed = plain.replace(channel=plain.channel.replace(**unused))
        first, second = (
            np.hstack([s for s, _ in generate_stream(s, 2, 1)]) for s in (plain, changed)
        )
        assert np.array_equal(first, second)
