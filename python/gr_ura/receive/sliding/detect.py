"""Where to look for pilots, and how sure to be."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gr_ura.arrays import Array
from gr_ura.errors import UraError, require_integer, require_number
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates

# A stretch that has had time to settle gets another look for less growth in clarity.
_SETTLED_REGROWTH = 1.1
_SETTLED_AFTER = 2  # hops
_MOST_WAITING = 20_000


def metric_threshold(false_alarm_probability: float, antennas: int) -> float:
    """Without a packet, the metric is a sum of one unit exponential for each antenna."""
    return float(special.gammainccinv(antennas, false_alarm_probability))


def check_detection(detection: Detection, scene: Scene, waiting: int) -> None:
    """Refuse a caller's detection that could not be used."""
    require_integer("a detection's index", detection.index, 0, scene.profile.index_count - 1)
    start = require_number("a detection's start", detection.start, -(2.0**53), 2.0**53)
    if detection.gain is not None and not abs(detection.gain) < 1e15:
        raise UraError(f"a detection's gain must be finite, not {detection.gain!r}")
    if start < scene.earliest_start + scene.window.hop:
        raise UraError(f"the detection at sample {start:.0f} came too late")
    if waiting >= _MOST_WAITING:
        raise UraError(f"{_MOST_WAITING:,} detections are waiting for their samples already")


def as_candidates(detections: Sequence[Detection], scene: Scene) -> Candidates:
    """A caller's detections, without repeats. A gain that is not given is zero."""
    antennas = len(scene.window.residual)
    rate = scene.profile.sample_rate()
    unique = list({(round(d.start), d.index, d.offset_hz): d for d in detections}.values())
    starts = np.array([each.start for each in unique], np.float64)
    gains = np.array([each.gain or 0 for each in unique], np.complex64)
    return Candidates(
        np.array([each.index for each in unique], np.int64),
        starts if scene.profile.has_pulse else starts.round(),
        np.array([(each.offset_hz or 0) / rate for each in unique]),
        np.array([each.metric for each in unique]),
        np.repeat(gains[:, None], antennas, axis=1),
        np.zeros((len(unique), antennas)),
    )


class SearchPlan:
    """Divides the window's starts into stretches of one hop, and knows which are worth a search."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._margin = scene.grid.pilot_span + scene.grid.reach - 1
        starts = scene.window.head - self._margin - scene.earliest_start
        self._searched_at = np.zeros(starts // scene.window.hop)

    def advance(self) -> None:
        self._searched_at = np.append(self._searched_at[1:], 0)

    def stretches(self) -> Array:
        """The first start of each stretch, the oldest first."""
        window = self._scene.window
        return window.head - self._margin - window.hop * np.arange(len(self._searched_at), 0, -1)

    def repeat(self, first: int) -> None:
        self._searched_at[self.stretches() == first] = 0

    def due(self, growth: float, ending: bool = False) -> Array:
        """The first starts of the stretches whose clarity has grown enough for a search."""
        window, grid = self._scene.window, self._scene.grid
        firsts = self.stretches()
        clarity = window.clarity(firsts, window.hop + grid.duration)
        due = clarity > growth * self._searched_at
        if not due.any():
            settled = slice(None if ending else max(1, len(due) - _SETTLED_AFTER))
            due[settled] = clarity[settled] > _SETTLED_REGROWTH * self._searched_at[settled]
        self._searched_at[due] = clarity[due]
        return firsts[due]
