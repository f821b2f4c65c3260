"""What the sliding-window driver asks of a receiver algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from gr_ura.arrays import Array
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.scene import Scene


class Algorithm(ABC):
    """Works on a scene after each hop, and marks tracks as decoded."""

    weighs_locally = True  # it keeps the window's floor up to date

    def __init__(self, scene: Scene, settings: ReceiverSettings) -> None:
        self.scene, self.settings = scene, settings
        self.effort = 1.0
        self.decoder = WordDecoder(scene.profile, settings.threads)

    @staticmethod
    @abstractmethod
    def extent(settings: ReceiverSettings) -> tuple[int, int]:
        """The window's length and its hop, in packet durations."""

    @abstractmethod
    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        """Work on the window, which has just moved. Returns the tracks to deliver now."""

    @abstractmethod
    def noise_power(self) -> float: ...
