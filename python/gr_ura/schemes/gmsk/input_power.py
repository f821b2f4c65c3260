"""How strong a packet's own bits are in the input, at any frequency."""

import cmath
import math

import numpy as np

from gr_ura.arrays import Bits, Floats, Indices, kernel
from gr_ura.frontend.radio import RadioFrontEnd
from gr_ura.receive.results import Packet
from gr_ura.schemes.gmsk.profile import GmskCodebook
from gr_ura.transmit.fsk import to_fifo
from gr_ura.transmit.packet import packet_symbols

_SURE_METRIC = 25.0  # a sum's square over its variance: chance gives this at one delay in 10^11
_FAINTEST_PRODUCT = 30  # in power: no radio makes a stronger copy from outside its band
_SAME_CARRIER = 0.06  # turns of a product. Carriers a symbol rate apart differ by a quarter
_TURN = 0.3  # radians by which a bit turns the phase in a quarter of a symbol, on average


class OutsidePower:
    """The power of the strongest packet with this one's bits, within `delay` symbols of it.

    It is zero unless they are clearly there, and far stronger than in the packet itself. A strong
    packet also decodes a symbol rate off its carrier, at a gain that means nothing. So the power is
    infinite if the bits lie on such a carrier outside the band. The pilot is left out, since all
    packets share it.
    """

    def __init__(self, front_end: RadioFrontEnd, book: GmskCodebook) -> None:
        self._front_end, self._profile = front_end, book.profile
        # For each size: the symbol of each code bit, and the chip's bits for a codeword of zeros.
        self._sizes = []
        for index, size in enumerate(book.profile.sizes):
            fifo = to_fifo(packet_symbols(book.profile, index, book.scramblers(np.array(index))))
            bits = np.unpackbits(np.frombuffer(fifo, np.uint8))
            self._sizes.append((book.places[index][: size.code_length], bits))

    def __call__(self, packet: Packet, codeword: Bits, delay: float) -> float:
        front_end, profile = self._front_end, self._profile
        (floats, first), lags = front_end.input_products, round(profile.oversampling * delay)
        start = round(packet.start / front_end.scale) - first - lags
        spacing = profile.oversampling / (1 + 1e-6 * (packet.clock_ppm or 0))
        bits = _chip_bits(*self._sizes[packet.index], codeword)
        mean = _bit_excess(floats, bits, profile.pilot_length, spacing, start, 2 * lags + 1)
        if not mean:
            return 0.0
        # A bit of 1 advances the phase, so the mean leads the carrier's product by a quarter turn.
        turns = cmath.phase(mean) / math.tau - 0.25
        for side in (-1, 1):
            cycles = front_end.cycles_of((packet.offset_hz or 0) + side * profile.symbol_rate)
            error = math.remainder(turns - cycles * front_end.product_lag, 1)
            if abs(error) < _SAME_CARRIER and not front_end.receives(cycles):
                return math.inf
        power = abs(mean) / _TURN
        return power if power > _FAINTEST_PRODUCT * abs(packet.gain) ** 2 else 0.0


@kernel
def _chip_bits(places: Indices, zero_word: Bits, codeword: Bits) -> Bits:
    """A code bit of 1 inverts its symbol, and so the turns into and out of it."""
    flips = np.zeros(len(zero_word) + 1, np.uint8)
    for k in range(len(places)):
        flips[places[k] + 1] = codeword[k]
    return zero_word ^ flips[1:] ^ flips[:-1]


@kernel
def _bit_excess(
    floats: Floats, bits: Bits, first_bit: int, spacing: float, start: int, lags: int
) -> complex:
    """The mean of the complex values times the bits' signs, at the best lag. Zero unless sure."""
    firsts, signs, count = np.empty(len(bits), np.uint64), np.empty(len(bits), np.float32), 0
    for place in range(first_bit, len(bits)):
        first = start + int(place * spacing + 0.5)
        if 0 <= first <= len(floats) // 2 - lags:
            firsts[count], signs[count], count = 2 * first, 2 * bits[place], count + 1
    count -= count % 4  # four at a time spare most of the stores
    if not count:
        return 0j
    # With signs that sum to zero, the products' mean drops out, whatever the carrier makes it.
    signs, sums = signs[:count] - signs[:count].mean(), np.zeros(2 * lags, np.float32)
    for n in range(0, count, 4):
        a, b, c, d, k = firsts[n], firsts[n + 1], firsts[n + 2], firsts[n + 3], np.uint64(0)
        p, q, r, s = signs[n], signs[n + 1], signs[n + 2], signs[n + 3]
        # With a `for` loop or a signed index here, Numba 0.56 leaves the sums scalar.
        while k < np.uint64(2 * lags):
            sums[k] += p * floats[a + k] + q * floats[b + k] + r * floats[c + k] + s * floats[d + k]
            k += np.uint64(1)
    lag, best = 0, 0j
    for other, each in enumerate(sums.view(np.complex64)):
        if _power(complex(each)) > _power(best):
            lag, best = other, complex(each)
    total, energy = 0j, 0.0
    for at in firsts[:count]:
        value = complex(floats[np.int64(at) + 2 * lag], floats[np.int64(at) + 2 * lag + 1])
        total, energy = total + value, energy + _power(value)
    return best / count if _power(best) > _SURE_METRIC * (energy - _power(total) / count) else 0j


@kernel
def _power(value: complex) -> float:
    return float(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)
