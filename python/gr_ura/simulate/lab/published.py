"""Other people's figures of required Eb/N0 against load, with their credit."""

from typing import NamedTuple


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
