"""Telling an alarm or an overload, in which no packet stands out, from noise and neighbours."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.diagnose.case import USUAL_LOSS, Case, Cause
from gr_ura.diagnose.reading import Trial
from gr_ura.diagnose.spectra import correlate
from gr_ura.profile import Profile, codebook
from gr_ura.transmit.packet import modulate

_OVERLOAD = 3.0  # the lost packets' power over the noise in their band, from which they dominate
_LEFTOVER = 0.02  # of the packets' power: cancellation leaves less, even of moving devices
_GAUSSIAN = 5.0  # standard deviations by which a crowd's kurtosis may differ from that of noise
_STEADIER = 0.75  # half way from the kurtosis of noise to that of a constant envelope
_SEGMENT_SYMBOLS = 128  # over which an alarm's power is steady
# A crowd's half-power width over a packet's. A filter that passes our packets is wider than this.
_WIDTHS = (0.85, 1.15)
_RISE = 5.0  # an alarm's power over the packets' around it. Ordinary traffic swings by less
_FEW_CLEAR = 0.25  # of the failed attempts in a crowd
_DETECTED = 6  # clear detections that fail, for each packet: an overload leaves about three
_SIGMAS = 2.0  # taken off an estimate, to make it a bound
_SEARCHED = 0.65  # bandwidths each way: the 100 kHz in which a receiver looks for devices
_LEAST_TRACE = 0.25  # of the power: chance gives noise less


def crowding(case: Case, is_thorough: bool) -> Cause | None:
    """Many packets that are not delivered, for a moment or for good."""
    own, noise = (
        _own_by_spectrum(case, case.broad_spectrum) if case.has_carrier else _own_by_traces(case)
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
    # Words that are clear are not drowned, whatever else ails them. FSK needs no such test, since
    # its envelope is steady unless many packets overlap, and its drowned words can seem clear.
    trial, is_fsk = case.trial(case.searching), case.profile.supports("fsk")
    if not is_fsk and len(case.clear_failures) > _FEW_CLEAR * len(trial.failed_llrs):
        return None
    # The strongest packets of a crowd decode and may hold most of its power, so see what is left.
    if is_alarm:  # before and after it, the noise shows itself whatever filter it has passed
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
    is_detected &= not case.profile.synchronous  # its receivers detect packets that are drowned
    return lost > max(_OVERLOAD * noise, USUAL_LOSS * own) and not is_detected


def _left_over(case: Case, trial: Trial) -> float:
    """In the loudest block. Beside it the excerpt cuts packets, which cannot be cancelled."""
    first = case.excerpt.before * len(trial.residual) // case.samples.shape[1]
    return float(np.mean(abs(trial.residual[first : first + case.profile.duration_samples()]) ** 2))


def _own_by_spectrum(case: Case, spectrum: Array) -> tuple[float, float]:
    """The power that fills a packet's band and no more, and the noise in that band."""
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


def _own_by_traces(case: Case) -> tuple[float, float]:
    """The same for a waveform that is as white as noise, from the traces that a crowd keeps."""
    profile, samples = case.profile, case.centred.astype(np.complex128)
    if profile.synchronous:  # its receivers tell the noise from the packets that they detect
        noise = case.noise_power if case.counts.undecoded else case.power
        return case.power - noise, noise
    # Noise is circular, and packets that all have one phase are not.
    share = abs(np.square(case.loudest).mean()) / case.power if samples.imag.any() else 0.0
    if profile.supports("pilot_detection"):
        share = max(share, _share_by_pilots(profile, samples))
    if share < _LEAST_TRACE:
        return 0.0, 0.0
    noise = min(case.noise_power, max(1 - share, 0) * case.power)
    return case.power - noise, noise


def _share_by_pilots(profile: Profile, samples: Array) -> float:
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
def _packet_autocorrelation(profile: Profile) -> Array:
    """From lag 1 on, for packets of power 1."""
    pilots = codebook(profile).pilots  # type: ignore[attr-defined]
    return _autocorrelation(pilots, pilots.shape[1])[1:] / profile.packet_length


def _autocorrelation(rows: Array, lags: int) -> Array:
    """The mean over the rows."""
    size = fft.next_fast_len(rows.shape[1] + lags)
    return fft.ifft(sum(abs(fft.fft(row, size)) ** 2 for row in rows))[:lags] / len(rows)


def relative_kurtosis(case: Case) -> float:
    """1 for many packets, which add up to a Gaussian. A few are peakier, and FSK gives 0.5."""
    samples = case.loudest.real if case.profile.real_valued else case.loudest
    if case.has_carrier:
        hertz = fft.fftfreq(len(samples), 1 / case.samp_rate) - case.unexplained[1]
        samples = fft.ifft(fft.fft(samples) * (abs(hertz) < case.profile.bandwidth_hz()))
    return _kurtosis(samples, case)


def is_steadier_than_ours(case: Case) -> bool:
    """Whether the envelope varies less than that of one packet of ours, or of a crowd, can."""
    own = _kurtosis(modulate(case.profile, bytes(1), case.samp_rate), case)
    return relative_kurtosis(case) < _STEADIER * min(own, 1)


def _kurtosis(samples: Array, case: Case) -> float:
    length = round(_SEGMENT_SYMBOLS * case.profile.samples_per_symbol(case.samp_rate))
    length = min(length, len(samples))
    powers = abs(samples[: len(samples) // length * length].reshape(-1, length)) ** 2
    gaussian = (3 if case.profile.real_valued else 2) * np.sum(powers.mean(axis=1) ** 2)
    return float(np.mean(powers**2, axis=1).sum() / gaussian) if gaussian else 0.0
