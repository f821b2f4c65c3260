"""Signal models with one hop of samples in them, for the kernels' tests."""

import numpy as np

import gr_ura
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.receivers import make_front_end, make_model
from gr_ura.schemes.gaussian.pattern_model import PatternModel

SMALL = {"packet_length": 1000, "pilot_length": 101, "code_length": 128, "message_bits": 32}
BITS = np.random.default_rng(0).integers(2, size=128)


def model_of(profile, samples, **settings):
    setup = Setup(profile, gr_ura.ReceiverSettings(**settings), profile.sample_rate(), len(samples))
    extent = Extent(samples.shape[1], samples.shape[1])
    if profile.supports("pilot_detection"):
        model = make_model(setup, make_front_end(setup, profile.packet_length), extent)
    else:
        model = PatternModel(setup, extent)
    model.advance(samples.astype(np.complex64), np.ones(samples.shape, bool))
    return model


def candidates(starts, indices=1, frequencies=0.0):
    starts, indices, frequencies = np.broadcast_arrays(np.atleast_1d(starts), indices, frequencies)
    return Candidates(indices, starts, np.zeros(len(starts)), frequencies.astype(float))


def model_with(profile, samples, starts, indices=1, frequencies=0.0, **settings):
    """The model, and its rows: tracks that nothing has been estimated or subtracted for."""
    model, found = model_of(profile, samples, **settings), candidates(starts, indices, frequencies)
    rows = model.tracks.add(found)
    return model, rows


def codeword_of(model, bits):
    """The code bits that index 1 sends as these."""
    return (bits ^ gr_ura.profile.codebook(model.profile).scramblers([1])).astype(np.uint8)


def cancel(model, rows, demodulated):
    """Give the tracks the word that index 1 sends as `BITS`."""
    bodies = np.zeros((len(rows), model.profile.body_bits), np.uint8)
    codewords = codeword_of(model, BITS).repeat(len(rows), axis=0)
    return model.tracks.cancel(rows, bodies, codewords, demodulated.hypothesis)


def front_end_of(profile, rate, antennas=1, tuned_hz=0.0, **settings):
    setup = Setup(profile, gr_ura.ReceiverSettings(**settings), rate, antennas)
    front_end = make_front_end(setup, profile.packet_length)
    front_end.tuner.tuned_hz = tuned_hz
    front_end.begin(0)
    return front_end
