"""Holding the probabilities that a frame receiver reports against the truth."""

import numpy as np

from gr_ura import Receiver, ReceiverSettings
from gr_ura.simulate.montecarlo import generate_stream


def judged(scenario, frames, seed):
    """Rows of each word's error probability and whether it is wrong, under the laxest setting."""
    receiver, rows = Receiver(scenario.profile, ReceiverSettings(max_error_probability=0.5)), []
    for samples, sent in generate_stream(scenario, frames, seed):
        payloads = {each.payload for each in sent}
        rows += [(p.error_probability, p.payload not in payloads) for p in receiver.push(samples)]
    return np.array(rows)
