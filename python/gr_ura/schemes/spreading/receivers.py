"""The receivers of the random spreading scheme."""

from collections.abc import Callable

from gr_ura.profile import codebook
from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.frames import FrameAlgorithm, FrameDriver
from gr_ura.schemes.spreading.default import DefaultAlgorithm
from gr_ura.schemes.spreading.paper import PaperAlgorithm
from gr_ura.schemes.spreading.profile import SpreadingCodebook, require_one_antenna

_ALGORITHMS: dict[str, Callable[[SpreadingCodebook, Setup], FrameAlgorithm]] = {
    "default": DefaultAlgorithm,
    "paper": PaperAlgorithm,
}


def make_driver(setup: Setup) -> Driver:
    require_one_antenna(setup.antennas)
    book = codebook(setup.profile)
    assert isinstance(book, SpreadingCodebook)
    return FrameDriver(setup, _ALGORITHMS[setup.settings.algorithm](book, setup))
