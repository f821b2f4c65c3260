"""Looks at the receiver's results now and then, and names the cause when packets are lost."""

from typing import cast

from gr_ura.arrays import Array
from gr_ura.receive.advice import causes
from gr_ura.receive.advice.evidence import Band, Cause
from gr_ura.receive.advice.symbols import SymbolBand
from gr_ura.receive.driver import Setup

# Durations between reviews. The first is twice the default window; the last bounds both how long a
# new fault goes unnoticed, and the reviews' cost.
_FIRST_INTERVAL, _BACK_OFF, _LONGEST_INTERVAL = 12, 4, 192
_OVERLOAD = 2.5  # what cancellation leaves, over the most that the noise can be
_STRUGGLE = 3  # attempts for each packet; the highest load that `fading` carries takes 2
_FEWEST_UNDECODED = 3  # but for a whole stream without a packet: fewer are ordinary fades
_BY_CHANCE = 0.05  # detections in a duration. Neighbours' bursts alone give a tenth of this


class Adviser:
    def __init__(self, setup: Setup, band: Band | None) -> None:
        self._setup, self._symbols = setup, None if band else SymbolBand(setup.profile)
        self._band = cast(Band, band or self._symbols)
        self._duration = setup.profile.duration_samples(setup.samp_rate)
        self._interval, self._reviewed_at = _FIRST_INTERVAL, 0
        self._packets = self._undecoded = self._attempts = 0  # the totals when packets last decoded
        self._decoding_at, self._needed_failures = 0, 2
        self._latest_kind: str | None = None

    def watch(self, samples: Array) -> None:
        """After the receiver has taken these."""
        if self._symbols:
            self._symbols.watch(samples)
        if self._setup.statistics.samples >= self._reviewed_at + self._interval * self._duration:
            self._interval = min(_BACK_OFF * self._interval, _LONGEST_INTERVAL)
            self.review(is_final=False)

    def review(self, is_final: bool) -> None:
        """Give a notice, unless there is no cause or it is that of the last one."""
        setup, statistics = self._setup, self._setup.statistics
        self._reviewed_at = statistics.samples
        if statistics.packets > (0 if is_final else self._packets):
            heading, cause = "packets are being lost", self._why_some_are_lost()
            self._packets, self._undecoded = statistics.packets, statistics.undecoded
            self._attempts, self._decoding_at = statistics.attempts, statistics.samples
            setup.evidence.reset()
            self._band.reset()
        else:
            heading, cause = "there is power but nothing decodes", self._why_none_decodes(is_final)
        if cause and cause.kind != self._latest_kind:
            setup.notices["nothing decodes"] = f"{heading}: {cause.words}"
        self._latest_kind = cause.kind if cause else None

    def _why_some_are_lost(self) -> Cause | None:
        evidence = self._setup.evidence
        if evidence.clear_failures >= self._needed_failures:
            if cause := causes.other_payload_size(self._setup.profile, evidence):
                return cause
            # Trying every size takes 0.2 s, and a fast fade can fail a clear word too.
            self._needed_failures = _BACK_OFF * evidence.clear_failures
        # Healthy traffic decodes at most attempts. Without a pulse, the test for overload is dear.
        statistics = self._setup.statistics
        attempts, packets = statistics.attempts - self._attempts, statistics.packets - self._packets
        overload = self._overload() if attempts > _STRUGGLE * packets or not self._symbols else None
        # Devices outside the search are not cancelled either, so they can look like overload.
        return self._band.strays(is_likely=overload is not None) or overload

    def _why_none_decodes(self, is_final: bool) -> Cause | None:
        """What is proven comes first, and then what can hide or imitate the causes after it."""
        setup, band = self._setup, self._band
        profile, evidence = setup.profile, setup.evidence
        undecoded = setup.statistics.undecoded - self._undecoded
        return (
            causes.other_payload_size(profile, evidence)
            or causes.wrong_tags(evidence, profile.samples_per_symbol(setup.samp_rate), is_final)
            or band.fault(is_final)
            or band.neighbour()
            or causes.other_code(profile, evidence, undecoded)
            or self._overload()
            or self._weakness(undecoded, is_final)
            or band.last_guess(is_final)
        )

    def _overload(self) -> Cause | None:
        setup, statistics = self._setup, self._setup.statistics
        has_tried = statistics.attempts > self._attempts or statistics.undecoded > self._undecoded
        if not (has_tried and setup.settings.redetect):
            return None
        is_crowded = 1 + setup.evidence.crowding > _OVERLOAD
        if not (is_crowded or statistics.noise_power > _OVERLOAD * self._band.noise_bound()):
            return None
        return Cause(
            "overload",
            "the channel is overloaded: so many packets overlap that they drown each other; more "
            "power will not help, so make the devices send less often",
        )

    def _weakness(self, undecoded: int, is_final: bool) -> Cause | None:
        durations = (self._setup.statistics.samples - self._decoding_at) / self._duration
        fewest = 1 if is_final and not self._packets else _FEWEST_UNDECODED
        if undecoded < max(fewest, _BY_CHANCE * durations):
            return None
        if not self._setup.settings.redetect:
            return None
        return Cause(
            "weak",
            f"packets of profile {self._setup.profile} are detected, but are too weak for the "
            "noise and interference; raise their power or shorten the distance",
        )
