"""How strong a packet's on-off pattern is in the input, at any frequency."""

import cmath
import math

import numpy as np

from gr_ura.arrays import Bits, Floats, Indices, kernel
from gr_ura.frontend.radio import RadioFrontEnd
from gr_ura.receive.results import Packet
from gr_ura.schemes.fading.profile import FadingCodebook

_SURE_METRIC = 40.0  # a sum's square over its variance: chance gives this at one delay in 10^9
_MOST_PLACES = 256  # a lone packet's metric is then near 200


def power_outside(
    front_end: RadioFrontEnd, book: FadingCodebook, packet: Packet, codeword: Bits, delay: float
) -> float:
    """The power of the strongest packet with this one's pattern within `delay` symbols of it,
    relative to a packet of mean power 1. Zero unless it is clear, and outside the received band."""
    (floats, first), profile = front_end.input_products, book.profile
    lags, spacing = round(2 * delay), 2 / (1 + 1e-6 * (packet.clock_ppm or 0))
    start = round(packet.start / front_end.scale) - first - lags
    excess = _pattern_excess(floats, book.places[packet.index], spacing, start, 2 * lags + 1)
    if front_end.receives(cmath.phase(excess) / math.tau):
        return 0.0
    density = book.places.shape[1] / (profile.packet_length - profile.pilot_length)
    return abs(excess) / book.data_amplitude**2 / max(1 - density, 0.1)


@kernel
def _pattern_excess(
    floats: Floats, places: Indices, spacing: float, start: int, lags: int
) -> complex:
    """How far the complex values at the places lie from those beside them, at the best lag.

    With a `for` loop or a signed index, Numba 0.56 leaves the sums scalar.
    """
    sums, firsts, count = np.zeros(2 * lags, np.float32), np.empty(_MOST_PLACES, np.uint64), 0
    for place in places[:_MOST_PLACES]:
        first = start + int(place * spacing + 0.5)
        if 0 <= first <= len(floats) // 2 - lags:
            firsts[count], count = 2 * first, count + 1
    count -= count % 4  # four at a time spare most of the stores
    for n in range(0, count, 4):
        a, b, c, d, k = firsts[n], firsts[n + 1], firsts[n + 2], firsts[n + 3], np.uint64(0)
        while k < np.uint64(2 * lags):
            sums[k] += floats[a + k] + floats[b + k] + floats[c + k] + floats[d + k]
            k += np.uint64(1)
    values = sums.view(np.complex64) / max(count, 1)
    mean = values.mean()
    deviations = (values.real - mean.real) ** 2 + (values.imag - mean.imag) ** 2
    lag = deviations.argmax()
    # The peak must stand out in two ways, or another strong packet could cause it: against the
    # scatter of its own values, and against the median deviation of the other lags.
    scatter = 0.0
    for at in firsts[:count].astype(np.int64) + 2 * lag:
        scatter += (floats[at] - mean.real) ** 2 + (floats[at + 1] - mean.imag) ** 2
    is_sure = count**2 * deviations[lag] > _SURE_METRIC * scatter
    if is_sure and 2 * (deviations[lag] > _SURE_METRIC * deviations).sum() > lags:
        return complex(values[lag] - mean)
    return 0j
