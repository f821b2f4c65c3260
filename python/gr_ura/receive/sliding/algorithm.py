"""What the sliding-window driver asks of a receiver algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, cast

from gr_ura.arrays import Array
from gr_ura.codes.code import Code, Decoded
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Tracks


class Algorithm(ABC):
    """Works on the tracks after each hop."""

    def __init__(self, setup: Setup, tracks: Tracks) -> None:
        self.setup, self.settings, self.tracks = setup, setup.settings, tracks
        self.model, self.window = tracks.model, tracks.model.window
        self._code = cast(Code, codebook(setup.profile).code)

    @staticmethod
    @abstractmethod
    def durations(setup: Setup, *arguments: Any) -> tuple[int, int]:
        """The window's length and its hop, in packet durations."""

    @abstractmethod
    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        """Work on the window, which has just moved. Returns the tracks to deliver now."""

    @abstractmethod
    def noise_power(self, rows: Array) -> tuple[float, Array | float]:
        """In the window's samples: the stream's, and that around each of these tracks."""

    def decode(self, rows: Array, llrs: Array, list_sizes: Sequence[int]) -> Decoded:
        self.setup.statistics.attempts += len(rows)
        words = self._code.decode(llrs, list_sizes, self.settings.threads)
        if self.setup.probe:
            index, start, *_ = self.model.estimates(rows)
            signals = {"start": start, "index": index, "llrs": llrs, "decoded": words.valid}
            self.setup.probe("llrs", {key: each.copy() for key, each in signals.items()})
        return words
