"""The receivers of the asynchronous Gaussian scheme."""

import dataclasses

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.profile.gaussian import GaussianProfile
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.gaussian.paper import PaperAlgorithm
from gr_ura.receive.gaussian.pattern_grid import PatternGrid, in_phase
from gr_ura.receive.gaussian.tracking import PatternTracking
from gr_ura.receive.results import Packet
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver

_ALGORITHMS: dict[str, type[Algorithm]] = {"default": PatternTracking, "paper": PaperAlgorithm}


class InPhaseDriver(SlidingDriver):
    """Drops the quadrature rail, which holds nothing but noise."""

    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, GaussianProfile)
        self._require_one_antenna(setup, setup.antennas)
        grid = PatternGrid(setup.profile, setup.settings.threads)
        self._levels_db = (10 * np.log10(grid.book.energies)).tolist()
        super().__init__(setup, grid, _ALGORITHMS[setup.settings.algorithm])

    def push(self, samples: Array) -> list[Packet]:
        self._require_one_antenna(self.setup, len(samples))
        return super().push(in_phase(samples))

    def _packets(self, index: Array, body: Array, start: Array, gain: Array) -> list[Packet | None]:
        """A packet's energy depends on its power group as well as on its gain."""
        return [
            each and dataclasses.replace(each, ebn0_db=each.ebn0_db + self._levels_db[each.index])
            for each in super()._packets(index, body, start, gain)
        ]

    @staticmethod
    def _require_one_antenna(setup: Setup, antennas: int) -> None:
        if antennas > 1:
            raise UraError(f"profile {setup.profile.name} is for one antenna, not {antennas}")


def make_driver(setup: Setup) -> Driver:
    return InPhaseDriver(setup)
