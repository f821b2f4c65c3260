"""How the stages reach real samples, when a packet may have nothing but its pattern to show."""

import numpy as np

from gr_ura.arrays import Array, Scalar, kernel
from gr_ura.receive.demap import Demapped, Symbols, demap
from gr_ura.receive.hops import usable
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window
from gr_ura.receive.team import team_of
from gr_ura.schemes.gaussian.profile import GaussianProfile
from gr_ura.schemes.gaussian.search import PatternSearch

# Numba 0.56 works out the type of a tuple of over four arrays anew in every call, so there are two.
Book = tuple[Array, Array, Array]  # the preamble, the patterns and their amplitudes
Table = tuple[Array, Array, Array, Array]  # the tracks' indices, starts, signs and gains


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
        self.search, self._team = PatternSearch(self.book, threads), team_of(threads)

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
        window.touch(tracks.start[rows], self.duration)
        return self._fit(window, tracks, rows, move=True)

    def estimate(self, window: Window, tracks: Tracks, rows: Array) -> None:
        """Fit new tracks, each as if it were alone. Nothing is subtracted."""
        self._fit(window, tracks, rows, move=False)

    def _fit(self, window: Window, tracks: Tracks, rows: Array, move: bool) -> float:
        arrays = (window.residual[0], window.variance[0], window.precision[0])
        inputs = (*arrays, *self._layout(window, tracks, rows))
        return _refit(*inputs, move, tracks.estimate, tracks.certainty)

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        """Make the window hold these tracks at other gains. Zero takes them out."""
        window.touch(tracks.start[rows], self.duration)
        layout, wanted = self._layout(window, tracks, rows), abs(gains[:, 0]).astype(np.float32)
        _move_all(window.residual[0], window.variance[0], *layout, wanted)

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have been decoded: subtract their data, which no longer interfere."""
        tracks.signs[rows] = signs
        _subtract_data(window.residual[0], window.variance[0], *self._layout(window, tracks, rows))
        window.touch(tracks.start[rows], self.duration)

    def demap(self, window: Window, tracks: Tracks, rows: Array) -> Demapped:
        matched = np.zeros((len(rows), 1, 2, self.book.patterns.shape[1]), np.float32)
        weights, nothing = np.empty((len(rows), 1)), np.zeros((len(rows), 1))
        layout = self._layout(window, tracks, rows)
        _gather(window.residual[0], window.precision[0], *layout, matched, weights)
        gains = tracks.estimate[rows] * self.book.amplitudes[tracks.index[rows], None]
        symbols = Symbols(matched, weights, nothing.astype(np.complex128), gains, nothing)
        return demap(symbols, 0, self._team)

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array:
        return start_gaps == 0

    def describe(self, found: Candidates) -> list[Detection]:
        columns = (found.start.astype(np.int64), found.index, found.metric, found.gain[:, 0])
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            Detection(start, index, metric, gain or None) for start, index, metric, gain in rows
        ]

    def _layout(
        self, window: Window, tracks: Tracks, rows: Array
    ) -> tuple[Book, Table, Array, int]:
        book = self.book
        table = (tracks.index, tracks.start, tracks.signs, tracks.gain)
        return (book.preamble, book.patterns, book.amplitudes), table, rows, window.origin


@kernel
def _refit(
    residual: Array,
    variance: Array,
    precision: Array,
    book: Book,
    table: Table,
    rows: Array,
    origin: int,
    move: bool,
    estimates: Array,
    certainties: Array,
) -> float:
    (preamble, patterns, amplitudes), (indices, starts, signs, gains) = book, table
    received = np.empty(patterns.shape[1], np.float32)
    weights = np.empty_like(received)
    largest = 0.0
    for row in rows:
        offset, amplitude = int(starts[row]) - origin, np.float64(amplitudes[indices[row]])
        samples, precisions = residual[offset:], precision[offset:]
        size = gains[row, 0].real * amplitude  # of a data symbol, as received
        _pick(samples, precisions, patterns[indices[row]], received, weights)
        match = energy = 0.0
        for t in range(len(preamble)):
            match += precisions[t] * preamble[t] * samples[t].real
            energy += precisions[t] * preamble[t] ** 2
        if signs[row, 0]:
            data_match, data_energy = _match(received, weights, signs[row])
            energy += data_energy
            fitted, certainty = size + (match + data_match) / (energy + 1e-300), energy / 2
        else:
            power, trust, mean_weight = _fit_power(received, weights, size**2)
            data_energy = 2 * power * trust
            total = match + size * energy + data_energy * np.sqrt(power)
            fitted = total / (energy + data_energy + 1e-300)
            # The detector's metric counts the disturbance without the track's own symbols.
            others = max(1 - size**2 * mean_weight, 0.1)
            certainty = energy / 2 + (fitted / others) ** 2 * trust / 4
        largest = max(largest, (fitted - size) ** 2 * certainty)
        estimates[row, 0] = gain = np.float32(max(fitted, 0.0) / amplitude)
        certainties[row, 0] = certainty * amplitude**2
        if move:
            _move(residual, variance, book, table, origin, row, gain)
    return largest


@kernel
def _match(received: Array, weights: Array, signs: Array) -> tuple[Scalar, Scalar]:
    match = energy = np.float32(0)
    for j in range(len(signs)):
        match += weights[j] * received[j] * np.float32(signs[j])
        energy += weights[j]
    return match, energy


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
def _move_all(
    residual: Array,
    variance: Array,
    book: Book,
    table: Table,
    rows: Array,
    origin: int,
    wanted: Array,
) -> None:
    for k, row in enumerate(rows):
        _move(residual, variance, book, table, origin, row, wanted[k])


@kernel
def _move(
    residual: Array, variance: Array, book: Book, table: Table, origin: int, row: int, new: Scalar
) -> None:
    (preamble, patterns, amplitudes), (indices, starts, signs, gains) = book, table
    offset, pattern, sign = int(starts[row]) - origin, patterns[indices[row]], signs[row]
    samples, variances = residual[offset:], variance[offset:]
    old, amplitude = gains[row, 0].real, amplitudes[indices[row]]
    gains[row, 0], step = new, (new - old) * amplitude
    for t in range(len(preamble)):
        samples[t] -= step * preamble[t]
    if sign[0]:
        for j in range(len(pattern)):
            samples[np.uint32(pattern[j])] -= step * np.float32(sign[j])
    else:
        power = (new * amplitude) ** 2 - (old * amplitude) ** 2
        for position in pattern:
            variances[np.uint32(position)] += power


@kernel
def _subtract_data(
    residual: Array, variance: Array, book: Book, table: Table, rows: Array, origin: int
) -> None:
    (_, patterns, amplitudes), (indices, starts, signs, gains) = book, table
    for row in rows:
        offset, pattern = int(starts[row]) - origin, patterns[indices[row]]
        samples, variances = residual[offset:], variance[offset:]
        size = gains[row, 0].real * amplitudes[indices[row]]
        for j in range(len(pattern)):
            samples[np.uint32(pattern[j])] -= size * np.float32(signs[row, j])
            variances[np.uint32(pattern[j])] -= size * size


@kernel
def _gather(
    residual: Array,
    precision: Array,
    book: Book,
    table: Table,
    rows: Array,
    origin: int,
    matched: Array,
    totals: Array,
) -> None:
    (_, patterns, amplitudes), (indices, starts, signs, gains) = book, table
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
