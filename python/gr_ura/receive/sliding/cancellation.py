"""The default receiver of every asynchronous scheme. docs/receiver.md explains it.

It is told neither the load, the noise level nor the scale. A signal model says how tracks lie on
the samples, and a `Tuning` gives the thresholds.
"""

import math
from collections.abc import Sequence

import numpy as np

from gr_ura.arrays import Array
from gr_ura.codes.code import Decoded, information_density
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.acceptance import AcceptanceThreshold
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.cadence import Cadence
from gr_ura.receive.sliding.model import Candidates, Demodulated, select
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.search_plan import EASY, LAST, THOROUGH, SearchPlan
from gr_ura.receive.sliding.tracks import ACCEPTED, HELD, OPEN, Tracks
from gr_ura.receive.sliding.tuning import Pace, Tuning

# Bounds on a hop's cost in overload. Traffic that decodes stays well within them.
_MAX_PASSES = 100
_FEWEST_PEAKS, _PEAK_BATCH = 16, 256  # most peaks are false, and would crowd the table of tracks
_LAST_PEAKS = 4  # times as many peaks are taken on the last search, whose threshold is lower
_RIVAL_LIST, _LONGEST_LIST = 32, 128
_FEW_TRACKS = 12  # a search that opens more is in a crowd, and is soon repeated anyway
_NOISE_JUMP = 5  # a floor this far from the window's is a change of level, not chance


class CancellationLoop(Algorithm):
    def __init__(self, setup: Setup, tracks: Tracks, tuning: Tuning) -> None:
        super().__init__(setup, tracks)
        self._tuning, self._body_bits = tuning, setup.profile.body_bits
        self._plan, self._schedule = SearchPlan(self.model), Schedule(tracks)
        self._acceptance, self._cadence = AcceptanceThreshold(), Cadence(tracks, tuning)
        self._margins = np.zeros(tracks.capacity)
        self._longest_list = self.settings.list_size or _LONGEST_LIST
        # No margin or information can exceed the code's redundancy, which may be small.
        self._reachable = (setup.profile.code_length - self._body_bits) / 2
        self._usual = self._within_limits(tuning.easy)
        self._relaxed = self._within_limits(tuning.relaxed or tuning.easy)
        self._thorough = self._within_limits(tuning.thorough)
        self._urgent = self._within_limits(tuning.urgent)
        self._ending, self._last_attempts_left = False, 0

    @staticmethod
    def durations(setup: Setup, *arguments: Tuning) -> tuple[int, int]:
        return setup.settings.max_delay + 1, arguments[0].hop

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        self._begin_hop(suggested, ending)
        if self._cadence.rests(is_needed=ending or bool(suggested)):
            return np.zeros(0, np.int64)
        self._last_attempts_left = self._cadence.stride * self._tuning.last_attempts
        has_changed, has_refined = True, False
        for _ in range(2 + round(self.setup.effort**2 * _MAX_PASSES)):
            has_changed |= self._detect(EASY, self._easy)
            has_cancelled = has_changed and self._cancel_in_rounds(self._easy)
            has_refined = (has_cancelled or has_refined) and self._refine_interference()
            if not (has_changed or self._try_harder()):
                break
            has_changed = has_refined or not has_changed
        self._check_held_words(self._leaving(HELD), always_decode=True)
        self._refit(self._thorough)  # for the estimates that are reported
        rows = self._deliverable()
        self._cadence.note(len(rows))
        return rows

    @property
    def _easy(self) -> Pace:
        return self._relaxed if self._cadence.stride > 1 else self._usual

    def _cancel_in_rounds(self, pace: Pace, latest: float = math.inf) -> bool:
        """Works on the tracks that start before `latest`. Returns whether any was cancelled."""
        for rounds in range(self._tuning.rounds_per_search):
            self._refit(pace, latest)
            rows = self._schedule.due_for_demodulation(pace, latest)
            if not (len(rows) and self._decode_and_cancel(*self._demodulate(rows, pace), pace)):
                return rounds > 0
        return True

    def _refine_interference(self) -> bool:
        """Let the front end estimate the neighbours again, now that fewer packets hide them."""
        refine = self.setup.refine_interference
        return bool(refine and refine(self.window))

    def _try_harder(self) -> bool:
        """The dearer steps, for old tracks. Returns whether any changed the window."""
        self._check_held_words(self._schedule.due_for_check(self._tuning.held_growth))
        if self.setup.effort <= 0.5:
            return False
        tuning, oldest = self._tuning, self.tracks.earliest_start
        leaving, (pace, share) = self._leaving_before(), self._choose_pace()
        old = max(leaving, oldest + share * (self.window.head - oldest))
        has_last_search = (
            tuning.peak_metrics[LAST] < tuning.peak_metrics[THOROUGH] and self.setup.effort == 1
        )
        is_stalled = len(self.tracks.before(self.tracks.rows(OPEN), old)) >= tuning.stalled_tracks
        has_searched = is_stalled and self._detect(THOROUGH, pace, old)
        return (
            self._cancel_in_rounds(pace, old)
            or has_searched
            or (has_last_search and self._detect(LAST, pace, leaving))
            or self._try_last_guesses()
        )

    def _choose_pace(self) -> tuple[Pace, float]:
        """For old tracks, and the share of the window that counts as old."""
        tuning, tracks, symbols = self._tuning, self.tracks, self.model.profile.packet_length
        rows = tracks.rows(OPEN)
        if len(rows) <= tuning.backlog * symbols:
            return self._thorough, tuning.old_share
        middle = (self.window.origin + self.window.head) / 2
        if len(tracks.before(rows, middle)) <= tuning.old_backlog * symbols:
            return self._thorough, 2 * tuning.old_share
        return self._urgent, 1

    def _within_limits(self, pace: Pace) -> Pace:
        return pace._replace(
            information=min(pace.information, self._reachable),
            list_sizes=tuple(sorted({min(n, self._longest_list) for n in pace.list_sizes})),
        )

    def noise_power(self, rows: Array) -> tuple[float, Array | float]:
        """The window's level is the steadier one, but wrong just after the level jumps."""
        noise = self.model.noise_power()
        if not len(rows):
            return noise, noise
        local = self.window.local_noise(self.model.starts(rows), self.model.duration)
        has_jumped = (local > _NOISE_JUMP * noise) | (local * _NOISE_JUMP < noise)
        return noise, np.where(has_jumped & np.isfinite(local), local, noise)

    def _begin_hop(self, suggested: Sequence[Detection], ending: bool) -> None:
        tracks, model = self.tracks, self.model
        self._ending = ending
        self._plan.advance()
        self._acceptance.advance()
        self._schedule.renew(self.window.head - self.window.hop - model.duration)
        if suggested:
            rows = tracks.adopt(suggested)
            self._schedule.reset(rows)
            model.subtract(rows)

    def _detect(self, kind: int, pace: Pace, latest: float = math.inf) -> bool:
        """Open tracks for the peaks that their data bear out. Returns whether it opened any."""
        tuning, model = self._tuning, self.model
        threshold, last = tuning.peak_metrics[kind], kind == LAST
        # An easy search at the thorough threshold need not be made again as a thorough one.
        is_thorough = kind == EASY and threshold == tuning.peak_metrics[THOROUGH]
        searches = self._plan.due(
            THOROUGH if is_thorough else kind, pace.search_growth, latest, self._cadence.stride
        )
        if not (searches and self.settings.redetect):
            return False
        density = tuning.peaks_per_symbol * _LAST_PEAKS**last * model.profile.packet_length
        peaks = [
            model.detect(first, count, threshold).strongest(
                _FEWEST_PEAKS + int(density * count / model.duration)
            )
            for first, count in searches
        ]
        found, opened = Candidates.joined(peaks), 0
        for k in range(0, len(found.index), _PEAK_BATCH):
            batch = Candidates(*(column[k : k + _PEAK_BATCH] for column in found))
            opened += len(self._screen(self.tracks.open(batch), last))
        # A search gives one index a start, so a few strong peaks may hide packets that began on the
        # same sample.
        for search, each in zip(searches, peaks, strict=True) if 0 < opened < _FEW_TRACKS else ():
            if each.metric.max(initial=0) > 2 * tuning.clear_metric:
                self._plan.repeat(*search)
        return opened > 0

    def _screen(self, rows: Array, last: bool) -> Array:
        """Keep the likely candidates. The rest never touch the window, where they would do harm."""
        tuning, tracks = self._tuning, self.tracks
        self._schedule.reset(rows)
        llrs = self.model.screen(rows, tuning.clear_metric)
        is_faint = llrs < (tuning.last_opening_llr if last else tuning.opening_llr)
        if last and len(tried := rows[is_faint & (llrs > tuning.hopeless_llr)]):
            demodulated = self.model.demodulate(tried, self.model.first_guess)
            self._decode_and_cancel(tried, demodulated, self._easy)
            is_faint &= tracks.status(rows) == OPEN
        tracks.discard(rows[is_faint])
        return rows[~is_faint]

    def _refit(self, pace: Pace, latest: float = math.inf) -> None:
        self.model.refit(self._schedule.due_for_refit(pace, latest))

    def _demodulate(self, rows: Array, pace: Pace) -> tuple[Array, Demodulated]:
        """The LLRs of the tracks that are worth an attempt. Closes those that have faded away."""
        tuning, model = self._tuning, self.model
        demodulated = model.demodulate(rows, model.first_guess)
        faint = (demodulated.detection_llr < tuning.closing_llr).nonzero()[0]
        # Without a search of our own, a closed track could never come back.
        if len(faint) and self.settings.redetect:
            absent = faint[model.metrics(rows[faint]) < 2 * tuning.clear_metric]
            self.tracks.close(rows[absent])
            demodulated.information[absent] = 0
        ready = self._schedule.due_for_decoding(rows, demodulated.information, pace)
        return rows[ready], select(demodulated, ready)

    def _decode_and_cancel(self, rows: Array, demodulated: Demodulated, pace: Pace) -> bool:
        """With the model's second guesses where the first fails. Returns whether any is new."""
        is_new, failed = self._attempt(rows, demodulated, pace.list_sizes)
        self._acceptance.note(self._tuning.failure_weight * len(failed), 0)
        for guess in self.model.second_guesses if pace.second_guesses else ():
            if not len(failed):
                break
            other = self.model.demodulate(rows[failed], guess)
            needed = demodulated.detection_llr[failed] - self._tuning.unlikely_guess_llr
            likely = (other.detection_llr > needed).nonzero()[0]
            is_new |= self._attempt(rows[failed[likely]], select(other, likely), pace.list_sizes)[0]
            failed = failed[self.tracks.status(rows[failed]) == OPEN]
        return is_new

    def _try_last_guesses(self) -> bool:
        tuning, model, is_new = self._tuning, self.model, False
        rows = self._leaving(OPEN)
        if not (len(rows) and self._last_attempts_left):
            return False
        rows = self._schedule.due_for_last_guesses(
            rows, tuning.last_information, self._last_attempts_left
        )
        self._last_attempts_left -= len(rows)
        for guess in model.last_guesses:
            if len(rows):
                demodulated = model.demodulate(rows, guess)
                found, failed = self._attempt(
                    rows, demodulated, [self._longest_list], tuning.guess_bits
                )
                is_new, rows = is_new or found, rows[failed]
        return is_new

    def _attempt(
        self, rows: Array, demodulated: Demodulated, list_sizes: Sequence[int], price: float = 0
    ) -> tuple[bool, Array]:
        """Cancel the plausible words. Returns whether any is new, and the failures' positions."""
        if not len(rows):
            return False, rows
        tuning = self._tuning
        words = self.decode(rows, demodulated.llrs, list_sizes)
        self._margins[rows] = margins = self._margins_of(demodulated.llrs, words) - price
        is_good = margins > tuning.plausible_margin
        good, failed = is_good.nonzero()[0], (~is_good).nonzero()[0]
        if not len(good):
            return False, failed
        hypotheses = demodulated.hypothesis.take(good, 0)
        new, repeated = self.tracks.cancel(rows[good], select(words, good), hypotheses)
        margins = self._margins[new]
        self.tracks.accept(new[margins > tuning.safe_margin])
        self._acceptance.note(0, np.count_nonzero(margins > tuning.convincing_margin))
        self._schedule.refit_soon(np.concatenate([new, repeated]))
        return len(new) > 0, failed

    def _margins_of(self, llrs: Array, words: Decoded) -> Array:
        densities = information_density(llrs, words.codewords)
        return np.where(words.valid, densities - self._body_bits, -np.inf)

    def _check_held_words(self, rows: Array, always_decode: bool = False) -> None:
        """Accept held words or take them back.

        A wrong word close to the right one gains density too, but less than the LLRs promise.
        """
        tuning, tracks, model = self._tuning, self.tracks, self.model
        if not len(rows):
            return
        llrs, information, *_ = model.demodulate(rows, model.first_guess)
        densities = information_density(llrs, tracks.codewords(rows))
        self._margins[rows] = margins = densities - self._body_bits
        is_wrong = margins < tuning.plausible_margin
        odd = ((densities < information - tuning.suspicious_bits) | always_decode).nonzero()[0]
        if len(odd):
            rivals = self.decode(rows[odd], llrs[odd], [min(_RIVAL_LIST, self._longest_list)])
            is_wrong[odd] |= self._margins_of(llrs[odd], rivals) > margins[odd] + 0.1
        tracks.accept(rows[(margins > tuning.safe_margin) & ~is_wrong])
        if len(refuted := rows[is_wrong]):
            tracks.reopen(refuted)
            self._schedule.refit_soon(refuted)

    def _deliverable(self) -> Array:
        """Safe words once their packets are in, and held ones when no more can be learnt."""
        tracks, tuning = self.tracks, self._tuning
        safe, held = tracks.rows(ACCEPTED), self._leaving(HELD)
        if not self._ending:
            safe = tracks.before(safe, self.window.head - self.model.duration + 1e-6)
        needed = tuning.min_margin + self._acceptance.extra_bits
        needed = min(needed, tuning.safe_margin, self._reachable)
        return np.concatenate([safe, held[self._margins[held] > needed]])

    def _leaving(self, status: int) -> Array:
        return self.tracks.before(self.tracks.rows(status), self._leaving_before())

    def _leaving_before(self) -> float:
        """Tracks that start before this will have left the window when it is next worked on."""
        if self._ending:
            return math.inf
        return self.tracks.earliest_start + self._cadence.stride * self.window.hop
