"""The correlator and the estimator as streaming stages of their own, for the stage blocks.

Both report `(sample, detection)`: the absolute sample at which the detection became known. It lies
in the chunk just pushed, and no later than the packet's last sample.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.errors import UraError, require_number
from gr_ura.profile import Profile
from gr_ura.receive.hops import as_samples
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.detect import as_candidates, check_detection, metric_threshold
from gr_ura.receive.sliding.scene import Scene
from gr_ura.receive.sliding.tracks import Candidates, State
from gr_ura.schemes.fading.feeds import PulseFeed, SymbolFeed
from gr_ura.schemes.fading.profile import FadingProfile

Tagged = tuple[int, Detection]
_MOST_DETECTIONS = 1000  # in a hop


class _Tagger:
    def __init__(
        self,
        profile: Profile,
        durations: int,
        settings: ReceiverSettings | None,
        samp_rate: float | None,
    ) -> None:
        if not isinstance(profile, FadingProfile):
            raise UraError(f"this stage is for the fading scheme, not for profile {profile.name}")
        settings, rate = settings or ReceiverSettings(), profile.sample_rate(samp_rate)
        feed = PulseFeed(profile, settings, rate) if profile.has_pulse else SymbolFeed(profile)
        behind = durations * feed.grid.duration + feed.hop
        self.position = 0  # of the next sample
        self._feed = feed
        self._scene = Scene(profile, feed.grid, 1, behind, feed.hop, feed.first)

    def _tags(self, sample: int, found: Candidates) -> list[Tagged]:
        return [(sample, self._feed.to_input(each)) for each in self._scene.grid.describe(found)]

    @property
    def _first_unseen_start(self) -> int:
        """The earliest start whose pilot is not all in the window."""
        grid = self._scene.grid
        return self._scene.window.head - grid.pilot_span - grid.reach + 1


class Correlator(_Tagger):
    """Finds starts and pilots by equation (4), normalised by the local power.

    `false_alarms` is how many detections noise alone gives in a packet duration.
    """

    def __init__(
        self,
        profile: Profile,
        false_alarms: float = 1.0,
        settings: ReceiverSettings | None = None,
        samp_rate: float | None = None,
    ) -> None:
        super().__init__(profile, 1, settings, samp_rate)
        false_alarms = require_number("false_alarms", false_alarms, 1e-9, 100)
        self._threshold = metric_threshold(min(0.5, false_alarms / self._scene.grid.hypotheses), 1)

    def push(self, samples: Array) -> list[Tagged]:
        scene, window, tagged = self._scene, self._scene.window, []
        for sample, *hop in self._feed.feed(as_samples(samples, 1)):
            scene.advance(*hop)
            window.weigh()
            first = self._first_unseen_start - window.hop
            found = scene.grid.correlate(window, first, window.hop, self._threshold)
            rows = scene.tracks.add(found.strongest(_MOST_DETECTIONS))
            self._feed.grid.estimate(window, scene.tracks, rows)
            tagged += self._tags(sample, scene.tracks.as_candidates(rows))
            scene.tracks.state[rows] = State.FREE
        return [(sample, dataclasses.replace(each, gain=None)) for sample, each in tagged]


class Estimator(_Tagger):
    """Adds the joint LMMSE estimate of each detection's gain, equation (5).

    Pilots estimated earlier stay subtracted. The noise level and the gains' variance come from
    the samples.
    """

    def __init__(
        self,
        profile: Profile,
        settings: ReceiverSettings | None = None,
        samp_rate: float | None = None,
    ) -> None:
        super().__init__(profile, 3, settings, samp_rate)
        self._waiting: list[Detection] = []

    def check(self, detection: Detection) -> None:
        """Raises UraError for a detection that `push` could not use."""
        check_detection(self._feed.to_grid(detection), self._scene, len(self._waiting))

    def push(self, samples: Array, detections: Sequence[Tagged] = ()) -> list[Tagged]:
        """Detections are checked ones, tagged on these samples, in order."""
        samples, first, tagged = as_samples(samples, 1), self.position, []
        for sample in sorted({sample for sample, _ in detections}):
            tagged += self._take(samples[:, self.position - first : sample - first])
            self._waiting += [self._feed.to_grid(each) for at, each in detections if at == sample]
            tagged += self._take(samples[:, sample - first : sample - first + 1])
            tagged += self._estimate(sample)
        return tagged + self._take(samples[:, self.position - first :])

    def _take(self, samples: Array) -> list[Tagged]:
        self.position += samples.shape[1]
        tagged = []
        for sample, *hop in self._feed.feed(samples):
            self._scene.advance(*hop)
            tagged += self._estimate(sample)
        return tagged

    def _estimate(self, sample: int) -> list[Tagged]:
        scene, tracks, unseen = self._scene, self._scene.tracks, self._first_unseen_start
        ready = [each for each in self._waiting if scene.earliest_start <= each.start < unseen]
        self._waiting = [each for each in self._waiting if each.start >= unseen]
        if not ready:
            return []
        scene.window.weigh()
        rows = scene.open_tracks(as_candidates(ready, scene))
        scene.grid.refit(scene.window, tracks, rows)
        everyone = tracks.rows(State.OPEN)
        variance = float(np.mean(abs(tracks.estimate[everyone]) ** 2)) if len(rows) else 0.0
        scene.fit_jointly(rows, ridge=1 / variance if variance else 0.0)
        return self._tags(sample, tracks.as_candidates(rows))
