"""The default receiver: joint estimation of activity, gains and symbols, with list decoding.

It is told nothing. Each round is one step of bilinear approximate message passing:

1. Cancel the pilots, the decoded packets, and the soft symbols of the others.
2. Search the residual for more pilots, if it has become quieter.
3. Compute each track's LLRs, and estimate all gains again.
4. List-decode the tracks whose LLRs hold nearly a message's worth of information.

When the rounds end, the words that are more likely wrong than right are withdrawn, and the rounds
resume. Each of the others is reported with the probability that it is wrong.
"""

from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import expit

from gr_ura.arrays import Complexes, Floats, Indices
from gr_ura.codes.polar import MAX_LIST_SIZE
from gr_ura.profile import codebook
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.sync.acceptance import error_bits, final_error_bits
from gr_ura.schemes.sync.antennas import signal_subspace
from gr_ura.schemes.sync.cancel import Residual, cancel
from gr_ura.schemes.sync.demap import information, track_llrs
from gr_ura.schemes.sync.detect import Detector, pilot_bank
from gr_ura.schemes.sync.estimate import estimate
from gr_ura.schemes.sync.linear import power
from gr_ura.schemes.sync.profile import SyncCodebook, SyncProfile
from gr_ura.schemes.sync.state import FrameState
from gr_ura.schemes.sync.thresholds import THRESHOLDS


class JointAlgorithm:
    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, SyncProfile)
        self._setup, self._profile = setup, setup.profile
        self._book = cast(SyncCodebook, codebook(setup.profile))
        self._decoder = WordDecoder(setup.profile, setup.settings.threads)
        self._list_size = setup.settings.list_size or MAX_LIST_SIZE
        self._failed_llrs: Floats | None = None

    @cached_property
    def _bank(self) -> Complexes:
        return pilot_bank(self._profile)

    def __call__(self, frame: Complexes) -> FrameResult:
        basis, attempts = signal_subspace(frame.T), self._decoder.attempts
        samples = (frame.T @ basis.into).astype(np.complex64)
        state = FrameState(self._book, self._bank, samples)
        detector = Detector(state.bank, self._book.pilot_energy)
        residual = self._failed_llrs = None
        for _ in range(THRESHOLDS.acceptance_passes):
            residual = self._iterate(state, detector, residual)
            bits = final_error_bits(state, residual, self._decoder, self._list_size)
            state.decoded = kept = state.decoded.select(bits < 0)
            if (bits < 0).all():
                break

        assert residual
        rebuilt = np.vstack([state.bank[kept.index].T @ kept.gain, kept.data.T @ kept.gain])
        # An estimate is smaller than the gain by its variance; a report should not be.
        bias_correction = np.sqrt(1 + kept.variance / power(kept.gain @ residual.basis.into))
        return FrameResult(
            kept.index,
            kept.body,
            bias_correction[:, None] * kept.gain @ basis.back,
            frame - ((state.present[:, None] * rebuilt) @ basis.back).T.astype(np.complex64),
            residual.noise_power * float(np.linalg.norm(basis.back)) ** 2 / len(frame),
            self._decoder.attempts - attempts,
            int(np.count_nonzero(state.tracks.activity > THRESHOLDS.min_activity_to_report)),
            self._failed_llrs,
            expit(bits[bits < 0] * np.log(2)),
        )

    def _iterate(
        self, state: FrameState, detector: Detector, residual: Residual | None
    ) -> Residual:
        to_search = THRESHOLDS.stalled_rounds_to_search
        max_stalled = to_search + round(
            (THRESHOLDS.stalled_rounds_to_stop - to_search) * self._setup.effort
        )
        stalled, max_bits = (0 if len(state.tracks.index) else to_search), 0.0
        residual = cancel(state, residual)
        for _ in range(THRESHOLDS.max_rounds):
            known = state.tracks.index
            found = detector.search(
                residual.pilot, residual.pilot_power, known, stalled >= to_search
            )
            state.open_tracks(found)
            if len(found):
                stalled = 0
            elif stalled >= max_stalled:
                break
            llrs = track_llrs(state, residual)
            soft = np.tanh(0.5 * llrs)
            estimate(state, residual, soft)
            bits = information(soft)
            if self._decode(state, residual.live, llrs, bits):
                stalled, max_bits = 0, 0.0
            elif bits.sum() > THRESHOLDS.min_information_growth * max_bits:
                stalled, max_bits = stalled + (max_bits == 0), bits.sum()
            else:
                stalled += 1
            state.close_tracks(state.tracks.activity < THRESHOLDS.min_activity)
            residual = cancel(state, residual)
        return residual

    def _decode(self, state: FrameState, live: Indices, llrs: Floats, bits: Floats) -> int:
        ready = bits > THRESHOLDS.min_information_to_decode * self._profile.body_bits
        rows, llrs = live[ready], llrs[ready]
        index = state.tracks.index[rows]
        valid, body, signs, _ = self._decoder.decode(index, llrs, (self._list_size,))
        self._failed_llrs = llrs[~valid] * self._book.scrambler_signs[index[~valid]]
        odds = error_bits(state, index[valid], llrs[valid], signs[valid])
        return state.accept(rows[valid], body[valid], signs[valid], odds)


def estimate_load(state: FrameState) -> tuple[int, float]:
    """The load, and N0 over the gains' variance, as the pilots alone show them."""
    detector = Detector(state.bank, state.book.pilot_energy)
    residual = cancel(state, None)
    for _ in range(THRESHOLDS.pilot_only_rounds):
        known = state.tracks.index
        state.open_tracks(detector.search(residual.pilot, residual.pilot_power, known, True))
        estimate(state, residual)
        state.close_tracks(state.tracks.activity < THRESHOLDS.min_activity)
        residual = cancel(state, residual)
    tracks = state.tracks
    load = float(tracks.activity.sum())
    total_power = float((power(tracks.gain) + tracks.variance).sum())
    return round(load), residual.noise_power * load / total_power if total_power else 0.0
