"""Runs plans on an executor, stores each job as it finishes, and shows the progress."""

import contextlib
import functools
import itertools
import queue
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tqdm import tqdm

import gr_ura
from gr_ura.lab import identity
from gr_ura.lab.executors import Executor, open_executor
from gr_ura.lab.jobs import Job, Plan, Row, perform, replay, software
from gr_ura.lab.journal import Journal, Maker

_BAR = "{percentage:3.0f}% |{bar}| {n} of about {total} jobs, {elapsed} gone, {remaining} left"
_LOG_INTERVAL_S = 20


class KeptResultWarning(UserWarning):
    """A stored result stands in place of a new one."""


@dataclass
class Task:
    """A plan, with a guess at its number of jobs for the progress bar."""

    plan: Plan[Any]
    jobs: int = 1
    report: Callable[[Any], str] | None = None  # a line about the outcome
    plan_of: Callable[[Maker], Plan[Any]] | None = None  # the plan as another release ran it
    outcome: Any = None
    made_by: Row = field(default_factory=identity.present)
    _round: list[str] | None = None  # the keys of the jobs that it waits for
    _asked: set[str] = field(default_factory=set)


@dataclass(frozen=True, kw_only=True)
class Runner:
    """How to run. None of this changes a result."""

    workers: int | None = None  # local processes; None is one for each core
    scheduler: str | None = None  # the address of a Dask scheduler, instead
    progress: bool = False
    restart: bool = False  # discard the journal instead of resuming from it

    def say(self, message: str) -> None:
        if self.progress:
            tqdm.write(message, file=sys.stderr)

    def run(self, tasks: Sequence[Task], path: Path | None = None, settings: Any = None) -> None:
        """Give each task its outcome, which always comes from one code alone.

        The journal at `path` resumes only under the same settings.
        """
        with (
            contextlib.closing(open_executor(self.workers, self.scheduler, self.say)) as executor,
            contextlib.closing(Journal(path, settings, self.restart)) as journal,
        ):
            if journal.results:
                self.say(f"resuming with the {len(journal.results):,} finished jobs in {path}")
            left = [task for task in tasks if not _finished_by_a_release(task, journal)]
            if len(left) < len(tasks):
                releases = {task.made_by["version"] for task in tasks if task.outcome is not None}
                message = (
                    f"{len(tasks) - len(left)} of {len(tasks)} points are kept as release "
                    f"{' or '.join(sorted(releases))} measured them; --restart measures them again"
                )
                warnings.warn(message, KeptResultWarning, stacklevel=3)
            if left and journal.others:
                self.say(f"{path} also holds jobs of other code, which no new point will use")
            try:
                _Run(self, executor, journal).complete(left)
            except KeyboardInterrupt:
                if path:
                    self.say(
                        f"interrupted; {path} keeps the finished jobs, so run this again to resume"
                    )
                raise


def _finished_by_a_release(task: Task, journal: Journal) -> bool:
    """Reuse a point that another release finished. Jobs of an edited tree are never reused."""
    for maker, results in reversed(journal.others.items()):
        if task.plan_of and (maker.version != gr_ura.__version__ or maker.code is None):
            with contextlib.suppress(_UnfinishedError):
                task.outcome = replay(task.plan_of(maker), functools.partial(_stored, results))
                task.made_by = dict(maker._asdict())
                return True
    return False


class _UnfinishedError(Exception):
    """A plan asks for a job that is not stored."""


def _stored(results: Row, job: Job) -> Any:
    if (key := job.key) not in results:
        raise _UnfinishedError
    return results[key]


class _Progress:
    """A bar on a terminal, and now and then a line in a log."""

    def __init__(self, shown: bool) -> None:
        self._logged = shown and not sys.stderr.isatty()
        self._bar = tqdm(
            total=1,
            disable=not shown or self._logged,
            bar_format=_BAR,
            smoothing=0,
            ncols=80,
            nrows=20,
        )
        self._began, self._next_line = time.monotonic(), 0.0

    def show(self, done: int, left: int) -> None:
        self._bar.n, self._bar.total = done, done + left
        self._bar.refresh()
        elapsed = time.monotonic() - self._began
        if self._logged and done and elapsed >= self._next_line:
            self._next_line = elapsed + _LOG_INTERVAL_S
            line = tqdm.format_meter(done, done + left, elapsed, ascii=True, bar_format=_BAR)
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()


class _Run:
    def __init__(self, runner: Runner, executor: Executor, journal: Journal) -> None:
        self._runner, self._executor, self._journal = runner, executor, journal
        self._waiting: dict[str, list[Task]] = {}  # by the key of each job under way
        self._finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._futures: dict[str, Any] = {}  # Dask forgets a job whose future is dropped

    def complete(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            self._advance(task)
        with contextlib.closing(
            _Progress(self._runner.progress and bool(self._waiting))
        ) as progress:
            progress.show(0, self._jobs_left(tasks))
            for done in itertools.count(1):
                if not self._waiting:
                    return
                key = self._finished.get()
                self._journal.add(key, self._executor.result(self._futures.pop(key)))
                for task in self._waiting.pop(key):
                    self._advance(task)
                progress.show(done, self._jobs_left(tasks))

    def _jobs_left(self, tasks: Sequence[Task]) -> int:
        unasked = (max(0, task.jobs - len(task._asked)) for task in tasks if task._round)
        return len(self._waiting) + sum(unasked)

    def _advance(self, task: Task) -> None:
        """Go through every round whose results are there, and start the first that is not."""
        results = self._journal.results
        while all(key in results for key in task._round or ()):
            answer: Any = None if task._round is None else [results[key] for key in task._round]
            try:
                jobs = task.plan.send(answer)
            except StopIteration as end:
                task.outcome, task._round = end.value, []
                if task.report:
                    self._runner.say(task.report(end.value))
                return
            task._round = [job.key for job in jobs]
            task._asked.update(task._round)
            for key, job in dict(zip(task._round, jobs, strict=True)).items():
                if key not in results:
                    self._start(key, job)
                    self._waiting[key].append(task)

    def _start(self, key: str, job: Job) -> None:
        if key not in self._waiting:
            self._waiting[key] = []
            self._futures[key] = future = self._executor.submit(perform, job, software(job))
            future.add_done_callback(lambda _: self._finished.put(key))
