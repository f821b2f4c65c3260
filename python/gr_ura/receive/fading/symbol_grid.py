"""How the stages reach the samples when there is one sample per symbol and no carrier offset."""

import numpy as np
from scipy import fft

from gr_ura.arrays import Array, Scalar, kernel
from gr_ura.profile.fading import FadingProfile
from gr_ura.receive.correlation import fast_length, sliding_sums
from gr_ura.receive.demap import Symbols
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window


class SymbolGrid:
    """Correlate, refit, gather and subtract at whole sample offsets."""

    def __init__(self, profile: FadingProfile, threads: int = 1) -> None:
        self.duration = profile.packet_length
        self.pilot_span = profile.pilot_length
        self.reach = 0  # how far a packet spreads beyond its first and last symbol
        self.hypotheses = float(profile.index_count * profile.packet_length)
        self._threads = threads
        self._book = profile.make_codebook()
        self._pilot_power = profile.pilot_share * profile.packet_length / profile.pilot_length
        self._amplitude = np.float32(self._book.data_amplitude)
        self._pilot_spectra: dict[int, Array] = {}

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates:
        """The best pilot at each of `count` starts, where its metric exceeds the threshold.

        The metric is |a^H (w y)|^2 / a^H w a, summed over antennas: equation (4), weighted by the
        precision w.
        """
        span = slice(first - window.origin, first - window.origin + count + self.pilot_span - 1)
        precision = window.precision[:, span]
        size = fast_length(precision.shape[1])
        if size not in self._pilot_spectra:
            self._pilot_spectra[size] = fft.fft(self._book.pilots, size).conj()
        # Unit peak weight keeps float32 in range at any input level.
        unit = np.float32(max(precision.max(), 1e-37))
        weighted = window.residual[:, span] * (precision / np.sqrt(unit))
        product = fft.fft(weighted, size)[:, None] * self._pilot_spectra[size]
        sums = fft.ifft(product, overwrite_x=True, workers=self._threads)
        energy = sliding_sums(precision / unit, self.pilot_span) * np.float32(self._pilot_power)
        starts, indices, metrics = _best_pilots(sums, energy, threshold)
        energy = energy[:, starts].T
        gains = sums[:, indices, starts].T / (energy * np.sqrt(unit))
        return Candidates(
            indices, first + starts, 0.0 * starts, metrics, gains, energy * float(unit)
        )

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float:
        """One Gauss-Seidel sweep of weighted least squares on the gains, in place.

        Known symbols are the pilot and, once decoded, the data. Returns the largest change in
        units of its estimate's variance.
        """
        change = self._move(window, tracks, rows, ridge, _NO_GAINS)
        tracks.estimate[rows] = tracks.gain[rows]
        return change

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None:
        """Make the window hold these tracks at other gains. Zero takes them out."""
        self._move(window, tracks, rows, 0.0, np.ascontiguousarray(gains, np.complex64))

    def _move(
        self, window: Window, tracks: Tracks, rows: Array, ridge: float, gains: Array
    ) -> float:
        return _move_gains(
            window.residual,
            window.variance,
            window.pseudo,
            window.precision,
            window.changed[0],
            self._book.pilots,
            self._book.patterns,
            self._amplitude,
            self.duration,
            rows,
            tracks.index,
            self._offsets(window, tracks, rows),
            tracks.signs,
            tracks.gain,
            tracks.certainty,
            ridge,
            gains,
        )

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None:
        """Open tracks have been decoded: subtract their data, which no longer interfere."""
        tracks.signs[rows] = signs
        _subtract_data(
            window.residual,
            window.variance,
            window.pseudo,
            self._book.patterns,
            tracks.index[rows],
            self._offsets(window, tracks, rows),
            signs,
            tracks.gain[rows] * self._amplitude,
        )

    def gather(self, window: Window, tracks: Tracks, rows: Array) -> Symbols:
        """The tracks' data symbols as received, with the disturbance that each one meets."""
        shape = (len(rows), len(window.residual))
        symbols = Symbols(
            np.empty((*shape, 2, self._book.patterns.shape[1]), np.float32),
            np.empty(shape),
            np.empty(shape, np.complex128),
            tracks.estimate[rows] * self._amplitude,
            tracks.certainty[rows] / self._amplitude**2,
        )
        _gather(
            window.residual,
            window.pseudo,
            window.precision,
            self._book.patterns,
            tracks.index[rows],
            self._offsets(window, tracks, rows),
            tracks.signs[rows],
            tracks.gain[rows] * self._amplitude,
            *symbols[:3],
        )
        return symbols

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array:
        """Whether packets of one index this far apart cannot be told from each other."""
        return start_gaps == 0

    def describe(self, found: Candidates) -> list[Detection]:
        columns = (found.start.astype(np.int64), found.index, found.metric, found.gain[:, 0])
        return [Detection(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]

    @staticmethod
    def _offsets(window: Window, tracks: Tracks, rows: Array) -> Array:
        return tracks.start[rows].astype(np.int64) - window.origin


_NO_GAINS = np.zeros((0, 0), np.complex64)


@kernel
def _best_pilots(sums: Array, energy: Array, threshold: float) -> tuple[Array, Array, Array]:
    antennas, count = energy.shape
    scale = np.float32(1) / energy
    metric, best = np.empty(count, np.float32), np.zeros(count, np.float32)
    best_index = np.zeros(count, np.int32)
    for index in range(sums.shape[1]):
        metric[:] = 0
        for antenna in range(antennas):
            row, weight = sums[antenna, index], scale[antenna]
            for start in range(count):
                metric[start] += (row[start].real ** 2 + row[start].imag ** 2) * weight[start]
        for start in range(count):
            best_index[start] = max(
                best_index[start], np.int32(index * (metric[start] > best[start]))
            )
            best[start] = max(best[start], metric[start])
    starts = np.flatnonzero(best > threshold)
    return starts, best_index[starts], best[starts]


@kernel
def _move_gains(
    residual: Array,
    variance: Array,
    pseudo: Array,
    precision: Array,
    changed: Array,
    pilots: Array,
    patterns: Array,
    amplitude: Scalar,
    duration: int,
    rows: Array,
    indices: Array,
    offsets: Array,
    signs: Array,
    gains: Array,
    certainties: Array,
    ridge: float,
    wanted: Array,
) -> float:
    """Move each gain to the wanted one or, if none is given, to its best fit."""
    block = residual.shape[1] // len(changed)
    largest = 0.0
    for k, row in enumerate(rows):
        pilot, pattern, sign = pilots[indices[row]], patterns[indices[row]], signs[row]
        span = slice(offsets[k], offsets[k] + duration)
        changed[span.start // block : (span.stop - 1) // block + 1] = True
        for antenna in range(len(residual)):
            samples, old = residual[antenna, span], gains[row, antenna]
            if len(wanted):
                new = wanted[k, antenna]
            else:
                match, energy = _match(
                    samples, precision[antenna, span], pilot, pattern, sign, amplitude
                )
                new = np.complex64((match + old * energy) / (energy + ridge + 1e-300))
                certainties[row, antenna] = energy
                largest = max(largest, abs(new - old) ** 2 * energy)
            step = new - old
            for t in range(len(pilot)):
                samples[t] -= step * pilot[t]
            if sign[0]:
                step *= amplitude
                for j in range(len(pattern)):
                    samples[np.uint32(pattern[j])] -= step * np.float32(sign[j])
            else:
                _move_interference(
                    variance[antenna, span],
                    pseudo[antenna, span],
                    pattern,
                    old * amplitude,
                    new * amplitude,
                )
            gains[row, antenna] = new
    return largest


@kernel
def _match(
    samples: Array, precision: Array, pilot: Array, pattern: Array, signs: Array, amplitude: Scalar
) -> tuple[complex, float]:
    """x^H w y and x^H w x over a packet's known symbols x."""
    real = imag = energy = np.float32(0)
    for t in range(len(pilot)):
        known_real, known_imag = precision[t] * pilot[t].real, precision[t] * pilot[t].imag
        real += known_real * samples[t].real + known_imag * samples[t].imag
        imag += known_real * samples[t].imag - known_imag * samples[t].real
        energy += known_real * pilot[t].real + known_imag * pilot[t].imag
    if signs[0]:
        for j in range(len(pattern)):
            at = np.uint32(pattern[j])
            weight = precision[at] * amplitude
            real += weight * np.float32(signs[j]) * samples[at].real
            imag += weight * np.float32(signs[j]) * samples[at].imag
            energy += weight * amplitude
    return complex(real, imag), float(energy)


@kernel
def _move_interference(
    variance: Array, pseudo: Array, pattern: Array, old: Scalar, new: Scalar
) -> None:
    power = new.real**2 + new.imag**2 - old.real**2 - old.imag**2
    square = new * new - old * old
    for position in pattern:
        variance[np.uint32(position)] += power
        pseudo[np.uint32(position)] += square


@kernel
def _subtract_data(
    residual: Array,
    variance: Array,
    pseudo: Array,
    patterns: Array,
    indices: Array,
    offsets: Array,
    signs: Array,
    gains: Array,
) -> None:
    for k, offset in enumerate(offsets):
        pattern = patterns[indices[k]]
        for antenna in range(len(residual)):
            gain, samples = gains[k, antenna], residual[antenna, offset:]
            _move_interference(
                variance[antenna, offset:], pseudo[antenna, offset:], pattern, gain, np.complex64(0)
            )
            for j in range(len(pattern)):
                samples[np.uint32(pattern[j])] -= gain * np.float32(signs[k, j])


@kernel
def _gather(
    residual: Array,
    pseudo: Array,
    precision: Array,
    patterns: Array,
    indices: Array,
    offsets: Array,
    signs: Array,
    gains: Array,
    matched: Array,
    weights: Array,
    skews: Array,
) -> None:
    length = patterns.shape[1]
    received, squares = np.empty(length, np.complex64), np.empty(length, np.complex64)
    inverse = np.empty(length, np.float32)
    one = np.float32(1)
    for k, offset in enumerate(offsets):
        pattern, sign = patterns[indices[k]], signs[k]
        for antenna in range(len(residual)):
            samples, precisions = residual[antenna, offset:], precision[antenna, offset:]
            pseudos = pseudo[antenna, offset:]
            for j in range(length):
                at = np.uint32(pattern[j])
                received[j], inverse[j], squares[j] = samples[at], precisions[at], pseudos[at]

            # Undo the track's own effect: its data if decoded, else its share of the variance.
            gain = gains[k, antenna]
            own = np.complex64(0) if sign[0] else gain
            power, square = own.real**2 + own.imag**2, own * own
            real, imag = matched[k, antenna, 0], matched[k, antenna, 1]
            weight = skew_real = skew_imag = np.float32(0)
            for j in range(length):
                w = inverse[j] / max(one - power * inverse[j], np.float32(1e-4))
                a, b = (squares[j].real - square.real) * w, (squares[j].imag - square.imag) * w
                w /= max(one - a * a - b * b, np.float32(1e-3))
                x = received[j].real + gain.real * np.float32(sign[j])
                y = received[j].imag + gain.imag * np.float32(sign[j])
                real[j], imag[j] = (x - a * x - b * y) * w, (y + a * y - b * x) * w
                weight += w
                skew_real += w * a
                skew_imag += w * b
            weights[k, antenna], skews[k, antenna] = weight, complex(skew_real, skew_imag)
