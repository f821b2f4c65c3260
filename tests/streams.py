"""Small streams with a known truth, for the receivers' tests."""

import numpy as np

import gr_ura
from gr_ura.simulate.montecarlo import generate_stream


def crowd(profile, load, ebn0_db, durations, seed=1, payloads=None, **more):
    """The noisy samples, and what was sent."""
    scenario = gr_ura.Scenario(profile=profile, load=load, ebn0_db=ebn0_db, **more)
    blocks, sent = zip(*generate_stream(scenario, durations, seed, payloads), strict=True)
    samples = np.hstack(blocks)
    return samples if len(samples) > 1 else samples[0], [each for some in sent for each in some]


def receive(profile, samples, samp_rate=None, chunk=None, **settings):
    receiver = gr_ura.Receiver(profile, gr_ura.ReceiverSettings(**settings), samp_rate=samp_rate)
    length = samples.shape[-1]
    firsts = range(0, length, chunk or length)
    pushed = (receiver.push(samples[..., first : first + (chunk or length)]) for first in firsts)
    return [packet for packets in pushed for packet in packets] + receiver.flush()


def payloads_of(packets):
    return sorted(each.payload for each in packets)


def share_delivered(packets, sent):
    """Also checks that nothing comes twice, and that false packets keep to 0.1%, rounded."""
    delivered = [each.payload for each in packets]
    assert len(set(delivered)) == len(delivered)
    false = len(set(delivered) - {each.payload for each in sent})
    assert false <= round(len(sent) / 1000)
    return (len(delivered) - false) / len(sent)


def noise(count, seed=0):
    """Of power 1."""
    floats = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return floats.view(np.complex64) / np.float32(2**0.5)
