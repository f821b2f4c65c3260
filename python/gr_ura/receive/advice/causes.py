"""The causes that show in the evidence of the drivers: another payload size, and wrong tags."""

from contextlib import suppress

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.advice.evidence import Cause, Evidence

_SIZE_STEP = 4  # bits: whole bytes, and the papers' 100
_CONVINCING_BITS = 16  # of checks passed: 100 sizes then give a wrong one once in 650 times
_LDPC_ITERATIONS = 20  # ample for clear words
_FEWEST_SIGHTED = 3  # before the stream's end: one packet's tag may have been missed by chance


def other_payload_size(profile: Profile, evidence: Evidence) -> Cause | None:
    """Tries the clear words that failed with the code of every other size."""
    if not evidence.clear_llrs or not hasattr(profile, "make_code"):
        return None
    llrs, passed = np.array(evidence.clear_llrs, np.float32), {}
    for bits in range(_SIZE_STEP, profile.code_length, _SIZE_STEP):
        with suppress(UraError):  # the profile does not allow this size
            passed[bits] = _checks_passed(profile.replace(message_bits=bits), llrs)
    # An LDPC code holds the words of slightly smaller sizes too, and a tie goes to the first.
    bits = max(passed, key=passed.__getitem__, default=profile.message_bits)
    if bits == profile.message_bits or passed[bits] < _CONVINCING_BITS:
        return None
    return Cause(
        "payload size",
        f"a transmitter sends {bits} message bits, and profile {profile.name} has "
        f"{profile.message_bits}; set message_bits={bits} here, or change the transmitter",
    )


def _checks_passed(profile: Profile, llrs: Array) -> int:
    code = profile.make_code()  # type: ignore[attr-defined]
    if profile.supports("polar_code"):
        return int(code.crc_bits * code.decode(llrs, 1).valid.sum())
    return int((code.length - code.data_bits) * code.decode(llrs, _LDPC_ITERATIONS).valid.sum())


def other_code(profile: Profile, evidence: Evidence, undecoded: int) -> Cause | None:
    if 2 * evidence.clear_failures <= undecoded:
        return None
    return Cause(
        "code",
        f"the packets are strong and laid out as in profile {profile}, but fail its check; give "
        "both ends the same profile, so that they print the same fingerprint",
    )


def wrong_tags(evidence: Evidence, symbol: float, is_final: bool) -> Cause | None:
    """`symbol` is in input samples."""
    sighted = evidence.sighted
    if len(sighted) < (1 if is_final else _FEWEST_SIGHTED):
        return None
    if not evidence.tags:
        return Cause(
            "no tags",
            "there are packets, but redetect is off and no ura_detection tag has come; turn "
            "redetect on, or put a detector before the decoder",
        )
    delays, is_same_index, offsets_hz = (
        np.concatenate(each) for each in zip(*sighted, strict=True)
    )
    remedy = "or turn redetect on"
    if not len(delays):
        return Cause("tags", f"no tag lies near a packet; count starts from sample 0, {remedy}")
    # The delay that most pairs agree on. A tie goes to the same index, and then to the nearest.
    agree = abs(delays - delays[:, None]) < 0.8 * symbol
    pairs = agree[np.lexsort((abs(delays), ~is_same_index, -agree.sum(axis=1)))[0]]
    delay, offset_hz = round(np.median(delays[pairs])), np.median(offsets_hz[pairs])
    if abs(delay) >= symbol / 2:
        words = f"the tags are {abs(delay):,} samples {'early' if delay > 0 else 'late'}"
        return Cause("tags", f"{words}; add {delay:+} to each start, {remedy}")
    if is_same_index[pairs].mean() < 0.5:
        return Cause("tags", f"the tags have the wrong index; correct it, {remedy}")
    if round(offset_hz):
        words = f"the tags are off in frequency; add {offset_hz:+.0f} to each offset_hz"
        return Cause("tags", f"{words}, {remedy}")
    return None
