"""Finding pilots over start and frequency. lib/signal/gmsk_search.cc has the method."""

import math

import numpy as np

from gr_ura import _kernels
from gr_ura._kernels import Resampler
from gr_ura.arrays import Flags, Floats, Samples
from gr_ura.receive.sliding.tracks import Candidates
from gr_ura.schemes.gmsk.profile import GmskCodebook

MARGIN: int = _kernels.GMSK_MARGIN  # samples that are read before a start and after its pilot

_SCANNED_WIDTH = 0.7  # in cycles a sample: the receive filter is flat over this
_SURE = 30.0  # noise reaches this metric about once a day, and a packet does from 5 dB of Eb/N0
_ONSET_SYMBOLS = 128  # the shortest packet holds two such blocks
_ONSET = 5.5  # standard deviations between the loudest and the quietest block


def find_pilots(
    book: GmskCodebook,
    samples: Samples,
    present: Flags,
    band: tuple[float, float],
    threshold: float,
    noise: float = math.inf,
    centre: float = 0.0,
    first_start: int = 0,
    is_fine: bool = True,
) -> tuple[Candidates, Floats]:
    """The pilots in (antennas, samples) at four samples a symbol, and their powers.

    The first start lies `MARGIN` samples in, and the band is in cycles a sample. `noise` is the
    power that a sample would have if the noise around the carrier were white; it sharpens the
    search, which is keenest at `centre`. Unless it `is_fine`, it tries only one start a symbol.
    """
    arrays = np.ascontiguousarray(samples), np.ascontiguousarray(present)
    found, powers = _kernels.search_gmsk(
        book.pilot_signs, *arrays, first_start, band, centre, noise, threshold, is_fine
    )
    return Candidates(*found), powers


class Scanner:
    """Finds a pilot anywhere in the front end's wide stream, once the power there changes."""

    def __init__(
        self, book: GmskCodebook, taps: Floats, oversampling: int, search_hz: float
    ) -> None:
        """`taps` are the receive filter's, for `oversampling` samples a symbol."""
        profile = book.profile
        self._book, self._taps, self._step = book, taps, oversampling // profile.oversampling
        self._rate, self._block = profile.sample_rate(), _ONSET_SYMBOLS * oversampling
        self.span = (profile.pilot_length + _ONSET_SYMBOLS * 2) * oversampling
        self.step_hz = profile.symbol_rate / profile.pilot_length
        width = 2 * search_hz / self._rate
        parts = math.ceil(width / _SCANNED_WIDTH)
        self._half_width = width / parts / 2
        self._centres = self._half_width * (2 * np.arange(parts) + 1 - parts)

    def scan(self, wide: Samples) -> float | None:
        """The offset of the strongest pilot among these samples, if any is clear."""
        floats = wide[: len(wide) // self._block * self._block].view(np.float32)
        blocks = floats.reshape(-1, 2 * self._block)
        energies = np.einsum("ks,ks->k", blocks, blocks)
        if not len(energies) or energies.max() <= energies.min() * (1 + _ONSET / self._block**0.5):
            return None
        best, offset_hz = 0.0, None
        for centre in self._centres:
            narrow = Resampler(self._taps, self._step, centre / self._step, 0, 0).push(wide)[None]
            present, band = np.isfinite(narrow), (-self._half_width, self._half_width)
            narrow[~present] = 0
            found, powers = find_pilots(self._book, narrow, present.astype("f"), band, _SURE)
            if powers.max(initial=0) > best:
                best = powers.max()
                offset_hz = float(centre + found.frequency[powers.argmax()]) * self._rate
        return offset_hz
