"""The receivers of the asynchronous Gaussian scheme."""

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.profile import codebook
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.results import Packet
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.driver import SlidingDriver
from gr_ura.schemes.gaussian.paper import PaperAlgorithm
from gr_ura.schemes.gaussian.pattern_grid import PatternGrid, in_phase
from gr_ura.schemes.gaussian.profile import GaussianProfile
from gr_ura.schemes.gaussian.tracking import PatternTracking

_ALGORITHMS: dict[str, type[Algorithm]] = {"default": PatternTracking, "paper": PaperAlgorithm}


class InPhaseDriver(SlidingDriver):
    """Drops the quadrature rail, which holds nothing but noise."""

    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, GaussianProfile)
        if setup.antennas > 1:
            raise UraError(f"profile {setup.profile.name} is for one antenna, not {setup.antennas}")
        grid = PatternGrid(setup.profile, setup.settings.threads)
        super().__init__(setup, grid, _ALGORITHMS[setup.settings.algorithm])

    def push(self, samples: Array) -> list[Packet]:
        return super().push(in_phase(samples))

    def _packets(self, index: Array, body: Array, start: Array, gain: Array) -> list[Packet | None]:
        """A track's gain is relative to its own power group."""
        levels = codebook(self.setup.profile).relative_powers(index) ** 0.5
        return super()._packets(index, body, start, gain * levels[:, None])


def make_driver(setup: Setup) -> Driver:
    return InPhaseDriver(setup)
