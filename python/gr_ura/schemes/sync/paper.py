"""The receiver as published: Ozates, Kazemi and Duman, GLOBECOM 2024, Algorithm 1.

gOMP finds K_a + delta indices, once. Then, until nothing more decodes:

1. Estimate the gains of the indices that are left from the pilots, equation (9).
2. Combine the antennas, equation (10), and list-decode.
3. Subtract the new packets, with those gains, equation (11), or with gains estimated again from
   all their symbols, equations (12) and (13).
"""

from functools import cached_property

import numpy as np

from gr_ura.arrays import Array
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.sync.antennas import occupied_directions
from gr_ura.schemes.sync.detect import gomp, pilot_bank
from gr_ura.schemes.sync.joint import survey
from gr_ura.schemes.sync.linear import combine, gram, lmmse, power
from gr_ura.schemes.sync.profile import SyncProfile, scatter
from gr_ura.schemes.sync.scene import Scene

_MARGIN = 10
_NOTHING_LEFT = 1e-6  # of the frame's power: only rounding remains


class PaperAlgorithm:
    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, SyncProfile)
        self._settings, self._profile = setup.settings, setup.profile
        self._book = setup.profile.make_codebook()
        self._decoder = WordDecoder(setup.profile, setup.settings.threads)
        # The papers' lists are 128 for their code of 1,024 bits and 32 for that of 512.
        self._list_size = setup.settings.list_size or (32, 128)[setup.profile.code_length > 512]

    @cached_property
    def _bank(self) -> Array:
        return pilot_bank(self._profile)

    def __call__(self, frame: Array) -> FrameResult:
        book, settings, span = self._book, self._settings, self._profile.pilot_span
        bank, attempts = self._bank, self._decoder.attempts
        scale = float(abs(frame).max())  # keeps squares within single precision
        residual = np.ascontiguousarray(frame.T / scale)
        load, ridge = self._load_and_ridge(bank, residual)
        count = load and load + (_MARGIN if settings.margin is None else settings.margin)
        index = np.zeros(0, np.int64)
        if count:
            index = gomp(bank, residual[:span], count, settings.omp_iterations, ridge)
        pilots, patterns = bank[index], book.patterns(index)
        upper = gram(pilots) if count else np.zeros((0, 0))

        body = np.zeros((len(index), self._profile.body_bits), np.uint8)
        gain = np.zeros((len(index), len(frame)), np.complex64)
        done, negligible = np.zeros(len(index), bool), _NOTHING_LEFT * power(residual).mean()
        for _ in range(settings.inner_iterations):
            left = np.flatnonzero(~done)
            if not len(left):
                break
            gain[left] = lmmse(pilots[left], residual[:span], ridge, upper[np.ix_(left, left)])
            left = left[power(gain[left]) > negligible]
            llrs = book.rails(combine(gain[left], residual[span:], patterns[left]))
            words = self._decoder.decode(index[left], llrs, (self._list_size,))
            new = left[words.valid]
            body[new], done[new] = words.body[words.valid], True
            if not len(new) or not settings.cancel:
                break
            symbols = book.data_symbols(words.signs[words.valid])
            sent = np.hstack([pilots[new], scatter(symbols, patterns[new], len(residual) - span)])
            if settings.reestimate:
                gain[new] = lmmse(sent, residual, ridge)
            residual -= sent.T @ gain[new]

        noise = settings.noise_power
        return FrameResult(
            index[done],
            body[done],
            gain[done] * scale,
            residual.T * scale,
            float(power(residual).mean()) * scale**2 if noise is None else noise,
            self._decoder.attempts - attempts,
            max(0, load - int(done.sum())),
        )

    def _load_and_ridge(self, bank: Array, samples: Array) -> tuple[int, float]:
        """K_a, and N0 over the gains' variance, which is 1 on the scale that a told N0 implies."""
        load, ridge = self._settings.load, self._settings.noise_power
        if load is not None and ridge is not None:
            return round(load), ridge
        samples = (samples @ occupied_directions(samples).into).astype(np.complex64)
        seen_load, seen_ridge = survey(Scene(self._book, bank, samples))
        return seen_load if load is None else round(load), seen_ridge if ridge is None else ridge
