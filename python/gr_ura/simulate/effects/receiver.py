"""A receiver's faults, which act on signals and noise alike."""

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.simulate.channel_parameters import ChannelParameters
from gr_ura.simulate.effects.transmitter import with_image

_HEADROOM_DB = 20  # from the RMS of the noise to the converter's full scale


def digitise(samples: Samples, model: ChannelParameters, noise_power: float) -> Samples:
    """Apply IQ imbalance, DC, rounding and clipping to (antennas, samples), keeping their scale."""
    if model.receiver_image_db is not None:
        samples = with_image(samples, 10 ** (-model.receiver_image_db / 20))
    if model.dc_db is not None:
        samples = samples + np.complex64((1j * noise_power * 10 ** (model.dc_db / 10)) ** 0.5)
    if model.adc_bits is not None:
        levels = 2 ** (model.adc_bits - 1)
        step = np.float32((noise_power * 10 ** (_HEADROOM_DB / 10)) ** 0.5 / levels)
        rails = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        samples = (step * np.clip((rails / step).round(), -levels, levels - 1)).view(np.complex64)
    return samples
