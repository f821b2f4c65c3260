"""What is mended at the input's own rate: impulses, which filters would smear, and a DC offset."""

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Samples

_FALSE_ALARM_PROBABILITY = 1e-7  # for each sample of white noise
_FEWEST_REFERENCE_CELLS = 4  # on each side: two symbols at the lowest sample rate
_DC_METRIC = 20  # a mean's square over its variance: chance gives it once in 10^6 of 20 blocks


class ImpulseBlanker:
    """A cell-averaging CFAR detector in time, for one antenna. It also estimates the DC offset.

    The reference cells lie inside the main lobe of a symbol's pulse, so a packet raises the
    threshold along with the sample under test, however strong it is.
    """

    def __init__(self, samples_per_symbol: float) -> None:
        self.dc = 0j
        # The radio's own anti-aliasing filter spreads an impulse over a few samples.
        self._guard = int(samples_per_symbol / 8)
        self._cells = max(_FEWEST_REFERENCE_CELLS, int(samples_per_symbol / 3))
        self._threshold = _FALSE_ALARM_PROBABILITY ** (-0.5 / self._cells) - 1  # times their sum

    def blank(self, samples: Samples, present: int) -> int:
        """Set a hop's impulses to the DC level, and count them. Absent samples are zero.

        The DC estimate moves only when the hop's mean clearly differs from it. Subtracting every
        hop's own mean would add an error in proportion to the strongest packet.
        """
        count, sums = _kernels.blank(samples, self.dc, self._guard, self._cells, self._threshold)
        sums = sums.astype(np.complex128)
        # Packets are correlated from sample to sample, so the variance comes from the blocks' sums.
        total = complex(sums.sum())
        variance = np.vdot(sums, sums).real - abs(total) ** 2 / len(sums)
        total += (len(samples) - present) * self.dc
        if present and abs(total) ** 2 > _DC_METRIC * variance:
            self.dc += total / present
        return count
