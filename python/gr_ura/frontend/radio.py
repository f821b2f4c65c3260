"""From a radio's samples to two samples a symbol after the matched filter, in two steps.

The wide stream between the steps has room for every offset that is searched, so that the matched
filter can be tuned again without going back to the input.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from gr_ura._kernels import Resampler
from gr_ura.arrays import Flags, Floats, Samples, kernel
from gr_ura.errors import UraError
from gr_ura.frontend import filters
from gr_ura.frontend.excision import Excisor, Occupancy
from gr_ura.frontend.front_end import FrontEnd, Replay
from gr_ura.frontend.hops import HopBuffer
from gr_ura.frontend.impulses import ImpulseBlanker
from gr_ura.frontend.spectra import InterferenceEstimator
from gr_ura.frontend.tuner import OWN_ERROR_HZ, Tuner
from gr_ura.profile import Profile
from gr_ura.profile.profile import PULSE_HALF_SPAN

# The streams begin this early. That is more than the filters hold back, so the hops of the
# window behind them fill at the same time as the hops of the input.
_LEAD_SYMBOLS = 48
REPLAYED_HOPS = 3  # a packet that is in flight began within these
_IDLE_HOPS = 2  # without a packet, before the wide stream is scanned
_PASS_BAND = 0.45  # of the input's rate: the rest is the low-pass filter's slope
# The wide stream's half rate over its pass band's edge: the slope is then at least half as wide as
# the pass band's half, which keeps the filter short.
_WIDE_MARGIN = 1.25
_FLAT_SHARE = 0.73  # of a wide search. Beyond it, only a signal's outer skirt lies on the slope


class ReceiveFilter(NamedTuple):
    taps: Callable[[int], Floats]  # (1, taps), for a stream of so many samples a symbol
    response: Callable[[Floats], Floats]  # of power, at frequencies in cycles a symbol
    band: float = math.inf  # either way, in symbol rates, if packets are narrower than the filter


def matched_filter(rolloff: float) -> ReceiveFilter:
    def taps(oversampling: int) -> Floats:
        times = filters.tap_times(2 * PULSE_HALF_SPAN * oversampling)[:1] / oversampling
        return filters.root_pulse(times, rolloff) / oversampling

    return ReceiveFilter(taps, lambda cycles: filters.root_spectrum(cycles, rolloff) ** 2)


class PilotScanner(Protocol):
    span: int  # how many samples of the wide stream two scans must share
    step_hz: float  # how far off a sighting may be

    def scan(self, wide: Samples) -> float | None:
        """The offset of one pilot among the stream's latest samples, if any is clear."""


class RadioFrontEnd(FrontEnd):
    """Blanks impulses, removes DC, downconverts, resamples, filters and excises interferers.

    A symbol keeps its amplitude. docs/front-end.md describes each step.
    """

    tuner: Tuner

    def __init__(
        self,
        profile: Profile,
        tuner: Tuner,
        receive_filter: ReceiveFilter,
        make_scanner: Callable[[int, InterferenceEstimator], PilotScanner],
        *,
        samp_rate: float,
        antennas: int,
        tuning_offset_hz: float,
        hop_symbols: int,
        memory: int,
        product_lag: int = 1,
    ) -> None:
        """The scanner is made for the wide stream's samples a symbol and its estimator of
        interferers. `memory` is in durations of the longest packet."""
        half_band = profile.bandwidth_hz() / 2
        if abs(tuning_offset_hz) + half_band > samp_rate / 2:
            raise UraError(
                f"a tuning offset of {tuning_offset_hz:,.0f} Hz puts the signal, "
                f"{2 * half_band:,.0f} Hz wide, outside the {samp_rate:,.0f} S/s that are sampled"
            )
        flat_hz = min(tuner.search_hz, max(OWN_ERROR_HZ, _FLAT_SHARE * tuner.search_hz))
        pass_edge = min(flat_hz + half_band, _PASS_BAND * samp_rate)
        tuner.search_hz = min(tuner.search_hz, pass_edge - half_band / 2)
        half_rate = min(_WIDE_MARGIN * pass_edge, samp_rate / 2)
        self._decimation = math.ceil(2 * half_rate / profile.sample_rate())  # of the receive filter
        self.oversampling = self._decimation * profile.oversampling  # of the wide stream
        self.wide_rate = self.oversampling * profile.symbol_rate
        self.tuner, self.scale = tuner, samp_rate / profile.sample_rate()
        self._history: deque[Samples] = deque(maxlen=REPLAYED_HOPS)  # of the wide stream
        stop_edge = min(self.wide_rate, samp_rate) - pass_edge
        self._low_pass = filters.low_pass_table(pass_edge / samp_rate, stop_edge / samp_rate)
        self._pulse = receive_filter.taps(self.oversampling)
        self._antennas, self._duration = antennas, profile.duration_samples(size=profile.sizes[-1])
        self._samples_per_symbol = samp_rate / profile.symbol_rate
        narrow, step = profile.oversampling, samp_rate / self.wide_rate
        self._estimator = InterferenceEstimator(
            lambda cycles: receive_filter.response(narrow * cycles),
            narrow,
            self._duration // 4,
            receive_filter.band / narrow,
        )
        wide_estimator = InterferenceEstimator(
            lambda cycles: filters.power_response(self._low_pass, cycles / step), self.oversampling
        )
        self._scanner = make_scanner(self.oversampling, wide_estimator)
        cycles = (np.arange(256) + 0.5) / 256 - 0.5
        both = filters.power_response(self._low_pass, cycles / step) * filters.power_response(
            self._pulse, cycles
        )
        # White noise comes out with this share of the power that a flat filter would leave it.
        self.noise_share = float(both.mean()) * self._decimation
        self._occupancy, self.product_lag = Occupancy(), product_lag
        self._step, self._shift = step, tuning_offset_hz / samp_rate
        self._hop = hop = round(hop_symbols * self._samples_per_symbol)
        self._hops, self._memory = HopBuffer(antennas, hop, lends=True), memory * self._duration
        self.lag = 2 * hop + round(4 * _LEAD_SYMBOLS * self.scale)
        self._idle_hops, self._packets_heard = _IDLE_HOPS, 0
        self.begin(0)

    def begin(self, first_input: int) -> None:
        first, hops = (
            math.floor(first_input / self._step),
            first_input / self.scale / self._duration,
        )
        if abs(hops - round(hops)) * self._duration * self.scale <= 0.5:
            # Joined at one of the window's hops. Ours are whole input samples and drift from those,
            # so both keep the places that they have in a stream that began at zero.
            absent = first_input % self._hop
            first_input -= absent
            list(self._hops.feed(np.full((self._antennas, absent), np.nan, np.complex64)))
            hops = (first_input + 0.5) / self.scale // self._duration
            first = int(hops) * self._duration * self._decimation
        first -= _LEAD_SYMBOLS * self.oversampling
        self._wide = [
            Resampler(self._low_pass, self._step, self._shift, first_input, first)
            for _ in range(self._antennas)
        ]
        self._blankers = [ImpulseBlanker(self._samples_per_symbol) for _ in range(self._antennas)]
        self._history.clear()
        self._input_position = first_input
        # The parts of the first antenna's `_lagged_products`, and the first one's number.
        self._products = np.zeros(0, np.complex64)
        self.input_products = np.zeros(0, np.float32), math.ceil(first_input / self.scale)
        self._tune(self.tuner.tuned_hz)

    def feed(self, samples: Samples) -> Iterator[Samples]:
        return (self._push(*hop) for hop in self._hops.feed(samples))

    def drain(self) -> Iterator[Samples]:
        return (self._push(*self._hops.pad()) for _ in range(2))

    def retune(self) -> Replay | None:
        """While nothing decodes, the wide stream is scanned for a pilot."""
        tuner, packets = self.tuner, self.tuner.fleet.packets
        self._idle_hops = 0 if packets > self._packets_heard else self._idle_hops + 1
        self._packets_heard, offset_hz = packets, tuner.follow()
        if offset_hz is None and self._idle_hops > _IDLE_HOPS:
            *earlier, latest = self._history
            overlap = [each[0, -self._scanner.span :] for each in earlier[-1:]]
            if (seen_hz := self._scanner.scan(np.concatenate([*overlap, latest[0]]))) is not None:
                offset_hz = tuner.follow_sighting(seen_hz, self._scanner.step_hz)
        if offset_hz is None:
            return None
        self._tune(offset_hz)
        return Replay(self._filter(np.hstack(self._history)), self._first_kept)

    def cycles_of(self, offset_hz: float) -> float:
        """A packet's carrier, in cycles an input sample."""
        return self._shift + offset_hz / (self._step * self.wide_rate)

    def receives(self, cycles: float) -> bool:
        """Whether a carrier, in cycles an input sample, lies where packets are searched for."""
        low, high = self.tuner.whole_band
        return low <= math.remainder(cycles - self._shift, 1) * self._step * self.wide_rate <= high

    def statistics(self) -> dict[str, float]:
        occupancy, fleet = self._occupancy, self.tuner.fleet
        found = {"common_offset_hz": fleet.offset_hz} if fleet.packets else {}
        return found | {
            "neighbour_time_share": occupancy.time_share,
            "neighbour_band_share": occupancy.band_share,
            "impulses": occupancy.impulses,
        }

    def _push(self, samples: Samples, present: Flags) -> Samples:
        """A hop of input, zero where absent. Impulses are blanked in `samples` itself."""
        rows = zip(self._blankers, self._wide, samples, present, strict=True)
        self._history.append(_stacked([self._downconvert(*row) for row in rows]))
        if self._memory:
            self._keep_products(samples[0])
        self._input_position += samples.shape[1]
        return self._filter(self._history[-1])

    def _keep_products(self, samples: Samples) -> None:
        """The buffer holds twice the memory, so that its contents seldom move."""
        old, first = self.input_products
        held = len(old) // 2
        start = (first + held) * self.scale - self._input_position
        count = max(0, math.ceil((len(samples) - 0.5 - start) / self.scale))
        if held + count > len(self._products):
            spent = max(0, held - self._memory)
            self._products = np.empty(2 * self._memory + count, np.complex64)
            held, first = held - spent, first + spent
            self._products[:held] = old.view(np.complex64)[spent:]
        new = self._products[held : held + count]
        _lagged_products(samples, self._blankers[0].dc, start, self.scale, self.product_lag, new)
        self.input_products = self._products[: held + count].view(np.float32), first

    def _tune(self, offset_hz: float) -> None:
        """Move the matched filter, and take it back to the start of the history."""
        self.tuner.tuned_hz, first = offset_hz, self._first_kept - 2 * _LEAD_SYMBOLS
        step, shift = self._decimation, offset_hz / self.wide_rate
        self._matched = [
            Resampler(self._pulse, step, shift, self._first_wide, first)
            for _ in range(self._antennas)
        ]
        hop = self._antennas, self._duration
        self.excisor = Excisor(self._estimator, self._occupancy, hop, first)
        self.position = self.excisor.position

    @property
    def _first_wide(self) -> int:
        return self._wide[0].position - sum(each.shape[1] for each in self._history)

    @property
    def _first_kept(self) -> int:
        """Where the history begins, in samples that come out."""
        return self._first_wide // self._decimation

    def _filter(self, wide: Samples) -> Samples:
        rows = zip(self._matched, wide, strict=True)
        return self.excisor.push(_stacked([each.push(row) for each, row in rows]))

    def _downconvert(
        self, blanker: ImpulseBlanker, resampler: Resampler, samples: Samples, present: Flags
    ) -> Samples:
        count = np.count_nonzero(present)
        self._occupancy.impulses += blanker.blank(samples, count)
        if count < len(samples):
            samples = np.where(present, samples, np.complex64(np.nan))
        return resampler.push(samples, blanker.dc)


def _stacked(rows: list[Samples]) -> Samples:
    """One row needs no copy."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)


@kernel
def _lagged_products(
    samples: Samples, dc: complex, start: float, step: float, lag: int, products: Samples
) -> None:
    """A sample times the conjugate of the one `lag` before, at start, start + step and so on.

    Its size is the power of a narrowband signal at any frequency, and white noise averages out.
    """
    offset = np.complex64(dc)
    for n in range(len(products)):
        at = min(max(int(start + n * step + 0.5), lag), len(samples) - 1)
        products[n] = (samples[at] - offset) * (samples[at - lag] - offset).conjugate()
