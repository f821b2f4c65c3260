"""Signal models with one hop of samples in them, for the kernels' tests."""

import numpy as np

import gr_ura
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import Candidates
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.receivers import make_front_end
from gr_ura.schemes.gaussian.pattern_model import PatternModel

SMALL = {"packet_length": 1000, "pilot_length": 101, "code_length": 128, "message_bits": 32}
BITS = np.random.default_rng(0).integers(2, size=128)


def model_with(profile, samples, starts, indices=1, frequencies=0.0, **settings):
    """The model, and its rows: tracks that nothing has been estimated or subtracted for."""
    setup = Setup(profile, gr_ura.ReceiverSettings(**settings), profile.sample_rate(), len(samples))
    make = make_front_end(setup)[1] if profile.supports("pilot_detection") else PatternModel
    model = make(setup, Extent(samples.shape[1], samples.shape[1]))
    model.advance(samples.astype(np.complex64), np.ones(samples.shape, bool))
    starts, indices, frequencies = np.broadcast_arrays(np.atleast_1d(starts), indices, frequencies)
    rows = np.arange(len(starts))
    model.open(rows, Candidates(indices, starts, 0.0 * rows, frequencies.copy()))
    return model, rows


def codeword_of(model, bits):
    """The code bits that index 1 sends as these."""
    return (bits ^ gr_ura.profile.codebook(model.profile).scramblers([1])).astype(np.uint8)
