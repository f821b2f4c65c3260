"""Telling when a transmitter's samples come too late, which most drivers do not."""

import numpy as np

from gr_ura.arrays import Samples
from gr_ura.blocks.support.block import Block
from gr_ura.blocks.support.wall_clock import PlayoutClock, steady_time
from gr_ura.errors import require_number


class underflow_meter(Block):
    """Takes the continuous stream that goes to a radio, and compares it with the computer's clock.

    It counts `underflows`, and in `underflow_samples` how long the radio had nothing to send.
    """

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = require_number("samp_rate", samp_rate, 1, 1e11)
        super().__init__(inputs=[np.complex64])
        self.log.counts.update(underflows=0, underflow_samples=0)
        self.begin()

    def played(self) -> float:
        """The most samples that the radio can have sent since the flowgraph started."""
        return self._clock.played(steady_time())

    def begin(self) -> None:
        self._clock, self._position = PlayoutClock(self._samp_rate), 0

    def process(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        if seconds := self._clock.add(self._position, steady_time()):
            self.log.counts["underflow_samples"] += round(seconds * self._samp_rate)
            self.log.count(
                "underflows",
                f"samples came {seconds:.2f} s too late for the radio, which cuts any packet "
                "on the air; lower the load or the sample rate",
            )
        self._position += len(inputs[0])
        return len(inputs[0])
