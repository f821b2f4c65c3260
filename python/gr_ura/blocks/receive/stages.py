"""The receive stages that pass samples through undelayed and add `ura_detection` tags."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from gr_ura.arrays import Samples
from gr_ura.blocks.companion import receiver_settings, require_profile
from gr_ura.blocks.receive.live_clock import SAME_RATE
from gr_ura.blocks.receive.origin import Origin
from gr_ura.blocks.receive.tunable import Changes, Pending, Tunable
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.messages import (
    DETECTION_TAG,
    from_detection,
    moved,
    symbol,
    to_detection,
    to_rate,
)
from gr_ura.profile import Profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receiver import warm_up
from gr_ura.schemes.gaussian.taggers import PatternDetector
from gr_ura.schemes.taggers import Correlator, Estimator, Tagged

Settings = ReceiverSettings | Mapping[str, Any] | None


class _Stage(Block):
    def __init__(self, profile: Profile, samp_rate: float | None, tagger: Any) -> None:
        super().__init__([np.complex64], [np.complex64])
        self._tagger, self._samp_rate = tagger, profile.sample_rate(samp_rate)
        self._origin = Origin(profile, self.log, samp_rate is not None)
        self._position = 0  # This counts samples as the tagger does.
        self.log.counts.update(detections=0)

    @property
    def _tag_shift(self) -> int:
        """GNU Radio counts items from 0 again after a restart, while the tagger counts on."""
        return self.nitems_read(0) - self._position

    def begin(self) -> None:
        self._origin.begin()

    def _detect(self, samples: Samples) -> list[Tagged]:
        return self._tagger.push(samples)

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        outputs[0][:] = inputs[0]
        tags = self.get_tags_in_window(0, 0, len(inputs[0]), symbol("rx_freq"))
        self._origin.observe(tags, len(inputs[0]) / self._samp_rate)
        for sample, detection in self._detect(inputs[0]):
            offset = int(sample) + self._tag_shift
            value = from_detection(moved(detection, self._tag_shift))
            self.add_item_tag(0, offset, symbol(DETECTION_TAG), value)
            self.log.counts["detections"] += 1
        self._position += len(inputs[0])
        return len(inputs[0])


class _PilotStage(_Stage, Tunable):
    def __init__(
        self,
        profile: Profile,
        make_tagger: Callable[[ReceiverSettings, float | None], Any],
        samp_rate: float | None,
        settings: ReceiverSettings,
    ) -> None:
        rate = require_profile(profile).sample_rate(samp_rate)
        super().__init__(profile, samp_rate, make_tagger(settings, rate))
        self._make_tagger, self._settings = make_tagger, settings
        self._changes, self._pending = Changes(), Pending(profile, self.log)
        warm_up(profile, settings, rate)

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), symbol("rx_rate")):
            with self.log.rejecting("an rx_rate tag"):
                rate = self._origin.input_rate(to_rate(tag.value), self._samp_rate)
                if not math.isclose(rate, self._samp_rate, rel_tol=SAME_RATE):
                    self.set_samp_rate(rate)
        if self._changes:
            self._pending.add(self._changes.take())
            self._pending.attempt(self._samp_rate, self._settings, self._reopen)
        return super().process(inputs, outputs)

    def _reopen(self, samp_rate: float, settings: ReceiverSettings) -> None:
        self._tagger = self._make_tagger(settings, samp_rate)
        self._samp_rate, self._settings, self._position = samp_rate, settings, 0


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
        super().__init__(profile, None, PatternDetector(require_profile(profile), false_alarms))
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

    def _detect(self, samples: Samples) -> list[Tagged]:
        detections = []
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            if not pmt.eq(tag.key, symbol(DETECTION_TAG)):
                self.add_item_tag(0, tag.offset, tag.key, tag.value, tag.srcid)
                continue
            with self.log.rejecting(f"an {DETECTION_TAG} tag"):
                detection = moved(to_detection(tag.value), -self._tag_shift)
                self._tagger.check(detection)
                detections.append((tag.offset - self._tag_shift, detection))
        return self._tagger.push(samples, detections)
