"""Other people's figures of required Eb/N0 against load, with their credit."""

from collections.abc import Sequence
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.profile import Profile


class Published(NamedTuple):
    label: str  # for the legend
    credit: str
    points: tuple[tuple[float, float], ...]  # load and Eb/N0 in dB
    presets: tuple[str, ...] = ()  # those that it can be compared with
    target: float | None = None


POLAR_ALOHA = Published(
    "Synchronous 14-fold ALOHA (Andreev et al.)",
    "14-fold ALOHA with polar codes, n = 30,000, at the same user density; "
    "data of Andreev, Rybin and Frolov",
    ((33, 9.75), (100, 10.2), (167, 12.2), (200, 15.85)),
    ("fading", "fading-plus", "fading-sync"),
    0.1,
)
SYNCHRONOUS_ODMA = Published(
    "Synchronous ODMA (Ozates et al.)",
    "Ozates, Kazemi and Duman 2024, as digitised by a third party, at the same user density",
    ((50, 0.98), (100, 3.65)),
    ("gaussian", "gaussian-preamble"),
    0.05,
)
FASURA = Published(
    "FASURA (Gkagkos et al.)",
    "Gkagkos et al., SPAWC poster; 50 antennas",
    ((100, -12.3), (400, -11.3), (800, -8.5)),
    ("mimo50",),
    0.05,
)
RANDOM_CODING = Published(
    "Random-coding bound (Polyanskiy)",
    "Polyanskiy's achievability bound, ISIT 2017; n = 30,000",
    ((100, 0.45), (150, 0.51), (200, 0.85), (250, 1.30)),
    ("spreading",),
    0.05,
)
POLAR_ODMA = Published(
    "ODMA with polar codes (Ozates et al.)",
    "Ozates, Kazemi and Duman 2024; n = 30,000",
    ((100, 0.40), (150, 0.98), (200, 1.77), (250, 2.70)),
    ("spreading",),
    0.05,
)
PUBLISHED = (POLAR_ALOHA, SYNCHRONOUS_ODMA, FASURA, RANDOM_CODING, POLAR_ODMA)


def comparable(profiles: Sequence[Profile], target: float | None) -> list[Published]:
    presets = {profile.name.partition("@")[0] for profile in profiles}
    found = [each for each in PUBLISHED if each.target == target and presets & {*each.presets}]
    if not found:
        known = dict.fromkeys(f"{each.presets[0]} at {each.target:g}" for each in PUBLISHED)
        raise UraError(f"there are published figures only for the targets of {', '.join(known)}")
    return found
