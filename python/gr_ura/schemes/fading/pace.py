"""How eagerly the default receiver works again on what has become clearer."""

from typing import NamedTuple


class Pace(NamedTuple):
    # The growth in clarity after which each step is redone.
    search_growth: float
    refit_growth: float
    demap_growth: float
    retry_bits: float  # the growth in information after which a track is tried again
    list_size: int  # before the last chance
    front_metric: float  # added to the threshold in the newest stretch, which is searched again


# In light traffic nothing waits for a hard packet, so it can be left until it is easy.
RELAXED = Pace(2.4, 1.5, 1.06, 3, 32, 3.5)
STEADY = Pace(1.6, 1.3, 1.03, 2, 128, 0.0)
# Near the highest load, stale gains are what stalls the window.
URGENT = STEADY._replace(refit_growth=1.05)

_BUSY, _BEHIND = 0.012, 0.018  # unsettled tracks for each symbol of a packet


def choose_pace(tracks_per_symbol: float, may_relax: bool, effort: float) -> Pace:
    if effort < 1:
        return RELAXED if effort > 0.75 else RELAXED._replace(list_size=8)
    if tracks_per_symbol > _BEHIND:
        return URGENT
    return RELAXED if may_relax and tracks_per_symbol <= _BUSY else STEADY
