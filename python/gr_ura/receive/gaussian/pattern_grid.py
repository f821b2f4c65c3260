"""How the stages reach real samples, when a packet may have nothing but its pattern to show."""

import numpy as np

from gr_ura.arrays import Array, Scalar, kernel
from gr_ura.profile.gaussian import GaussianProfile
from gr_ura.receive.demap import Symbols
from gr_ura.receive.gaussian.search import PatternSearch
from gr_ura.receive.hops import usable
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window

# What all the loops take: the codebook, the rows, the tracks' table and the window's origin.
Layout = tuple[Array, Array, Array, Array, Array, Array, Array, Array, int]


def in_phase(samples: Array) -> Array:
    """The samples without their quadrature rail. One that is unusable on either rail stays so."""
    kept = samples.real.astype(np.complex64)
    kept[~usable(samples)] = np.nan
    return kept


class PatternGrid:
    """The window holds the in-phase rail alone, so its variances are those of real samples.

    Gains are real and not negative. A track's strength is the metric of `PatternSearch`.
    """

    def __init__(self, profile: GaussianProfile, threads: int = 1) -> None:
        self.duration = self.pilot_span = profile.packet_length
        self.reach = 0
        self.hypotheses = float(profile.index_count * profile.packet_length)
        self.book = profile.make_codebook()
        self.search = PatternSearch(self.book, threads)

    def span(self, window: Window, first: int, count: int) -> slice:
        """The window's columns that packets at `count` starts cover."""
        return slice(first - window.origin, first - window.origin + count + self.duration - 1)

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates:
        span = self.span(window, first, count)
        samples = np.ascontiguousarray(window.residual[0, span].real)
        return self.search.by_likelihood(samples, window.precision[0, span], first, threshold)

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float:
        """One step towards each gain's best fit: to the known symbols, and else to the energy.

        The window must be weighed again before the next step. Returns the largest change in
        units of its estimate's variance.
        """
        gains, certainties = np.empty(len(rows), np.float32), np.empty(len(rows))
        _fit(
            window.residual[0],
            window.precision[0],
            self._layout(window, tracks, rows),
            gains,
            certainties,
        )
        changes = (gains - tracks.gain[rows, 0].real) ** 2 * certainties
        tracks.estimate[rows, 0], tracks.certainty[rows, 0] = gains, certainties
        self.subtract(window, tracks, rows, gains[:, None])
        return float(changes.max(initial=0))

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        """Make the window hold these tracks at other gains. Zero takes them out."""
        wanted = abs(gains[:, 0]).astype(np.float32)
        layout = self._layout(window, tracks, rows)
        _move(window.residual[0], window.variance[0], window.changed[0], layout, wanted)
        tracks.gain[rows, 0] = wanted

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have been decoded: subtract their data, which no longer interfere."""
        gains = tracks.gain[rows]
        self.subtract(window, tracks, rows, 0 * gains)
        tracks.signs[rows] = signs
        self.subtract(window, tracks, rows, gains)

    def gather(self, window: Window, tracks: Tracks, rows: Array) -> Symbols:
        """The tracks' data symbols as received, with the disturbance that each one meets."""
        matched = np.zeros((len(rows), 1, 2, self.book.patterns.shape[1]), np.float32)
        weights, nothing = np.empty((len(rows), 1)), np.zeros((len(rows), 1))
        layout = self._layout(window, tracks, rows)
        _gather(window.residual[0], window.precision[0], layout, matched, weights)
        gains = tracks.gain[rows] * self.book.amplitudes[tracks.index[rows], None]
        return Symbols(matched, weights, nothing.astype(np.complex128), gains, nothing)

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array:
        return start_gaps == 0

    def describe(self, found: Candidates) -> list[Detection]:
        columns = (found.start.astype(np.int64), found.index, found.metric, found.gain[:, 0])
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            Detection(start, index, metric, gain or None) for start, index, metric, gain in rows
        ]

    def _layout(self, window: Window, tracks: Tracks, rows: Array) -> Layout:
        book = self.book
        table = (tracks.index, tracks.start, tracks.signs, tracks.gain)
        return book.preamble, book.patterns, book.amplitudes, rows, *table, window.origin


@kernel
def _fit(
    residual: Array,
    precision: Array,
    layout: Layout,
    fitted: Array,
    certainties: Array,
) -> None:
    preamble, patterns, amplitudes, rows, indices, starts, signs, gains, origin = layout
    length = patterns.shape[1]
    received, weights = np.empty(length, np.float32), np.empty(length, np.float32)
    for k, row in enumerate(rows):
        offset, amplitude = int(starts[row]) - origin, amplitudes[indices[row]]
        samples, precisions, gain = residual[offset:], precision[offset:], gains[row, 0].real
        _pick(samples, precisions, patterns[indices[row]], received, weights)
        match = energy = np.float64(0)
        for t in range(len(preamble)):
            match += precisions[t] * preamble[t] * samples[t].real
            energy += precisions[t] * preamble[t] ** 2
        if signs[row, 0]:
            data_match = data_energy = np.float32(0)
            for j in range(length):
                data_match += weights[j] * received[j] * np.float32(signs[row, j])
                data_energy += weights[j]
            match += data_match * amplitude
            energy += data_energy * np.float64(amplitude) ** 2
            fitted[k], certainties[k] = max(gain + match / (energy + 1e-300), 0.0), energy / 2
            continue

        power, trust, mean_weight = _fit_power(received, weights, (gain * amplitude) ** 2)
        data_certainty = 2 * power * trust * np.float64(amplitude) ** 2
        total = match + gain * energy + data_certainty * np.sqrt(power) / amplitude
        fitted[k] = max(total / (energy + data_certainty + 1e-300), 0.0)
        # The detector's metric counts the disturbance without the track's own symbols.
        others = max(1 - (gain * amplitude) ** 2 * mean_weight, 0.1)
        own = (np.float64(fitted[k]) * amplitude**2 / others) ** 2 * trust
        certainties[k] = energy / 2 + own / 4


@kernel
def _fit_power(received: Array, weights: Array, power: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """A scoring step on the symbols' power; the sum of the squared weights; the mean weight."""
    total = np.float32(0)
    for j in range(len(weights)):
        total += weights[j]
    if not total:
        return 0.0, 0.0, 0.0
    unit = np.float32(len(weights)) / total  # keeps float32 in range at any input level
    excess = trust = np.float32(0)
    for j in range(len(weights)):
        weight = weights[j] * unit
        excess += weight * (received[j] * received[j] * weights[j] - np.float32(1))
        trust += weight * weight
    scale = np.float64(unit)
    return max(power + scale * excess / trust, 0.0), trust / scale**2, 1 / scale


@kernel
def _pick(
    samples: Array, precision: Array, pattern: Array, received: Array, weights: Array
) -> None:
    for j in range(len(pattern)):
        at = np.uint32(pattern[j])
        received[j], weights[j] = samples[at].real, precision[at]


@kernel
def _move(
    residual: Array,
    variance: Array,
    changed: Array,
    layout: Layout,
    wanted: Array,
) -> None:
    preamble, patterns, amplitudes, rows, indices, starts, signs, gains, origin = layout
    block = len(residual) // len(changed)
    for k, row in enumerate(rows):
        old, new = gains[row, 0].real, wanted[k]
        if old == new:
            continue
        offset, pattern = int(starts[row]) - origin, patterns[indices[row]]
        samples, variances, amplitude = (
            residual[offset:],
            variance[offset:],
            amplitudes[indices[row]],
        )
        changed[offset // block : (offset + pattern.max()) // block + 1] = True
        for t in range(len(preamble)):
            samples[t] -= (new - old) * preamble[t]
        if signs[row, 0]:
            step = (new - old) * amplitude
            for j in range(len(pattern)):
                samples[np.uint32(pattern[j])] -= step * np.float32(signs[row, j])
        else:
            power = (new * amplitude) ** 2 - (old * amplitude) ** 2
            for position in pattern:
                variances[np.uint32(position)] += power


@kernel
def _gather(
    residual: Array,
    precision: Array,
    layout: Layout,
    matched: Array,
    totals: Array,
) -> None:
    _, patterns, amplitudes, rows, indices, starts, signs, gains, origin = layout
    length = patterns.shape[1]
    weights = np.empty(length, np.float32)
    for k, row in enumerate(rows):
        offset, received = int(starts[row]) - origin, matched[k, 0, 0]
        _pick(residual[offset:], precision[offset:], patterns[indices[row]], received, weights)

        # Undo the track's own effect: its data if decoded, else its share of the variance.
        size = gains[row, 0].real * amplitudes[indices[row]]
        power = np.float32(0) if signs[row, 0] else size * size
        total = np.float32(0)
        for j in range(length):
            others = max(np.float32(1) - power * weights[j], np.float32(1e-4))
            weight = np.float32(0.5) * weights[j] / others  # `demap` expects complex samples
            received[j] = weight * (received[j] + size * np.float32(signs[row, j]))
            total += weight
        totals[k, 0] = total
