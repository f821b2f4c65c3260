"""The default receiver: joint estimation of activity, gains and symbols, with list decoding.

It is told nothing. Each round is one step of bilinear approximate message passing:

1. Cancel the pilots, the decoded packets, and the soft symbols of the others.
2. Search the residual for more pilots, if it has become quieter.
3. Compute each track's LLRs, and estimate all gains again.
4. List-decode the tracks whose LLRs hold nearly a message's worth of information.

A word must pass the CRC and be likelier than chance makes one, both when it is decoded and at the
end, when the others are out of the way.
"""

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.polar import MAX_LIST_SIZE
from gr_ura.profile.sync import SyncProfile
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.demap import evidence
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.receive.sync.antennas import occupied_directions
from gr_ura.receive.sync.cancel import Residual, cancel
from gr_ura.receive.sync.demap import decoded_llrs, information, track_llrs
from gr_ura.receive.sync.detect import Detector, pilot_bank
from gr_ura.receive.sync.estimate import estimate
from gr_ura.receive.sync.linear import power
from gr_ura.receive.sync.scene import Scene

_MOST_ROUNDS = 150
_STALL, _PATIENCE = 2, 4  # rounds without progress, before a full search and before the end
_QUIETER_FOR_SHORTLIST = 0.95  # the residual's power, over that at the last search
_QUIETER_FOR_ALL = 0.5
_UNLIKELY, _CLEAR = 0.01, 0.99  # a track's activity
_LEAST_INFORMATION = 0.7  # of the message's bits, for a first attempt
_MORE_INFORMATION = 1.02  # for another
_EVIDENCE_MARGIN = 6  # bits beyond the message's


class JointAlgorithm:
    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, SyncProfile)
        self._setup, self._profile = setup, setup.profile
        self._book = setup.profile.make_codebook()
        self._decoder = WordDecoder(setup.profile, setup.settings.threads)

    def __call__(self, frame: Array) -> FrameResult:
        basis, attempts = occupied_directions(frame.T), self._decoder.attempts
        samples = (frame.T @ basis.into).astype(np.complex64)
        scene = Scene(self._book, pilot_bank(self._profile), samples)
        residual = self._iterate(scene)

        decoded = scene.decoded
        kept = decoded.select(self._is_credible(decoded_llrs(scene, residual), decoded.signs))
        rebuilt = np.vstack([scene.bank[kept.index].T @ kept.gain, kept.data.T @ kept.gain])
        # An estimate is smaller than the gain by its variance; a report should not be.
        unshrink = np.sqrt(1 + kept.variance / power(kept.gain @ residual.basis.into))
        return FrameResult(
            kept.index,
            kept.body,
            unshrink[:, None] * kept.gain @ basis.back,
            frame - ((scene.present[:, None] * rebuilt) @ basis.back).T.astype(np.complex64),
            residual.noise_power * float(np.linalg.norm(basis.back)) ** 2 / len(frame),
            self._decoder.attempts - attempts,
            int(np.count_nonzero(scene.tracks.activity > _CLEAR)),
        )

    def _iterate(self, scene: Scene) -> Residual:
        detector = Detector(scene.bank, self._book.pilot_energy)
        patience = _STALL + round((_PATIENCE - _STALL) * self._setup.effort)
        at_full_search = at_search = np.inf
        residual, idle, most_bits = cancel(scene, None), _STALL, 0.0
        for _ in range(_MOST_ROUNDS):
            level = residual.pilot_power
            search = (residual.pilot, level, scene.tracks.index)
            if idle >= _STALL and level < _QUIETER_FOR_ALL * at_full_search:
                scene.open_tracks(detector.search_all(*search))
                at_full_search, at_search, idle = level, level, 0
            elif level < _QUIETER_FOR_SHORTLIST * at_search:
                scene.open_tracks(detector.search_shortlist(*search))
                at_search, idle = level, min(idle, patience - 2)
            elif idle >= patience:
                break
            llrs = track_llrs(scene, residual)
            soft = np.tanh(0.5 * llrs)
            estimate(scene, residual, soft)
            bits = information(soft)
            if self._decode(scene, residual.live, llrs, bits):
                idle, most_bits = 0, 0.0
            elif bits.sum() > _MORE_INFORMATION * most_bits:
                idle, most_bits = idle + (most_bits == 0), bits.sum()
            else:
                idle += 1
            scene.close_tracks(scene.tracks.activity < _UNLIKELY)
            residual = cancel(scene, residual)
        return residual

    def _decode(self, scene: Scene, live: Array, llrs: Array, bits: Array) -> int:
        tracks = scene.tracks
        least = _LEAST_INFORMATION * self._profile.body_bits
        ready = bits > np.maximum(least, _MORE_INFORMATION * tracks.tried[live])
        rows, llrs = live[ready], llrs[ready]
        tracks.tried[rows] = bits[ready]
        list_size = self._setup.settings.list_size or MAX_LIST_SIZE
        valid, body, signs = self._decoder.decode(tracks.index[rows], llrs, (list_size,))
        return scene.accept(rows[valid], body[valid], signs[valid])

    def _is_credible(self, llrs: Array, signs: Array) -> Array:
        return evidence(llrs, signs) > self._profile.body_bits + _EVIDENCE_MARGIN


def survey(scene: Scene) -> tuple[int, float]:
    """The load, and N0 over the gains' variance, as the pilots alone show them."""
    detector = Detector(scene.bank, scene.book.pilot_energy)
    residual, at_full_search = cancel(scene, None), np.inf
    for _ in range(8):
        search = detector.search_shortlist
        if residual.pilot_power < at_full_search / 4:
            search, at_full_search = detector.search_all, residual.pilot_power
        scene.open_tracks(search(residual.pilot, residual.pilot_power, scene.tracks.index))
        estimate(scene, residual)
        scene.close_tracks(scene.tracks.activity < _UNLIKELY)
        residual = cancel(scene, residual)
    tracks = scene.tracks
    load = float(tracks.activity.sum())
    total_power = float((power(tracks.gain) + tracks.variance).sum())
    return round(load), residual.noise_power * load / total_power if total_power else 0.0
