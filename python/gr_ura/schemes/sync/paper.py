"""The receivers as published, each line by line from its paper's Algorithm 1."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from gr_ura.arrays import Array, Bits, Complexes, Indices
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.sync.antennas import signal_subspace
from gr_ura.schemes.sync.detect import gomp, pilot_bank, strongest
from gr_ura.schemes.sync.joint import estimate_load
from gr_ura.schemes.sync.linear import combine, correlate, gram, lmmse, power
from gr_ura.schemes.sync.profile import SyncProfile, scatter
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS

Packets = tuple[Indices, Bits, Complexes]  # each packet's index, body and gains


class PaperAlgorithm(ABC):
    """What the two papers share: they know K_a and N0, and deliver whatever passes the CRC."""

    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, SyncProfile)
        self._settings, self._profile = setup.settings, setup.profile
        self._book = setup.profile.make_codebook()
        self._decoder = WordDecoder(setup.profile, setup.settings.threads)
        # The papers' lists are 128 for their code of 1,024 bits and 32 for that of 512.
        self._list_size = setup.settings.list_size or (32, 128)[setup.profile.code_length > 512]

    @cached_property
    def _bank(self) -> Complexes:
        return pilot_bank(self._profile)

    @abstractmethod
    def _decode(self, residual: Complexes, count: int, ridge: float) -> Packets:
        """Decodes among `count` detected indices, and cancels from `residual` in place."""

    def __call__(self, frame: Complexes) -> FrameResult:
        settings, attempts = self._settings, self._decoder.attempts
        scale = float(abs(frame).max())  # keeps squares within single precision
        residual = np.ascontiguousarray(frame.T / scale)
        load, ridge = self._load_and_ridge(residual)
        margin = THRESHOLDS.paper_margin if settings.margin is None else settings.margin
        index, body, gain = (
            self._decode(residual, load + margin, ridge) if load else self._blank(0, len(frame))
        )
        noise = settings.noise_power
        return FrameResult(
            index,
            body,
            gain * scale,
            residual.T * scale,
            float(power(residual).mean()) * scale**2 if noise is None else noise,
            self._decoder.attempts - attempts,
            max(0, load - len(index)),
        )

    def _blank(self, count: int, antennas: int) -> Packets:
        body = np.zeros((count, self._profile.body_bits), np.uint8)
        return np.zeros(count, np.int64), body, np.zeros((count, antennas), np.complex64)

    def _waveforms(self, pilots: Complexes, patterns: Indices, signs: Array) -> Complexes:
        """The rows of X^T: (packets, packet_length)."""
        data = scatter(self._book.data_symbols(signs), patterns, self._profile.data_span)
        return np.hstack([pilots, data])

    def _load_and_ridge(self, samples: Complexes) -> tuple[int, float]:
        """K_a, and N0 over the gains' variance, which is 1 on the scale that a told N0 implies."""
        load, ridge = self._settings.load, self._settings.noise_power
        if load is not None and ridge is not None:
            return round(load), ridge
        samples = (samples @ signal_subspace(samples).into).astype(np.complex64)
        seen_load, seen_ridge = estimate_load(FrameState(self._book, self._bank, samples))
        return seen_load if load is None else round(load), seen_ridge if ridge is None else ridge


class MultiAntennaPaper(PaperAlgorithm):
    """Ozates, Kazemi and Duman, GLOBECOM 2024.

    gOMP finds K_a + delta indices, once. Then, until nothing more decodes:

    1. Estimate the gains of the indices that are left from the pilots, equation (9).
    2. Combine the antennas, equation (10), and list-decode.
    3. Subtract the new packets, with those gains, equation (11), or with gains estimated again
       from all their symbols, equations (12) and (13).
    """

    def _decode(self, residual: Complexes, count: int, ridge: float) -> Packets:
        book, settings, span = self._book, self._settings, self._profile.pilot_span
        index = gomp(self._bank, residual[:span], count, settings.omp_iterations, ridge)
        pilots, patterns = self._bank[index], book.patterns(index)
        upper = gram(pilots)
        _, body, gain = self._blank(len(index), residual.shape[1])
        done = np.zeros(len(index), bool)
        negligible = THRESHOLDS.min_gain_power * power(residual).mean()
        for _iteration in range(settings.inner_iterations):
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
            sent = self._waveforms(pilots[new], patterns[new], words.signs[words.valid])
            if settings.reestimate:
                gain[new] = lmmse(sent, residual, ridge)
            residual -= sent.T @ gain[new]
        return index[done], body[done], gain[done]


class FadingPaper(PaperAlgorithm):
    """Ozates, Kazemi, Liva and Gündüz, arXiv:2512.19468, with the start known.

    Until nothing more decodes:

    1. Take the K_a + u pilots that correlate most with the residual, equation (4).
    2. Estimate their gains jointly, equation (5), and list-decode each.
    3. Estimate the gains of all decoded packets again, equation (6), and subtract them.
    """

    def _decode(self, residual: Complexes, count: int, ridge: float) -> Packets:
        book, settings, span = self._book, self._settings, self._profile.pilot_span
        samples, negligible = residual.copy(), THRESHOLDS.min_gain_power * power(residual).mean()
        indices, bodies, gains = self._blank(0, residual.shape[1])
        sent = np.zeros((0, len(residual)), np.complex64)
        for _ in range(settings.inner_iterations):
            index = np.sort(strongest(power(correlate(self._bank, residual[:span])), count))
            pilots, patterns = self._bank[index], book.patterns(index)
            gain = lmmse(pilots, residual[:span], ridge)
            llrs = book.rails(combine(gain, residual[span:], patterns))
            words = self._decoder.decode(index, llrs, (self._list_size,))
            # What cancelling leaves of a strong packet can decode again.
            known = set(zip(indices.tolist(), map(bytes, bodies), strict=True))
            found = zip(index.tolist(), map(bytes, words.body), strict=True)
            new = words.valid & (power(gain) > negligible) & [each not in known for each in found]
            indices, bodies = np.append(indices, index[new]), np.vstack([bodies, words.body[new]])
            gains = np.vstack([gains, gain[new]])
            if not new.any() or not settings.cancel:
                break
            sent = np.vstack([sent, self._waveforms(pilots[new], patterns[new], words.signs[new])])
            if settings.reestimate:
                gains = lmmse(sent, samples, ridge)
            residual[:] = samples - sent.T @ gains
        return indices, bodies, gains


def paper_algorithm(setup: Setup) -> PaperAlgorithm:
    """The receiver of the paper that the waveform comes from."""
    assert isinstance(setup.profile, SyncProfile)
    is_fading_benchmark = setup.profile.pilot == "gaussian" and setup.antennas == 1
    return FadingPaper(setup) if is_fading_benchmark else MultiAntennaPaper(setup)
