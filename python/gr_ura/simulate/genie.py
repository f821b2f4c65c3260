"""Receivers that are told the truth, to show what detection and estimation cost.

The truth reaches them only as suggested detections, as a detector's results would.
"""

from typing import Any

from gr_ura.errors import UraError
from gr_ura.receive.results import Detection
from gr_ura.simulate.crowd import Sent
from gr_ura.simulate.montecarlo import Scenario, StreamResult, run_stream
from gr_ura.transmit import message

_METRIC = 1e3  # far above any threshold of detection


def with_perfect_detection(scenario: Scenario) -> Scenario:
    """Change a scenario so that `run_told` gives its receiver every start, index and offset."""
    if scenario.profile.synchronous:
        raise UraError(
            f"perfect detection and gain need an asynchronous profile, not {scenario.profile.name}"
        )
    return scenario.replace(settings=scenario.settings.replace(redetect=False))


def with_perfect_gain(scenario: Scenario) -> Scenario:
    """As `with_perfect_detection`, and the receiver also gets each gain at the first symbol."""
    scenario = with_perfect_detection(scenario)
    if scenario.profile.antennas > 1:
        raise UraError("perfect-gain needs one antenna, since a detection carries one gain")
    return scenario.replace(settings=scenario.settings.replace(refine_gains=False))


def run_told(scenario: Scenario, durations: int, seed: int, **options: Any) -> StreamResult:
    return run_stream(scenario, durations, seed, genie=_true_detections, **options)


def _true_detections(scenario: Scenario, sent: list[Sent]) -> list[Detection]:
    profile = scenario.profile
    indices = message.split(profile, [each.payload for each in sent])[0].tolist()
    return [
        Detection(
            each.start,
            index,
            _METRIC,
            None if scenario.settings.refine_gains else complex(each.link.gain[0]),
            each.link.oscillator.offset_hz if profile.supports("carrier") else None,
        )
        for each, index in zip(sent, indices, strict=True)
    ]
