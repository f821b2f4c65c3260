"""The stretch of the stream under work, and what is known of the disturbance in it."""

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Array, kernel

_QUIETEST = 1e-7  # of the window's power: heavier weights would drown the rest in a transform
_SILENCE = 1e-30


class Window:
    """Arrays (antennas, samples) whose first column is sample `origin` of the stream.

    They reach past `head`, the end of what has arrived, so that a packet can be cancelled before
    all of it is in. A sample that has not arrived, or was blanked, has a precision of zero.

    residual   the input less everything subtracted so far
    variance   the power of the undecoded tracks' data at each sample
    pseudo     its pseudo-variance E[x^2]: BPSK interference is not circular
    floor      for each block, the power of the rest: noise and packets not yet detected
    precision  1 / (floor + variance), the weight of each sample
    """

    def __init__(
        self,
        antennas: int,
        behind: int,
        ahead: int,
        hop: int,
        head: int,
        depth: float,
        team: _kernels.Team | None = None,
    ) -> None:
        """Keeps at least `behind` samples before `head` and `ahead` after it.

        Cancellation is trusted down to `depth` times the input's power, so no floor is lower.
        """
        self.depth, self.lowest_floor = depth, 0.0
        self.hop, self._team = hop, team
        self.block = _block_length(hop)
        self.head = head
        self._behind = -(-behind // self.block) * self.block
        blocks = (self._behind + ahead) // self.block + 1
        shape = (antennas, blocks * self.block)
        self.residual = np.zeros(shape, np.complex64)
        self.variance = np.zeros(shape, np.float32)
        self.pseudo = np.zeros(shape, np.complex64)
        self.precision = np.zeros(shape, np.float32)
        self.present = np.zeros(shape, np.float32)
        self.floor = np.zeros((antennas, blocks), np.float32)
        self.changed: Array = np.zeros((1, blocks), np.bool_)
        self.block_power = np.zeros((antennas, blocks), np.float32)
        self.block_present = np.zeros((1, blocks), np.float32)
        self.block_precision = np.zeros((antennas, blocks), np.float32)
        # Running sums over the blocks: of the samples present, and of that times the log precision.
        self.totals = np.zeros((2, blocks + 1))

    @property
    def origin(self) -> int:
        return self.head - self._behind

    def advance(self, samples: Array, present: Array) -> None:
        """Take in one hop of samples."""
        for array in (self.residual, self.variance, self.pseudo, self.precision, self.present):
            _shift(array, self.hop)
        blocks = self.hop // self.block
        for table in (
            self.floor,
            self.changed,
            self.block_power,
            self.block_precision,
            self.block_present,
        ):
            _shift(table, blocks)
        self.head += self.hop

        new = slice(self._behind - self.hop, self._behind)
        new_blocks = slice(new.start // self.block, new.stop // self.block)
        self.residual[:, new] += samples
        self.present[:, new] = present
        floats = np.ascontiguousarray(samples).view(np.float32).reshape(len(samples), blocks, -1)
        power = np.einsum("abs,abs->ab", floats, floats) / self.block
        self.block_power[:, new_blocks] = self.floor[:, new_blocks] = power
        self.block_present[:, new_blocks] = present.reshape(len(samples), blocks, -1).sum((0, 2))
        self.changed[:, new_blocks] = True
        # The third loudest block is a packet's, where the loudest may be an impulse's.
        self.lowest_floor = _QUIETEST * float(np.sort(self.block_power.max(axis=0))[-3])
        self.changed |= ((self.floor > 0) & (self.floor < self.lowest_floor)).any(axis=0)

    def arrived_residual(self, first: int, stop: int) -> Array:
        """The residual between two samples, zero where no sample arrived."""
        span = slice(first - self.origin, stop - self.origin)
        return self.residual[:, span] * self.present[:, span]

    def touch(self, starts: Array, length: int) -> None:
        """Note that these spans have changed."""
        _touch(self.changed, self.block, self.origin, starts, length)

    def weigh(self) -> None:
        """Estimate the floor and the precision again wherever something has changed."""
        _kernels.weigh(self, self._team)

    def weigh_equally(self, first: int, count: int) -> float:
        """Give every sample one precision, from the residual's power over a span. Returns that."""
        span = slice(first - self.origin, first - self.origin + count)
        power = _mean_power(self.residual[:, span], self.present[:, span])
        np.multiply(self.present, 1 / max(power, _SILENCE), out=self.precision)
        self.pseudo[:] = self.variance[:] = 0
        return power

    def input_power(self) -> float:
        """The power of the loudest block."""
        return float(self.block_power.max())

    def quiet_power(self) -> float:
        """The residual's power in the quietest hop that has samples."""
        spans = [slice(first, first + self.hop) for first in range(0, self._behind, self.hop)]
        powers = [_mean_power(self.residual[:, span], self.present[:, span]) for span in spans]
        return min((power for power in powers if power), default=0.0)

    def clarity(self, starts: Array, length: int) -> Array:
        """The precision over spans of samples. Work is worth redoing when it grows.

        It is the number of samples present times a geometric mean, which one very quiet block
        cannot dominate.
        """
        return _clarity(self.totals, self.block, starts - float(self.origin), length)

    def grown(self, rows: Array, starts: Array, length: int, noted: Array, factor: float) -> Array:
        """The rows whose span's clarity is a factor above what is noted. Notes it again."""
        return _grown(self.totals, self.block, self.origin, rows, starts, length, noted, factor)

    def noise_power(self) -> float:
        """The floor where it is low: the noise, and the packets too weak to be detected."""
        floors = np.sort(self.floor[self.block_precision > 0])
        return float(floors[len(floors) // 4]) if len(floors) else 0.0

    def local_noise(self, starts: Array, length: int) -> Array:
        """The same over spans of samples, as a multiple of `noise_power`."""
        floors = np.where(self.block_precision > 0, self.floor, np.inf).min(axis=0)
        firsts = ((starts - self.origin) // self.block).astype(np.int64)
        spans = np.sort(floors[firsts[:, None] + np.arange(max(1, length // self.block))])
        local = spans[:, spans.shape[1] // 4]
        return np.where(np.isfinite(local), local / (self.noise_power() or np.inf), 1)


def _block_length(hop: int) -> int:
    """The divisor of the hop nearest to a twentieth of it, and not too short to average over."""
    wanted = max(hop / 20, 200)
    divisors = (hop // parts for parts in range(1, 41) if hop % parts == 0)
    return min(divisors, key=lambda length: abs(length - wanted))


def _mean_power(samples: Array, present: Array) -> float:
    floats = (samples * present).view(np.float32)
    return float(np.einsum("as,as->", floats, floats)) / max(1.0, float(present.sum()))


def _shift(array: Array, count: int) -> None:
    for row in array:
        row[:-count] = row[count:]
        row[-count:] = 0


@kernel
def _touch(changed: Array, block: int, origin: int, starts: Array, length: int) -> None:
    for start in starts:
        offset = int(start - origin)
        changed[0, offset // block : (offset + length - 1) // block + 1] = True


@kernel
def _clarity(totals: Array, block: int, offsets: Array, length: int) -> Array:
    clarity = np.zeros(len(offsets))
    for k, offset in enumerate(offsets):
        first, stop = offset / block, (offset + length) / block
        count = _read(totals[0], stop) - _read(totals[0], first)
        if count > 0.5:
            clarity[k] = count * np.exp((_read(totals[1], stop) - _read(totals[1], first)) / count)
    return clarity


@kernel
def _grown(
    totals: Array,
    block: int,
    origin: int,
    rows: Array,
    starts: Array,
    length: int,
    noted: Array,
    factor: float,
) -> Array:
    clarity = _clarity(totals, block, starts[rows] - origin, length)
    grown = np.zeros(len(rows), np.bool_)
    for k, row in enumerate(rows):
        if clarity[k] > factor * noted[row]:
            grown[k], noted[row] = True, clarity[k]
    return rows[grown]


@kernel
def _read(values: Array, place: float) -> float:
    place = min(max(place, 0.0), len(values) - 1.000001)
    below = int(place)
    return values[below] + (place - below) * (values[below + 1] - values[below])
