"""A sweep: every combination of some parameters, measured, searched or optimised."""

import functools
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gr_ura.checked import Checked
from gr_ura.errors import UraError, unknown_name
from gr_ura.lab import effects, growth, plot_files, sweep_plot
from gr_ura.lab import optimise as tuning
from gr_ura.lab import paired as pairing
from gr_ura.lab.jobs import Plan, Row
from gr_ura.lab.journal import Maker, first_settings
from gr_ura.lab.methods import BASELINES, SCHEME
from gr_ura.lab.overlay import Source, read_overlays
from gr_ura.lab.points import Effort, reported
from gr_ura.lab.published import Published, comparable
from gr_ura.lab.runner import Runner, Task
from gr_ura.lab.search import Search
from gr_ura.lab.steady_state import warn_of_unsteady
from gr_ura.lab.table import keep_other_codes_table, label, write_table
from gr_ura.profile import Profile, profile_to_toml
from gr_ura.recordings.outputs import reproducible, require_replaceable
from gr_ura.simulate import parameters
from gr_ura.simulate.montecarlo import Scenario

MAX_POINTS = 10_000
COMPARISONS = (*BASELINES, "published")
_PACKETS, _MOST_PACKETS_FOR_PRECISION = 2000, 100_000


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    target: float | None = None,
    step_db: float = 0.5,
    highest_db: float = 40.0,
    optimise: tuning.Ranges | None = None,
    compare: Sequence[str] = (),
    told: bool = False,
    packets: int | None = None,
    precision: float | None = None,
    durations: int | None = None,
    count_false: bool = False,
    seed: int = 0,
    directory: str | os.PathLike[str] | None = None,
    formats: Sequence[str] = ("png",),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    restart: bool = False,
    overlay: Source | Sequence[Source] = (),
    labels: Mapping[str, str] | None = None,
    paired: str | None = None,
) -> list[Row]:
    """One row for each combination of the values in `vary`; docs/sweeps.md has the details.

    A row holds the PUPE or, with a `target`, the Eb/N0 that meets it, searched for from the
    scenario's own. With a `directory` the work is stored as it finishes and resumes from there,
    also with more values or packets, and results.csv and its picture are written.
    """
    if not isinstance(scenario, Scenario):
        raise UraError(f"a sweep needs a Scenario, not {scenario!r}")
    usual_packets = _PACKETS if precision is None else _MOST_PACKETS_FOR_PRECISION
    effort = Effort(
        packets=usual_packets if packets is None else packets,
        follows_stalls=packets is None,
        precision=precision,
        durations=durations,
        count_false=count_false,
        seed=seed,
    )
    search = (
        None if target is None else Search(target=target, step_db=step_db, highest_db=highest_db)
    )
    axes, ranges = _axes(vary or {}, search), dict(optimise or {})
    folder = None if directory is None else Path(directory)
    journal = _journal(folder, restart)
    first = first_settings(journal) if journal and not restart else None
    if first and search:  # the same start gives the same search
        scenario = scenario.replace(ebn0_db=first["scenario"]["ebn0_db"])
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    scenarios = [parameters.vary(scenario, values, told) for values in grid]
    varied = [name for name, values in axes.items() if len(values) > 1]
    plot_files.check_formats(formats)
    plot_files.check_labels(labels or {})
    if journal and not journal.exists():  # a new sweep must not replace someone else's files
        plot_files.require_free(journal.with_name("results"), formats)
        for path in journal.parent.glob("optimised*.toml") if ranges else ():
            require_replaceable(path)
    if search:
        search.check(effort)
    if told and not any(each.is_told for each in scenarios):
        raise UraError("only the paper receiver can be told the load and the noise level")
    if both := set(ranges) & set(axes):
        raise UraError(f"{min(both)} cannot be both swept and optimised")
    for each in scenarios:
        tuning.check_ranges(each, ranges)
        if ranges and folder:
            profile_to_toml(each.profile)  # refuse now a result that no file can hold
    published = _match(compare, scenarios, ranges, target)
    if paired is not None and paired not in varied:
        raise UraError(f"a paired difference needs two or more values of {paired}; vary it")
    if published and varied[:1] != ["load"] and varied:
        raise UraError("published figures are drawn against load; sweep it, with the most values")

    overlays = read_overlays(overlay, sweep_plot.axes_for(varied, scenarios[0], search))
    if (overlays or labels) and folder is None:
        raise UraError("overlays and labels are for the picture, which needs a directory (-o DIR)")

    runner = Runner(workers=workers, scheduler=scheduler, progress=progress, restart=restart)
    settings = {"scenario": scenario, "vary": axes, "told": told, "search": search}
    settings |= {"effort": effort, "optimise": {name: repr(s) for name, s in ranges.items()}}
    settings["fingerprints"] = sorted({each.profile.fingerprint for each in scenarios})
    if journal and first:
        growth.require_growth(first, settings, scenario, journal)
        settings, effort = first, growth.continued_effort(first, effort)
    idle = effects.warn_of_unused([*axes, *ranges], scenarios)

    tasks = []
    for curve in dict.fromkeys(["scheme", *(name for name in compare if name in BASELINES)]):
        for number, (values, each) in enumerate(zip(grid, scenarios, strict=True), 1):
            suffix = f"@{each.load:g}" if varied == ["load"] else f"-{number}" * bool(varied)
            task = _task(curve, values, each, effort, search, ranges, f"optimised{suffix}", varied)
            tasks.append(task)
    runner.run(tasks, journal, settings)
    outcomes = [task.outcome for task in tasks]
    rows = [row | task.made_by for (row, _), task in zip(outcomes, tasks, strict=True)]
    if paired is not None:
        _add_differences(rows, grid, paired, axes[paired][0])
    rows = [reported(row) for row in rows]
    warn_of_unsteady(rows)
    effects.warn_of_identical([name for name in varied if name not in idle], grid, rows)
    rows += [
        {"curve": each.label, "load": load, "ebn0_db": db, "note": f"published: {each.credit}"}
        for each in published
        for load, db in each.points
    ]
    if folder is not None:
        for profile in filter(None, (profile for _, profile in outcomes)):
            path, text = folder / f"{profile.name}.toml", profile_to_toml(profile).encode()
            if not (path.is_file() and path.read_bytes() == text):
                with reproducible(path) as file:
                    file.write(text)
        keep_other_codes_table(folder / "results.csv", rows)
        write_table(folder / "results.csv", rows)
        picture = sweep_plot.picture(rows, varied, scenarios, search, ranges, overlays)
        plot_files.draw(folder / "results", formats, *picture, labels)
    return rows


def _match(
    compare: Sequence[str],
    scenarios: Sequence[Scenario],
    ranges: tuning.Ranges,
    target: float | None,
) -> list[Published]:
    """Refuse a comparison that does not fit every point. Returns the published figures."""
    tuned = [{}, *({name: value} for name, span in ranges.items() for value in span)]
    published = set()
    for name, scenario, values in itertools.product(compare, scenarios, tuned):
        if name not in COMPARISONS:
            raise unknown_name("comparison", name, COMPARISONS)
        scenario = parameters.vary(scenario, values)
        try:
            if name in BASELINES:
                BASELINES[name].check(scenario)
            else:
                published.add(tuple(comparable(scenario, target)))
        except UraError as reason:
            raise UraError(f"cannot compare with {name}: {reason}") from None
    if len(published) > 1:
        raise UraError("cannot compare with published: the points need different figures")
    return [each for found in published for each in found]


def _add_differences(rows: Sequence[Row], grid: Sequence[Row], name: str, first: Any) -> None:
    """Each of the scheme's points, less the one that has the first value of this parameter."""
    by_values = {tuple(values.values()): row for values, row in zip(grid, rows, strict=False)}
    for values, row in zip(grid, rows, strict=False):
        if values[name] != first:
            row |= pairing.difference(row, by_values[tuple((values | {name: first}).values())])
            row["minus"] = f"{name}={_shown(first)}"


def _axes(vary: Mapping[str, Iterable[Any]], search: Search | None) -> dict[str, list[Any]]:
    """Each parameter's values. The one that makes the best horizontal axis comes first."""
    axes = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise UraError(f"{name} needs a list of values, not {values!r}")
        listed = [_plain(value) for value in itertools.islice(values, MAX_POINTS + 1)]
        if not listed:
            raise UraError(f"{name} has no values; is its range reversed?")
        axes[name] = list(dict.fromkeys(listed))
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise UraError(f"a sweep has at most {MAX_POINTS:,} points")
    if search and len(axes.get("ebn0_db", ())) > 1:
        raise UraError(
            "with a target, Eb/N0 is searched for: give one value to start from, or none"
        )

    def fitness(name: str) -> tuple[Any, ...]:
        values = axes[name]
        numeric = len(values) > 1 and all(type(value) in (int, float) for value in values)
        return numeric, len(values), name == "ebn0_db", name == "load"

    return {name: axes[name] for name in sorted(axes, key=fitness, reverse=True)}


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return tuple(value) if isinstance(value, list) else value


def _journal(folder: Path | None, restart: bool) -> Path | None:
    if folder is None:
        return None
    journal, table = folder / "journal.jsonl", folder / "results.csv"
    if table.exists() and not (journal.exists() or restart):
        raise UraError(f"{table} is not this sweep's; choose another directory, or use --restart")
    return journal


def _task(
    curve: str,
    values: Row,
    scenario: Scenario,
    effort: Effort,
    search: Search | None,
    ranges: tuning.Ranges,
    tuned_name: str,
    varied: Sequence[str],
) -> Task:
    """The task's outcome is a row and any optimised profile. Comparisons use that profile too."""
    method = BASELINES.get(curve, SCHEME)

    def plan(scenario: Scenario, effort: Effort) -> Plan[tuple[Row, Profile | None]]:
        if ranges:
            scenario = yield from tuning.optimise(scenario, ranges, effort, search)
            scenario = scenario.replace(profile=scenario.profile.replace(name=tuned_name))
        row: Row = {"curve": curve, "load": scenario.load, "ebn0_db": scenario.ebn0_db}
        row |= {
            name: parameters.value_at(scenario, parameters.locate(scenario, name))
            for name in ranges
        }
        chosen = {name: _shown(value) for name, value in values.items()}
        outcome = yield from method.plan(scenario, effort, search)
        row |= chosen | outcome
        for name in {"profile", "receiver"} & set(varied):
            if name == "profile" or not isinstance(values[name], str):
                row[name] = chosen[name]  # curves are told apart by the names as given
        if ranges:
            row["saved_as"] = f"{tuned_name}.toml"
        return row, scenario.profile if ranges else None

    def plan_of(maker: Maker) -> Plan[tuple[Row, Profile | None]]:
        """Release 0.1.0, which recorded no code, did not check for the steady state."""
        return plan(scenario, effort.replace(checks_steady_state=maker.code is not None))

    jobs = method.jobs(scenario, effort, search)
    if ranges and method is SCHEME:
        tries = tuning.CANDIDATES * len(ranges) * method.jobs(scenario, effort)
        jobs += tuning.ROUNDS * (tries + jobs * bool(search))
    return Task(
        plan(scenario, effort), jobs, functools.partial(_report, varied or ["load"]), plan_of
    )


def _shown(value: Any) -> Any:
    if isinstance(value, Profile):
        return str(value)
    return label(value) if isinstance(value, Checked) else value


def _report(names: Sequence[str], outcome: tuple[Row, Any]) -> str:
    row = outcome[0]
    place = [row["curve"]] * (row["curve"] != "scheme") + [sweep_plot.caption(row, names)]
    if "target" not in row:
        value = [f"PUPE {row['pupe']:.3g}"]
    else:
        value = [] if row["ebn0_db"] is None else [f"needs {row['ebn0_db']:.2f} dB"]
    return f"{', '.join(place)}: " + "; ".join([*value, *filter(None, [row.get("note")])])
