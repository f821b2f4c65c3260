"""Causes that are found by experiment: a remedy is named only after it has recovered packets."""

from contextlib import suppress

import numpy as np

from gr_ura.arrays import Floats
from gr_ura.diagnose.case import Case, Cause
from gr_ura.diagnose.crowds import is_steadier_than_ours
from gr_ura.diagnose.reading import CLEARLY_MORE, Reading
from gr_ura.diagnose.spectra import match
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.settings import MAX_SPREAD_PPM
from gr_ura.transmit.packet import modulate

MIRRORED = "the spectrum is mirrored"
_ROUNDING_HZ = 1000
_SIZE_STEP = 4  # Steps of this many bits reach all whole bytes, and the papers' 100 bits.
_CLEAR_WORDS = 16  # Some attempts guess the phase. Among this many, one has guessed right.
_CONVINCING_BITS = 16  # A size is tried on the samples if this many check bits pass with it.
_LDPC_ITERATIONS = 20  # This is ample at a high SINR.
_COMPARED_PAIRS = 1000  # Comparing the pairs of packet and tag takes the square of their number.


def seems_mirrored(case: Case) -> bool:
    """Whether a packet that was delivered matches the samples better with I and Q swapped."""
    profile, rate, samples = case.profile, case.samp_rate, case.centred
    origin = case.excerpt.first + profile.lead_symbols * profile.samples_per_symbol(rate)
    whole = [
        each for each in case.packets if 0 <= each.start - origin < len(samples) - case.duration
    ]
    if not (case.has_carrier and whole):
        return False
    packet = max(whole, key=lambda each: each.ebn0_db)
    waveform = modulate(profile, packet.payload, rate)
    # A packet that decodes at a false offset may have a false start too, by half a symbol.
    starts = packet.start - origin + np.array([-0.5, 0, 0.5]) * profile.samples_per_symbol(rate)
    parts = [samples[max(0, round(each)) :][: len(waveform)].astype(complex) for each in starts]
    return max(match(each.conj(), waveform) for each in parts) > match(parts[1], waveform)


def other_tuning(case: Case) -> Cause | None:
    """Try swapping I and Q, tuning to the unexplained power, and both."""
    if not case.has_carrier:
        return None
    asked, centre_hz = case.searching, _rounded(case.unexplained[1])
    mirrored = asked._replace(swap_iq=True)
    tuned = asked.having(tuning_offset_hz=centre_hz, ppm=0)
    both = mirrored.having(tuning_offset_hz=-centre_hz, ppm=0)
    best, most = asked, 0.0
    for reading in (asked, mirrored, tuned) + (both,) * (not case.packets):
        power = reading.power_of(case.trial(reading).packets, case.samples)
        if power > CLEARLY_MORE * most:
            best, most = reading, power
    found = case.trial(best).packets
    if best.swap_iq:
        words = f"{MIRRORED}; I and Q are swapped, so swap them back"
        if best is both:
            words += f", and set tuning_offset_hz={-centre_hz}"
        if case.counts.follows_jump:
            words += "; if only later packets are affected, the stream has lost a byte"
        if case.packets:
            return Cause("mirrored", f"packets are lost or have false offsets: {words}")
        return case.cause("mirrored", words)
    if case.packets:
        return _wider_fleet(case, tuned)
    if best is asked:
        return None
    centre_hz += _rounded(float(np.median([each.offset_hz for each in found])))
    return case.cause(
        "outside",
        f"the signal is about {(centre_hz - case.settings.tuning_offset_hz) / 1e3:+,.0f} kHz off, "
        f"outside the search; correct the frequency, or set tuning_offset_hz={centre_hz}",
    )


def _wider_fleet(case: Case, tuned: Reading) -> Cause | None:
    """Try searching at other frequencies than those of the delivered packets."""
    words = "the fleet is wider than the search: there is a device at {:+,.0f} kHz; "
    if _second_group(case, case.reading) is None:
        offset_hz = _second_group(case, case.reading.having(spread_ppm=MAX_SPREAD_PPM))
        if offset_hz is not None:
            words += f"set spread_ppm={MAX_SPREAD_PPM}"
            return case.cause("spread", words.format(offset_hz / 1e3))
    if (offset_hz := _stray_offset(case, tuned)) is None:
        return None
    words += (
        "correct its frequency, or run a second receiver with "
        f"tuning_offset_hz={round(case.settings.tuning_offset_hz) + offset_hz} and ppm=0"
    )
    return case.cause("fleet", words.format(offset_hz / 1e3))


def _second_group(case: Case, reading: Reading) -> int | None:
    """Return `_stray_offset`, but only if this reading also finds a delivered packet.

    A new receiver may lock on to either group of devices, so one group alone proves nothing.
    """
    found = {each.payload for each in case.trial(reading).packets}
    hears_both = any(each.payload in found for each in case.packets)
    return _stray_offset(case, reading) if hears_both else None


def _stray_offset(case: Case, reading: Reading) -> int | None:
    """Return the offset of packets that this reading finds away from the delivered ones."""
    heard = [each.offset_hz or 0 for each in case.packets]
    delivered = {each.payload for each in case.packets}
    shift = reading.settings.tuning_offset_hz - case.settings.tuning_offset_hz
    margin = case.profile.symbol_rate / 16
    strays = [
        each
        for each in case.trial(reading).packets
        if each.payload not in delivered
        and not min(heard) - margin < shift + (each.offset_hz or 0) < max(heard) + margin
    ]
    # A faint packet may decode in one trial and not in another by chance.
    if not strays or reading.power_of(strays, case.samples) < case.unexplained[0] / 2:
        return None
    return _rounded(shift + float(np.median([each.offset_hz for each in strays])))


def _rounded(hertz: float) -> int:
    return _ROUNDING_HZ * round(hertz / _ROUNDING_HZ)


def other_size(case: Case) -> Cause | None:
    """Try the code of every other message size on the words that failed at a high SINR."""
    profile, passed = case.profile, {}
    if not hasattr(profile, "make_code") or not len(llrs := case.clear_failures[:_CLEAR_WORDS]):
        return None
    for bits in range(_SIZE_STEP, profile.code_length, _SIZE_STEP):
        with suppress(UraError):  # the profile does not allow this size
            passed[bits] = _checks_passed(profile.replace(message_bits=bits), llrs)
    # An LDPC code holds the words of slightly smaller sizes too, and a tie goes to the first.
    bits = max(passed, key=passed.__getitem__, default=profile.message_bits)
    if bits == profile.message_bits or passed[bits] < _CONVINCING_BITS:
        return None
    resized = case.searching._replace(profile=profile.replace(message_bits=bits))
    if not case.trial(resized).packets:
        return None
    return case.cause(
        "payload size",
        f"a transmitter sends {bits} message bits, and profile {profile.name} has "
        f"{profile.message_bits}; set message_bits={bits} here, or change the transmitter",
    )


def _checks_passed(profile: Profile, llrs: Floats) -> int:
    code = profile.make_code()  # type: ignore[attr-defined]
    if profile.supports("polar_code"):
        return int(code.crc_bits * code.decode(llrs, 1).valid.sum())
    return int((code.length - code.data_bits) * code.decode(llrs, _LDPC_ITERATIONS).valid.sum())


def other_code(case: Case) -> Cause | None:
    """Blame the profile if words with a high SINR fail at every message size."""
    if not case.counts.undecoded or not len(case.clear_failures):
        return None
    if is_steadier_than_ours(case):  # An interferer's FSK tones also give large LLRs.
        return None
    return case.cause(
        "code",
        f"the packets are strong and laid out as in profile {case.profile}, but fail its check; "
        "give both ends the same profile, so that they print the same fingerprint. If they do, "
        "the channel changes too fast for so long a packet",
    )


def other_tags(case: Case) -> Cause | None:
    """Try with `redetect` on, and compare the packets that it finds with the tags."""
    if not (found := case.trial(case.searching).packets):
        return None
    if not case.excerpt.tags:
        return case.cause(
            "no tags",
            "there are packets, but redetect is off and no ura_detection tag has come; turn "
            "redetect on, or put a detector before the decoder",
        )
    packets, tags = (
        np.array([(each.start, each.index, each.offset_hz or 0) for each in some])
        for some in (found, case.excerpt.tags)
    )
    packets[:, 0] += case.excerpt.first
    errors = (packets[:, None] - tags).reshape(-1, 3)
    errors = errors[abs(errors[:, 0]) < case.duration][:_COMPARED_PAIRS]
    words = _tag_error(errors, case.profile.samples_per_symbol(case.samp_rate))
    return case.cause("tags", f"{words}, or turn redetect on") if words else None


def _tag_error(errors: Floats, symbol: float) -> str | None:
    """Describe the errors (pairs, 3): a packet's start, index and offset, less a nearby tag's."""
    delays, index_errors, offsets_hz = errors.T
    if not len(delays):
        return "no tag lies near a packet; count starts from sample 0"
    # Take the delay that most pairs agree on. Ties go to equal indices, then to the least delay.
    agree = abs(delays - delays[:, None]) < 0.8 * symbol
    pairs = agree[np.lexsort((abs(delays), index_errors != 0, -agree.sum(axis=1)))[0]]
    delay, offset_hz = round(np.median(delays[pairs])), round(np.median(offsets_hz[pairs]))
    if abs(delay) >= symbol / 2:
        side = "early" if delay > 0 else "late"
        return f"the tags are {abs(delay):,} samples {side}; add {delay:+} to each start"
    if np.mean(index_errors[pairs] != 0) > 0.5:
        return "the tags have the wrong index; correct it"
    if offset_hz:
        return f"the tags are off in frequency; add {offset_hz:+} to each offset_hz"
    return None
