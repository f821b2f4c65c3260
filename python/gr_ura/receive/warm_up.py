"""Compiling the receiver's loops before samples flow or a clock starts."""

from functools import lru_cache

import numpy as np

from gr_ura.profile import Profile
from gr_ura.receive.receiver import Receiver
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.transmit.packet import modulate


@lru_cache(maxsize=16)
def warm_up(profile: Profile, settings: ReceiverSettings, samp_rate: float | None = None) -> None:
    """Decode one packet. The first time after an install this takes some seconds."""
    samples = np.tile(modulate(profile, b"", samp_rate), (profile.antennas, 1))
    noise = np.random.default_rng(0).standard_normal((*samples.shape, 2), np.float32)
    # A narrow search keeps this quick; the loops are the same.
    settings = settings.replace(redetect=True, frame_tags=False, tuning_offset_hz=0, ppm=1)
    receiver = Receiver(profile, settings, samp_rate=samp_rate)
    receiver.push(samples + 0.1 * noise.view(np.complex64)[..., 0])
    receiver.flush()
