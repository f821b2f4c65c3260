"""The signal model for FSK chips: each packet has its own size, modulator, carrier and channel."""

import math
from typing import cast

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.frontend.radio import RadioFrontEnd
from gr_ura.profile import codebook
from gr_ura.receive.driver import Setup
from gr_ura.receive.sliding.carrier_model import CarrierModel
from gr_ura.receive.sliding.tracks import Candidates, Resolution, Waveform
from gr_ura.receive.sliding.window import Extent
from gr_ura.schemes.gmsk.profile import GmskCodebook
from gr_ura.schemes.gmsk.search import MARGIN, find_pilots

_RESOLVED_SAMPLES, _RESOLVED_LOBES = 3.0, 0.7  # within these, two pilots' correlation is over half
_FITTED_ECHO = 6.5  # samples: as far as the kernels' taps reach
_COPY_SAMPLES = 48.0  # the longest echo that the copy rule knows
_LOWEST_METRIC = 6.0  # below this, most starts would be peaks


class GmskModel(CarrierModel):
    """Four samples a symbol, after a flat filter. Each track has its own matched filter.

    A search costs in proportion to its band. So only those with a threshold of at most
    `wide_metric` cover the whole band, and the others the part where devices have been heard.
    Those with a threshold of `coarse_metric` or more try half as many starts, unless no later
    pass follows them.
    """

    kind = _kernels.ModelKind.GMSK
    reach = _kernels.GMSK_REACH
    max_frequency = 0.4

    def __init__(
        self,
        front_end: RadioFrontEnd,
        setup: Setup,
        extent: Extent,
        wide_metric: float = 0.0,
        coarse_metric: float = math.inf,
    ) -> None:
        self._gmsk = book = cast(GmskCodebook, codebook(setup.profile))
        lobe = 1 / (book.profile.oversampling * book.profile.pilot_length)
        self.resolution = Resolution(
            _RESOLVED_SAMPLES, _FITTED_ECHO, _RESOLVED_LOBES * lobe, _COPY_SAMPLES
        )
        super().__init__(front_end.tuner, setup, extent, _waveforms(book))
        self._setup, self.codes = setup, list(book.codes)
        self._wide_metric, self._coarse_metric = wide_metric, coarse_metric
        self._noise_share = front_end.noise_share
        self.noise_scale = self.scale / self._noise_share

    def detect(self, first: int, count: int, threshold: float) -> Candidates:
        band = self._whole_band if threshold <= self._wide_metric else self._expected_band
        is_fine = threshold < self._coarse_metric or self._setup.is_hurried
        return self._search(first, count, band, threshold, is_fine)

    def correlate(self, first: int, count: int, threshold: float) -> Candidates:
        return self._search(first, count, self._expected_band, max(threshold, _LOWEST_METRIC), True)

    def _search(
        self, first: int, count: int, band: tuple[float, float], threshold: float, is_fine: bool
    ) -> Candidates:
        span = first - MARGIN, count + self.pilot_span - self.profile.oversampling + 2 * MARGIN
        arrays = self.window.residual(*span), self.window.present(*span)
        noise = self.window.noise_power() / self._noise_share
        centre = min(max((self._fleet.offset_hz - self._tuned_hz) / self._rate, band[0]), band[1])
        return find_pilots(self._gmsk, *arrays, band, threshold, noise, centre, first, is_fine)[0]

    def _to_first_symbol(self, starts: Floats, frequencies: Floats) -> Complexes:
        cycles = starts * self._tuned_hz / self._rate - frequencies * self.pilot_span / 2
        return np.exp(2j * np.pi * cycles)

    def _offsets_hz(self, rows: Indices) -> Floats:
        tracks = self.tracks
        drifted = tracks.drift[rows] * (tracks.length[rows] - self.pilot_span)
        return self._tuned_hz + (tracks.frequency[rows] + drifted) * self._rate


def _waveforms(book: GmskCodebook) -> list[Waveform]:
    return [
        Waveform(
            size.packet_length,
            size.body_bits,
            book.pilots[index],
            book.places[index][: size.code_length],
            book.scrambler_signs[index, : size.code_length],
            amplitude=1.0,
            places=book.places[index],
            symbols=book.symbols[index],
        )
        for index, size in enumerate(book.profile.sizes)
    ]
