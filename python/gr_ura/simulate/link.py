"""Measuring a link with no side channel, from payloads that carry a number and a check.

A payload is the sender's 2-byte run number and a 4-byte serial number, most significant byte first.
Its remaining whole bytes are the SHAKE-128 hash of `_FORMAT` followed by those six.

A run of a known length announces it, so that a meter sees the losses at its end: the serial
number's top bit is set, the next 15 bits are the length, and the last 16 count the packets.
"""

import hashlib
import secrets
import time
from dataclasses import dataclass
from typing import Any

from gr_ura.errors import UraError, require_integer
from gr_ura.profile import Profile
from gr_ura.simulate.scoring import wilson_interval

MAX_SERIAL = 2**32 - 1
_FORMAT = b"gr-ura link 1"
_HEADER_BYTES = 6
_SHORTEST_PAYLOAD = (
    9  # This leaves a check of 3 bytes, which passes one false packet in 16 million.
)
_ANNOUNCES = 1 << 31
_LONGEST_ANNOUNCED = (1 << 15) - 1
# This many serial numbers of each run are remembered. An older packet counts as repeated.
_MEMORY = 65_536


def _payload_bytes(profile: Profile) -> int:
    if profile.message_bits < 8 * _SHORTEST_PAYLOAD:
        raise UraError(
            f"numbered payloads need {8 * _SHORTEST_PAYLOAD} bits; profile {profile.name} carries "
            f"{profile.message_bits}"
        )
    return profile.message_bits // 8


def _with_check(header: bytes, length: int) -> bytes:
    return header + hashlib.shake_128(_FORMAT + header).digest(length - _HEADER_BYTES)


class NumberedPayloads:
    """Makes the payload of a serial number.

    `run` tells senders apart. It is random unless given, so a restart does not look like repeats.
    `count` is how many will be sent, or 0 if that is not known.
    """

    def __init__(self, profile: Profile, run: int | None = None, count: int = 0) -> None:
        self._first = _ANNOUNCES | count << 16 if 0 < count <= _LONGEST_ANNOUNCED else 0
        self._length = _payload_bytes(profile)
        self.run = secrets.randbits(16) if run is None else require_integer("run", run, 0, 65_535)

    def __call__(self, serial: int) -> bytes:
        serial = self._first + serial % _ANNOUNCES
        header = self.run.to_bytes(2, "big") + serial.to_bytes(4, "big")
        return _with_check(header, self._length)


@dataclass
class _Run:
    lowest: int
    highest: int
    seen: int = 0  # bit k is set once `highest - k` has arrived

    @property
    def span(self) -> int:
        return self.highest - self.lowest + 1

    @property
    def announced(self) -> int:
        """The run's length, or 0 if its packets do not give it."""
        first, last = (divmod(each - _ANNOUNCES, 1 << 16) for each in (self.lowest, self.highest))
        return last[0] if first[0] == last[0] > last[1] else 0

    def is_new(self, serial: int) -> bool:
        if serial > self.highest:
            self.seen = self.seen << min(serial - self.highest, _MEMORY) & (1 << _MEMORY) - 1
            self.highest = serial
        age = self.highest - serial
        if age >= _MEMORY or self.seen >> age & 1:
            return False
        self.seen |= 1 << age
        self.lowest = min(self.lowest, serial)
        return True


class LinkMeter:
    """Tells received, lost, false and repeated packets apart, in any order of arrival.

    Losses before a run's first received packet and after its last can be counted only if the run
    announces its length, or `expected` says how many packets were sent in all.
    """

    def __init__(self, profile: Profile, expected: int = 0) -> None:
        self._length = _payload_bytes(profile)
        self._expected = require_integer("expected", expected, 0, MAX_SERIAL)
        self._runs: dict[bytes, _Run] = {}
        self.received = self.false = self.repeated = 0
        self._last_heard = time.monotonic()

    def add(self, payload: bytes) -> None:
        header = payload[:_HEADER_BYTES]
        if payload != _with_check(header, self._length).ljust(len(payload), b"\0"):
            self.false += 1
            return
        serial = int.from_bytes(header[2:], "big")
        if self._runs.setdefault(header[:2], _Run(serial, serial)).is_new(serial):
            self.received += 1
            self._last_heard = time.monotonic()
        else:
            self.repeated += 1

    def to_dict(self, ended: bool = True) -> dict[str, Any]:
        """Return the counts, and the loss with its 95% interval.

        Packets before the first to arrive and after the last count as lost only if `ended`.
        """
        runs = list(self._runs.values())
        sent = sum(run.span for run in runs)
        if ended:
            sent = max(sent, self._expected or sum(run.announced or run.span for run in runs))
        is_total = ended and bool(self._expected or (runs and all(run.announced for run in runs)))
        lost = sent - self.received
        low, high = wilson_interval(lost, sent)
        return {
            "sent": sent,
            "received": self.received,
            "lost": lost,
            "false": self.false,
            "repeated": self.repeated,
            "loss": lost / sent if sent else 0.0,
            "loss_low": low,
            "loss_high": high,
            "senders": len(runs),
            "sent_is_known": is_total,
            "silent_s": time.monotonic() - self._last_heard,
        }

    def __str__(self) -> str:
        counts = self.to_dict()
        text = "sent {sent:,}  received {received:,}  lost {lost:,}  false {false:,}  "
        text += "repeated {repeated:,}  "
        if not counts["sent"]:
            return text.format(**counts) + "loss unknown: no numbered packet arrived"
        rate = "{loss:.2%}, 95% interval {loss_low:.2%} to {loss_high:.2%}"
        if not counts["sent_is_known"]:
            text += "loss unknown for the last {silent_s:,.1f} s, in which nothing arrived; "
            return (text + "until then " + rate).format(**counts)
        text += "loss " + rate
        if outside := counts["sent"] - self.to_dict(ended=False)["sent"]:
            text += f"; {outside:,} of the lost lie before the first to arrive or after the last"
        return text.format(**counts)
