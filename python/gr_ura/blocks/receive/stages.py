"""The receive stages that pass samples through undelayed and add `ura_detection` tags."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_ura.arrays import Array
from gr_ura.blocks.companion import receiver_settings, require_profile
from gr_ura.blocks.receive.tunable import Changes, Pending, Tunable
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import DETECTION_TAG, from_detection, symbol, to_detection
from gr_ura.profile import Profile
from gr_ura.receive.results import Detection
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import warm_up
from gr_ura.schemes.fading.taggers import Correlator, Estimator, Tagged
from gr_ura.schemes.gaussian.taggers import PatternDetector

Settings = ReceiverSettings | Mapping[str, Any] | None


class _Stage(Block):
    def __init__(self, tagger: Any) -> None:
        super().__init__([np.complex64], [np.complex64])
        self._tagger = tagger
        self._position = 0  # by the tagger's count
        self._origin = 0  # the samples that earlier taggers took
        self.log.counts.update(detections=0)

    @property
    def _tag_shift(self) -> int:
        """GNU Radio counts items from 0 again after a restart; the tagger goes on counting."""
        return self.nitems_read(0) - self._position

    def _detect(self, samples: Array) -> list[Tagged]:
        return self._tagger.push(samples)

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        outputs[0][:] = inputs[0]
        for sample, detection in self._detect(inputs[0]):
            offset = int(sample) + self._tag_shift
            value = from_detection(_moved(detection, self._origin))
            self.add_item_tag(0, offset, symbol(DETECTION_TAG), value)
            self.log.counts["detections"] += 1
        self._position += len(inputs[0])
        return len(inputs[0])


def _moved(detection: Detection, samples: int) -> Detection:
    return dataclasses.replace(detection, start=detection.start + samples)


class _PilotStage(_Stage, Tunable):
    def __init__(
        self,
        profile: Profile,
        make_tagger: Callable[[ReceiverSettings, float | None], Any],
        samp_rate: float | None,
        settings: ReceiverSettings,
    ) -> None:
        samp_rate = require_profile(profile).sample_rate(samp_rate)
        super().__init__(make_tagger(settings, samp_rate))
        self._make_tagger, self._tuning = make_tagger, (samp_rate, settings)
        self._changes, self._pending = Changes(), Pending(profile, self.log)
        warm_up(profile, settings, samp_rate)

    def process(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._changes:
            self._pending.add(self._changes.take())
            self._pending.attempt(*self._tuning, self._reopen)
        return super().process(inputs, outputs)

    def _reopen(self, samp_rate: float, settings: ReceiverSettings) -> None:
        self._tagger = self._make_tagger(settings, samp_rate)
        self._tuning = samp_rate, settings
        self._origin, self._position = self._origin + self._position, 0


class pilot_correlator(_PilotStage):
    """Tags each packet's `start`, `index` and `metric`, found from its pilot.

    `false_alarms` is how many tags noise alone gives in a packet duration.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        false_alarms: float = 1.0,
        tuning_offset_hz: float = ReceiverSettings.tuning_offset_hz,
        carrier_hz: float = ReceiverSettings.carrier_hz,
        spread_ppm: float = ReceiverSettings.spread_ppm,
        settings: Settings = None,
    ) -> None:
        settings = receiver_settings(
            settings,
            tuning_offset_hz=tuning_offset_hz,
            carrier_hz=carrier_hz,
            spread_ppm=spread_ppm,
        )
        super().__init__(profile, partial(Correlator, profile, false_alarms), samp_rate, settings)


class pattern_detector(_Stage):
    """Tags each packet's `start`, `index` and `metric`, found from the energy on its pattern.

    `false_alarms` is how many tags noise alone gives in a packet duration.
    """

    def __init__(self, profile: Profile, *, false_alarms: float = 1.0) -> None:
        super().__init__(PatternDetector(require_profile(profile), false_alarms))
        warm_up(profile, ReceiverSettings())


class lmmse_estimator(_PilotStage):
    """Replaces each `ura_detection` tag by one that has the packet's `gain` as well."""

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        tuning_offset_hz: float = ReceiverSettings.tuning_offset_hz,
        carrier_hz: float = ReceiverSettings.carrier_hz,
        spread_ppm: float = ReceiverSettings.spread_ppm,
        settings: Settings = None,
    ) -> None:
        settings = receiver_settings(
            settings,
            tuning_offset_hz=tuning_offset_hz,
            carrier_hz=carrier_hz,
            spread_ppm=spread_ppm,
        )
        super().__init__(profile, partial(Estimator, profile), samp_rate, settings)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def _detect(self, samples: Array) -> list[Tagged]:
        detections = []
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            if not pmt.eq(tag.key, symbol(DETECTION_TAG)):
                self.add_item_tag(0, tag.offset, tag.key, tag.value, tag.srcid)
                continue
            with self.log.rejecting(f"an {DETECTION_TAG} tag"):
                detection = _moved(to_detection(tag.value), -self._origin)
                self._tagger.check(detection)
                detections.append((tag.offset - self._tag_shift, detection))
        return self._tagger.push(samples, detections)
