"""How the stages reach the samples."""

from typing import Protocol

from gr_ura.arrays import Array
from gr_ura.receive.demap import UNTURNED, Demapped
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.tracks import Candidates, Tracks
from gr_ura.receive.sliding.window import Window


class Grid(Protocol):
    """How tracks lie on the samples. The stages above it do not know which grid they have."""

    duration: int  # of a packet, in samples
    pilot_span: int
    reach: int  # how far a packet spreads beyond its first and last symbol
    hypotheses: float  # how many independent places a packet duration offers a pilot

    def correlate(self, window: Window, first: int, count: int, threshold: float) -> Candidates: ...

    def refit(self, window: Window, tracks: Tracks, rows: Array, ridge: float = 0.0) -> float: ...

    def demap(self, window: Window, tracks: Tracks, rows: Array) -> Demapped:
        """Gather the tracks' data symbols, and weigh each by the disturbance that it meets."""

    def subtract(self, window: Window, tracks: Tracks, rows: Array, gains: Array) -> None: ...

    def subtract_data(self, window: Window, tracks: Tracks, rows: Array, signs: Array) -> None: ...

    def coincide(self, start_gaps: Array, frequency_gaps: Array) -> Array: ...

    def describe(self, found: Candidates) -> list[Detection]: ...


class PilotGrid(Grid, Protocol):
    """A grid whose packets have pilots. Its `correlate` leaves the gains to `estimate`."""

    def estimate(self, window: Window, tracks: Tracks, rows: Array) -> None:
        """Fit new tracks, each as if it were alone. Nothing is subtracted."""

    def demap(
        self,
        window: Window,
        tracks: Tracks,
        rows: Array,
        refinements: int = 0,
        turns: Array = UNTURNED,
    ) -> Demapped:
        """Each track gives a row for each factor in `turns`, which multiplies its gain.

        Refinements are scoring steps that fit that gain to the unknown data as well.
        """
