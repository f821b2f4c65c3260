"""Correlating weighted samples with many pilots at once."""

import numpy as np
from scipy import fft

from gr_ura import _kernels
from gr_ura.arrays import Array, Scalar, kernel

_LONGEST_BLOCK = 8192  # unless the pilots need more: a longer one falls out of the cache


def fast_length(least: int) -> int:
    """A transform length. Powers of two are the fastest, so only a small odd factor is allowed."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27))


class PilotBank:
    """Overlap-save correlation with pilots (pilots, length) of equal energy."""

    def __init__(self, pilots: Array) -> None:
        self._span = pilots.shape[1]
        self._power = np.float32(np.mean(abs(pilots) ** 2))
        self._size = max(
            min(_power_of_two(4 * self._span), _LONGEST_BLOCK), _power_of_two(2 * self._span)
        )
        spectra = fft.fft(pilots.astype(np.complex64), self._size).conj() / np.float32(self._size)
        self._correlator = _kernels.Correlator(spectra)

    def search(
        self, samples: Array, precision: Array, threshold: float, team: _kernels.Team | None = None
    ) -> tuple[Array, Array]:
        """The best metric and its pilot at each start; zero where it is below the threshold.

        The metric is |a^H (w y)|^2 / a^H w a, summed over antennas: equation (4) of the fading
        paper, weighted by the precision w. Arrays are (streams, antennas, samples) in and
        (streams, starts) out.
        """
        streams, antennas, length = samples.shape
        count = length - self._span + 1
        blocks = -(-count // (self._size - self._span + 1))
        step = -(-count // blocks)
        weighted = np.zeros((streams, blocks, antennas, self._size), np.complex64)
        scales = np.zeros((streams, blocks, antennas, step), np.float32)
        _weigh_blocks(samples, precision, self._span, self._power, weighted, scales)
        spectra = fft.fft(weighted, overwrite_x=True).reshape(-1, antennas, self._size)
        found = self._correlator.search(
            spectra, scales.reshape(-1, antennas, step), threshold, team
        )
        metrics, pilots = (column.reshape(streams, -1)[:, :count] for column in found)
        return metrics, pilots


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


@kernel
def _weigh_blocks(
    samples: Array, precision: Array, span: int, power: Scalar, weighted: Array, scales: Array
) -> None:
    step = scales.shape[3]
    for stream in range(len(samples)):
        for block in range(weighted.shape[1]):
            part = slice(block * step, (block + 1) * step + span - 1)
            for antenna in range(samples.shape[1]):
                _weigh_block(
                    samples[stream, antenna, part],
                    precision[stream, antenna, part],
                    span,
                    power,
                    weighted[stream, block, antenna],
                    scales[stream, block, antenna],
                )


@kernel
def _weigh_block(
    samples: Array, precision: Array, span: int, power: Scalar, weighted: Array, scales: Array
) -> None:
    unit = np.float32(1e-37)  # the peak weight: dividing by it keeps float32 in range at any level
    for weight in precision:
        unit = max(unit, weight)
    root, total = np.float32(1 / np.sqrt(unit)), 0.0
    for t in range(len(samples)):
        weighted[t] = samples[t] * (precision[t] * root)
        total += precision[t]
        if t >= span - 1:
            # Far beneath the peak weight, the transform's rounding would pass for a signal.
            scales[t - span + 1] = unit / (np.float32(max(total, 1e-5 * unit)) * power)
            total -= precision[t - span + 1]
