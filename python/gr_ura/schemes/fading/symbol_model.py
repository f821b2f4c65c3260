"""The signal model for one sample a symbol and no carrier offset: y = sum(h x) + z."""

from gr_ura.profile import codebook
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import Candidates, Guess, SignalModel
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook

# At the code's limit a pilot's phase is 0.2 rad off, RMS. Each guess also sends the list decoder
# down other paths.
PHASE_GUESSES = tuple(Guess(phase=phase) for phase in (0, 0.2, -0.2, 0.4, -0.4))


class SymbolModel(SignalModel):
    """A track has a start, and a gain for each antenna."""

    first_guess = Guess(refinements=2)  # a third step changes no error rate
    last_guesses = PHASE_GUESSES

    def __init__(self, setup: Setup, extent: Extent) -> None:
        book = codebook(setup.profile)
        assert isinstance(book, FadingCodebook)
        waveform = book.pilots, book.patterns, book.data_amplitude
        super().__init__(setup, extent, waveform, detection_span=book.pilots.shape[1])
        self._bank = PilotBank(book.pilots)

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        """The best pilot at each start."""
        span = first, count + self.detection_span - 1
        arrays = self.window.residual(*span)[None], self.window.precision(*span)[None]
        (metrics,), (indices,) = self._bank.search(*arrays, threshold, self._pool)
        starts = (metrics > 0).nonzero()[0]
        return Candidates.without_offset(indices[starts], first + starts, metrics[starts])
