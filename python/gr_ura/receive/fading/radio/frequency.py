"""A track's frequency, finely enough for its whole packet, before its data are known.

Squaring removes BPSK's signs and leaves a line at twice the frequency. Its spectrum is weighed
against what the pilot says of frequency and phase. Near the code's limit the highest peak is
often the wrong one, so the caller may ask for the next.
"""

import numpy as np
from scipy import fft

from gr_ura.arrays import Array, kernel
from gr_ura.receive.correlation import fast_length
from gr_ura.receive.fading.radio.kernels import turn

_BIN = 0.4  # of the pilot's length: squares this close are summed before the transform
_PADDING = 4


def align(
    received: Array,
    weights: Array,
    times: Array,
    gains: Array,
    certainties: Array,
    pilot_span: int,
    turns: Array,
    rank: int,
) -> Array:
    """Turn each row of `received` back by its `rank`th likeliest frequency, and return those.

    `times` are the symbols' distances from the pilot's middle, in samples.
    """
    width = _BIN * pilot_span
    size = fast_length(_PADDING * int(times.max(initial=0) / width + 2))
    spectra = fft.fft(_squares(received, weights, times / width, gains, size), overwrite_x=True)
    spacing = 1 / (2 * size * width)
    pilot_width = (2 * np.pi * spacing * pilot_span) ** 2 / 12
    frequencies = spacing * _peaks(spectra, abs(gains) ** 2 * certainties, pilot_width, rank)
    _turn_back(received, times, frequencies, turns)
    return frequencies


@kernel
def _squares(received: Array, weights: Array, places: Array, gains: Array, size: int) -> Array:
    """Scaled so that the transform's real part is a log-likelihood ratio at the pilot's phase."""
    sums = np.zeros((len(received), size), np.complex64)
    for k, gain in enumerate(gains):
        for j in range(received.shape[1]):
            matched = received[k, j] * weights[k, j] * np.conj(gain)
            power = matched.real**2 + matched.imag**2
            # log cosh grows like the square only at first; this also blunts an unknown interferer.
            sums[k, int(places[k, j] + 0.5)] += matched * matched / np.sqrt(1 + 2 * power)
    return sums


@kernel
def _peaks(spectra: Array, strengths: Array, pilot_width: float, rank: int) -> Array:
    size = spectra.shape[1]
    found, score = np.zeros(len(spectra)), np.empty(size)
    for k, strength in enumerate(strengths):
        for place in range(size):
            line = spectra[k, (place + size // 2) % size]
            height = np.sqrt(line.real**2 + line.imag**2)
            # The phase settles between the pilot's and the line's, each by its own firmness.
            disagreement = (height - line.real) * strength / (strength + 2 * height + 1e-30)
            score[place] = height - disagreement - strength * pilot_width * (place - size // 2) ** 2
        ceiling = 1e300
        for _ in range(rank + 1):
            best, highest = 0, -1e300
            for place in range(1, size - 1):
                here = score[place]
                if highest < here < ceiling and score[place - 1] <= here > score[place + 1]:
                    best, highest = place, here
            ceiling = highest
        if best:
            below, above = score[best - 1], score[best + 1]
            found[k] = best - size // 2 + (above - below) / (2 * (2 * highest - below - above))
    return found


@kernel
def _turn_back(received: Array, times: Array, frequencies: Array, turns: Array) -> None:
    for k, frequency in enumerate(frequencies):
        for j in range(received.shape[1]):
            received[k, j] *= turn(turns, -frequency * times[k, j])
