"""The default receiver: joint estimation of activity, gains and symbols, with list decoding.

It is told nothing. Each round is one step of bilinear approximate message passing:

1. Cancel the pilots, the decoded packets, and the soft symbols of the others.
2. Search the residual for more pilots, if it has become quieter.
3. Compute each track's LLRs, and estimate all gains again.
4. List-decode the tracks whose LLRs hold nearly a message's worth of information.

The CRC alone lets a wrong word through in one hopeless attempt of 500. So when the rounds end, with
the other packets out of the way, each word must be likelier than chance makes one, and likelier
than any that a second decoding finds. The others are withdrawn, and the rounds resume once.
"""

from functools import cached_property

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.polar import MAX_LIST_SIZE
from gr_ura.receive.decode import WordDecoder
from gr_ura.receive.demap import evidence
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.sync.antennas import occupied_directions
from gr_ura.schemes.sync.cancel import Residual, cancel
from gr_ura.schemes.sync.demap import decoded_llrs, information, track_llrs
from gr_ura.schemes.sync.detect import Detector, pilot_bank
from gr_ura.schemes.sync.estimate import estimate
from gr_ura.schemes.sync.linear import power
from gr_ura.schemes.sync.profile import SyncProfile
from gr_ura.schemes.sync.scene import Scene

_MOST_ROUNDS = 120
_REVIEWS = 2
_STALL, _PATIENCE = 2, 4  # rounds without progress, before a full search and before the end
_UNLIKELY, _CLEAR = 0.01, 0.99  # a track's activity
_LEAST_INFORMATION = 0.7  # of the message's bits, for an attempt to decode
_MORE_INFORMATION = 1.02  # in all tracks' LLRs, for a round to count as progress
_EVIDENCE_MARGIN = 6  # bits beyond the message's


class JointAlgorithm:
    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.profile, SyncProfile)
        self._setup, self._profile = setup, setup.profile
        self._book = setup.profile.make_codebook()
        self._decoder = WordDecoder(setup.profile, setup.settings.threads)
        self._list_size = setup.settings.list_size or MAX_LIST_SIZE

    @cached_property
    def _bank(self) -> Array:
        return pilot_bank(self._profile)

    def __call__(self, frame: Array) -> FrameResult:
        basis, attempts = occupied_directions(frame.T), self._decoder.attempts
        samples = (frame.T @ basis.into).astype(np.complex64)
        scene = Scene(self._book, self._bank, samples)
        detector = Detector(scene.bank, self._book.pilot_energy)
        residual = None
        for _ in range(_REVIEWS):
            residual = self._iterate(scene, detector, residual)
            sound = self._review(scene, residual)
            scene.decoded = kept = scene.decoded.select(sound)
            if sound.all():
                break

        assert residual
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

    def _iterate(self, scene: Scene, detector: Detector, residual: Residual | None) -> Residual:
        patience = _STALL + round((_PATIENCE - _STALL) * self._setup.effort)
        idle, most_bits = (0 if len(scene.tracks.index) else _STALL), 0.0
        residual = cancel(scene, residual)
        for _ in range(_MOST_ROUNDS):
            known = scene.tracks.index
            found = detector.search(residual.pilot, residual.pilot_power, known, idle >= _STALL)
            scene.open_tracks(found)
            if len(found):
                idle = 0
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
        ready = bits > _LEAST_INFORMATION * self._profile.body_bits
        rows = live[ready]
        words = self._decoder.decode(scene.tracks.index[rows], llrs[ready], (self._list_size,))
        return scene.accept(rows[words.valid], words.body[words.valid], words.signs[words.valid])

    def _review(self, scene: Scene, residual: Residual) -> Array:
        """Which decoded words are sound."""
        llrs = decoded_llrs(scene, residual)
        bits = evidence(llrs, scene.decoded.signs)
        rivals = self._decoder.decode(scene.decoded.index, llrs, (self._list_size,))
        beaten = rivals.valid & (rivals.evidence > bits + 1)
        return (bits > self._profile.body_bits + _EVIDENCE_MARGIN) & ~beaten


def survey(scene: Scene) -> tuple[int, float]:
    """The load, and N0 over the gains' variance, as the pilots alone show them."""
    detector = Detector(scene.bank, scene.book.pilot_energy)
    residual = cancel(scene, None)
    for _ in range(8):
        known = scene.tracks.index
        scene.open_tracks(detector.search(residual.pilot, residual.pilot_power, known, True))
        estimate(scene, residual)
        scene.close_tracks(scene.tracks.activity < _UNLIKELY)
        residual = cancel(scene, residual)
    tracks = scene.tracks
    load = float(tracks.activity.sum())
    total_power = float((power(tracks.gain) + tracks.variance).sum())
    return round(load), residual.noise_power * load / total_power if total_power else 0.0
