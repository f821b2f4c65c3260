"""Telling an alarm or an overload, in which no packet stands out, from noise and interference."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Complexes, Floats
from gr_ura.diagnose.case import USUAL_LOSS, Case, Cause
from gr_ura.diagnose.reading import Trial
from gr_ura.diagnose.spectra import correlate
from gr_ura.profile import Profile, codebook
from gr_ura.transmit.packet import modulate

_OVERLOAD = 3.0  # Lost packets dominate from this multiple of the noise power in their band.
_LEFTOVER = 0.02  # Cancellation leaves less than this share of the power, even of moving devices.
_GAUSSIAN = 5.0  # A crowd's kurtosis lies within this many standard deviations of that of noise.
_STEADIER = 0.75  # This is half way from the kurtosis of noise to that of a constant envelope.
_SEGMENT_SYMBOLS = 128  # An alarm's power is steady over this many symbols.
# A crowd's half-power width over a packet's. A filter that passes our packets is wider than this.
_WIDTHS = (0.85, 1.15)
_RISE = 5.0  # An alarm raises the packets' power by this factor. Ordinary traffic swings by less.
_FEW_CLEAR = 0.25  # In a crowd, at most this share of the failed words have a high SINR.
_DETECTED = 6  # An overload leaves about three failed detections for each packet, and not six.
_SIGMAS = 2.0  # An estimate less this many standard deviations serves as a lower bound.
_SEARCHED = 0.65  # A receiver searches 100 kHz each way, which is this share of the bandwidth.
_LEAST_SHARE = 0.25  # Noise alone gives a lower estimate of the packets' share of the power.


def crowding(case: Case, is_thorough: bool) -> Cause | None:
    """Look for an alarm or an overload. `own` is the power of packets of our profile."""
    own, noise = (
        _own_by_spectrum(case, case.broad_spectrum)
        if case.has_carrier
        else _own_by_statistics(case)
    )
    if own <= _OVERLOAD * noise:
        return None
    around = max([case.excerpt.usual_power, *case.excerpt.nearby_powers]) - (case.power - own)
    is_alarm = own > _RISE * around and not case.profile.synchronous
    if not (is_alarm or (is_thorough and _is_stalled(case, own, noise))):
        return None
    peakiness = abs(relative_kurtosis(case) - 1) * (1 + noise / own) ** 2
    if peakiness > _GAUSSIAN / case.profile.packet_length**0.5:
        return None
    # Words with a high SINR failed for another reason. FSK skips this test, as its LLRs can be
    # large in a crowd, and its kurtosis has already shown that many packets overlap.
    trial, is_fsk = case.trial(case.searching), case.profile.supports("fsk")
    if not is_fsk and len(case.clear_failures) > _FEW_CLEAR * len(trial.failed_llrs):
        return None
    # The strongest packets of a crowd decode and may hold most of its power, so see what is left.
    if is_alarm:  # The noise can be measured before and after an alarm, however it was filtered.
        noise = min(case.excerpt.usual_power, case.counts.noise_power)
    if _left_over(case, trial) < max(_LEFTOVER * own, _OVERLOAD * noise):
        return None
    if is_alarm:
        return Cause(
            "alarm",
            "packets are being lost: too many devices sent at once, as in an alarm, and drowned "
            "each other; more power will not help, so make each wait a random time before it sends",
        )
    words = (
        "the channel is overloaded: so many packets overlap that they drown each other; more "
        "power will not help, so make the devices send less often"
    )
    if case.has_carrier and not case.counts.has_ever_decoded:
        words += ". A crowd with another profile or sample rate looks the same"
    return case.cause("overload", words)


def _is_stalled(case: Case, own: float, noise: float) -> bool:
    """Whether much of a crowd is neither delivered nor even detected."""
    counts, lost = case.counts, own - case.delivered_power
    if case.has_carrier:
        # Noise through a channel filter shows its own width once our packets are taken away.
        lost = _own_by_spectrum(case, case.undelivered_spectrum)[0]
    is_detected = counts.undecoded > _DETECTED * counts.packets + 2 * counts.durations
    is_detected &= not case.profile.synchronous  # A frame receiver detects drowned packets too.
    return lost > max(_OVERLOAD * noise, USUAL_LOSS * own) and not is_detected


def _left_over(case: Case, trial: Trial) -> float:
    """Return the residual power in the loudest block. Other blocks hold truncated packets."""
    first = case.excerpt.before * len(trial.residual) // case.samples.shape[1]
    return float(np.mean(abs(trial.residual[first : first + case.profile.duration_samples()]) ** 2))


def _own_by_spectrum(case: Case, spectrum: Floats) -> tuple[float, float]:
    """Return the power of a signal that is as wide as a packet, and the noise in its band."""
    shape = case.own_spectrum
    reach = case.profile.bandwidth_hz()
    is_searched = abs(case.hertz - case.settings.tuning_offset_hz) < _SEARCHED * reach
    centre = int(np.argmax(correlate(spectrum, shape) * is_searched))
    spectrum = np.roll(spectrum, -centre)
    is_inside, is_near = shape > shape.max() / 2, abs(case.hertz) < reach
    floor = np.quantile(spectrum[is_near], 0.1)
    height = np.median(spectrum[is_inside]) - floor
    own_width = np.count_nonzero(shape > np.median(shape[is_inside]) / 2)
    width = np.count_nonzero(spectrum[is_near] - floor > height / 2) / own_width
    if not _WIDTHS[0] < width < _WIDTHS[1]:
        return 0.0, 0.0
    return float(height * is_inside.mean()), float(floor * is_inside.mean())


def _own_by_statistics(case: Case) -> tuple[float, float]:
    """Return the packets' power and the noise, for packets whose spectrum is as white as noise."""
    profile, samples = case.profile, case.centred.astype(np.complex128)
    if profile.synchronous:  # A frame receiver estimates the noise apart from the packets.
        noise = case.noise_power if case.counts.undecoded else case.power
        return case.power - noise, noise
    # Noise is circular, and packets that all have one phase are not.
    share = abs(np.square(case.loudest).mean()) / case.power if samples.imag.any() else 0.0
    if profile.supports("pilot_detection"):
        share = max(share, _share_by_pilots(profile, samples))
    if share < _LEAST_SHARE:
        return 0.0, 0.0
    noise = min(case.noise_power, max(1 - share, 0) * case.power)
    return case.power - noise, noise


def _share_by_pilots(profile: Profile, samples: Complexes) -> float:
    """A lower bound on the packets' share of the power.

    However many packets overlap, their sum has the autocorrelation of their pilots. The share is
    the least-squares fit of that to the samples' own, each lag of which has a variance of 1 / N.
    """
    expected = _packet_autocorrelation(profile)
    seen = _autocorrelation(samples[None], len(expected) + 1)
    norm = np.vdot(expected, expected).real
    deviation = (2 * len(samples) * norm) ** -0.5
    return float(np.vdot(expected, seen[1:] / seen[0]).real / norm - _SIGMAS * deviation)


@lru_cache(maxsize=4)
def _packet_autocorrelation(profile: Profile) -> Complexes:
    """Return the autocorrelation of packets of power 1 from lag 1 on, as (pilot symbols - 1,)."""
    pilots = codebook(profile).pilots  # type: ignore[attr-defined]
    return _autocorrelation(pilots, pilots.shape[1])[1:] / profile.packet_length


def _autocorrelation(rows: Complexes, lags: int) -> Complexes:
    """Return the mean autocorrelation of (rows, samples), as (lags,)."""
    size = fft.next_fast_len(rows.shape[1] + lags)
    return fft.ifft(sum(abs(fft.fft(row, size)) ** 2 for row in rows))[:lags] / len(rows)


def relative_kurtosis(case: Case) -> float:
    """Return the kurtosis over a Gaussian's: 1 for a crowd, more for few packets, 0.5 for FSK."""
    samples = case.loudest.real if case.profile.real_valued else case.loudest
    if case.has_carrier:
        hertz = fft.fftfreq(len(samples), 1 / case.samp_rate) - case.unexplained[1]
        samples = fft.ifft(fft.fft(samples) * (abs(hertz) < case.profile.bandwidth_hz()))
    return _kurtosis(samples, case)


def is_steadier_than_ours(case: Case) -> bool:
    """Whether the envelope varies less than that of one packet of ours, or of a crowd, can."""
    own = _kurtosis(modulate(case.profile, bytes(1), case.samp_rate), case)
    return relative_kurtosis(case) < _STEADIER * min(own, 1)


def _kurtosis(samples: Complexes, case: Case) -> float:
    length = round(_SEGMENT_SYMBOLS * case.profile.samples_per_symbol(case.samp_rate))
    length = min(length, len(samples))
    powers = abs(samples[: len(samples) // length * length].reshape(-1, length)) ** 2
    gaussian = (3 if case.profile.real_valued else 2) * np.sum(powers.mean(axis=1) ** 2)
    return float(np.mean(powers**2, axis=1).sum() / gaussian) if gaussian else 0.0
