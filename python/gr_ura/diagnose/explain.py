"""The one function that says why packets are lost, or says nothing when it is unsure."""

from gr_ura.diagnose import crowds, measures, remedies
from gr_ura.diagnose.case import USUAL_LOSS, Case, Cause

_CLEAR_EBN0 = 8.0  # This is 9 dB. The loudest duration of noise exceeds its mean by less.


def explain(case: Case, is_thorough: bool) -> Cause | None:
    """Return the first cause that is found. One that can hide or imitate another is tested first.

    Unless `is_thorough`, look only for the brief causes, which are clipping and alarms.
    """
    if not case.power:
        return None
    if cause := measures.clipping(case):
        return cause
    if not case.settings.redetect:
        # Whoever supplies the tags chooses the packets, so only a total loss is a fault.
        if case.counts.packets or not is_thorough:
            return None
        if cause := remedies.other_tags(case):
            return cause
    is_worth_trials = is_thorough and (_has_losses(case) or remedies.seems_mirrored(case))
    if is_worth_trials and (cause := remedies.other_tuning(case) or remedies.other_size(case)):
        return cause
    if cause := crowds.crowding(case, is_thorough):
        return cause
    if case.counts.packets or case.packets or not is_thorough:
        return None
    return (
        measures.steady_interferer(case)
        or remedies.other_code(case)
        or measures.foreign_bursts(case)
        or measures.weakness(case)
    )


def _has_losses(case: Case) -> bool:
    """Whether decoding again is worth its time. On a healthy or an empty channel it is not."""
    if case.counts.undecoded and not case.counts.is_healthy:
        return True
    clear_packet = _CLEAR_EBN0 * case.profile.message_bits * case.noise_power / case.duration
    return case.unexplained[0] > max(clear_packet, USUAL_LOSS * case.delivered_power)
