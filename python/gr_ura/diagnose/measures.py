"""Causes that have no remedy to try on the same samples, and are measured instead."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gr_ura.arrays import Array
from gr_ura.diagnose.case import USUAL_LOSS, Case, Cause
from gr_ura.diagnose.reading import Trial
from gr_ura.diagnose.spectra import correlate, spectrogram
from gr_ura.profile import Profile, codebook

_LEAST_CLIPPED = 0.01  # of I and Q values: impulses alone clip fewer
_HARM = 0.1  # of the noise: distortion of this power costs 0.4 dB
_CORNER = 1.1  # times full scale: clipped samples reach up to 1.41
_FEWEST_LEVELS = 16  # a converter that uses fewer has too little gain, and not too much
_OVERLOAD = 3.0  # the lost packets' power over the noise in their band, from which they dominate
_LEFTOVER = 0.02  # of the packets' power: cancellation leaves less, even of moving devices
_GAUSSIAN = 5.0  # standard deviations by which a crowd's kurtosis may differ from that of noise
_SEGMENT_SYMBOLS = 128  # over which an alarm's power is steady
# A crowd's half-power width over a packet's. A filter that passes our packets is wider than this.
_WIDTHS = (0.85, 1.15)
_RISE = 5.0  # an alarm's power over the packets' around it. Ordinary traffic swings by less
_FEW_CLEAR = 0.25  # of the failed attempts in a crowd
_SIGMAS = 2.0  # taken off an estimate, to make it a bound
_STEADY_PEAK = 8.0  # over the median bin. Noise's median over 16 frames stays under 4
_FEWEST_FRAMES = 16
_REMOVED_DB = 30  # over the noise in the band: the front end removes a weaker neighbour
_CHANCE = 6.0  # standard deviations of the power of noise
_PARTS = 32  # of a duration: each is then shorter than a pilot
_FEWEST_UNDECODED = 3  # but for a whole stream without a packet: fewer are ordinary fades
_BY_CHANCE = 0.05  # detections in a duration. Neighbours' bursts alone give a tenth of this


def clipping(case: Case) -> Cause | None:
    """Values that pile up at the converter's ends, if what they lose rivals the noise."""
    if not case.has_carrier:
        return None
    samples = case.samples[0, case.span]
    values = samples.view(np.float32)
    low, high = float(values.min()), float(values.max())
    at_ends = np.count_nonzero((values == low) | (values == high)) - 2  # any signal has two
    share, full_scale = at_ends / len(values), max(-low, high)
    # A constant envelope is often at its largest I or Q too, but never near both at once.
    if share < _LEAST_CLIPPED or abs(samples).max() < _CORNER * full_scale:
        return None
    if len(np.unique(values)) < _FEWEST_LEVELS and not 0.98 < full_scale < 1.02:
        return None
    # A Gaussian signal loses about this much power on each of I and Q.
    if 2 * (share * full_scale) ** 2 < _HARM * case.noise_power:
        return None
    words = f"{share:.0%} of the loudest samples are clipped; lower the gain"
    if case.counts.packets:
        return Cause("clipped", f"strong signals hide weaker packets: {words}")
    return case.cause("clipped", words)


def crowding(case: Case, is_thorough: bool) -> Cause | None:
    """Many packets that are not delivered, for a moment or for good."""
    own, noise = (_own_by_spectrum if case.has_carrier else _own_by_traces)(case)
    if own <= _OVERLOAD * noise:
        return None
    around = max([case.excerpt.usual_power, *case.excerpt.nearby_powers]) - (case.power - own)
    is_alarm = own > _RISE * around and not case.profile.synchronous
    is_stalled = own - case.delivered_power > max(_OVERLOAD * noise, USUAL_LOSS * own)
    if not (is_alarm or (is_stalled and is_thorough and not case.counts.is_healthy)):
        return None
    peakiness = abs(_relative_kurtosis(case) - 1) * (1 + noise / own) ** 2
    if peakiness > _GAUSSIAN / case.profile.packet_length**0.5:
        return None
    # Words that are clear are not drowned, whatever else ails them.
    trial = case.trial(case.reading.having(redetect=True))
    if len(case.clear_failures) > _FEW_CLEAR * len(trial.failed_llrs):
        return None
    # The strongest packets of an alarm decode and may hold most of its power, so see what is left.
    if is_alarm and _left_over(case, trial) < max(_LEFTOVER * own, _OVERLOAD * case.noise_power):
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


def _left_over(case: Case, trial: Trial) -> float:
    """In the loudest block. Beside it the excerpt cuts packets, which cannot be cancelled."""
    first = case.excerpt.before * len(trial.residual) // case.samples.shape[1]
    return float(np.mean(abs(trial.residual[first : first + case.profile.duration_samples()]) ** 2))


def _own_by_spectrum(case: Case) -> tuple[float, float]:
    """The power that fills a packet's band and no more, and the noise in that band."""
    spectrum, shape = case.broad_spectrum, case.own_spectrum
    reach = case.profile.bandwidth_hz()
    is_searched = abs(case.hertz - case.settings.tuning_offset_hz) < reach * 0.65
    centre = int(np.argmax(correlate(spectrum, shape) * is_searched))
    spectrum = np.roll(spectrum, -centre)
    is_inside, is_near = shape > shape.max() / 2, abs(case.hertz) < reach
    floor = np.quantile(spectrum[is_near], 0.1)
    height = np.median(spectrum[is_inside]) - floor
    width = np.count_nonzero(spectrum[is_near] - floor > height / 2) / np.count_nonzero(is_inside)
    if not _WIDTHS[0] < width < _WIDTHS[1]:
        return 0.0, 0.0
    return float(height * is_inside.mean()), float(floor * is_inside.mean())


def _own_by_traces(case: Case) -> tuple[float, float]:
    """The same for a waveform that is as white as noise, from the traces that a crowd keeps."""
    profile, samples = case.profile, case.centred
    if profile.synchronous:  # its receivers tell the noise from the packets that they detect
        noise = case.noise_power if case.counts.undecoded else case.power
        return case.power - noise, noise
    # Noise is circular, and packets that all have one phase are not.
    share = abs(np.square(case.loudest).mean()) / case.power if samples.imag.any() else 0.0
    if profile.supports("pilot_detection"):
        share = max(share, _share_by_pilots(profile, samples))
    if share < 0.25:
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


def _relative_kurtosis(case: Case) -> float:
    """1 for many packets, which add up to a Gaussian. A few are peakier, and FSK gives 0.5."""
    samples = case.loudest.real if case.profile.real_valued else case.loudest
    if case.has_carrier:
        hertz = fft.fftfreq(len(samples), 1 / case.samp_rate) - case.unexplained[1]
        samples = fft.ifft(fft.fft(samples) * (abs(hertz) < case.profile.bandwidth_hz()))
    length = round(_SEGMENT_SYMBOLS * case.profile.samples_per_symbol(case.samp_rate))
    length = min(length, len(samples))
    powers = abs(samples[: len(samples) // length * length].reshape(-1, length)) ** 2
    gaussian = (3 if case.profile.real_valued else 2) * np.sum(powers.mean(axis=1) ** 2)
    return float(np.mean(powers**2, axis=1).sum() / gaussian) if gaussian else 0.0


def steady_neighbour(case: Case) -> Cause | None:
    """A line in the median spectrum is not ours."""
    frames = spectrogram(case.centred, case.bins)
    if len(frames) < _FEWEST_FRAMES or case.excerpt.usual_power < case.excerpt.power / 2:
        return None
    spectrum = np.median(frames, axis=0)
    width, hertz = case.profile.bandwidth_hz(case.samp_rate), case.hertz
    hertz = hertz - case.settings.tuning_offset_hz * case.has_carrier
    band = spectrum * (abs(hertz) <= width / 2)
    peak = int(band.argmax())
    if not band[peak] > _STEADY_PEAK * np.median(band[abs(hertz) <= width / 2]) > 0:
        return None
    noise = np.quantile(spectrum, 0.25 if case.has_carrier else 0.5) * width / case.samp_rate
    above_db = 10 * np.log10(max(band.mean() / noise - 1, 0.1))
    if not case.has_carrier:
        return case.cause(
            "neighbour",
            f"a steady narrowband signal at {hertz[peak] / case.samp_rate:+.2f} of the sample rate "
            f"is {above_db:.0f} dB above all the rest; filter it out, or use profile radio at both "
            "ends, whose receiver does that",
        )
    if above_db < _REMOVED_DB:
        return None
    return case.cause(
        "neighbour",
        f"a steady neighbour near {hertz[peak] / 1e3:+,.0f} kHz is {above_db:.0f} dB above the "
        f"noise; if packets are being sent, move both ends {2 * width / 1e3:,.0f} kHz or more "
        "away from it",
    )


def foreign_bursts(case: Case) -> Cause | None:
    """A receiver that has decoded before is set up rightly, so the bursts are no news to it."""
    counts = case.counts
    if not case.has_carrier or counts.has_ever_decoded or not _has_bursts(case):
        return None
    if counts.undecoded > max(_FEWEST_UNDECODED, 10 * _BY_CHANCE * counts.durations):
        return None
    return case.cause(
        "no pilot",
        f"no pilot of profile {case.profile} is in it at {case.samp_rate:,.0f} S/s; unless the "
        "bursts are other users', check the sample rate, the sample format and the profile",
    )


def _has_bursts(case: Case) -> bool:
    """Impulses raise only a part's mean, and a converter with few steps only its median."""
    length = max(1, min(case.duration // _PARTS, len(case.centred)))
    parts = abs(case.centred[: len(case.centred) // length * length].reshape(-1, length)) ** 2
    # Noise may fill only some of the input's band, so a part is as sure as its symbols make it.
    rise = 1 + _CHANCE / (case.profile.packet_length / _PARTS) ** 0.5
    powers = np.stack([parts.mean(axis=1), np.median(parts, axis=1)])
    usual = np.minimum(np.median(powers, axis=1), case.excerpt.usual_power)
    return bool((powers > rise * usual[:, None] + 1e-3 * powers.max()).all(axis=0).any())


def weakness(case: Case) -> Cause | None:
    counts = case.counts
    fewest = 1 if counts.is_final and not counts.has_ever_decoded else _FEWEST_UNDECODED
    if counts.undecoded < max(fewest, _BY_CHANCE * counts.durations) or not case.settings.redetect:
        return None
    # Weak packets leave the noise Gaussian. Noise that is not gives detections by itself.
    if abs(_relative_kurtosis(case) - 1) > 0.5:
        return None
    return case.cause(
        "weak",
        f"packets of profile {case.profile} are detected, but are too weak for the noise and "
        "interference; raise their power or shorten the distance",
    )
