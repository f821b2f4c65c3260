"""Correlating weighted samples with many pilots at once."""

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Floats, Indices, Samples

_SHORTEST_BLOCK = 256  # the transform's own limit
_LONGEST_BLOCK = 8192  # unless the pilots need more: a longer one falls out of the cache


class PilotBank(_kernels.Correlator):
    """Overlap-save correlation with pilots (pilots, length) of equal energy.

    `find` searches a window in place, as include/ura/symbol_search.h describes.
    """

    def __init__(self, pilots: Samples) -> None:
        shortest = 1 << (2 * pilots.shape[1] - 1).bit_length()
        size = max(_SHORTEST_BLOCK, shortest, min(2 * shortest, _LONGEST_BLOCK))
        super().__init__(np.ascontiguousarray(pilots, np.complex64), size)

    def search(
        self,
        samples: Samples,
        precision: Floats,
        threshold: float,
        pool: _kernels.ThreadPool | None = None,
    ) -> tuple[Floats, Indices]:
        """The best metric and its pilot at each start; zero where it is below the threshold.

        The metric is |a^H (w y)|^2 / a^H w a, summed over antennas: equation (4) of the fading
        paper, weighted by the precision w. Arrays are (streams, antennas, samples) in and
        (streams, starts) out.
        """
        arrays = np.ascontiguousarray(samples), np.ascontiguousarray(precision)
        return super().search(*arrays, threshold, pool)
