"""What the sliding-window driver asks of a receiver algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from gr_ura.arrays import Flags, Floats, Indices
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.model import SignalModel


class Algorithm(ABC):
    """Works on a model's tracks after each hop."""

    def __init__(self, setup: Setup, model: SignalModel) -> None:
        self.setup, self.settings = setup, setup.settings
        self.model, self.window, self.tracks = model, model.window, model.tracks

    @abstractmethod
    def work(self, suggested: Sequence[Detection], ending: bool) -> Indices:
        """Work on the window, which has just moved. Returns the tracks to deliver now."""

    @abstractmethod
    def noise_power(self, rows: Indices) -> tuple[float, Floats | float]:
        """In the window's samples: the stream's, and that around each of these tracks."""

    def error_probabilities(self, rows: Indices) -> Floats | None:
        """That each of these tracks' words is wrong, if the algorithm can tell."""
        return None

    def show_attempts(self, rows: Indices, llrs: Floats, valid: Flags) -> None:
        if self.setup.probe:
            index, start, *_ = self.model.estimates(rows)
            signals = {"start": start, "index": index, "llrs": llrs, "decoded": valid != 0}
            self.setup.probe("llrs", {key: each.copy() for key, each in signals.items()})
