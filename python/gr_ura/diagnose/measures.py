"""Causes that have no remedy to try on the same samples, and are measured instead."""

import numpy as np

from gr_ura.diagnose.case import Case, Cause
from gr_ura.diagnose.crowds import is_steadier_than_ours, relative_kurtosis
from gr_ura.diagnose.spectra import spectrogram

_LEAST_CLIPPED = 0.01  # Impulses alone clip a smaller share of the I and Q values.
_HARM = 0.1  # Distortion of this share of the noise power costs 0.4 dB.
_CORNER = 1.1  # If both I and Q clip, a sample's magnitude exceeds this multiple of full scale.
_FEWEST_LEVELS = 16  # A converter that uses fewer levels has too little gain, and not too much.
_STEADY_PEAK = 8.0  # In the median of 16 spectra of noise, no bin reaches 4 times the median bin.
_FEWEST_FRAMES = 16
_REMOVED_DB = 30  # The front end removes an interferer up to this far above the noise in the band.
_CHANCE = 6.0  # A burst raises the power by this many standard deviations of that of noise.
_PARTS = 32  # A duration is cut into this many parts, so that each is shorter than a pilot.
_FEWEST_UNDECODED = 3  # Ordinary fades explain fewer failures than this.
_BY_CHANCE = 0.05  # Interferers' bursts cause a tenth of this many detections in a duration.


def clipping(case: Case) -> Cause | None:
    """Look for values at the converter's limits, whose distortion rivals the noise."""
    if not case.has_carrier:
        return None
    samples = case.samples[0, case.span]
    values = samples.view(np.float32)
    low, high = float(values.min()), float(values.max())
    at_ends = np.count_nonzero((values == low) | (values == high)) - 2  # Two always are.
    share, full_scale = at_ends / len(values), max(-low, high)
    # A constant envelope is often at its largest I or Q too, but never near both at once.
    if share < _LEAST_CLIPPED or abs(samples).max() < _CORNER * full_scale:
        return None
    # With so few levels, the extremes are the converter's limits only if they are near 1.
    if len(np.unique(values)) < _FEWEST_LEVELS and not 0.98 < full_scale < 1.02:
        return None
    # A Gaussian signal loses about this much power on each of I and Q.
    if 2 * (share * full_scale) ** 2 < _HARM * case.noise_power:
        return None
    words = f"{share:.0%} of the loudest samples are clipped; lower the gain"
    if case.counts.packets:
        return Cause("clipped", f"strong signals hide weaker packets: {words}")
    return case.cause("clipped", words)


def steady_interferer(case: Case) -> Cause | None:
    """Look for a line in the median spectrum, which our packets cannot cause."""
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
    """Look for bursts without our pilot. They matter only if nothing has ever decoded."""
    counts = case.counts
    if not case.has_carrier or counts.has_ever_decoded or not _has_bursts(case):
        return None
    is_detected = counts.undecoded > max(_FEWEST_UNDECODED, 10 * _BY_CHANCE * counts.durations)
    if is_detected and not is_steadier_than_ours(case):
        return None
    return case.cause(
        "no pilot",
        f"no pilot of profile {case.profile} is in it at {case.samp_rate:,.0f} S/s; unless the "
        "bursts are other users', check the sample rate, the sample format and the profile",
    )


def _has_bursts(case: Case) -> bool:
    """Whether both the mean and the median power rise in some part of the excerpt.

    Impulses raise only the mean, and a converter with few levels only the median.
    """
    length = max(1, min(case.duration // _PARTS, len(case.centred)))
    parts = abs(case.centred[: len(case.centred) // length * length].reshape(-1, length)) ** 2
    # The noise may be filtered to the signal's band, so only the symbols count as independent.
    rise = 1 + _CHANCE / (case.profile.packet_length / _PARTS) ** 0.5
    powers = np.stack([parts.mean(axis=1), np.median(parts, axis=1)])
    usual = np.minimum(np.median(powers, axis=1), case.excerpt.usual_power)
    return bool((powers > rise * usual[:, None] + 1e-3 * powers.max()).all(axis=0).any())


def weakness(case: Case) -> Cause | None:
    """Look for packets that are detected in Gaussian noise, and do not decode."""
    counts = case.counts
    fewest = 1 if counts.is_final and not counts.has_ever_decoded else _FEWEST_UNDECODED
    if counts.undecoded < max(fewest, _BY_CHANCE * counts.durations) or not case.settings.redetect:
        return None
    # Weak packets leave the noise Gaussian. Other noise causes false detections.
    if abs(relative_kurtosis(case) - 1) > 0.25:
        return None
    return case.cause(
        "weak",
        f"packets of profile {case.profile} are detected, but are too weak for the noise and "
        "interference; raise their power or shorten the distance",
    )
