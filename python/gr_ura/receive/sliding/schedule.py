"""The default receiver of every asynchronous scheme. docs/receiver.md explains it.

It is told neither the load, the noise level nor the scale. After each hop it runs the cheapest pass
that still gains something, until none does.
"""

import dataclasses
import math
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gr_ura import _kernels
from gr_ura.arrays import Bits, Floats, Indices
from gr_ura.codes.polar import MAX_LIST_SIZE, PolarCode
from gr_ura.receive.driver import Setup
from gr_ura.receive.results import Detection
from gr_ura.receive.sliding.acceptance import Acceptance
from gr_ura.receive.sliding.algorithm import Algorithm
from gr_ura.receive.sliding.model import SignalModel
from gr_ura.receive.sliding.passes import Pass
from gr_ura.receive.sliding.search_plan import SearchPlan
from gr_ura.receive.sliding.tracks import OPEN, Motion
from gr_ura.receive.sliding.window import Window

# Bounds on a hop's cost in overload. Traffic that decodes stays well within them.
_MAX_PASSES, _MAX_ROUNDS = 100, 40
_PEAKS_PER_SYMBOL, _FEWEST_PEAKS = 0.06, 16
_FEW_TRACKS = 12  # a search that opens more is in a crowd, and is soon repeated anyway
_NOISE_JUMP = 5  # a floor this far from the window's is a change of level, not chance


class Schedule(Algorithm):
    """`refine(window)` lets a front end estimate its interferers again, and says if any changed."""

    def __init__(
        self,
        setup: Setup,
        model: SignalModel,
        passes: Sequence[Pass],
        refine: Callable[[Window], bool] | None = None,
    ) -> None:
        super().__init__(setup, model)
        passes = [self._within_limits(each) for each in passes]
        self._compiled = [_kernels.Pass(number, each) for number, each in enumerate(passes, 1)]
        self._steps = [
            partial(self._run, *pair) for pair in zip(passes, self._compiled, strict=True)
        ]
        if refine:
            self._steps.insert(1, partial(refine, self.window))
        self._plan = SearchPlan(model, [each.peak_metric for each in passes])
        self._acceptance = Acceptance(model)
        is_ours = all(type(code) is PolarCode for code in model.codes)
        schedule = weakref.proxy(self)  # Python cannot collect a cycle that runs through C++
        self._rounds = _kernels.Rounds(
            self.tracks,
            [code.decoder for code in model.codes if type(code) is PolarCode],
            None if is_ours else partial(_decode_outside, model.codes[0], self.settings.threads),
            (lambda *batch: schedule.show_attempts(*batch)) if setup.probe else None,
            model.clear_metric,
            self._acceptance.certain_bits,
        )
        self._ending = False
        profile = model.profile
        self._peaks_per_sample = (
            _PEAKS_PER_SYMBOL * profile.packet_length / profile.duration_samples()
        )

    def work(self, suggested: Sequence[Detection], ending: bool) -> Indices:
        tracks, effort, attempts = self.tracks, self.setup.effort, self._rounds.attempts
        self._ending = ending
        self._plan.advance()
        if suggested:
            tracks.subtract(tracks.adopt(suggested, fix=not self.settings.refine_gains))
        steps = self._steps[:1] if self.setup.is_hurried else self._steps
        for _ in range(2 + round(effort**2 * _MAX_PASSES)):
            if not any(step() for step in steps):
                break
        leaving = self._latest_start(0)
        self._rounds.reexamine(self._acceptance.doubtful(leaving), self._compiled[1])
        self._rounds.refit(self._compiled[1], leaving)  # for the estimates that are reported
        self.setup.statistics.attempts += self._rounds.attempts - attempts
        return self._acceptance.accepted(leaving)

    def _run(self, each: Pass, compiled: _kernels.Pass) -> bool:
        """Detect, then refit, demodulate, decode and cancel. Returns whether anything changed."""
        if each.backlog and len(self.tracks.rows(OPEN, self._latest_start(0.5))) < each.backlog:
            return False
        latest = self._latest_start(each.oldest_share)
        opened = self._detect(each, compiled, latest) if self.settings.redetect else 0
        for rounds in range(_MAX_ROUNDS):
            if not self._rounds.run(compiled, latest):
                return bool(opened or rounds)
        return True

    def _detect(self, each: Pass, compiled: _kernels.Pass, latest: float) -> int:
        """Open tracks for the peaks that their data bear out. Returns how many."""
        model, total = self.model, 0
        for first, count in self._plan.due(each.peak_metric, each.search_growth, latest):
            peaks = model.detect(first, count, each.peak_metric)
            if len(peaks.index):
                most = int(min(each.most_peaks, _FEWEST_PEAKS + self._peaks_per_sample * count))
                opened = self._rounds.open(peaks, most, compiled)
                # A search gives one index a start, so a strong peak may hide another packet there.
                if 0 < opened < _FEW_TRACKS and max(peaks.metric.tolist()) > 2 * model.clear_metric:
                    self._plan.repeat(first, count)
                total += opened
        return total

    def _latest_start(self, oldest_share: float) -> float:
        if self._ending or oldest_share == 1:
            return math.inf
        oldest = self.model.earliest_start
        return max(self.model.leaving_before, oldest + oldest_share * (self.window.head - oldest))

    def error_probabilities(self, rows: Indices) -> Floats:
        odds = np.exp2(self.tracks.error_bits[rows])
        return odds / (1 + odds)

    def noise_power(self, rows: Indices) -> tuple[float, Floats | float]:
        """The window's level is the steadier one, but wrong just after the level jumps."""
        noise = self.model.noise_power()
        if not len(rows):
            return noise, noise
        starts = self.tracks.start[rows]
        return noise, self.window.noise_around(starts, self.model.duration, noise, _NOISE_JUMP)

    def _within_limits(self, each: Pass) -> Pass:
        profile, longest = self.setup.profile, self.settings.list_size or MAX_LIST_SIZE
        guesses = each.guesses
        if not self.settings.refine_gains:
            fixed = (g._replace(refinements=0, phase=0.0, motion=Motion.NONE) for g in guesses)
            guesses = tuple(dict.fromkeys(fixed))
        return dataclasses.replace(
            each,
            # Information cannot exceed the code's length, which may leave little to spare.
            spare_bits=min(each.spare_bits, (profile.code_length - profile.body_bits) / 2),
            list_sizes=tuple(sorted({min(size, longest) for size in each.list_sizes})),
            guesses=guesses,
            retry_list_size=min(each.retry_list_size, each.list_sizes[-1], longest),
        )


def _decode_outside(code: Any, threads: int, llrs: Floats, sizes: list[int]) -> tuple[Bits, ...]:
    words = code.decode(llrs, tuple(sizes), threads)
    return tuple(np.ascontiguousarray(column, np.uint8) for column in words)
