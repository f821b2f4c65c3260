"""Measuring a link with no side channel, from payloads that carry a number and a check.

A payload is the sender's 2-byte run number and a 4-byte serial number, most significant byte first.
Its remaining whole bytes are the SHAKE-128 hash of `_FORMAT` followed by those six.
"""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Any

from gr_ura.errors import UraError, require_integer
from gr_ura.profile import Profile
from gr_ura.simulate.scoring import wilson_interval

MAX_SERIAL = 2**32 - 1
_FORMAT = b"gr-ura link 1"
_HEADER_BYTES = 6
_SHORTEST_PAYLOAD = 9  # a check of three bytes passes one false packet in 16 million
_MEMORY = 65_536  # serial numbers of each run; a packet older than these counts as repeated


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
    """

    def __init__(self, profile: Profile, run: int | None = None) -> None:
        self._length = _payload_bytes(profile)
        self.run = secrets.randbits(16) if run is None else require_integer("run", run, 0, 65_535)

    def __call__(self, serial: int) -> bytes:
        header = self.run.to_bytes(2, "big") + (serial & MAX_SERIAL).to_bytes(4, "big")
        return _with_check(header, self._length)


@dataclass
class _Run:
    lowest: int
    highest: int
    seen: int = 0  # bit k is set once `highest - k` has arrived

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

    Losses before a run's first received packet and after its last cannot be seen, unless
    `expected` says how many packets were sent in all.
    """

    def __init__(self, profile: Profile, expected: int = 0) -> None:
        self._length = _payload_bytes(profile)
        self._expected = require_integer("expected", expected, 0, MAX_SERIAL)
        self._runs: dict[bytes, _Run] = {}
        self.received = self.false = self.repeated = 0

    def add(self, payload: bytes) -> None:
        header = payload[:_HEADER_BYTES]
        if payload != _with_check(header, self._length).ljust(len(payload), b"\0"):
            self.false += 1
            return
        serial = int.from_bytes(header[2:], "big")
        if self._runs.setdefault(header[:2], _Run(serial, serial)).is_new(serial):
            self.received += 1
        else:
            self.repeated += 1

    def to_dict(self, ended: bool = True) -> dict[str, Any]:
        """The counts, and the loss with its 95% interval. `expected` counts only once ended."""
        spanned = sum(run.highest - run.lowest + 1 for run in self._runs.values())
        sent = max(spanned, self._expected if ended else 0)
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
            "senders": len(self._runs),
        }

    def __str__(self) -> str:
        counts = self.to_dict()
        text = "sent {sent:,}  received {received:,}  lost {lost:,}  false {false:,}  "
        text += "repeated {repeated:,}  "
        if not counts["sent"]:
            return text.format(**counts) + "loss unknown: no numbered packet arrived"
        text += "loss {loss:.2%}, 95% interval {loss_low:.2%} to {loss_high:.2%}"
        return text.format(**counts)
