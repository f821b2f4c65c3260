"""Pacing a transmitter so that it keeps to a share of any hour on the air."""

from gr_ura.errors import UraError
from gr_ura.profile import Profile

DUTY_CYCLE = 0.01  # the limit in Europe's 868.0 to 868.6 MHz sub-band
_HOUR_S = 3600.0


def least_interval_s(profile: Profile, samp_rate: float | None, duty_cycle: float) -> float:
    """From one packet's start to the next. A duty cycle of 1 sets no limit.

    The whole waveform counts as air time, with its silent symbols and the pulse's tails. An hour
    that begins with one packet may end with one more, so that packet is set aside first. An even
    pace needs no memory of the past hour, which a new process would not have.
    """
    if duty_cycle == 1:
        return 0.0
    air_s = profile.waveform_samples(samp_rate) / profile.sample_rate(samp_rate)
    if (left_s := duty_cycle * _HOUR_S - air_s) <= 0:
        raise UraError(
            f"one packet lasts {air_s:.3g} s, which is over {100 * duty_cycle:g}% of an hour"
        )
    return air_s * _HOUR_S / left_s
