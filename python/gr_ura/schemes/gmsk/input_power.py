"""How strong a packet's own bits are in the input, at any frequency."""

import cmath
import math

import numpy as np

from gr_ura.arrays import Floats, Indices, kernel
from gr_ura.frontend.radio import RadioFrontEnd
from gr_ura.receive.results import Packet
from gr_ura.schemes.gmsk.profile import GmskProfile
from gr_ura.transmit.packet import fifo_bytes

_SURE_METRIC = 25.0  # a sum's square over its variance: chance gives this at one delay in 10^11
_FAINTEST_PRODUCT = 30  # in power: no radio makes a stronger copy from outside its band
_SAME_CARRIER = 0.06  # turns of a product. Carriers a symbol rate apart differ by a quarter
_TURN = 0.3  # radians by which a bit turns the phase in a quarter of a symbol, on average


def power_outside(
    front_end: RadioFrontEnd, profile: GmskProfile, packet: Packet, delay: float
) -> float:
    """The power of the strongest packet with this one's bits, within `delay` symbols of it.

    It is zero unless they are clearly there, and far stronger than in the packet itself. A strong
    packet also decodes a symbol rate off its carrier, at a gain that means nothing. So the power is
    infinite if the bits lie on such a carrier outside the band. The pilot is left out, since all
    packets share it.
    """
    (floats, first), step = front_end.input_products, profile.oversampling
    products, least = floats.view(np.complex64), _FAINTEST_PRODUCT * abs(packet.gain) ** 2
    lags, length = round(step * delay), profile.size(packet.index).packet_length
    start = round(packet.start / front_end.scale) - first - lags
    span = products[max(start, 0) : max(start + step * length + 2 * lags, 0)]
    carriers_hz = ((packet.offset_hz or 0) + side * profile.symbol_rate for side in (-1, 1))
    outside = [
        each for each in map(front_end.cycles_of, carriers_hz) if not front_end.receives(each)
    ]
    if not len(span) or (not outside and abs(span[::step]).mean() < least):
        return 0.0
    bits = np.unpackbits(np.frombuffer(fifo_bytes(profile, packet.payload), np.uint8))
    spacing = step / (1 + 1e-6 * (packet.clock_ppm or 0))
    places = np.arange(profile.pilot_length, length)
    firsts = np.rint(spacing * places).astype(np.int64) + min(start, 0)
    is_held = (firsts >= 0) & (firsts < len(span) - 2 * lags)
    if not is_held.any():
        return 0.0
    # With signs that sum to zero, the products' mean drops out, whatever the carrier makes it.
    signs, firsts = bits[places[is_held]].astype(np.float32), firsts[is_held]
    signs = 2 * (signs - signs.mean())
    sums = _correlate(span.view(np.float32), firsts, signs, 2 * lags + 1).view(np.complex64)
    lag = abs(sums).argmax()
    values = span[firsts + lag].astype(np.complex128)
    total = abs(complex(sums[lag]))
    is_sure = total**2 > _SURE_METRIC * len(values) * values.var()
    # A bit of 1 advances the phase, so the sum leads the carrier's product by a quarter turn.
    turns = cmath.phase(sums[lag]) / math.tau - 0.25
    errors = (math.remainder(turns - each * front_end.product_lag, 1) for each in outside)
    if is_sure and any(abs(each) < _SAME_CARRIER for each in errors):
        return math.inf
    power = total / len(values) / _TURN
    return power if is_sure and power > least else 0.0


@kernel
def _correlate(floats: Floats, firsts: Indices, signs: Floats, lags: int) -> Floats:
    sums = np.zeros(2 * lags, np.float32)
    for first, sign in zip(firsts, signs):  # noqa: B905
        near = floats[2 * first : 2 * (first + lags)]
        for k in range(len(sums)):
            sums[k] += sign * near[k]
    return sums
