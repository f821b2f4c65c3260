"""Where to tune the receive filter, and where to search for devices."""

import copy
from typing import NamedTuple

from gr_ura.errors import UraError
from gr_ura.frontend.fleet import Fleet
from gr_ura.profile import Profile
from gr_ura.profile.profile import MAX_OFFSET

OWN_ERROR_HZ = 100e3  # the receiver's, unless `ppm` says: an RTL-SDR's 85 ppm at 1.2 GHz
DEVICE_PPM = 45  # a cheap crystal, over temperature and age
_SURER_CLOCK = 1.4  # twice as many packets make the clock's deviation smaller by more than this


class Passband(NamedTuple):
    """Offsets from the receive filter's centre, in symbol rates."""

    near: float  # not worth tuning for
    fair: float  # every device of a fleet can be within this
    reach: float  # no device is left beyond this
    farthest: float  # from one edge of the fleet, it reaches the other


FARTHEST = 0.67
# A matched filter loses 0.1, 2.3, 3.6 and 9 dB there. At 868 MHz and 125 kBd the second is 46 ppm.
MATCHED = Passband(0.04, 0.32, MAX_OFFSET, FARTHEST)


class Tuner:
    """Offsets are in hertz, from the nominal carrier.

    It follows the middle of the traffic, but never so far that a device which has been heard is
    left more than `passband.fair` away. `searches_everywhere` says that the detector covers
    `whole_band`, and not just `expected_band`.
    """

    def __init__(
        self,
        profile: Profile,
        carrier_hz: float,
        ppm: float | None,
        spread_ppm: float,
        searches_everywhere: bool,
        passband: Passband = MATCHED,
    ) -> None:
        self._passband = passband
        self._symbol_rate, self._carrier_hz = profile.symbol_rate, carrier_hz
        self._reach_hz, ppm_hz = passband.reach * profile.symbol_rate, 1e-6 * carrier_hz
        self._spread_hz, self.searches_everywhere = spread_ppm * ppm_hz, searches_everywhere
        if self._spread_hz > self._reach_hz:
            raise UraError(
                f"a spread of {self._spread_hz:,.0f} Hz is over {passband.reach} of the symbol "
                "rate, which one matched filter passes; lower spread_ppm or raise the symbol rate"
            )
        device_hz = min(DEVICE_PPM * ppm_hz, self._reach_hz)
        self.search_hz = (OWN_ERROR_HZ if ppm is None else ppm * ppm_hz) + device_hz
        self.tuned_hz, self.fleet = 0.0, Fleet(carrier_hz)

    @property
    def whole_band(self) -> tuple[float, float]:
        """All that the filter passes and the settings allow."""
        tuned_hz, farthest_hz = self.tuned_hz, self._passband.farthest * self._symbol_rate
        low, high = (
            max(tuned_hz - farthest_hz, -self.search_hz),
            min(tuned_hz + farthest_hz, self.search_hz),
        )
        return min(low, tuned_hz), max(high, tuned_hz)

    def expected_band(self, tuned_hz: float) -> tuple[float, float]:
        """Where devices have been, for searches whose cost grows with the width."""
        low, high = (
            _clip(edge, tuned_hz - self._reach_hz, tuned_hz + self._reach_hz)
            for edge in self.fleet.band(self._spread_hz)
        )
        return low, high

    def follow(self) -> float | None:
        """Where to tune to after the packets that have been delivered, if anywhere."""
        if not self.fleet.packets:
            return None
        (low, high), edges = self.fleet.quartiles, self.fleet.edges(2 * self._reach_hz)
        wanted = self._fair_to(edges, (low + high) / 2)
        # From beside the fleet, the search would not reach a device at its unknown far edge.
        near_hz = self._passband.near * self._symbol_rate
        is_beside = not edges[0] - near_hz < self.tuned_hz < edges[1] + near_hz
        is_cut_off = max(abs(edge - self.tuned_hz) for edge in edges) > self._reach_hz
        # Otherwise the middle must be off by more than chance, since tuning again costs time.
        chance = 0 if is_beside or is_cut_off else (high - low) / 2
        return wanted if abs(wanted - self.tuned_hz) > near_hz + chance else None

    def follow_sighting(self, offset_hz: float, slack_hz: float) -> float | None:
        """The same for a pilot that the scan has found while nothing decodes."""
        if abs(offset_hz) > self.search_hz + slack_hz:
            return None
        is_in_reach = abs(offset_hz - self.tuned_hz) <= self._reach_hz - slack_hz
        low, high = self.expected_band(self.tuned_hz)
        if is_in_reach and (
            self.searches_everywhere or low - slack_hz <= offset_hz <= high + slack_hz
        ):
            return None
        edges = offset_hz, *self.fleet.edges(2 * self._reach_hz)
        if not self.fleet.packets or max(edges) - min(edges) > 2 * (self._reach_hz - slack_hz):
            self.fleet = Fleet(self._carrier_hz, offset_hz)
            return offset_hz
        self.fleet.expect(offset_hz)
        return self._fair_to(edges, self.tuned_hz)

    def adopt(self, other: "Tuner") -> None:
        """Go on from where another receiver with the same settings was some time ago."""
        self.tuned_hz, self.fleet = other.tuned_hz, copy.deepcopy(other.fleet)
        self.fleet.keep_edges()

    def hears_as_well_as(self, right: "Tuner") -> bool:
        """Whether a receiver with this tuner would get the packets of one with the other."""
        (low, high), (first, last) = self.expected_band(self.tuned_hz), right.fleet.quartiles
        right_low, right_high = right.expected_band(right.tuned_hz)
        covers_fleet = low <= max(first, right_low) and min(last, right_high) <= high
        return (
            abs(self.tuned_hz - right.tuned_hz) <= MATCHED.near * self._symbol_rate
            and self.fleet.clock_deviation < _SURER_CLOCK * right.fleet.clock_deviation
            and (self.searches_everywhere or covers_fleet)
        )

    def _fair_to(self, offsets_hz: tuple[float, ...], wanted_hz: float) -> float:
        low, high = min(offsets_hz), max(offsets_hz)
        allowed = max(self._passband.fair * self._symbol_rate, (high - low) / 2)
        return _clip(wanted_hz, high - allowed, low + allowed)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
