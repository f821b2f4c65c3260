"""What a curve shows for a scenario: the scheme itself, or a limit or baseline beside it."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize

from gr_ura.lab import bounds, gaussian_bounds, matching
from gr_ura.lab.jobs import Plan, Row
from gr_ura.lab.points import Effort, Simulator
from gr_ura.lab.search import LOWEST_DB, Search, required_ebn0
from gr_ura.lab.steady_state import measure_point
from gr_ura.lab.table import provenance
from gr_ura.receive.settings import ReceiverSettings
from gr_ura.simulate import genie
from gr_ura.simulate.montecarlo import Scenario, run_stream
from gr_ura.simulate.traffic import POISSON


@dataclass(frozen=True)
class Simulated:
    label: str
    adapt: Callable[[Scenario], Scenario] = lambda scenario: scenario
    simulator: Simulator = run_stream
    check: Callable[[Scenario], object] = lambda scenario: None  # refuses what it does not fit
    cancels: bool = True  # only a receiver that cancels can stall

    def plan(self, scenario: Scenario, effort: Effort, search: Search | None = None) -> Plan[Row]:
        """The PUPE or, with a search, the required Eb/N0."""
        scenario = self.adapt(scenario)
        effort = effort if self.cancels else effort.replace(checks_steady_state=False)
        if search is None:
            row = yield from measure_point(scenario, effort, self.simulator)
        else:
            row = yield from required_ebn0(scenario, effort, search, self.simulator)
            row["target"] = search.target
        return row | provenance(scenario, effort)

    def jobs(self, scenario: Scenario, effort: Effort, search: Search | None = None) -> int:
        """About how many jobs the plan needs, for the progress bar."""
        streams = effort.streams(self.adapt(scenario))[0]
        streams += 2 * (self.cancels and not scenario.profile.synchronous)  # the probes for stalls
        return streams if search is None else 2 * streams + 2


@dataclass(frozen=True)
class Formula:
    label: str
    error: Callable[[Scenario], float]
    check: Callable[[Scenario], object] = matching.require_gain_and_noise
    has_full_list: bool = False  # the receiver lists K words, so each miss is a false packet too

    def plan(self, scenario: Scenario, effort: Effort, search: Search | None = None) -> Plan[Row]:
        if self.has_full_list and effort.count_false:
            both = Formula(self.label, lambda scenario: 2 * self.error(scenario))
            return (yield from both.plan(scenario, effort, search))
        yield []
        if search is None:
            return {"pupe": self.error(scenario)}
        return self.required(scenario, search) | {"target": search.target}

    def required(self, scenario: Scenario, search: Search) -> Row:
        def excess(ebn0_db: float) -> float:
            return self.error(scenario.replace(ebn0_db=ebn0_db)) - search.target

        if (left := excess(search.highest_db)) > 0:
            return search.missed(left + search.target)
        if excess(LOWEST_DB) <= 0:
            return {"ebn0_db": LOWEST_DB}
        return {"ebn0_db": round(optimize.brentq(excess, LOWEST_DB, search.highest_db), 3)}

    def jobs(self, scenario: Scenario, effort: Effort, search: Search | None = None) -> int:
        return 0


def _without_cancellation(scenario: Scenario) -> Scenario:
    ours = {key: getattr(scenario.settings, key) for key in vars(ReceiverSettings())}
    settings = ReceiverSettings(**ours).replace(algorithm="paper", cancel=False)
    return scenario.replace(settings=settings).told()


def _alone(scenario: Scenario) -> Scenario:
    """Load does not matter here. Fixing it lets all loads share their jobs."""
    settings = ReceiverSettings(list_size=scenario.settings.list_size)
    return scenario.replace(load=100, settings=settings, traffic=POISSON)


SCHEME = Simulated("")
BASELINES: dict[str, Simulated | Formula] = {
    "single-user": Simulated(
        "Single-user limit of the code",
        _alone,
        bounds.run_code_alone,
        matching.require_gain_and_noise,
        cancels=False,
    ),
    "converse": Formula("Converse bound", bounds.converse_error),
    "multi-user-converse": Formula(
        "Multi-user converse",
        gaussian_bounds.multi_user_converse_error,
        gaussian_bounds.require_gaussian_channel,
    ),
    "random-coding": Formula(
        "Random coding, synchronous",
        gaussian_bounds.random_coding_error,
        gaussian_bounds.require_gaussian_channel,
        has_full_list=True,
    ),
    "aloha": Formula("ALOHA", bounds.aloha_error, matching.require_plain_traffic),
    "no-cancellation": Simulated("No cancellation", _without_cancellation, cancels=False),
    "perfect-detection": Simulated(
        "Perfect detection", genie.with_perfect_detection, genie.run_told
    ),
    "perfect-gain": Simulated(
        "Perfect detection and gain",
        genie.with_perfect_gain,
        genie.run_told,
        matching.require_one_gain,
    ),
}


def first_guess(scenario: Scenario, search: Search) -> float:
    """Where a search may start: good schemes at low load are 2 or 3 dB above the converse."""
    bound = Formula("", bounds.converse_error).required(scenario, search)["ebn0_db"]
    return search.highest_db if bound is None else float(round(bound + 2.5))
