"""The pattern detector as a streaming stage of its own, for its block."""

import numpy as np
from scipy import special

from gr_ura.arrays import Samples
from gr_ura.errors import UraError, require_number
from gr_ura.frontend.hops import HopBuffer, as_samples
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection
from gr_ura.schemes.gaussian.profile import GaussianProfile
from gr_ura.schemes.gaussian.search import PatternSearch

_HOPS_PER_DURATION = 4  # a tag is at most one hop late


class PatternDetector:
    """Finds starts and patterns by equation (4), and by (5) too if there is a preamble.

    `false_alarms` is about how many detections noise alone gives in a packet duration. The
    detector sees the input as it is, so packets hidden under stronger ones are left for the
    decoder to find.
    """

    def __init__(self, profile: Profile, false_alarms: float = 1.0) -> None:
        if not isinstance(profile, GaussianProfile):
            raise UraError(f"this stage is for the Gaussian scheme, not for profile {profile.name}")
        false_alarms = require_number("false_alarms", false_alarms, 1e-9, 100)
        self._search, self._duration = PatternSearch(profile.make_codebook()), profile.packet_length
        hypotheses = profile.index_count * profile.packet_length
        self._threshold = special.ndtri(min(0.01, false_alarms / hypotheses)) ** 2 / 2
        hop = profile.packet_length // _HOPS_PER_DURATION
        self._hops = HopBuffer(1, hop)
        self._recent = np.zeros(profile.packet_length - 1 + hop, np.float32)
        self._head = 0

    def push(self, samples: Samples) -> list[tuple[int, Detection]]:
        """Returns each detection with the absolute sample at which it became known.

        That sample lies in this chunk, within a quarter of a duration of the packet's last one.
        """
        tagged = []
        for (hop,), _ in self._hops.feed(as_samples(samples, 1)):
            self._recent = np.concatenate([self._recent[len(hop) :], hop.real])
            self._head += len(hop)
            if self._head >= self._duration:
                seen = self._recent[-self._head :]
                first = self._head - len(seen)
                found = self._search.by_local_magnitude(seen, first, self._threshold)
                columns = (found.start.tolist(), found.index.tolist(), found.metric.tolist())
                tagged += [(self._head - 1, Detection(*row)) for row in zip(*columns, strict=True)]
        return tagged
