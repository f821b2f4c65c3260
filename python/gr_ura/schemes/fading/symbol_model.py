"""The signal model for one sample a symbol and no carrier offset: y = sum(h x) + z."""

from functools import lru_cache

from gr_ura.profile import codebook
from gr_ura.receive.correlation import PilotBank
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.tracks import Candidates, Waveform
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.fading.profile import FadingCodebook

# A peak is dropped unless its pilot and its data's energy promise this detection LLR. It was tuned
# for CPU time at equal misses, and may exceed `opening_llr`, since a later search finds the rest.
_NEEDED_LLR = 16.0


def waveforms_of(book: FadingCodebook) -> list[Waveform]:
    lengths = book.profile.packet_length, book.profile.body_bits
    columns = book.pilots, book.patterns, book.scrambler_signs, book.places, book.symbols
    return [
        Waveform(*lengths, pilot, pattern, scrambler, book.data_amplitude, 1.0, places, symbols)
        for pilot, pattern, scrambler, places, symbols in zip(*columns, strict=True)
    ]


@lru_cache(maxsize=2)
def _pilot_bank(book: FadingCodebook) -> PilotBank:
    return PilotBank(book.pilots)


class SymbolModel(SignalModel):
    """A track has a start, and a gain for each antenna."""

    def __init__(self, setup: Setup, extent: Extent) -> None:
        book = codebook(setup.profile)
        assert isinstance(book, FadingCodebook)
        super().__init__(setup, extent, waveforms_of(book), detection_span=book.pilots.shape[1])
        self._bank = _pilot_bank(book)

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        return Candidates(*self._bank.find(self.tracks, first, count, threshold, _NEEDED_LLR))

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        """The best pilot at each start."""
        return Candidates(*self._bank.find(self.tracks, first, count, threshold, 0))
