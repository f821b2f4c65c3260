"""A sweep's picture: the first varied parameter is the axis, and the others tell curves apart."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Sequence

from gr_ura.lab import captions, plot
from gr_ura.lab.jobs import Row
from gr_ura.lab.methods import BASELINES
from gr_ura.lab.search import Search
from gr_ura.simulate.montecarlo import Scenario
from gr_ura.simulate.origins import is_foreign


def caption(row: Row, names: Sequence[str]) -> str:
    """A point's place, in the options' own words."""

    def one(name: str) -> str:
        value = f"{row[name]:g}" if isinstance(row[name], float) else row[name]
        return f"{value} dB" if name == "ebn0_db" else f"{name} {value}"

    return ", ".join(map(one, names))


def axes_for(varied: Sequence[str], scenario: Scenario, search: Search | None) -> plot.Axes:
    x = _horizontal(varied, search)
    load = plot.USERS if scenario.profile.synchronous else plot.LOAD
    return plot.Axes(
        x_label=load if x == "load" else captions.axis_label(x),
        y_label=plot.REQUIRED_EBN0 if search else plot.PUPE,
        y_log=not search,
        target=search.target if search else None,
    )


def _horizontal(varied: Sequence[str], search: Search | None) -> str:
    return varied[0] if varied else "load" if search else "ebn0_db"


def picture(
    rows: Sequence[Row],
    varied: Sequence[str],
    scenarios: Sequence[Scenario],
    search: Search | None,
    tuned: Collection[str] = (),
    overlays: Sequence[plot.Series] = (),
) -> tuple[plot.Axes, list[plot.Series]]:
    x, others = _horizontal(varied, search), varied[1:]
    ours = [row for row in rows if row["curve"] == "scheme"]
    fixed = [
        captions.condition(name, ours[0][name])
        for name in ("receiver", "load", *["ebn0_db"] * (not search))
        if name not in (x, *others) and all(row[name] == ours[0][name] for row in ours)
    ]
    title = [
        *_setting(scenarios, "profile" in varied),
        *fixed,
        *([f"PUPE {search.target:g}"] if search else []),
        *captions.changed_fields(
            ours, {"scheme", "fading", "message_bits", "packet_length", *tuned}
        ),
        *(f"optimised {captions.words_and_unit(name)[0]}" for name in tuned),
    ]
    has_published = any(row["curve"] not in ("scheme", *BASELINES) for row in rows)
    highest_db = [search.highest_db for row in rows if search and row["ebn0_db"] is None]
    axes = dataclasses.replace(
        axes_for(varied, scenarios[0], search),
        title=captions.capitalised(", ".join(title)),
        note=captions.note(ours, has_published, highest_db),
    )
    keys = (
        ("ebn0_db", "ebn0_low_db", "ebn0_high_db") if search else ("pupe", "pupe_low", "pupe_high")
    )
    return axes, [*_series(rows, x, others, keys, bool(overlays)), *overlays]


def _setting(scenarios: Sequence[Scenario], profile_is_varied: bool) -> list[str]:
    """What a reader needs even if it is the default, as far as all points share it."""

    def own_class(kind: str, model: object) -> str:
        return f"{kind} {type(model).__name__}" * is_foreign(type(model))

    def facts(scenario: Scenario) -> list[str]:
        profile, fading = scenario.profile, scenario.channel.fading
        is_faded = fading != "none" and not profile.real_valued
        channel = f"{fading.title()} fading" if is_faded else "no fading"
        return [
            own_class("channel", scenario.channel) or channel,
            own_class("traffic", scenario.traffic),
            f"$B$ = {profile.message_bits}",
            f"$n$ = {profile.packet_length}",
        ]

    columns = zip(*map(facts, scenarios), strict=True)
    shared = [first for first, *rest in columns if first and set(rest) <= {first}]
    names = dict.fromkeys(f"\u201c{plot.plain(each.profile.name)}\u201d" for each in scenarios)
    profiles = f"profile{'s' * (len(names) > 1)} {', '.join(names)}"
    return shared if profile_is_varied else [profiles, *shared]


def _series(
    rows: Sequence[Row], x: str, others: Sequence[str], keys: Sequence[str], overlaid: bool
) -> list[plot.Series]:
    curves: defaultdict[str, dict[str, list[plot.Point]]] = defaultdict(lambda: defaultdict(list))
    labels: dict[str, str] = {}
    receivers: dict[str, str] = {}
    for row in rows:
        place = row[x] if type(row[x]) in (int, float) else captions.shown(x, row[x])
        group = caption(row, others) if row["curve"] in ("scheme", *BASELINES) else ""
        y, low, high = map(row.get, keys)
        curves[row["curve"]][group].append(plot.Point(place, y, low, high, captions.is_rough(row)))
        if row["curve"] == "scheme":
            labels[group] = ", ".join(captions.condition(name, row[name]) for name in others)
            receivers.setdefault(group, row["receiver"].removesuffix(" told"))
    series = []
    for curve, groups in curves.items():
        first, *rest = groups.values()
        if curve == "scheme":
            lone = "Simulated" * (len(curves) > 1 or overlaid)
            for group, points in groups.items():
                label = captions.capitalised(labels[group]) or lone
                series.append(plot.Series(label, points, receivers[group], group, group or curve))
        elif curve not in BASELINES:
            series.append(plot.Series(curve, first, "published"))
        elif all(_alike(points, first) for points in rest):
            series.append(plot.Series(BASELINES[curve].label, first, "limit", name=curve))
        else:
            for group, points in groups.items():
                label = f"{BASELINES[curve].label}, {labels[group]}"
                series.append(
                    plot.Series(label, points, receivers[group], group, f"{curve} {group}")
                )
    return series


def _alike(points: Sequence[plot.Point], others: Sequence[plot.Point]) -> bool:
    return [point.y for point in points] == [point.y for point in others]
