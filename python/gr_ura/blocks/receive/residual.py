"""The source inside a receiver that plays out what is left after cancellation.

It is a block of its own so that it can go on after the input has ended, and lose no tail.
"""

import threading
from collections import deque

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.blocks.support.antennas import Antennas
from gr_ura.blocks.support.block import WORK_DONE, Block
from gr_ura.blocks.support.log import Log

_IDLE_WAIT_S = 0.05
_LONGEST_STALL_S = 10.0


class ResidualSource(Block):
    def __init__(self, antennas: Antennas, log: Log) -> None:
        super().__init__(outputs=antennas.signature, log=log)
        antennas.widen_buffers(self)
        self._antennas = antennas
        self._chunks: deque[Samples] = deque()
        self._changed = threading.Condition()
        self._held = self._room = 0
        self._complete = self._closed = self._stalled = False

    def lead_in(self, lag: int, room: int) -> None:
        """Begin with `lag` zeros, so that one sink can take this stream and the input together."""
        self._room = lag + room
        self.add(np.zeros((self._antennas.count, lag), np.complex64))

    def add(self, samples: Samples, may_wait: bool = False) -> None:
        """Queue (samples,) or (antennas, samples). They are dropped if the output is not read."""
        samples = np.atleast_2d(samples)
        with self._changed:
            self._stalled = not self._changed.wait_for(
                lambda: self._held <= self._room or self._closed,
                _LONGEST_STALL_S if may_wait and not self._stalled else 0,
            )
            if self._stalled:
                self.log.warn("the residual output is not being read; samples dropped", "residual")
            elif not self._closed:
                self._chunks.append(samples.copy())
                self._held += samples.shape[1]
                self._changed.notify_all()

    def complete(self) -> None:
        self._complete = True

    def begin(self) -> None:
        self._complete = self._closed = False

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        with self._changed:
            # Work must return now and then, or the flowgraph could not be stopped.
            if not self._changed.wait_for(lambda: self._chunks or self._complete, _IDLE_WAIT_S):
                return 0
            if not self._chunks:
                return WORK_DONE
            chunk, room = self._chunks.popleft(), len(outputs[0])
            if chunk.shape[1] > room:
                self._chunks.appendleft(chunk[:, room:])
            self._held -= min(room, chunk.shape[1])
            self._changed.notify_all()
        return self._antennas.write(outputs, chunk[:, :room])
