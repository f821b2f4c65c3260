"""Other people's figures of required Eb/N0 against load, with their credit."""

import math
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.lab import matching
from gr_ura.simulate.channel_model import ChannelModel
from gr_ura.simulate.montecarlo import Scenario

_SAME_LENGTH = 0.005  # `spreading` has 30,096 symbols for its paper's 30,000


class Conditions(NamedTuple):
    """What a figure holds for, on a channel with no further effects."""

    fading: str  # "none" is the real Gaussian channel
    antennas: int
    packet_length: int  # at this length, our load equals the source's user density
    target: float | None
    message_bits: int = 100


class Published(NamedTuple):
    label: str  # for the legend
    credit: str
    points: tuple[tuple[float, float], ...]  # load and Eb/N0 in dB
    conditions: Conditions | None = None


POLAR_ALOHA = Published(
    "Synchronous 14-fold ALOHA (Andreev et al.)",
    "14-fold ALOHA with polar codes, n = 30,000, at the same user density; "
    "data of Andreev, Rybin and Frolov",
    ((33, 9.75), (100, 10.2), (167, 12.2), (200, 15.85)),
    Conditions("rayleigh", 1, 10_000, 0.1),
)
SYNCHRONOUS_ODMA = Published(
    "Synchronous ODMA (Ozates et al.)",
    "Ozates, Kazemi and Duman 2024, as digitised by a third party, at the same user density",
    ((50, 0.98), (100, 3.65)),
    Conditions("none", 1, 10_000, 0.05),
)
FASURA = Published(
    "FASURA (Gkagkos et al.)",
    "Gkagkos et al., SPAWC poster; 50 antennas",
    ((100, -12.3), (400, -11.3), (800, -8.5)),
    Conditions("rayleigh", 50, 3200, 0.05),
)
RANDOM_CODING = Published(
    "Random-coding bound (Polyanskiy)",
    "Polyanskiy's achievability bound, ISIT 2017; n = 30,000",
    ((100, 0.45), (150, 0.51), (200, 0.85), (250, 1.30)),
    Conditions("none", 1, 30_000, 0.05),
)
POLAR_ODMA = Published(
    "ODMA with polar codes (Ozates et al.)",
    "Ozates, Kazemi and Duman 2024; n = 30,000",
    ((100, 0.40), (150, 0.98), (200, 1.77), (250, 2.70)),
    Conditions("none", 1, 30_000, 0.05),
)
PUBLISHED = (POLAR_ALOHA, SYNCHRONOUS_ODMA, FASURA, RANDOM_CODING, POLAR_ODMA)


def comparable(scenario: Scenario, target: float | None) -> list[Published]:
    """The figures for this scenario's conditions, whatever its profile is called."""
    if target is None:
        raise UraError("its figures are each an Eb/N0 for a target, so it needs --target")
    matching.require_plain_traffic(scenario)
    profile, others = scenario.profile, [*matching.changed_fields(scenario).values()]
    others += [type(scenario.channel).__name__] * (type(scenario.channel) is not ChannelModel)
    others += ["carrier offsets"] * profile.supports("carrier")
    if others:
        raise UraError(f"there are no figures for a channel with {others[0]}")
    fading = "none" if profile.real_valued else scenario.channel.fading
    ours = Conditions(fading, profile.antennas, profile.packet_length, target, profile.message_bits)
    differences = {
        each: _differences(ours, each.conditions) for each in PUBLISHED if each.conditions
    }
    if found := [each for each, listed in differences.items() if not listed]:
        return found
    alike = (each for each in differences if each.conditions and each.conditions.fading == fading)
    nearest = min(alike, key=lambda each: len(differences[each]))
    raise UraError(f"the nearest figures, {nearest.label}, are for {differences[nearest][0]}")


def _differences(ours: Conditions, theirs: Conditions) -> list[str]:
    if math.isclose(ours.packet_length, theirs.packet_length, rel_tol=_SAME_LENGTH):
        ours = ours._replace(packet_length=theirs.packet_length)
    fields = zip(Conditions._fields, ours, theirs, strict=True)
    return [f"{name} = {wanted}, not {given}" for name, given, wanted in fields if given != wanted]
