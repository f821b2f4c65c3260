"""Keeps the front end's matched filter on the devices, and says where to search for them."""

import numpy as np

from gr_ura.errors import UraError
from gr_ura.frontend.common_offset import CommonOffset
from gr_ura.frontend.front_end import RadioFrontEnd
from gr_ura.profile.profile import MAX_OFFSET
from gr_ura.receive.driver import Setup
from gr_ura.receive.settings import MAX_SPREAD_PPM
from gr_ura.schemes.fading.profile import FadingProfile
from gr_ura.schemes.fading.radio.pattern_search import has_clear_pattern
from gr_ura.schemes.fading.radio.scan import Scanner

_WIDEST_SEARCH_HZ = 100e3  # an RTL-SDR's 85 ppm at 915 MHz, and the devices' 25
_NEAR = 0.04  # of the symbol rate: the matched filter loses 0.1 dB there


class Tuner:
    """Offsets are in hertz, from the nominal carrier."""

    def __init__(self, setup: Setup) -> None:
        profile, settings = setup.profile, setup.settings
        assert isinstance(profile, FadingProfile)
        self._profile, self._carrier_hz = profile, settings.carrier_hz
        self._reach_hz, ppm_hz = MAX_OFFSET * profile.symbol_rate, 1e-6 * settings.carrier_hz
        self._spread_hz = settings.spread_ppm * ppm_hz
        if self._spread_hz > self._reach_hz:
            raise UraError(
                f"a spread of {self._spread_hz:,.0f} Hz is over {MAX_OFFSET} of the symbol rate, "
                "which one matched filter passes; lower spread_ppm or raise the symbol rate"
            )
        # Whether the search costs the same at any width.
        self.searches_patterns = settings.algorithm == "default" and has_clear_pattern(profile)
        self._widest_spread_hz = min(MAX_SPREAD_PPM * ppm_hz, self._reach_hz)
        if settings.ppm is None:
            search_hz = _WIDEST_SEARCH_HZ + self._spread_hz
        else:
            search_hz = settings.ppm * ppm_hz + self._widest_spread_hz
        self.common = CommonOffset(settings.carrier_hz)
        self.front_end = RadioFrontEnd(
            profile, setup.samp_rate, setup.antennas, settings.tuning_offset_hz, search_hz
        )
        self.scanner = Scanner(profile, self.front_end)

    @property
    def whole_band(self) -> tuple[float, float]:
        """All that the matched filter passes and the settings allow."""
        tuned_hz, search_hz = self.front_end.tuned_hz, self.front_end.search_hz
        low, high = tuned_hz - self._reach_hz, tuned_hz + self._reach_hz
        return min(max(low, -search_hz), tuned_hz), max(min(high, search_hz), tuned_hz)

    @property
    def expected_band(self) -> tuple[float, float]:
        """The part of it where devices have been, for searches whose cost grows with the width."""
        tuned_hz = self.front_end.tuned_hz
        low, high = np.clip(
            self.common.band(self._spread_hz), tuned_hz - self._reach_hz, tuned_hz + self._reach_hz
        )
        return low, high

    def better_offset(self, is_idle: bool) -> float | None:
        """Where to tune to, if anywhere. While nothing decodes, the wide stream is scanned."""
        low, high = self.common.quartiles
        # Tuning again costs time, so the quartiles' middle must be off by more than chance.
        chance = (high - low) / 2 + 2 * self._widest_spread_hz / (1 + self.common.packets) ** 0.5
        away = abs((low + high) / 2 - self.front_end.tuned_hz)
        if self.common.packets and away > _NEAR * self._profile.symbol_rate + chance:
            return (low + high) / 2
        return self._scan() if is_idle else None

    def _scan(self) -> float | None:
        front_end, profile = self.front_end, self._profile
        *earlier, latest = front_end.history
        overlap = [each[:, -self.scanner.span :] for each in earlier[-1:]]
        sighting = self.scanner.scan(np.hstack([*overlap, latest])[0])
        slack = profile.symbol_rate / profile.pilot_length / 2  # the scan's step
        if not sighting or abs(sighting.offset_hz) > front_end.search_hz + slack:
            return None
        if abs(sighting.offset_hz - front_end.tuned_hz) > self._reach_hz - slack:
            self.common = CommonOffset(self._carrier_hz, sighting.offset_hz)
            return sighting.offset_hz
        low, high = self.expected_band
        if self.searches_patterns or low - slack <= sighting.offset_hz <= high + slack:
            return None
        if self.common.packets:
            self.common.expect(sighting.offset_hz)
            return front_end.tuned_hz
        self.common = CommonOffset(self._carrier_hz, sighting.offset_hz)
        return sighting.offset_hz
