"""Comparing delivered packets with sent ones."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gr_ura.arrays import Floats

# Streams are taken to stall if their losses vary this many times more than independent errors
# would. Collisions and Poisson loads give a factor of up to about 3. With four streams, that is
# mistaken for 10 in under 2% of points.
_STALL_DISPERSION = 10
# An unseen stall is taken to cost this many times the worst stream's loss. tests/lab/test_stalls.py
# checks the intervals' coverage.
_UNSEEN_STALL = 2


@dataclass(frozen=True)
class Score:
    sent: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def pupe(self) -> float:
        """The per-user probability of error: misses over sent. False packets are not in it."""
        return self.missed / self.sent if self.sent else 0.0


class _Entry(NamedTuple):
    start: float
    scored: bool
    detail: Any


class Scoreboard:
    """Pairs each delivery with one sent packet of its payload, whichever is reported first.

    Starts must agree within `tolerance` samples; the nearest wins. A packet with `scored=False`
    can be paired but is not counted, which leaves out the easier edges of a stream.

    `on_verdict` is called for all that is counted, with the `detail` of the packet that was sent
    and that of its delivery. One of them is None for a missed or a false packet.
    """

    def __init__(
        self, tolerance: float = math.inf, on_verdict: Callable[[Any, Any], object] | None = None
    ) -> None:
        self.tolerance, self._on_verdict = tolerance, on_verdict
        self.sent = self.decoded = self.missed = self.false = 0
        self._sent: defaultdict[bytes, list[_Entry]] = defaultdict(list)
        self._delivered: defaultdict[bytes, list[_Entry]] = defaultdict(list)

    @property
    def waiting(self) -> int:
        """How many payloads are held because they are unpaired."""
        return len(self._sent) + len(self._delivered)

    def add_sent(
        self, payload: bytes, start: float, scored: bool = True, detail: Any = None
    ) -> None:
        self.sent += scored
        entry = _Entry(start, scored, detail)
        if delivery := self._take_nearest(self._delivered, payload, start):
            self._count(entry, delivery)
        else:
            self._sent[payload].append(entry)

    def add_delivered(
        self, payload: bytes, start: float, scored: bool = True, detail: Any = None
    ) -> None:
        entry = _Entry(start, scored, detail)
        if sent := self._take_nearest(self._sent, payload, start):
            self._count(sent, entry)
        else:
            self._delivered[payload].append(entry)

    def settle(self, before: float = math.inf) -> Score:
        """Count what is unpaired and starts before a sample as missed or false, and forget it."""
        for entry in self._forget(self._sent, before):
            self._count(entry, None)
        for entry in self._forget(self._delivered, before):
            self._count(None, entry)
        return Score(self.decoded + self.missed, self.missed, self.false)

    def _count(self, sent: _Entry | None, delivery: _Entry | None) -> None:
        if not ((deciding := sent or delivery) and deciding.scored):
            return
        self.decoded += bool(sent and delivery)
        self.missed += not delivery
        self.false += not sent
        if self._on_verdict:
            self._on_verdict(sent and sent.detail, delivery and delivery.detail)

    def _take_nearest(
        self, waiting: dict[bytes, list[_Entry]], payload: bytes, start: float
    ) -> _Entry | None:
        entries = waiting.get(payload, [])
        distances = [abs(entry.start - start) for entry in entries]
        if not entries or min(distances) > self.tolerance:
            return None
        nearest = entries.pop(distances.index(min(distances)))
        if not entries:
            del waiting[payload]
        return nearest

    @staticmethod
    def _forget(waiting: dict[bytes, list[_Entry]], before: float) -> list[_Entry]:
        forgotten = []
        for payload, entries in list(waiting.items()):
            forgotten += [entry for entry in entries if entry.start < before]
            waiting[payload] = [entry for entry in entries if entry.start >= before]
            if not waiting[payload]:
                del waiting[payload]
        return forgotten


def wilson_interval(errors: float, trials: float, quantile: float = 1.96) -> tuple[float, float]:
    """Return Wilson's 95% interval for the probability of independent errors.

    SciPy's `binomtest` has it too, but only for whole counts, and effective counts are fractions.
    """
    if not trials:
        return 0.0, 1.0
    centre = errors + quantile**2 / 2
    reach = quantile * math.sqrt(errors * (1 - errors / trials) + quantile**2 / 4)
    scale = trials + quantile**2
    return max(0.0, (centre - reach) / scale), min(1.0, (centre + reach) / scale)


def stream_interval(
    errors: Sequence[int], trials: Sequence[int], stall_loss: float = 0.0
) -> tuple[float, float]:
    """A 95% interval for an error rate, from the counts of independent streams.

    Losses within a stream are correlated. The spread between streams gives the number of
    independent trials that the counts are worth, and Wilson's interval is taken with that number.

    That spread misleads where streams stall, since a few streams meet too few stalls, or none. So
    the interval also allows for one more stall, if the streams show any, or if `stall_loss` says
    what share of a stream one may cost.
    """
    streams, total = len(trials), sum(trials)
    rate = sum(errors) / total if total else 0.0
    deviations = np.asarray(errors) - rate * np.asarray(trials)
    worth: float = total
    if streams > 1 and (squares := float(deviations @ deviations)):
        variance = streams / (streams - 1) * squares / total**2
        student = float(special.stdtrit(streams - 1, 0.975))
        worth = min(total, rate * (1 - rate) / variance * (1.96 / student) ** 2)
    low, high = wilson_interval(rate * worth, worth)
    if total and (stall_loss := max(stall_loss, observed_stall_loss(errors, trials))):
        losses = np.clip(rate + deviations * streams / total, 0, 1)
        low = min(low, _mean_quantile(np.append(losses, 0), 0.025))
        high = max(high, _mean_quantile(np.append(losses, stall_loss), 0.975))
    return low, high


def observed_stall_loss(errors: Sequence[int], trials: Sequence[int]) -> float:
    """The share of a stream that a stall may cost, or zero if these streams show no stalls."""
    counts = np.array([pair for pair in zip(errors, trials, strict=True) if pair[1]], float)
    if len(counts) < 2:
        return 0.0
    losses, rate = counts[:, 0] / counts[:, 1], counts[:, 0].sum() / counts[:, 1].sum()
    spread = counts[:, 1] @ (losses - rate) ** 2 / (len(counts) - 1)
    if spread <= _STALL_DISPERSION * rate * (1 - rate):
        return 0.0
    return min(1.0, _UNSEEN_STALL * float(losses.max()))


def _mean_quantile(values: Floats, probability: float) -> float:
    """A quantile of the mean of values in [0, 1] under uniformly random weights (Gaffke's bound).

    The mean is taken as beta distributed, which for zeros and ones gives Clopper and Pearson's.
    """
    mean, variance = float(values.mean()), float(values.var()) / (len(values) + 1)
    if variance < 1e-24:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, probability))


def controlled_estimate(
    errors: Sequence[int], trials: Sequence[int], faded: Sequence[int], fade_share: float
) -> tuple[float, float, float]:
    """Estimate an error rate and its 95% interval, corrected for the number of deep fades drawn.

    `faded` counts each stream's packets in a deep fade, whose probability `fade_share` is known.
    They are a control variate: errors - faded + fade_share * trials has the mean of the errors,
    and far less spread when the two are mostly the same packets.
    """
    streams, total, excess = len(trials), sum(trials), np.subtract(errors, faded)
    rate = float(excess.sum()) / total
    if streams < 2:
        return min(1.0, max(0.0, fade_share + rate)), 0.0, 1.0
    deviations = excess - rate * np.asarray(trials)
    variance = max(1.0, streams / (streams - 1) * float(deviations @ deviations)) / total**2
    reach = float(special.stdtrit(streams - 1, 0.975)) * math.sqrt(variance)
    estimate, low, high = np.clip(fade_share + rate + np.array([0, -reach, reach]), 0, 1).tolist()
    return estimate, low, high
