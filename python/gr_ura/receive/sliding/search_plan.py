"""Which of the window's starts are worth a search."""

from gr_ura.receive.sliding.model import SignalModel


class SearchPlan:
    """Divides the starts into stretches of one hop, and notes each one's weight at each search.

    There are only a few stretches, so plain lists are faster than arrays.
    """

    def __init__(self, model: SignalModel, thresholds: list[float]) -> None:
        self._model, self._hop, window = model, model.window.hop, model.window
        lag = model.detection_span + model.reach - 1
        count = (window.head - lag - model.earliest_start) // window.hop
        self._firsts = [window.head - lag - window.hop * k for k in range(count, 0, -1)]
        self._searched_at = {threshold: [0.0] * count for threshold in thresholds}

    def advance(self) -> None:
        self._firsts = [*self._firsts[1:], self._firsts[-1] + self._hop]
        for weights in self._searched_at.values():
            weights[:] = [*weights[1:], 0.0]
        # The last stretch's data have only now arrived, and a packet among them lowers its weight.
        if self._model.detection_span < self._model.duration and len(self._firsts) > 1:
            self._searched_at[min(self._searched_at)][-2] = 0.0

    def repeat(self, first: int, count: int) -> None:
        k, stretches = self._firsts.index(first), count // self._hop
        for weights in self._searched_at.values():
            weights[k : k + stretches] = [0.0] * stretches

    def due(self, threshold: float, growth: float, latest: float) -> list[tuple[int, int]]:
        """The (first start, count) of each search to make: among the oldest stretch, and those
        that lie mostly before `latest`."""
        model, hop, firsts = self._model, self._hop, self._firsts
        weights = model.window.weights(firsts, hop + model.duration)
        # Growth counts from the lowest weight since, or one that was too high would block it.
        for noted in self._searched_at.values():
            noted[:] = map(min, noted, weights)
        noted, searches = self._searched_at[threshold], []
        for k, weight in enumerate(weights):
            if weight <= growth * noted[k] or (k and firsts[k] >= latest - hop // 2):
                continue
            # Always the same neighbours. A choice among them would repeat itself hop after hop,
            # and a receiver that joins the stream might never search as one that began it.
            first = max(0, k + 1 - model.stretches_per_search)
            last = min(first + model.stretches_per_search, len(firsts)) - 1
            for each, others in self._searched_at.items():
                if each >= threshold:  # a search also counts for those with higher thresholds
                    others[first : last + 1] = weights[first : last + 1]
            searches.append((firsts[first], (last - first + 1) * hop))
        return searches
