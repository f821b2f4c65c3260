"""The correlator and the estimator as streaming stages of their own, for the stage blocks.

Both report `(sample, detection)`: the absolute sample at which the detection became known. It lies
in the chunk just pushed, and no later than the packet's last sample.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.errors import UraError, require_number
from gr_ura.frontend.hops import HopBuffer, as_samples
from gr_ura.profile import Profile
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.driver import require_room
from gr_ura.receive.sliding.model import metric_threshold
from gr_ura.receive.sliding.tracks import FREE, OPEN
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading import receivers as fading
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.gmsk import receiver as gmsk
from gr_ura.schemes.gmsk.profile import GmskProfile

Tagged = tuple[int, Detection]
_MAX_DETECTIONS = 1000  # in a hop: a bound for overload
_ROUND_HOP = 250  # symbols: a multiple of this divides into blocks


class _Tagger:
    def __init__(
        self,
        profile: Profile,
        durations: int,
        settings: ReceiverSettings | None,
        samp_rate: float | None,
    ) -> None:
        if not isinstance(profile, FadingProfile | GmskProfile):
            raise UraError(
                f"this stage is for the fading and GMSK schemes, not for profile {profile.name}"
            )
        scheme: Any = gmsk if isinstance(profile, GmskProfile) else fading
        # Each stage does its own estimating, whatever the decoder is to do.
        settings = (settings or ReceiverSettings()).replace(refine_gains=True)
        setup = Setup(profile, settings, profile.sample_rate(samp_rate))
        # Two hops fit between the pilot's end and the packet's, so tags are in time.
        symbols = (profile.sizes[0].packet_length - profile.pilot_length) // 2
        symbols = symbols // _ROUND_HOP * _ROUND_HOP or max(symbols, 16)
        duration = profile.duration_samples()
        hop = symbols * duration // profile.packet_length
        # It stays tuned where it begins, since only a decoder can follow the devices.
        self._front_end = scheme.make_front_end(setup, symbols)
        extent = Extent(durations * duration + 3 * hop, hop, self._front_end.position)
        self._model = scheme.make_model(setup, self._front_end, extent)
        self._tracks = self._model.tracks
        self._input_hop, self._end = round(hop * self._model.scale), 0
        self._input_hops, self._hops = HopBuffer(1, self._input_hop), HopBuffer(1, hop)

    def _advance(self, samples: Samples) -> Iterator[int]:
        """Moves the window hop by hop, and yields the input sample that completed each."""
        for block, present in self._input_hops.feed(samples):
            self._end += self._input_hop
            for piece in self._front_end.feed(np.where(present, block, np.complex64(np.nan))):
                for hop in self._hops.feed(piece):
                    self._model.advance(*hop)
                    yield self._end - 1

    @property
    def _first_unseen_start(self) -> int:
        """The earliest start whose pilot is not all in the window."""
        return self._model.window.head - self._model.pilot_span - self._model.reach + 1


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
        self._threshold = metric_threshold(min(0.5, false_alarms / self._model.hypotheses), 1)

    def push(self, samples: Samples) -> list[Tagged]:
        model, hop, tagged = self._model, self._model.window.hop, []
        for sample in self._advance(as_samples(samples, 1)):
            found = model.correlate(self._first_unseen_start - hop, hop, self._threshold)
            rows = self._tracks.open(found.strongest(_MAX_DETECTIONS))
            tagged += [(sample, dataclasses.replace(d, gain=None)) for d in model.detections(rows)]
            self._tracks.status[rows] = FREE
        return tagged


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
        self.position = 0  # of the next sample
        self._waiting: list[Detection] = []

    def check(self, detection: Detection) -> None:
        """Raises UraError for a detection that `push` could not use."""
        require_room(self._waiting)
        self._model.localise(detection)

    def push(self, samples: Samples, detections: Sequence[Tagged] = ()) -> list[Tagged]:
        """Detections are checked ones, tagged on these samples, in order."""
        samples, first, tagged = as_samples(samples, 1), self.position, []
        local = [(at, self._model.localise(each)) for at, each in detections]
        for sample in sorted({sample for sample, _ in local}):
            tagged += self._take(samples[:, self.position - first : sample - first])
            self._waiting += [each for at, each in local if at == sample]
            tagged += self._take(samples[:, sample - first : sample - first + 1])
            tagged += self._estimate(sample)
        return tagged + self._take(samples[:, self.position - first :])

    def _take(self, samples: Samples) -> list[Tagged]:
        self.position += samples.shape[1]
        return [tag for sample in self._advance(samples) for tag in self._estimate(sample)]

    def _estimate(self, sample: int) -> list[Tagged]:
        model, tracks, unseen = self._model, self._tracks, self._first_unseen_start
        ready = [each for each in self._waiting if model.earliest_start <= each.start < unseen]
        self._waiting = [each for each in self._waiting if each.start >= unseen]
        if not ready:
            return []
        rows = tracks.adopt(ready)
        tracks.refit(rows)
        variance = tracks.gain_variance(tracks.rows(OPEN))
        tracks.fit_jointly(rows, ridge=1 / variance if variance else 0.0)
        return [(sample, each) for each in model.detections(rows)]
