"""Helpers for tests through the real gr-soapy blocks and file_radio.cc's drivers."""

import json
import re

import numpy as np
from scipy.signal import resample_poly

import gr_ura

PAYLOADS = [f"{number:02x}" * 13 for number in range(1, 9)]
RADIO = gr_ura.load_profile("radio")
SLOT = RADIO.waveform_samples()
TUNED = "--carrier 868.3M --samp-rate 250k --profile radio"
# A narrow search, and room to fall behind on a busy machine.
PATIENT = "--ppm 2 --backlog 60"


def wait_for(process, words):
    assert any(words in line for line in process.stderr)


def packets_in(output):
    return [json.loads(line) for line in output.splitlines()]


def add_noise(samples, level):
    pairs = np.random.default_rng(1).standard_normal((*samples.shape, 2), np.float32)
    return (samples + level * pairs.view(np.complex64)[..., 0]).astype(np.complex64)


def air(payloads):
    """At 250 kS/s, one in each slot. None leaves its slot empty."""
    slots = [
        gr_ura.modulate(RADIO, bytes.fromhex(each)) if each else np.zeros(SLOT) for each in payloads
    ]
    return add_noise(np.hstack(slots), 0.3)


def slot_time(slot):
    """Of the first symbol's centre."""
    return (slot * SLOT + 16) / 250e3


# Of a sample of magnitude 1 at a gain of 0: the low end of each maker's figures for the highest
# power below 1 GHz, less the range of the gain.
DBM_AT_NO_GAIN = {"hackrf": 10 - 61, "plutosdr": 5 - 89, "uhd": 10 - 89.75}
NOISE_FIGURE_DB = 25  # assumed of every receiver at the middle of its gain, which is pessimistic


def tuning_in(errors):
    """The driver, centre, sample rate and gain that a command says it has got."""
    found = re.search(r" on (\w+)\S* tuned to (\S+) MHz, (\S+) S/s, gain (\S+) dB", errors)
    return found[1], 1e6 * float(found[2]), float(found[3].replace(",", "")), float(found[4])


def through_a_cable(samples, sender, centre_hz, rate):
    """What a receiver samples behind 40 dB of attenuators. `sender` is as from `tuning_in`."""
    driver, sent_centre_hz, sent_rate, gain_db = sender
    busy = np.flatnonzero(samples)
    samples = np.pad(samples[busy[0] : busy[-1]], 40_000)
    samples = resample_poly(samples, round(rate / 1e5), round(sent_rate / 1e5))
    turn = 2 * np.pi * (sent_centre_hz - centre_hz) / rate
    noise_dbm = -174 + NOISE_FIGURE_DB + 10 * np.log10(rate)
    amplitude = 10 ** ((DBM_AT_NO_GAIN[driver] + gain_db - 40 - noise_dbm) / 20)
    samples = amplitude * samples * np.exp(1j * turn * np.arange(len(samples)))
    return add_noise(0.002 * samples, 0.002 / np.sqrt(2))
