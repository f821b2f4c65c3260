"""Keeps the front end's matched filter on the devices' common offset."""

import numpy as np

from gr_ura.errors import UraError
from gr_ura.frontend.common_offset import CommonOffset
from gr_ura.frontend.front_end import RadioFrontEnd
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pulse_model import PulseModel
from gr_ura.schemes.fading.radio.scan import Scanner

_WIDEST_SEARCH_HZ = 100e3  # an RTL-SDR's 85 ppm at 915 MHz, and the devices' 25
_FAR = 0.04  # of the symbol rate: the matched filter loses 0.1 dB there


class Tuner:
    def __init__(self, setup: Setup) -> None:
        profile, settings = setup.profile, setup.settings
        assert isinstance(profile, FadingProfile)
        if setup.antennas != 1:
            raise UraError(f"a profile with a pulse takes one antenna, not {setup.antennas}")
        self._profile, self._settings = profile, settings
        self.common = CommonOffset(settings.carrier_hz, settings.spread_ppm)
        if self.common.spread_hz > profile.symbol_rate / 4:
            raise UraError(
                f"a spread of {self.common.spread_hz:,.0f} Hz is over a quarter of the symbol "
                "rate; lower spread_ppm or raise the symbol rate"
            )
        ppm = settings.ppm
        own = _WIDEST_SEARCH_HZ if ppm is None else ppm * 1e-6 * settings.carrier_hz
        search_hz = own + self.common.spread_hz
        self.front_end = RadioFrontEnd(
            profile, setup.samp_rate, setup.antennas, settings.tuning_offset_hz, search_hz
        )
        self.scanner = Scanner(profile, self.front_end)

    def make_model(self, setup: Setup, extent: Extent) -> PulseModel:
        return PulseModel(setup, extent, self.common, self.front_end.tuned_hz)

    def better_offset(self, is_idle: bool) -> CommonOffset | None:
        """A reason to tune again. While nothing decodes, the wide stream is scanned for a pilot."""
        common, front_end, profile = self.common, self.front_end, self._profile
        away = abs(common.offset_hz - front_end.tuned_hz)
        if away > common.spread_hz + _FAR * profile.symbol_rate:
            return common
        if not is_idle:
            return None
        *earlier, latest = front_end.history
        overlap = [each[:, -self.scanner.span :] for each in earlier[-1:]]
        sighting = self.scanner.scan(np.hstack([*overlap, latest])[0])
        low, high = common.band
        slack = profile.symbol_rate / profile.pilot_length / 2  # the scan's step
        if (
            sighting
            and abs(sighting.offset_hz) <= front_end.search_hz + slack
            and not low - slack <= sighting.offset_hz <= high + slack
        ):
            settings = self._settings
            return CommonOffset(settings.carrier_hz, settings.spread_ppm, sighting.offset_hz)
        return None

    def tune(self, common: CommonOffset) -> None:
        self.common = common
        self.front_end.tune(common.offset_hz)
