"""The stretch of the stream under work, and what is known of its noise and interference."""

from typing import NamedTuple

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples

_BLOCKS_PER_HOP = 20  # each has its own floor, which follows undetected pilots and bursts
_SHORTEST_BLOCK = 200  # samples: a floor is then known within 7%
_FEWEST_BLOCKS = 8  # or a short packet's data would hide its own pilot


class Extent(NamedTuple):
    """Where a window lies, in its own samples."""

    behind: int  # how much it keeps before its head
    hop: int
    head: int = 0


class Window(_kernels.Window):
    """Samples from `origin` on, of which those before `head` have arrived.

    include/ura/window.h describes the arrays. Only a signal model changes them, and precisions
    are brought up to date whenever they are read. `residual`, `precision` and `present` take a
    first sample and a count, and give read-only views (antennas, count). `add(first, samples)`
    corrects the input, and `noise_power()` is the floor's lower quartile.
    """

    def __init__(
        self,
        antennas: int,
        extent: Extent,
        ahead: int,
        depth: float,
        has_pseudo: bool,
        pool: _kernels.ThreadPool | None = None,
    ) -> None:
        """Cancellation is trusted down to `depth` times the input's power."""
        self.antennas, self.hop, self.block = antennas, extent.hop, _block_length(extent.hop)
        behind, ahead = (-(-each // self.block) * self.block for each in (extent.behind, ahead))
        super().__init__(
            antennas, behind, ahead, self.hop, self.block, depth, has_pseudo, extent.head, pool
        )

    def arrived_residual(self, first: int, count: int) -> Samples:
        """A copy of the residual, zero where no sample arrived."""
        return self.residual(first, count) * self.present(first, count)

    def residual_power(self, first: int, count: int) -> float:
        floats = self.arrived_residual(first, count).view(np.float32)
        present = float(self.present(first, count).sum())
        return float(np.einsum("as,as->", floats, floats)) / max(1.0, present)

    def input_power(self) -> float:
        """The power of the loudest block."""
        return float(self._blocks()[..., 0].max())

    def quiet_power(self) -> float:
        """The residual's power in the quietest hop that has samples."""
        firsts = range(self.origin, self.head - self.hop // 2, self.hop)
        powers = [self.residual_power(first, self.hop) for first in firsts]
        return min(filter(None, powers), default=0.0)


def _block_length(hop: int) -> int:
    """The divisor of the hop that is nearest to the length wanted."""
    wanted = max(hop / _BLOCKS_PER_HOP, min(_SHORTEST_BLOCK, hop / _FEWEST_BLOCKS))
    divisors = (hop // parts for parts in range(1, 2 * _BLOCKS_PER_HOP + 1) if hop % parts == 0)
    return min(divisors, key=lambda length: abs(length - wanted))
