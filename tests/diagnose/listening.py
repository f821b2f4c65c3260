"""A receiver that is asked for its notices all along, as the commands and blocks ask it."""

import re

import numpy as np

import gr_ura
from gr_ura import ChannelModel
from streams import crowd

PROFILES = {name: gr_ura.load_profile(name) for name in gr_ura.preset_names()}
# Small frames, which are quick to decode.
PROFILES["fading-sync"] = PROFILES["fading-sync"].replace(index_bits=8)
PROFILES["spreading"] = PROFILES["spreading"].replace(index_bits=8)
SHORT, RADIO = PROFILES["radio-short"], PROFILES["radio"]
UNFADED = ChannelModel(fading="none")


def listen(profile, samples, tags=(), samp_rate=None, **settings):
    """The packets, and the notices joined."""
    receiver = gr_ura.Receiver(profile, gr_ura.ReceiverSettings(**settings), samp_rate=samp_rate)
    for tag in tags:
        receiver.suggest(tag)
    packets, notices, hop = [], [], profile.duration_samples(samp_rate)
    for first in range(0, samples.shape[-1], hop):
        packets += receiver.push(samples[..., first : first + hop])
        notices += receiver.notices()
    return packets + receiver.flush(), "\n".join(notices + receiver.notices())


def advised(notice, key):
    return int(re.search(rf"{key}=(-?\d+)", notice)[1])


def few(profile, ebn0_db=18, samp_rate=None):
    durations = 1 if profile.synchronous else 3
    return crowd(profile, 2, ebn0_db, durations, channel=UNFADED, samp_rate=samp_rate)


def swapped(samples):
    return samples.imag + 1j * samples.real


def shifted(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))


def converted(samples, full_scale, middle=0.0):
    """Through an 8-bit converter. An RTL-SDR's levels lie half a step from zero."""
    steps = np.floor(
        128 * samples.astype(np.complex64).view(np.float32) / full_scale + 0.5 - middle
    )
    return ((np.clip(steps, -128, 127) + middle) / 128).astype(np.float32).view(np.complex64)
