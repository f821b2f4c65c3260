"""The receivers of the synchronous ODMA schemes, for any number of antennas.

Here samples are (slots, antennas), gains are (packets, antennas), and what packets send is rows
(packets, slots), so that samples = rows.T @ gains + noise.
"""

from collections.abc import Callable

from gr_ura.receive.driver import Driver, Setup
from gr_ura.receive.frames import FrameAlgorithm, FrameDriver
from gr_ura.schemes.sync.joint import JointAlgorithm
from gr_ura.schemes.sync.paper import paper_algorithm

_ALGORITHMS: dict[str, Callable[[Setup], FrameAlgorithm]] = {
    "default": JointAlgorithm,
    "paper": paper_algorithm,
}


def make_driver(setup: Setup) -> Driver:
    return FrameDriver(setup, _ALGORITHMS[setup.settings.algorithm](setup))
