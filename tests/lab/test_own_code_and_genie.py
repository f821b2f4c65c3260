"""A code of the user's own under our receivers, and receivers that are told the truth."""

import numpy as np
import pytest
from lab_tools import small_scenario

import gr_ura
from gr_ura import UraError, extend
from gr_ura.profile import profile_to_toml
from gr_ura.simulate import genie
from gr_ura.simulate.montecarlo import run_stream


class RandomCode:
    """Nothing of the polar code: a table of words, and the nearest if it stands out."""

    def __init__(self, profile):
        self.shifts = np.arange(profile.body_bits)
        shape = 2**profile.body_bits, profile.code_length
        self.words = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)

    def encode(self, data):
        return self.words[data @ (1 << self.shifts)]

    def decode(self, llrs, list_size, threads=1):
        scores = llrs @ (1 - 2 * self.words.T.astype(np.float32))
        best = scores.argmax(axis=1)
        valid = scores.max(axis=1) > 6 * np.linalg.norm(llrs, axis=1)
        data = (best[:, None] >> self.shifts & 1).astype(np.uint8)
        return extend.Decoded(valid, data, self.words[best])


def with_random_code(preset, **changes):
    profile = gr_ura.load_profile(preset, **changes)
    changes = {"make_code": lambda self: RandomCode(self)}
    fields = vars(profile) | {"message_bits": profile.index_bits + 9}
    return type("Mine", (type(profile),), changes | {"__module__": __name__})(**fields)


@pytest.mark.parametrize("algorithm", ["default", "paper"])
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("fading", {"packet_length": 2000, "pilot_length": 400}),
        ("radio", {"packet_length": 2000, "index_bits": 2}),
        ("gaussian", {"packet_length": 4000, "code_length": 256}),
        (
            "fading-sync",
            {"index_bits": 8, "packet_length": 3000, "pilot_length": 400, "pilot_span": 400},
        ),
    ],
)
def test_our_receivers_decode_a_code_of_ones_own(preset, changes, algorithm):
    scenario = gr_ura.Scenario(
        profile=with_random_code(preset, **changes),
        load=3,
        ebn0_db=24,
        channel=gr_ura.ChannelModel(fading="none"),
        settings=gr_ura.ReceiverSettings(algorithm=algorithm, ppm=0),
    )
    score = run_stream(scenario, 8, 1).score
    assert score.sent > 8 and score.missed == score.false == 0


def test_another_code_is_another_waveform_and_has_its_own_limit(in_process, tmp_path):
    profile = with_random_code("fading", packet_length=2000, pilot_length=400)
    assert profile.fingerprint != extend.FadingProfile(**vars(profile)).fingerprint
    with pytest.raises(UraError, match="a file cannot hold a Mine"):
        profile_to_toml(profile)
    scenario = gr_ura.Scenario(profile=profile, load=2, ebn0_db=10)
    _, alone = gr_ura.sweep(scenario, packets=8, compare=["single-user"])
    # A word stands out once sqrt(2 g E / N0) passes about 6, and g is exponential.
    assert alone["pupe"] == pytest.approx(1 - np.exp(-38 / (2 * 13 * 10)), abs=0.05)


def test_the_truth_helps_step_by_step_where_the_pilot_is_too_weak(in_process):
    scenario = small_scenario(ebn0_db=12)
    scenario = scenario.replace(profile=scenario.profile.replace(pilot_share=0.01))
    curves = ["perfect-detection", "perfect-gain"]
    alone, detected, estimated = gr_ura.sweep(scenario, packets=600, compare=curves)
    assert alone["sent"] == detected["sent"] == estimated["sent"]
    assert alone["missed"] > 1.5 * detected["missed"] and detected["missed"] > estimated["missed"]
    assert estimated["receiver_fields"] == "redetect=false refine_gains=false"


@pytest.mark.parametrize("adapt", [genie.with_perfect_detection, genie.with_perfect_gain])
def test_a_radio_is_told_offsets_and_phases_that_it_can_use(adapt):
    changes = {"packet_length": 2000, "load": 3, "fading": "none", "pilot_share": 0.02}
    score = genie.run_told(adapt(gr_ura.scene("cheap", "radio", **changes)), 10, 1).score
    assert score.sent > 10 and score.missed == score.false == 0


@pytest.mark.parametrize(
    ("preset", "antennas", "cause"),
    [("mimo8", 8, "need an asynchronous profile"), ("fading", 2, "needs one antenna")],
)
def test_what_cannot_be_told_is_refused_before_any_work(in_process, preset, antennas, cause):
    profile = gr_ura.load_profile(preset, antennas=antennas)
    with pytest.raises(UraError, match=cause):
        gr_ura.sweep(gr_ura.Scenario(profile=profile, load=5, ebn0_db=9), compare=["perfect-gain"])
    assert not in_process.jobs
