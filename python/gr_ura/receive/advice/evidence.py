"""What the drivers note about packets that did not arrive."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from gr_ura.arrays import Array
from gr_ura.profile import Profile

KEPT_WORDS = 4  # enough for one that is clean, and for a vote
_CROWD = 10  # undecoded packets in a frame: fewer do not drown each other


class Sighted(NamedTuple):
    """A packet that the receiver was not told of, and how it differs from each tag near it."""

    delays: Array  # its start less the tag's, in input samples
    is_same_index: Array
    offsets_hz: Array  # its carrier less the tag's


class Cause(NamedTuple):
    kind: str  # a notice is not repeated while this stays the same
    words: str


class Band(Protocol):
    """What the input's samples themselves show."""

    def fault(self, is_final: bool) -> Cause | None:
        """What would keep any packet from decoding. Asked only when none has."""

    def neighbour(self) -> Cause | None:
        """Asked only when no packet has decoded."""

    def noise_bound(self) -> float:
        """An upper bound on the noise power in a sample, without any packets that look like it."""

    def strays(self, is_likely: bool) -> Cause | None:
        """Devices that are passed over. Asked only when others have decoded."""

    def last_guess(self, is_final: bool) -> Cause | None:
        """For bursts in which no packet was detected."""

    def reset(self) -> None:
        """Packets have decoded, so what was noted before says nothing of a later fault."""


@dataclass
class Evidence:
    """Gathered since packets last decoded."""

    clear_failures: int = 0  # words that failed although their bits were clear
    clear_llrs: list[Array] = field(default_factory=list)  # of the latest of them
    has_bursts: bool = False  # that no packet explains, in the residual
    crowding: float = 0.0  # in the latest frame: its many undecoded packets' power over the noise
    tags: int = 0
    sighted: list[Sighted] = field(default_factory=list)

    def note_failures(self, profile: Profile, llrs: Array) -> None:
        """The descrambled LLRs, (words, code_length), of packets that were given up.

        A word is clear if its information is over half way from the message's bits to the code's
        length. The right code would have decoded it with ease.
        """
        wrong = special.expit(-abs(llrs))
        entropy = (special.entr(wrong) + special.entr(1 - wrong)).sum(axis=1) / np.log(2)
        clear = llrs[entropy < (llrs.shape[1] - profile.body_bits) / 2]
        self.clear_failures += len(clear)
        self.clear_llrs = [*self.clear_llrs, *clear[:KEPT_WORDS].copy()][-KEPT_WORDS:]

    def note_frame(self, residual: Array, noise_power: float, undecoded: int) -> None:
        is_crowded = undecoded >= _CROWD and noise_power > 0
        self.crowding = float(np.mean(abs(residual) ** 2)) / noise_power - 1 if is_crowded else 0.0

    def reset(self) -> None:
        self.clear_failures, self.clear_llrs, self.tags, self.sighted = 0, [], 0, []
        self.has_bursts, self.crowding = False, 0.0
