"""The stage ahead of the window: the input's samples go in, and the window's come out."""

from collections.abc import Iterable
from typing import NamedTuple

from gr_ura.arrays import Samples
from gr_ura.frontend.tuner import Tuner


class Replay(NamedTuple):
    """The latest stretch of the stream once more, after the front end was tuned again."""

    samples: Samples  # (antennas, samples)
    complete_from: int  # the samples before this one are absent, or lack their filter's history


class FrontEnd:
    """This one passes samples through, for a waveform with one sample a symbol.

    Samples are complex64 (antennas, samples), and NaN is absent.
    """

    position = 0  # the number of the first sample that comes out after `begin` or `retune`
    tuner: Tuner | None = None
    lag = 0  # the most input samples that it holds back

    def begin(self, first_input: int) -> None:
        """Start a new stream."""
        self.position = first_input

    def feed(self, samples: Samples) -> Iterable[Samples]:
        """The output, in pieces after each of which `retune` may be called."""
        return (samples,)

    def drain(self) -> Iterable[Samples]:
        """The rest of the output, at the stream's end."""
        return ()

    def retune(self) -> Replay | None:
        """Follow the devices, if they have moved."""
        return None

    def statistics(self) -> dict[str, float]:
        """Its fields of the receiver's `Statistics`."""
        return {}
