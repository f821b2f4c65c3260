"""How strong a packet's on-off pattern is in the input, at any frequency."""

import numpy as np

from gr_ura.arrays import Array, kernel
from gr_ura.frontend.radio import RadioFrontEnd
from gr_ura.receive.results import Packet
from gr_ura.schemes.fading.profile import FadingCodebook

_SURE_METRIC = 40.0  # a sum's square over its variance: chance gives this at one delay in 10^9


def input_power(
    front_end: RadioFrontEnd, book: FadingCodebook, packet: Packet, delay: float
) -> float:
    """The power of the strongest packet with this one's pattern, within `delay` symbols of it.

    It is relative to a packet of mean power 1, and zero unless the pattern is clearly there.
    """
    (products, first), profile = front_end.input_products, book.profile
    lags, spacing = round(2 * delay), 2 / (1 + 1e-6 * (packet.clock_ppm or 0))
    low, high = round(spacing * profile.pilot_length), round(spacing * profile.packet_length)
    start = round(packet.start / front_end.scale) - first - lags
    span = products[max(start + low, 0) : max(start + high + 2 * lags + 1, 0)]
    firsts = np.rint(spacing * book.places[packet.index]).astype(np.int64) + min(start, -low)
    excess = _pattern_excess(span, span.view(np.float32), firsts, 2 * lags + 1)
    return excess / book.data_amplitude**2 / max(1 - 2 * len(firsts) / (high - low), 0.1)


@kernel
def _pattern_excess(values: Array, floats: Array, firsts: Array, lags: int) -> float:
    """How far the values at the places lie from the mean of all, at the lag where that is most."""
    firsts = firsts[(firsts >= 0) & (firsts <= len(values) - lags)]
    if not len(firsts):
        return 0.0
    sums = np.zeros(2 * lags, np.float32)
    for first in firsts:
        near = floats[2 * first : 2 * (first + lags)]
        for k in range(len(sums)):
            sums[k] += near[k]
    real = imag = np.float32(0)
    for t in range(len(values)):
        real, imag = real + floats[2 * t], imag + floats[2 * t + 1]
    mean = complex(real, imag) / len(values)
    lag = np.abs(sums.view(np.complex64) / len(firsts) - mean).argmax()
    # The scatter is that of the same values, so a few symbols of a strong packet prove nothing.
    total, scatter = 0j, 0.0
    for first in firsts:
        value = values[first + lag] - mean
        total, scatter = total + value, scatter + value.real**2 + value.imag**2
    return abs(total) / len(firsts) if abs(total) ** 2 > _SURE_METRIC * scatter else 0.0
