"""Which of the window's starts are worth a search."""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.sliding.model import SignalModel

EASY, THOROUGH, LAST = range(3)  # kinds of search, by falling threshold


class SearchPlan:
    """Divides the starts into stretches of one hop, and notes the interference at each search."""

    def __init__(self, model: SignalModel) -> None:
        self._model, window = model, model.window
        self._lag = model.detection_span + model.reach - 1
        count = (window.head - self._lag - window.origin - model.reach) // window.hop
        self._offsets = -self._lag - window.hop * np.arange(count, 0, -1.0)
        self._searched_at = np.zeros((LAST + 1, count))  # a search counts for the easier kinds too

    @property
    def firsts(self) -> Array:
        """The first start of each stretch, the oldest first."""
        return self._model.window.head + self._offsets

    def advance(self) -> None:
        self._searched_at[:, :-1], self._searched_at[:, -1] = self._searched_at[:, 1:], 0
        # The last stretch's data have only now arrived, and a packet among them lowers the level.
        if self._model.detection_span < self._model.duration:
            self._searched_at[THOROUGH:, -2:] = 0

    def repeat(self, first: int, count: int) -> None:
        self._searched_at[:LAST, (self.firsts >= first) & (self.firsts < first + count)] = 0

    def due(self, kind: int, growth: float, latest: float, leaving: int) -> list[tuple[int, int]]:
        """The (first start, count) of each search to make, for the `leaving` oldest stretches and
        those that lie mostly before `latest`."""
        model, hop, firsts = self._model, self._model.window.hop, self.firsts
        levels = model.window.inverse_interference(firsts, hop + model.duration)
        # Growth counts from the lowest level since, or a level that was too high would block it.
        np.minimum(self._searched_at, levels, out=self._searched_at)
        searched_at, searches = self._searched_at[kind], []
        is_old = firsts < max(latest - hop // 2, firsts[0] + leaving * hop)
        for due in ((levels > growth * searched_at) & is_old).nonzero()[0].tolist():
            if searched_at[due] == levels[due]:
                continue
            first = last = due
            if model.stretches_per_search > 1:
                near = [each for each in (due - 1, due + 1) if 0 <= each < len(firsts)]
                other = max(near, key=lambda k: levels[k] / (searched_at[k] + 1e-200), default=due)
                first, last = sorted((due, other))
            self._searched_at[: 1 + kind, first : last + 1] = levels[first : last + 1]
            searches.append((int(firsts[first]), (last - first + 1) * hop))
        return searches
