"""Pacing a transmitter so that it keeps to a share of any hour on the air."""

from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.profile.profile import Size

DUTY_CYCLE = 0.01  # the limit in Europe's 868.0 to 868.6 MHz sub-band
_HOUR_S = 3600.0


def least_interval_s(
    profile: Profile, samp_rate: float | None, duty_cycle: float, size: Size | None = None
) -> float:
    """Return the least time from a packet's start to the next one's. A duty cycle of 1 is no limit.

    The packet is of the longest size unless `size` is given. Its whole waveform counts as air time,
    with its silent symbols and the pulse's tails. An hour that begins with one packet may end with
    one more, so that packet is set aside first. Even spacing needs no memory of the past hour,
    which a new process would not have.
    """
    if duty_cycle == 1:
        return 0.0
    rate = profile.sample_rate(samp_rate)
    longest_s, air_s = (profile.waveform_samples(rate, each) / rate for each in (None, size))
    if (left_s := duty_cycle * _HOUR_S - longest_s) <= 0:
        raise UraError(
            f"one packet lasts {longest_s:.3g} s, which is over {100 * duty_cycle:g}% of an hour"
        )
    return air_s * _HOUR_S / left_s
