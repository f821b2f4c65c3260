"""Cutting a stream into equal hops, so that results do not depend on the caller's chunks."""

from collections.abc import Iterator

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Flags, Samples
from gr_ura.errors import UraError
from gr_ura.profile.profile import MAX_ANTENNAS

_LARGEST_SAMPLE = 1e15  # squares and sums of anything larger overflow float32


def as_samples(chunk: object, antennas: int | None) -> Samples:
    """Check a caller's chunk and shape it as complex64 (antennas, samples)."""
    given = np.asarray(chunk)
    if given.dtype.kind not in "cfi":
        raise UraError(f"samples must be complex numbers, not {given.dtype}")
    samples = given[None] if given.ndim == 1 else given
    if samples.ndim != 2 or not 1 <= len(samples) <= MAX_ANTENNAS:
        raise UraError(
            "samples must have the shape (samples,) or (antennas, samples), with at most "
            f"{MAX_ANTENNAS} antennas, not {given.shape}"
        )
    if antennas not in (None, len(samples)):
        raise UraError(f"the receiver has {antennas} antennas; these samples have {len(samples)}")
    if samples.dtype != np.complex64:
        with np.errstate(over="ignore"):
            samples = samples.astype(np.complex64)
    return np.ascontiguousarray(samples)


def usable(samples: Samples) -> Flags:
    """False for each sample that is NaN, infinite or absurdly large."""
    with np.errstate(invalid="ignore"):
        return (abs(samples.real) < _LARGEST_SAMPLE) & (abs(samples.imag) < _LARGEST_SAMPLE)


def count_unusable(samples: Samples) -> int:
    if _kernels.moments(samples.ravel())[1] < _LARGEST_SAMPLE**2 / 2:
        return 0
    return int(samples.size - np.count_nonzero(usable(samples)))


class HopBuffer:
    """Yields (samples, present) for each full hop. Unusable samples are zero and not present.

    With `lends`, the arrays are the buffer's own, and good only until the next hop is asked for.
    """

    def __init__(self, antennas: int, hop: int, lends: bool = False) -> None:
        self._samples = np.empty((antennas, hop), np.complex64)
        self._all_present = np.ones((antennas, hop), bool) if lends else None
        self.held = 0

    def feed(self, samples: Samples) -> Iterator[tuple[Samples, Flags]]:
        hop = self._samples.shape[1]
        while samples.shape[1]:
            count = min(hop - self.held, samples.shape[1])
            self._samples[:, self.held : self.held + count] = samples[:, :count]
            samples = samples[:, count:]
            self.held += count
            if self.held == hop:
                yield self.pad()

    def pad(self) -> tuple[Samples, Flags]:
        """The hop as it stands, completed with absent samples."""
        if self.held == self._samples.shape[1] and not count_unusable(self._samples):
            self.held = 0
            if self._all_present is not None:
                return self._samples, self._all_present
            samples, self._samples = self._samples, np.empty_like(self._samples)
            return samples, np.ones(samples.shape, bool)
        present = usable(self._samples)
        present[:, self.held :] = False
        self.held = 0
        return np.where(present, self._samples, np.complex64(0)), present
