"""The receive stages that pass samples through undelayed and add `ura_detection` tags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_ura.arrays import Array
from gr_ura.blocks.companion import receiver_settings, require_profile
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import DETECTION_TAG, from_detection, symbol, to_detection
from gr_ura.errors import UraError
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.warm_up import warm_up
from gr_ura.schemes.fading.taggers import Correlator, Estimator, Tagged
from gr_ura.schemes.gaussian.taggers import PatternDetector

Settings = ReceiverSettings | Mapping[str, Any] | None


class _Stage(Block):
    def __init__(self, tagger: Any) -> None:
        super().__init__([np.complex64], [np.complex64])
        self._tagger = tagger
        self._position = 0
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
            self.add_item_tag(0, offset, symbol(DETECTION_TAG), from_detection(detection))
            self.log.counts["detections"] += 1
        self._position += len(inputs[0])
        return len(inputs[0])


class pilot_correlator(_Stage):
    """Tags each packet's `start`, `index` and `metric`, found from its pilot.

    `false_alarms` is how many tags noise alone gives in a packet duration.
    """

    def __init__(
        self,
        profile: Profile,
        samp_rate: float | None = None,
        *,
        false_alarms: float = 1.0,
        settings: Settings = None,
    ) -> None:
        settings = receiver_settings(settings)
        super().__init__(Correlator(require_profile(profile), false_alarms, settings, samp_rate))
        warm_up(profile, settings, samp_rate)


class pattern_detector(_Stage):
    """Tags each packet's `start`, `index` and `metric`, found from the energy on its pattern.

    `false_alarms` is how many tags noise alone gives in a packet duration.
    """

    def __init__(self, profile: Profile, *, false_alarms: float = 1.0) -> None:
        super().__init__(PatternDetector(require_profile(profile), false_alarms))
        warm_up(profile, ReceiverSettings())


class lmmse_estimator(_Stage):
    """Replaces each `ura_detection` tag by one that has the packet's `gain` as well."""

    def __init__(
        self, profile: Profile, samp_rate: float | None = None, *, settings: Settings = None
    ) -> None:
        settings = receiver_settings(settings)
        super().__init__(Estimator(require_profile(profile), settings, samp_rate))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        warm_up(profile, settings, samp_rate)

    def _detect(self, samples: Array) -> list[Tagged]:
        detections = []
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            if not pmt.eq(tag.key, symbol(DETECTION_TAG)):
                self.add_item_tag(0, tag.offset, tag.key, tag.value, tag.srcid)
                continue
            try:
                detection = to_detection(tag.value)
                self._tagger.check(detection)
                detections.append((tag.offset - self._tag_shift, detection))
            except UraError as error:
                self.log.count("rejected", f"an {DETECTION_TAG} tag is rejected: {error}")
        return self._tagger.push(samples, detections)
