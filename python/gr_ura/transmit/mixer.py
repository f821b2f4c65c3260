"""Summing overlapping packets into one stream."""

import numpy as np

from gr_ura.arrays import Samples


class Mixer:
    """Holds the part of a stream that has not been taken yet, as (antennas, samples).

    Memory grows with the distance from `position` to the end of the latest packet, so add a
    packet when its start is near.
    """

    def __init__(self, antennas: int = 1) -> None:
        self.position = 0  # of the next sample to be taken
        self.end = 0  # one past the last sample of any packet
        self._buffer = np.zeros((antennas, 0), np.complex64)

    def add(self, start: int, samples: Samples) -> None:
        """Add a packet, as (samples,) or (antennas, samples), from the sample `start` on."""
        offset = start - self.position
        if offset < 0:
            raise ValueError(f"sample {start} has been taken already")
        stop = offset + samples.shape[-1]
        self._reserve(stop)
        self._buffer[:, offset:stop] += samples
        self.end = max(self.end, self.position + stop)

    def take(self, count: int) -> Samples:
        """Return the next (antennas, count) samples, which are zero where there is no packet."""
        self._reserve(count)
        taken, self._buffer = self._buffer[:, :count], self._buffer[:, count:]
        self.position += count
        return taken

    def _reserve(self, length: int) -> None:
        antennas, held = self._buffer.shape
        if held < length:
            grown = np.zeros((antennas, 2 * length), np.complex64)
            grown[:, :held] = self._buffer
            self._buffer = grown
