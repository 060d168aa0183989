"""Today against the proposal: the gain by its lines, and what changes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.comparison import Comparison
from fastlra.model.evaluation import PARTS
from fastlra.model.facilities import Facilities
from fastlra.model.given_plans import checked_plants, flows_of
from fastlra.model.lanes import Distance
from fastlra.model.plan import Plan, flow_matrix
from fastlra.model.problem import Problem
from fastlra.model.reach import shown_unit
from fastlra.model.zones import FixedZones, Zones
from fastlra.report.amounts import in_words, with_unit
from fastlra.report.by_zone import assignments, name_columns
from fastlra.report.distances import demand_served, length, measured, service_radius
from fastlra.report.sampling import largest
from fastlra.report.site_tables import capacity_used
from fastlra.report.style import BLUE, GREEN, INK, RED, axes, compact, compact_ticks, label
from fastlra.report.tables import MOST_ROWS, Table, decimals_for, figure, from_columns, share

# A difference below this share of its two sides is only rounding.
_ROUNDING = 1e-9


def _settled(comparison: Comparison, gain: float) -> float:
    return gain if abs(gain) > _ROUNDING * abs(comparison.as_is) else 0.0


def _lines(comparison: Comparison) -> dict[str, tuple[float, float, float]]:
    """Today's amount, the proposal's and the gain, for each line that either has and the total."""
    result, lines = comparison._result, {}
    assert result.evaluation is not None
    old, new = comparison._today.as_is._parts(), result.evaluation._parts()
    for part in dict.fromkeys([*PARTS, *new, *old]):
        before, after = old.get(part, 0.0), new.get(part, 0.0)
        if before or after:
            gain = after - before if "revenue" in part else before - after
            lines[in_words(part)] = (
                before,
                after,
                gain if abs(gain) > _ROUNDING * abs(before) else 0.0,
            )
    total = "Total cost" if result.problem.minimises_cost else "Profit"
    return lines | {
        total: (comparison.as_is, result.objective, _settled(comparison, comparison.gain))
    }


def _gain_title(problem: Problem) -> str:
    return with_unit("Saving" if problem.minimises_cost else "Gain", problem.currency)


def _in_thousands(comparison: Comparison) -> bool:
    """Three columns of billions do not fit on a phone."""
    return bool(np.abs(list(_lines(comparison).values())).max() >= 1e9)


def line_table(comparison: Comparison) -> Table:
    scale, mark = (1_000, "k") if _in_thousands(comparison) else (1, "")
    lines = _lines(comparison)
    decimals = decimals_for(list(lines.values()))

    def cell(amount: float) -> str:
        return figure(amount / scale, decimals) + mark * bool(amount)

    *rows, foot = (
        [name, cell(old), cell(new), "+" * (gain > 0) + cell(gain)]
        for name, (old, new, gain) in lines.items()
    )
    titles = ["Line", "Today", "Proposal", _gain_title(comparison._result.problem)]
    return Table(titles, rows, len(rows), foot=foot)


def plot_gain(comparison: Comparison) -> Axes:
    """What each line gains or loses, and their sum."""
    *lines, (_, (_, _, total)) = _lines(comparison).items()
    gains = {name: gain for name, (_, _, gain) in lines if gain}
    colours = [GREEN if gain > 0 else RED for gain in gains.values()]
    ax, amounts = axes(None, 1.2 + 0.3 * len(gains)), [*gains.values(), total]
    ax.barh([*gains, "In all"], amounts, color=[*colours, BLUE])
    for row, gain in enumerate(amounts):
        text = "+" * (gain > 0) + compact(gain)
        ax.annotate(
            text, (max(gain, 0), row), (3, 0), textcoords="offset points", va="center", fontsize=9
        )
    low, high = min(*amounts, 0), max(*amounts, 0)
    span = high - low or 1
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_xlim(low - 0.03 * span, high + 0.25 * span)
    ax.set_xlabel(label(_gain_title(comparison._result.problem)))
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(compact_ticks())
    ax.locator_params(axis="x", nbins=4)
    return ax


def _measures(problem: Problem, plan: Plan, objective: float) -> dict[str, str]:
    units = plan.site_load.sum()
    found = {}
    if problem.plants is not None:
        found["Plants open"] = f"{checked_plants(problem, plan).sum():,}"
    found |= {
        "Sites open": f"{plan.site_is_open.sum():,}",
        "Zones served": f"{np.count_nonzero(plan._is_served):,}",
        f"Units{' of size' * bool(problem.products)} a period": figure(units, 0),
    }
    if problem.minimises_cost and units:
        each = figure(objective / (problem.horizon * units))
        found[with_unit("Cost for a unit", problem.currency)] = each
    if (used := capacity_used(problem, plan)) is not None:
        found["Capacity used" if problem.plants is None else "Site capacity used"] = share(used, 1)
    if far := measured(problem, plan).figures():
        unit, scale = shown_unit(problem)
        found |= {with_unit(in_words(key), unit): f"{km * scale:,.1f}" for key, km in far.items()}
    if isinstance(problem.zones, FixedZones):
        found["Demand served"] = demand_served(problem, plan)
        if (radius := service_radius(problem)) is not None:
            found[f"Within {length(problem, radius)}"] = demand_served(problem, plan, True)
    return found


def measure_table(comparison: Comparison, plan: Plan) -> Table:
    result = comparison._result
    old = _measures(result.problem, comparison._today.plan, comparison.as_is)
    new = _measures(result.problem, plan, result.objective)
    rows = [[name, old.get(name, "–"), new.get(name, "–")] for name in new | old]
    return Table(["Measure", "Today", "Proposal"], rows, len(rows))


def _change_table(places: Facilities, is_open: list[Flags], loads: list[Floats]) -> Table:
    """The lists hold today's and then the proposal's."""
    was, now = is_open
    rows = [
        [places._display_name(at), change, *(figure(load[at], 0) for load in loads)]
        for change, changed, side in (("opens", now & ~was, 1), ("closes", was & ~now, 0))
        for at in largest(np.flatnonzero(changed), loads[side], MOST_ROWS // 2)
    ]
    titles = [places._NOUN.capitalize(), "Change", "Load today", "Load proposed"]
    return Table(titles, rows, int((was != now).sum()), words=2)


def site_change_table(comparison: Comparison, plan: Plan) -> Table:
    sites, plans = comparison._result.problem.sites, (comparison._today.plan, plan)
    is_open = [own.site_is_open for own in plans]
    return _change_table(sites, is_open, [own.site_load for own in plans])


def _plant_changes(comparison: Comparison, plan: Plan) -> dict[str, Any] | None:
    problem, today = comparison._result.problem, comparison._today
    if problem.plants is None or today.as_is.plant_load is None:
        return None
    was, now = (checked_plants(problem, own) for own in (today.plan, plan))
    table = _change_table(problem.plants, [was, now], [today.as_is.plant_load, plan.plant_load])
    return {"table": table, "opened": int((now & ~was).sum()), "closed": int((was & ~now).sum())}


def _moved(comparison: Comparison, plan: Plan) -> Ints:
    """The zones of `problem._assigned` whose site changes."""
    problem = comparison._result.problem
    return np.flatnonzero(
        assignments(problem, comparison._today.plan) != assignments(problem, plan)
    )


def move_table(comparison: Comparison, plan: Plan) -> Table:
    """The zones that move, or the products of zones where each has its site, the largest first."""
    problem, plans = comparison._result.problem, (comparison._today.plan, plan)
    assigned, moved = problem._assigned, _moved(comparison, plan)
    flows, count = [flows_of(problem, own) for own in plans], len(assigned.zones)
    volumes = [np.bincount(own.zone, own.units, count).astype(float) for own in flows]
    shown = largest(moved, np.maximum(*volumes), MOST_ROWS)
    homes = [assignments(problem, own).ravel()[shown] for own in plans]
    columns = name_columns(problem, shown, problem._has_own_sites)
    for title, sites in zip(("From", "To"), homes, strict=True):
        columns[title] = [
            problem.sites._display_name(site) if site >= 0 else "unserved" for site in sites
        ]
    words, times = len(columns), ("today", "proposed")
    for when, volume in zip(times, volumes, strict=True):
        columns[f"Units {when}"] = [figure(units, 0) for units in volume[shown]]
    if isinstance(problem.lanes, Distance):
        unit, scale = shown_unit(problem)
        for when, own, volume in zip(times, flows, volumes, strict=True):
            # A zone that gets nothing still has the distance to its site.
            weight = np.divide(
                own.units, volume[own.zone], out=np.ones(len(own.zone)), where=own.units > 0
            )
            km = np.bincount(own.zone, weight * assigned._distance(own.zone, own.site), count)
            columns[with_unit(f"Distance {when}", unit)] = [
                figure(km[row] * scale, 1) if is_served and km[row] < np.inf else "–"
                for row, is_served in zip(shown, np.isin(shown, own.zone), strict=True)
            ]
    return from_columns(columns, len(moved), words)


def _reshared(comparison: Comparison, plan: Plan) -> int:
    """How many zones keep their largest suppliers, but get other amounts from their sites."""
    problem = comparison._result.problem
    if not problem.split:
        return 0
    assigned = problem._assigned
    shape = len(assigned.zones), len(problem.sites)
    old, new = (
        flow_matrix(flows_of(problem, own), *shape) for own in (comparison._today.plan, plan)
    )
    differs = abs(new - old).sum(axis=1) > 1e-6 * assigned._demand
    differs[_moved(comparison, plan)] = False
    return int(differs.reshape(len(problem.zones), -1).any(axis=1).sum())


def comparison_figures(comparison: Comparison, plan: Plan) -> dict[str, Any]:
    """All that the page says of today, but for the charts."""
    is_priced, sources = isinstance(comparison._result.problem.zones, Zones), None
    if comparison.price_gain is not None and comparison.network_gain is not None:
        sources = [
            _settled(comparison, g) for g in (comparison.price_gain, comparison.network_gain)
        ]
    gain = _settled(comparison, comparison.gain)
    return {
        "gain": gain,
        # A share of a loss would mislead.
        "share": share(abs(gain), comparison.as_is) if comparison.as_is > 0 else None,
        "sources": sources if is_priced else None,
        "lines": line_table(comparison),
        "in_thousands": _in_thousands(comparison),
        "measures": measure_table(comparison, plan),
        "sites": site_change_table(comparison, plan),
        "plants": _plant_changes(comparison, plan),
        "moves": move_table(comparison, plan),
        "reshared": _reshared(comparison, plan),
        "warnings": comparison._today.warnings,
    }
