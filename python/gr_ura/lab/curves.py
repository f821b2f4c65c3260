"""The kinds of curve that a figure is made of. Each point is a row with `x`, `y`, `low`, `high`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gr_ura.lab.jobs import Job, Plan, Row
from gr_ura.lab.methods import BASELINES, SCHEME, Formula
from gr_ura.lab.points import Effort, reported
from gr_ura.lab.runner import Task
from gr_ura.lab.search import Search
from gr_ura.profile import Profile, load_profile
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate.families import nearest_load, nearest_preset
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.parameters import FOR_EACH_LOAD

DEFAULT, PAPER = ReceiverSettings(), ReceiverSettings(algorithm="paper")


class Quality(NamedTuple):
    full: bool = False
    seed: int = 1
    packets: int | None = None  # these two replace the curves' own
    durations: int | None = None


@dataclass(frozen=True, kw_only=True)
class Curve(ABC):
    name: str  # short: for `--only` and the data file
    label: str  # for the legend
    xs: Sequence[float] = ()
    full_xs: Sequence[float] = ()  # added at full precision
    receiver: str = "default"  # decides the curve's colour
    group: str = ""  # a receiver's curves of one group share a shade and differ in their line
    on_request: bool = False  # computed only if `--only` names it, as it would hide another curve

    @property
    def role(self) -> str:
        return self.receiver

    @property
    def takes_any_x(self) -> bool:
        return bool(self.places(full=True) != [None])

    @property
    def takes_effort(self) -> bool:
        """Whether a number of packets and a stream's length act on it."""
        return False

    def places(self, full: bool) -> list[Any]:
        return sorted({*self.xs, *(self.full_xs if full else ())})

    @abstractmethod
    def task(self, x: Any, quality: Quality) -> Task:
        """The work for the point at x. The task's outcome is a list of rows."""


@dataclass(frozen=True, kw_only=True)
class ErrorRate(Curve):
    """The PUPE of `scenario(x)`. A scenario that is `told()` stays so."""

    scenario: Callable[[Any], Scenario]
    quick: Effort = Effort(packets=1000)  # noqa: RUF009
    full: Effort = Effort(packets=20_000)  # noqa: RUF009
    count_false: bool = False
    baseline: str | None = None  # a key of methods.BASELINES, in place of the scheme

    @property
    def role(self) -> str:
        return "limit" if self.baseline else self.receiver

    @property
    def takes_effort(self) -> bool:
        return not isinstance(BASELINES.get(self.baseline or ""), Formula)

    def task(self, x: Any, quality: Quality) -> Task:
        return self._task(x, quality, None, ("pupe", "pupe_low", "pupe_high"))

    def _task(self, x: Any, quality: Quality, search: Search | None, keys: Sequence[str]) -> Task:
        effort = self.full if quality.full else self.quick
        effort = effort.replace(
            seed=quality.seed,
            follows_stalls=quality.packets is None,
            count_false=self.count_false,
            packets=effort.packets if quality.packets is None else quality.packets,
            durations=effort.durations if quality.durations is None else quality.durations,
        )
        method, scenario = BASELINES[self.baseline] if self.baseline else SCHEME, self.scenario(x)

        def plan() -> Plan[list[Row]]:
            row = reported((yield from method.plan(scenario, effort, search)))
            y, low, high = (row.pop(key, None) for key in keys)
            place = {"load": scenario.load} | ({} if search else {"ebn0_db": scenario.ebn0_db})
            return [{"x": x, "y": y, "low": low, "high": high, **place, **row}]

        return Task(plan(), method.jobs(scenario, effort, search))


@dataclass(frozen=True, kw_only=True)
class RequiredEbn0(ErrorRate):
    """The Eb/N0 at which `scenario(x)` meets a target. The search starts from the scenario's own.

    It is cheapest when the answer lies within one step of that guess.
    """

    target: float
    step_db: float = 0.5
    highest_db: float = 25.0

    def task(self, x: Any, quality: Quality) -> Task:
        search = Search(target=self.target, step_db=self.step_db, highest_db=self.highest_db)
        return self._task(x, quality, search, ("ebn0_db", "ebn0_low_db", "ebn0_high_db"))


def scenario_for(
    preset: str, load: float, ebn0_db: float, settings: ReceiverSettings, **changes: Any
) -> Scenario:
    """A preset `NAME@LOAD` follows the load. A `paper` receiver is told the load and the noise."""
    if preset.endswith(FOR_EACH_LOAD):
        preset = nearest_preset(preset.removesuffix(FOR_EACH_LOAD), load)
    profile = load_profile(preset, **changes)
    made = Scenario(profile=profile, load=load, ebn0_db=ebn0_db, settings=settings)
    return made.told() if settings.algorithm == "paper" else made


def against_load(
    name: str,
    label: str,
    settings: ReceiverSettings,
    guesses: Mapping[int, float],
    *,
    preset: str,
    pilot_shares: Mapping[int, float] | None = None,
    quick_up_to: float = np.inf,
    **options: Any,
) -> RequiredEbn0:
    """`guesses` lists the loads, each with the Eb/N0 that its search starts from."""

    def scenario(load: float) -> Scenario:
        guess = round(float(np.interp(load, list(guesses), list(guesses.values()))), 1)
        if not pilot_shares:
            return scenario_for(preset, load, guess, settings)
        share = pilot_shares[nearest_load(pilot_shares, load)]
        return scenario_for(preset, load, guess, settings, pilot_share=share)

    return RequiredEbn0(
        name=name,
        label=label,
        receiver=settings.algorithm,
        xs=[load for load in guesses if load <= quick_up_to],
        full_xs=list(guesses),
        scenario=scenario,
        **options,
    )


def gaussian_bounds(profile: Profile, loads: Sequence[float], target: float) -> list[Curve]:
    """Polyanskiy's two bounds, for the message and packet lengths of a profile."""
    return [
        RequiredEbn0(
            name=name,
            label=BASELINES[name].label,
            baseline=name,
            xs=loads,
            scenario=lambda load: Scenario(profile=profile, load=load, ebn0_db=0),
            target=target,
        )
        for name in ("random-coding", "multi-user-converse")
    ]


@dataclass(frozen=True, kw_only=True)
class Computed(Curve):
    """Rows from any function, which runs in a worker: a module's function, or a partial of one.

    `function(x, seed, full)` yields rows with `y`, and `x`, `low`, `high` or more if it has them.
    It is called once for each of `xs` or, if there are none, once with None. Curves may share a
    function, and so its work, if it names each row's `curve`.
    """

    function: Callable[[Any, int, bool], Iterable[Row]]

    def places(self, full: bool) -> list[Any]:
        return super().places(full) or [None]

    def task(self, x: Any, quality: Quality) -> Task:
        def plan() -> Plan[list[Row]]:
            (rows,) = yield [Job(_listed, (self.function, x, quality.seed, quality.full))]
            blank = {"x": x, "y": None, "low": None, "high": None}
            own = (row for row in rows if row.get("curve", self.name) == self.name)
            return [blank | row | {"seed": quality.seed} for row in own]

        return Task(plan())


def _listed(function: Callable[..., Iterable[Row]], *arguments: Any) -> list[Row]:
    return list(function(*arguments))
