"""Helpers for tests through the real gr-soapy blocks and file_radio.cc's drivers."""

import json

import numpy as np

import gr_ura

PAYLOADS = [f"{number:02x}" * 13 for number in range(1, 9)]
RADIO = gr_ura.load_profile("radio")
SLOT = RADIO.waveform_samples()
TUNED = "--carrier 868.3M --samp-rate 250k"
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
