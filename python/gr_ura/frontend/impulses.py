"""What is mended at the input's own rate: impulses, which filters would smear, and a DC offset."""

import numpy as np

from gr_ura.arrays import Array, kernel

_FALSE_ALARM_PROBABILITY = 1e-7  # for each sample of white noise
_FEWEST_REFERENCE_CELLS = 4  # on each side: two symbols at the lowest sample rate
_BLOCK = 256  # samples
_CANDIDATE = np.float32(12)  # times its block's mean power: noise has one in 600 blocks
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

    def blank(self, samples: Array, present: int) -> int:
        """Set a hop's impulses to the DC level, and count them. Absent samples are zero.

        The DC estimate moves only when the hop's mean clearly differs from it. Subtracting every
        hop's own mean would add an error in proportion to the strongest packet.
        """
        floats = samples.view(np.float32)
        count, sums = _blank(floats, self.dc, self._guard, self._cells, self._threshold)
        # Packets are correlated from sample to sample, so the variance comes from the blocks' sums.
        total = complex(sums.sum())
        variance = np.vdot(sums, sums).real - abs(total) ** 2 / len(sums)
        total += (len(samples) - present) * self.dc
        if present and abs(total) ** 2 > _DC_METRIC * variance:
            self.dc += total / present
        return count


@kernel
def _blank(
    floats: Array, dc: complex, guard: int, cells: int, threshold: float
) -> tuple[int, Array]:
    """Returns the count, and each block's sum of what is left, less the DC."""
    length, reach, count = len(floats) // 2, guard + cells, 0
    sums = np.empty(-(-length // _BLOCK), np.complex128)
    dc_real, dc_imag = np.float32(dc.real), np.float32(dc.imag)
    power = np.empty(_BLOCK, np.float32)
    for first in range(0, length, _BLOCK):
        block = floats[2 * first : 2 * (first + _BLOCK)]
        size, candidates = len(block) // 2, np.int32(0)
        real = imag = block_energy = np.float32(0)
        for n in range(size):
            x, y = block[2 * n] - dc_real, block[2 * n + 1] - dc_imag
            power[n] = x * x + y * y
            real, imag, block_energy = real + x, imag + y, block_energy + power[n]
        sums[first // _BLOCK] = complex(real, imag)
        least = _CANDIDATE * block_energy / np.float32(_BLOCK)
        for n in range(size):
            candidates = np.int32(candidates + (power[n] > least))
        if not candidates:
            continue
        rounding = 2 * cells * _finest_step(block) ** 2
        for n in range(max(first, reach), min(first + size, length - reach)):
            if power[n - first] > least and _power(floats, n, dc) > threshold * (
                rounding + _reference(floats, n, dc, guard, reach)
            ):
                count += 1
                for k in range(n - guard, n + guard + 1):
                    if k < first + size:
                        sums[k // _BLOCK] -= complex(floats[2 * k], floats[2 * k + 1]) - dc
                    floats[2 * k], floats[2 * k + 1] = dc_real, dc_imag
    return count, sums


@kernel
def _finest_step(floats: Array) -> float:
    """Of the converter. At a low gain most samples are zero, and one step is no impulse."""
    finest = np.float32(1e18)
    for n in range(2, len(floats)):
        step = abs(floats[n] - floats[n - 2])
        finest = min(finest, step if step > 0 else finest)
    return float(finest)


@kernel
def _reference(floats: Array, n: int, dc: complex, guard: int, reach: int) -> float:
    total = 0.0
    for k in range(guard + 1, reach + 1):
        total += _power(floats, n - k, dc) + _power(floats, n + k, dc)
    return total


@kernel
def _power(floats: Array, n: int, dc: complex) -> float:
    x, y = floats[2 * n] - np.float32(dc.real), floats[2 * n + 1] - np.float32(dc.imag)
    return x * x + y * y
