"""Streams of chips' packets with a known truth."""

import numpy as np

import gr_ura
from gr_ura.transmit.fsk import Chip, shape_fsk
from gr_ura.transmit.pulse import Oscillator
from streams import noise

GMSK = gr_ura.load_profile("radio-gmsk")


def payload(number, length=13):
    return np.random.default_rng(number).bytes(length)


def sent(data, start, esn0_db, offset_hz=0.0, chip=Chip(), rate=None):  # noqa: B008
    """A packet whose first bit's centre is `start` symbols in, for noise of power 1."""
    per_symbol = GMSK.samples_per_symbol(rate)
    delay, oscillator = (start - GMSK.lead_symbols) * per_symbol, Oscillator(offset_hz)
    whole = max(0, int(delay - 64 * per_symbol))
    samples = shape_fsk(GMSK, gr_ura.fifo_bytes(GMSK, data), rate, delay - whole, oscillator, chip)
    return np.pad(samples * np.float32(10 ** (esn0_db / 20) / per_symbol**0.5), (whole, 0))


def stream(*packets, seed=4):
    samples = noise(max(map(len, packets)) + 2000, seed)
    for each in packets:
        samples[: len(each)] += each
    return samples
