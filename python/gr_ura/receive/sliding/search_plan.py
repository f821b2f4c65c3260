"""Which of the window's starts are worth a search."""

import numpy as np

from gr_ura.receive.sliding.model import SignalModel


class SearchPlan:
    """Divides the starts into stretches of one hop, and notes each one's weight at each search."""

    def __init__(self, model: SignalModel, thresholds: list[float]) -> None:
        self._model, window = model, model.window
        lag = model.detection_span + model.reach - 1
        count = (window.head - lag - model.earliest_start) // window.hop
        self._offsets = -lag - window.hop * np.arange(count, 0, -1.0)
        self._thresholds = sorted(set(thresholds), reverse=True)
        self._searched_at = np.zeros((len(self._thresholds), count))

    def advance(self) -> None:
        self._searched_at[:, :-1], self._searched_at[:, -1] = self._searched_at[:, 1:], 0
        # The last stretch's data have only now arrived, and a packet among them lowers its weight.
        if self._model.detection_span < self._model.duration:
            self._searched_at[-1, -2:] = 0

    def repeat(self, first: int, count: int) -> None:
        firsts = self._model.window.head + self._offsets
        self._searched_at[:, (firsts >= first) & (firsts < first + count)] = 0

    def due(self, threshold: float, growth: float, latest: float) -> list[tuple[int, int]]:
        """The (first start, count) of each search to make among the stretches before `latest`."""
        model, hop = self._model, self._model.window.hop
        firsts = model.window.head + self._offsets
        weights = model.window.weights(firsts, hop + model.duration)
        # Growth counts from the lowest weight since, or one that was too high would block it.
        np.minimum(self._searched_at, weights, out=self._searched_at)
        rank = self._thresholds.index(threshold)
        searched_at, searches = self._searched_at[rank], []
        is_old = firsts < max(latest - hop // 2, firsts[0] + hop)
        for due in ((weights > growth * searched_at) & is_old).nonzero()[0].tolist():
            if searched_at[due] == weights[due]:
                continue
            first = last = due
            if model.stretches_per_search > 1:
                near = [each for each in (due - 1, due + 1) if 0 <= each < len(firsts)]
                other = max(near, key=lambda k: weights[k] / (searched_at[k] + 1e-200), default=due)
                first, last = sorted((due, other))
            # A search also counts for those with higher thresholds.
            self._searched_at[: rank + 1, first : last + 1] = weights[first : last + 1]
            searches.append((int(firsts[first]), (last - first + 1) * hop))
        return searches
