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
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.receive.sliding.acceptance import AcceptanceThreshold
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.model import Demodulated, select
from gr_ura.receive.sliding.schedule import Schedule
from gr_ura.receive.sliding.search_plan import SearchPlan
from gr_ura.receive.sliding.tracks import ACCEPTED, DELIVERED, HELD, OPEN, Tracks
from gr_ura.receive.sliding.tuning import Tuning

# Bounds on a hop's cost in overload. Traffic that decodes stays well within them.
_MAX_PASSES = 40
_FEWEST_PEAKS, _PEAK_BATCH = 16, 256  # most peaks are false, and would crowd the table of tracks
_HARD_BATCH = 24  # after a success among these, easy attempts come first again
_LONGEST_LIST = 128
_LONGEST_WAIT = 1.5  # in growth: by then a refit may have changed a track's information
_FEW_TRACKS = 12  # a search that opens more is in a crowd, and is soon repeated anyway
_NOISE_JUMP = 5  # a floor this far from the window's is a change of level, not chance


class CancellationLoop(Algorithm):
    def __init__(self, setup: Setup, tracks: Tracks, tuning: Tuning) -> None:
        super().__init__(setup, tracks)
        self._tuning, self._pace = tuning, tuning.paces[0][1]
        self._plan, self._schedule = SearchPlan(self.model), Schedule(tracks)
        self._acceptance = AcceptanceThreshold()
        self._margins = np.zeros(tracks.capacity)
        self._body_bits = setup.profile.body_bits
        self._longest_list = self.settings.list_size or _LONGEST_LIST
        self._hard_attempts_left = 0

    @staticmethod
    def durations(settings: ReceiverSettings) -> tuple[int, int]:
        return settings.max_delay + 1, 1

    def work(self, suggested: Sequence[Detection], ending: bool) -> Array:
        self._begin_hop(suggested)
        has_refined = False
        for _ in range(2 + round(self.setup.effort**2 * _MAX_PASSES)):
            has_searched = self._detect(self._plan.due(self._pace.search_growth), ending)
            has_cancelled = self._cancel_in_rounds()
            has_refined = (has_cancelled or has_refined) and self._refine_interference()
            if not (has_searched or has_cancelled or has_refined or self._try_harder(ending)):
                break
        else:
            self._refit()
        return self._deliverable(ending)

    def _cancel_in_rounds(self) -> bool:
        """Returns whether any word was cancelled or taken back."""
        for rounds in range(self._tuning.rounds_per_search):
            self._refit()
            has_refuted = self._check_held_words()
            rows, demodulated = self._demodulate()
            if not (self._decode_and_cancel(rows, demodulated) or has_refuted):
                return rounds > 0
        return True

    def _refine_interference(self) -> bool:
        """Let the front end estimate the neighbours again, now that fewer packets hide them."""
        refine, model = self.setup.refine_interference, self.model
        if not (refine and (spans := refine(self.window))):
            return False
        rows = self.tracks.rows(OPEN, DELIVERED)
        starts = model.starts(rows)
        rows = rows[(starts + model.duration > spans[0][0]) & (starts < spans[-1][1])]
        self._schedule.refit_soon(rows)
        self._refit()
        return True

    def _try_harder(self, ending: bool) -> bool:
        """Most packets become easy if they are left. The dearer steps are for those that stay."""
        if self.setup.effort <= 0.5:
            return False
        tuning, window, oldest = self._tuning, self.window, self.tracks.earliest_start
        leaving = math.inf if ending else oldest + window.hop
        old = max(leaving, oldest + tuning.hard_share * (window.head - oldest))
        rows = self.tracks.before(self.tracks.rows(OPEN), old)
        settled = math.inf if ending else self._plan.settled
        growth = tuning.close_search_growth
        is_stalled = len(rows) >= tuning.stalled_tracks
        has_last_search = tuning.last_peak_metric < tuning.peak_metric and self.setup.effort == 1
        return (
            (is_stalled and self._detect(self._plan.due(growth, settled), ending))
            or self._try_last_guesses(rows)
            or (has_last_search and self._detect(self._plan.due(growth, leaving, True), last=True))
        )

    def noise_power(self, rows: Array) -> tuple[float, Array | float]:
        """The window's level is the steadier one, but wrong just after the level jumps."""
        noise = self.model.noise_power()
        if not len(rows):
            return noise, noise
        local = self.window.local_noise(self.model.starts(rows), self.model.duration)
        has_jumped = (local > _NOISE_JUMP * noise) | (local * _NOISE_JUMP < noise)
        return noise, np.where(has_jumped & np.isfinite(local), local, noise)

    def _begin_hop(self, suggested: Sequence[Detection]) -> None:
        tracks, model = self.tracks, self.model
        self._plan.advance()
        self._acceptance.advance()
        self._hard_attempts_left = self._tuning.hard_attempts
        rows = tracks.rows(OPEN, DELIVERED)
        ends = model.starts(rows) + model.duration
        self._schedule.renew(rows[ends > self.window.head - self.window.hop])
        if suggested:
            rows = tracks.adopt(suggested)
            self._schedule.reset(rows)
            model.subtract(rows)

    def _detect(
        self, searches: list[tuple[int, int]], ending: bool = False, last: bool = False
    ) -> bool:
        """Open tracks for the peaks that their data bear out. Returns whether it searched."""
        if not (self.settings.redetect and searches):
            return False
        tuning, model = self._tuning, self.model
        for first, count in searches:
            threshold = tuning.last_peak_metric if last else tuning.peak_metric
            if first == self._plan.firsts[-1] and not (ending or last):
                threshold += self._pace.newest_metric
            symbols = count * model.profile.packet_length / model.duration * (4 if last else 1)
            found = model.detect(first, count, threshold)
            found = found.strongest(_FEWEST_PEAKS + int(tuning.peaks_per_symbol * symbols))
            rows, order = np.zeros(0, np.int64), np.arange(len(found.index))
            for k in range(0, len(order), _PEAK_BATCH):
                batch = self.tracks.open(select(found, order[k : k + _PEAK_BATCH]))
                rows = np.concatenate([rows, self._screen(batch, last)])
            # A search gives one index a start, so a few strong peaks may hide packets that began
            # on the same sample.
            if (
                0 < len(rows) < _FEW_TRACKS
                and model.metrics(rows).max() > 1.5 * tuning.clear_metric
            ):
                self._plan.repeat(first, count)
        return True

    def _screen(self, rows: Array, last: bool) -> Array:
        """Keep the likely candidates. The rest never touch the window, where they would do harm."""
        tuning, tracks = self._tuning, self.tracks
        self._schedule.reset(rows)
        llrs = self.model.screen(rows, tuning.clear_metric)
        is_faint = llrs < (tuning.last_opening_llr if last else tuning.opening_llr)
        if last and len(tried := rows[is_faint & (llrs > tuning.hopeless_llr)]):
            self._decode_and_cancel(tried, self.model.demodulate(tried, self.model.first_guess))
            is_faint &= tracks.status(rows) == OPEN
        tracks.discard(rows[is_faint])
        return rows[~is_faint]

    def _refit(self) -> None:
        tracks, profile = self.tracks, self.model.profile
        crowding = len(tracks.rows(OPEN, HELD)) / profile.packet_length
        self._pace = self._tuning.pace(crowding, self.setup.effort)
        rows = tracks.rows(OPEN, DELIVERED)
        self.model.refit(self._schedule.due_for_refit(rows, self._pace.refit_growth))

    def _demodulate(self) -> tuple[Array, Demodulated]:
        """The LLRs of the tracks that are worth an attempt. Closes those that have faded away."""
        tuning, pace, model = self._tuning, self._pace, self.model
        rows = self._schedule.due_for_demodulation(self.tracks.rows(OPEN), pace.demodulation_growth)
        demodulated = model.demodulate(rows, model.first_guess)
        faint = (demodulated.detection_llr < tuning.closing_llr).nonzero()[0]
        # Without a search of our own, a closed track could never come back.
        if len(faint) and self.settings.redetect:
            absent = faint[model.metrics(rows[faint]) < 2 * tuning.clear_metric]
            self.tracks.close(rows[absent])
            demodulated.information[absent] = 0
        needed = self._body_bits + tuning.easy_information
        ready = self._schedule.due_for_decoding(
            rows, demodulated.information, needed, pace.retry_bits, _LONGEST_WAIT
        )
        return rows[ready], select(demodulated, ready)

    def _decode_and_cancel(self, rows: Array, demodulated: Demodulated) -> bool:
        """With the model's second guesses where the first fails. Returns whether any is new."""
        if not len(rows):
            return False
        list_sizes = sorted({min(size, self._longest_list) for size in self._pace.list_sizes})
        is_new, failed = self._attempt(rows, demodulated, list_sizes)
        rows, first_llr = rows[failed], demodulated.detection_llr[failed]
        for guess in self.model.second_guesses:
            if not len(rows):
                break
            other = self.model.demodulate(rows, guess)
            likely = (other.detection_llr > first_llr - self._tuning.unlikely_guess_llr).nonzero()[
                0
            ]
            is_new |= self._attempt(rows[likely], select(other, likely), list_sizes)[0]
            is_open = self.tracks.status(rows) == OPEN
            rows, first_llr = rows[is_open], first_llr[is_open]
        self._acceptance.note(self._tuning.failure_weight * len(rows), 0)
        return is_new

    def _try_last_guesses(self, old: Array) -> bool:
        """The longest list, on the most promising tracks first."""
        tuning, model, is_new = self._tuning, self.model, False
        needed = self._body_bits + tuning.hard_information
        while not is_new:
            count = min(_HARD_BATCH, self._hard_attempts_left)
            rows = self._schedule.due_for_hard_attempt(old, needed, tuning.hard_retry_bits, count)
            if not len(rows):
                break
            self._hard_attempts_left -= len(rows)
            price = tuning.guess_bits * (len(model.last_guesses) > 1)
            for guess in model.last_guesses:
                demodulated = model.demodulate(rows, guess)
                found, failed = self._attempt(rows, demodulated, [self._longest_list], price)
                is_new, rows = is_new or found, rows[failed]
            self._acceptance.note(tuning.failure_weight * len(rows), 0)
            old = old[self.tracks.status(old) == OPEN]
        return is_new

    def _attempt(
        self, rows: Array, demodulated: Demodulated, list_sizes: Sequence[int], price: float = 0
    ) -> tuple[bool, Array]:
        """Cancel the plausible words. Returns whether any is new, and which tracks failed."""
        tuning = self._tuning
        words = self.decode(rows, demodulated.llrs, list_sizes)
        margins = self._margins_of(demodulated.llrs, words) - price
        is_good = margins > tuning.plausible_margin
        good = is_good.nonzero()[0]
        if not len(good):
            return False, ~is_good
        self._margins[rows] = margins
        new, repeated = self.tracks.cancel(
            rows[good], select(words, good), demodulated.hypothesis[good]
        )
        margins = self._margins[new]
        self.tracks.accept(new[margins > tuning.safe_margin])
        self._acceptance.note(0, np.count_nonzero(margins > tuning.convincing_margin))
        self._schedule.refit_soon(np.concatenate([new, repeated]))
        return len(new) > 0, ~is_good

    def _margins_of(self, llrs: Array, words: Decoded) -> Array:
        densities = information_density(llrs, words.codewords)
        return np.where(words.valid, densities - self._body_bits, -np.inf)

    def _check_held_words(self) -> bool:
        """Accept held words or take them back. Returns whether any was taken back.

        A wrong word close to the right one gains density too, but less than the LLRs promise.
        """
        tuning, tracks, model = self._tuning, self.tracks, self.model
        rows = self._schedule.due_for_demodulation(tracks.rows(HELD), tuning.held_growth)
        if not len(rows):
            return False
        llrs, information, *_ = model.demodulate(rows, model.first_guess)
        densities = information_density(llrs, tracks.codewords(rows))
        self._margins[rows] = margins = densities - self._body_bits
        is_wrong = margins < tuning.plausible_margin
        odd = (densities < information - tuning.suspicious_bits).nonzero()[0]
        if len(odd):
            rivals = self.decode(rows[odd], llrs[odd], [min(32, self._longest_list)])
            is_wrong[odd] |= self._margins_of(llrs[odd], rivals) > margins[odd] + 0.1
        tracks.accept(rows[(margins > tuning.safe_margin) & ~is_wrong])
        if len(refuted := rows[is_wrong]):
            tracks.reopen(refuted)
            self._schedule.refit_soon(refuted)
        return len(refuted) > 0

    def _deliverable(self, ending: bool) -> Array:
        """Safe words once their packets are in, and held ones when no more can be learnt."""
        tracks, tuning = self.tracks, self._tuning
        safe, held = tracks.rows(ACCEPTED), tracks.rows(HELD)
        if not ending:
            safe = tracks.before(safe, self.window.head - self.model.duration + 1e-6)
            held = tracks.leaving(held)
        needed = min(tuning.min_margin + self._acceptance.extra_bits, tuning.safe_margin)
        return np.concatenate([safe, held[self._margins[held] > needed]])
