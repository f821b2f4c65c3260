"""The threads that the compiled kernels share their batches with."""

import os
import threading
from weakref import WeakValueDictionary

from gr_ura import _kernels

_teams: WeakValueDictionary[tuple[int, int, int], _kernels.Team] = WeakValueDictionary()


def team_of(threads: int) -> _kernels.Team | None:
    """The stages of one receiver get the same team, or their idle threads would compete."""
    if threads == 1:
        return None
    key = (os.getpid(), threading.get_ident(), threads)
    team = _teams.get(key) or _kernels.Team(threads)
    _teams[key] = team
    return team
